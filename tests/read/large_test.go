package read

import (
	_ "embed"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

//go:embed testdata/large.sql
var largeSQL string

// large is a database in which what a request costs is counted in pages, which a busy machine does not change.
type large struct {
	*harness.App
	superuser *harness.Login
	ann       reader
}

// fewPages is a tenth of the table docs.
const fewPages = 130

// cost makes a request, and returns how many pages the statements of users read for it.
func (l *large) cost(t *testing.T, client *harness.Client, path string) (*harness.Response, int64) {
	t.Helper()
	// The first run also reads PostgreSQL's catalogs, and counts the caller's keys.
	client.In(t).Get(path).OK()
	l.superuser.Must("SELECT stats.pg_stat_statements_reset()")
	answer := client.In(t).Get(path).OK()
	pages := gjson.Get(l.superuser.Rows(`SELECT sum(shared_blks_hit + shared_blks_read) AS pages FROM stats.pg_stat_statements
		WHERE pg_get_userbyid(userid) ~ '^daas_[0-9]+_(profile|scoped)_'`), "0.pages").Int()
	require.Positive(t, pages, path)
	return answer, pages
}

func (r reader) ids(query string) string { return gjson.Get(r.sql.Rows(query), "#.id").Raw }

func TestLargeData(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Cluster(t, map[string]string{"shared_preload_libraries": "pg_stat_statements", "random_page_cost": "1.1"}).Database(t)
	l := &large{superuser: harness.Dial(t, db.SuperuserURL)}
	l.superuser.Must("CREATE SCHEMA stats")
	l.superuser.Must("CREATE EXTENSION pg_stat_statements SCHEMA stats")
	owner := harness.Connect(t, db.URL)
	for _, script := range []string{largeSQL, "VACUUM ANALYZE docs, accounts, orders, lines"} {
		_, err := owner.Exec(t.Context(), script)
		require.NoError(t, err)
	}
	l.App = harness.Serve(t, db)
	l.ann = newReader(l.User("ann", l.Policy("Open", `{"collection":"docs","action":"read","permissions":{"open":true},
		"fields":["title","price","tags","data","during","note"]}`)))

	t.Run("indexes under a rule", l.indexes)
	t.Run("any filter gives what SQL does", l.randomFilters)
	t.Run("estimates", l.estimates)
	t.Run("searchable fields", l.search)
	t.Run("large and small accounts", l.accounts)
	t.Run("every form of a rule gives the same rows", l.forms)
	t.Run("masked fields and scopes", l.masksAndScopes)
}

func (l *large) indexes(t *testing.T) {
	for filter, condition := range map[string]string{
		`{"title":{"_contains":"c4ca4238"}}`:                            "title LIKE '%c4ca4238%'",
		`{"title":{"_iends_with":"4238A0B9"}}`:                          "title ILIKE '%4238a0b9'",
		`{"price":{"_between":[100,100.05]}}`:                           "price BETWEEN 100 AND 100.05",
		`{"price":{"_gt":100,"_lt":100.05}}`:                            "price > 100 AND price < 100.05",
		`{"tags":{"_contains":"tag7"}}`:                                 "'tag7' = ANY (tags)",
		`{"data.sku":"77"}`:                                             "data ->> 'sku' = '77'",
		`{"data.sku":{"_in":[77,"78"]}}`:                                "data -> 'sku' = '77' OR data ->> 'sku' = '78'",
		`{"data.sizes.1":-500}`:                                         "id = 500",
		`{"during":{"_contains":500}}`:                                  "during @> 500",
		`{"_or":[{"title":{"_contains":"c4ca4238"}},{"price":100.01}]}`: "title LIKE '%c4ca4238%' OR price = 100.01",
	} {
		path := "/items/docs?filter=" + url.QueryEscape(filter)
		answer, pages := l.cost(t, l.ann.Client, path)
		want := l.ann.ids("SELECT id FROM docs WHERE " + condition + " ORDER BY id")
		assert.NotEqual(t, "[]", want, filter)
		assert.Equal(t, want, ids(answer), filter)
		assert.Less(t, pages, int64(fewPages), filter)
		_, pages = l.cost(t, l.Admin, path)
		assert.Less(t, pages, int64(fewPages), "for an admin: %s", filter)
	}
	// The measure can tell: no index serves this one.
	_, pages := l.cost(t, l.ann.Client, "/items/docs?filter[note][_contains]=nothing")
	assert.Greater(t, pages, int64(5*fewPages))
	_, pages = l.cost(t, l.ann.Client, "/items/docs?filter[title][_contains]=Doc&count=none")
	assert.Less(t, pages, int64(2*fewPages), "a common substring keeps the index of the sort")
	_, pages = l.cost(t, l.ann.Client, "/items/docs?filter[tags][_contains]=tag7&aggregate[count]=*")
	assert.Less(t, pages, int64(fewPages), "an aggregate")

	view := compile.LookupView(&catalog.Collection{Name: "docs"})
	login := harness.Dial(t, l.ann.sql.URL)
	login.Refused("SELECT (item).filler FROM "+view, harness.Denied)
	assert.Equal(t, "[]", login.Rows("SELECT viewname FROM pg_views WHERE schemaname = current_user AND viewname LIKE 'daas_index%'"))
	// Another application's migrations do not notice it.
	_, err := l.Owner.Exec(t.Context(), "BEGIN; ALTER TABLE docs ADD extra int; ALTER TABLE docs ALTER extra TYPE oid; ALTER TABLE docs DROP filler; ROLLBACK")
	assert.NoError(t, err)
}

// randomFilter returns a filter and the same in SQL.
func randomFilter(r *rand.Rand, depth int) (filter, condition string) {
	if depth > 0 && r.IntN(3) > 0 {
		a, x := randomFilter(r, depth-1)
		b, y := randomFilter(r, depth-1)
		connective := []string{"and", "or"}[r.IntN(2)]
		return fmt.Sprintf(`{"_%s":[%s,%s]}`, connective, a, b), fmt.Sprintf("(%s %s %s)", x, connective, y)
	}
	atoms := [][2]string{
		{`{"title":{"_contains":"%d"}}`, "title LIKE '%%%d%%'"}, {`{"title":{"_ncontains":"%d"}}`, "title NOT LIKE '%%%d%%'"},
		{`{"price":{"_lt":%d}}`, "price < %d"}, {`{"tags":{"_in":["tag%d"]}}`, "'tag%d' = ANY (tags)"},
		{`{"data.sku":"%d"}`, "data ->> 'sku' = '%d'"}, {`{"data.sku":%d}`, "data -> 'sku' = '%d'"}, {`{"data.sizes.0":"%d"}`, "id = %d"},
		{`{"during":{"_contains":%d}}`, "during @> %d"}, {`{"id":{"_lt":%d}}`, "id < %d"},
	}
	atom, n := atoms[r.IntN(len(atoms))], r.IntN(200)
	return fmt.Sprintf(atom[0], n), fmt.Sprintf(atom[1], n)
}

func (l *large) randomFilters(t *testing.T) {
	r := rand.New(rand.NewPCG(16, 1))
	for range 40 {
		filter, condition := randomFilter(r, 2)
		want := l.ann.ids("SELECT id FROM docs WHERE " + condition + " ORDER BY id LIMIT 50")
		assert.Equal(t, want, ids(l.ann.In(t).Get("/items/docs?fields=id&limit=50&count=none&filter="+url.QueryEscape(filter))), filter)
	}
	// These share one plan, which each fills with its own values.
	for _, c := range [][3]string{{"10", "5", "[7,8]"}, {"12", "9", "[10,11]"}, {"3", "3", "[]"}, {"2.5", "0", "[1,2]"}, {"5", "1", "[2,4]"}} {
		answer := l.ann.In(t).Get("/items/docs?filter[id][_lt]=" + c[0] + "&filter[id][_gt]=" + c[1] + "&limit=1")
		second := l.ann.In(t).Get("/items/docs?filter[id][_lt]=" + c[0] + "&filter[id][_gt]=" + c[1] + "&limit=1&cursor=" + answer.At("meta.next_cursor").String())
		assert.Equal(t, c[2], strings.NewReplacer("[][]", "[]", "][", ",").Replace(ids(answer)+ids(second)))
		assert.Equal(t, gjson.Get(c[2], "#").Int(), second.At("meta.total").Int())
	}
	l.ann.In(t).Get("/items/docs?filter[id][_lt]=many&filter[id][_gt]=1&limit=1").Refused(400, "INVALID_QUERY")
}

func (l *large) estimates(t *testing.T) {
	total := func(client *harness.Client, parameters string) string {
		meta := client.In(t).Get("/items/docs?fields=id&" + parameters).OK().At("meta")
		return meta.Get("total").Raw + " " + meta.Get("exact").Raw
	}
	everything := l.User("bob", l.Policy("All", `{"collection":"docs","action":"read"}`))
	assert.Equal(t, "20000 false", total(everything, "count=estimate"))
	assert.InDelta(t, 5000, l.Admin.In(t).Get("/items/docs?count=estimate&page=2&filter[id][_lte]=5000").OK().At("meta.total").Int(), 500)
	assert.Equal(t, "300 true", total(everything, "count=estimate&filter[id][_lte]=300"))
	// What Ann is told depends only on what she may read.
	assert.Equal(t, "1025 false", total(l.ann.Client, "count=estimate"))
	assert.Equal(t, "200 true", total(l.ann.Client, "count=estimate&filter[id][_lte]=300"))

	l.SQL("CREATE POLICY theirs ON docs AS RESTRICTIVE USING (id <= 2000)")
	assert.Equal(t, "1025 false", total(everything, "count=estimate"), "under a policy of which DaaS knows nothing")
	l.SQL("DROP POLICY theirs ON docs")

	other := harness.Serve(t, l.DB, func(c *server.Config) { c.DefaultCount = "estimate" }).Admin
	assert.Equal(t, "20000 false", total(other, ""))
	assert.Equal(t, "10025 false", total(other, "count=capped"))
}

func (l *large) search(t *testing.T) {
	admin, ann := l.Admin.In(t), l.ann.In(t)
	indexes := func(want int64) {
		harness.Eventually(t, "the search indexes are as wanted", func() bool {
			return want == gjson.Get(l.Stored("SELECT count(*) FROM pg_index WHERE indisvalid AND indexrelid::regclass::text LIKE 'daas_search%'"), "0.count").Int()
		})
	}
	assert.Equal(t, "[2,5002,15002]", ids(ann.Get("/items/docs?search=creme")), "until a field is searchable, accents count")

	// A build waits for this transaction, and must keep neither writes nor changes of the rules waiting meanwhile.
	holder, err := l.Owner.Begin(t.Context())
	require.NoError(t, err)
	_, err = holder.Exec(t.Context(), "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
	require.NoError(t, err)
	admin.Patch("/fields/docs/note", `{"meta":{"searchable":true}}`).OK()
	harness.Eventually(t, "the build has begun", func() bool {
		return l.superuser.Rows("SELECT 1 FROM pg_stat_progress_create_index WHERE phase = 'waiting for old snapshots'") != "[]"
	})
	admin.Patch("/items/docs/4", `{"note":"Œuvre 100%"}`).OK()
	l.Policy("Later", reading("docs", `{"id":1}`))
	const creme = "[1,2,5002,10001,15001,15002]"
	assert.Equal(t, creme, ids(ann.Get("/items/docs?search=creme")), "before there is an index")
	require.NoError(t, holder.Rollback(t.Context()))

	indexes(1)
	harness.Eventually(t, "search uses the index", func() bool {
		_, pages := l.cost(t, ann, "/items/docs?search=brulee")
		return pages < fewPages
	})
	_, pages := l.cost(t, admin, "/items/docs?search=brulee")
	assert.Less(t, pages, int64(fewPages))
	for term, want := range map[string]string{
		"crème": creme, "strasse ωμεγα": "[5003,10003]", "oeuvre 100%": "[4]", "1_0": "[]", "c4ca4238": "[]",
	} {
		assert.Equal(t, want, ids(ann.Get("/items/docs?search="+url.QueryEscape(term))), term)
	}
	admin.Patch("/fields/docs/filler", `{"meta":{"searchable":true}}`).OK()
	assert.Equal(t, "[]", ids(ann.Get("/items/docs?search=---")), "a hidden field is not searched")
	admin.Patch("/fields/docs", `[{"field":"note","meta":{"searchable":false}},{"field":"filler","meta":{"searchable":null}}]`).OK()
	indexes(0)
}

// masksAndScopes checks that the quicker ways to ask give away no field that is masked, and no row of another scope.
func (l *large) masksAndScopes(t *testing.T) {
	admin := l.Admin.In(t)
	admin.Patch("/collections/docs", `{"meta":{"fields_per_row":true}}`).OK()
	admin.Patch("/fields/docs/note", `{"meta":{"searchable":true}}`).OK()
	titles := l.Policy("Titles", `{"collection":"docs","action":"read","fields":["title"]}`)
	eve := l.User("eve", titles, l.Policy("Open too", reading("docs", `{"open":true}`))).In(t)
	// Eve reads the title of every doc, and the rest only of the open ones. The docs 3 and 5001 are not open.
	for parameters, want := range map[string]string{
		"filter[price][_eq]=37.57": "[]", "filter[price][_eq]=158.38": "[2]", "filter[data.sizes.0]=3": "[]",
		"filter[during][_contains]=4": "[2,4]", "search=brulee": "[1,10001,15001]",
	} {
		assert.Equal(t, want, ids(eve.Get("/items/docs?"+parameters)), parameters)
	}
	assert.EqualValues(t, 1025, eve.Get("/items/docs?count=estimate&filter[price][_gt]=1").OK().At("meta.total").Int())

	const scope = "/00000000-0000-0000-0000-000000000001:00000000-0000-0000-0000-000000000002"
	l.SQL(`ALTER TABLE docs ADD resource_uri text;
		UPDATE docs SET resource_uri = '` + scope + `' WHERE id <= 2000;
		INSERT INTO daas_scope_types (id, name) VALUES ('00000000-0000-0000-0000-000000000001', 'Tenant');
		INSERT INTO daas_scope_items (id, name, scope_type_id) SELECT '00000000-0000-0000-0000-000000000002', 'One', id FROM daas_scope_types;
		INSERT INTO daas_scope_collection_config (collection, field_name) VALUES ('docs', 'resource_uri')`)
	scoped := admin.With("X-Resource-Uri", scope)
	answer, pages := l.cost(t, scoped, "/items/docs?filter[tags][_contains]=tag7")
	assert.Equal(t, "[7]", ids(answer))
	assert.Less(t, pages, int64(fewPages))
	assert.Equal(t, "[1]", ids(scoped.Get("/items/docs?search=brulee")))
	assert.EqualValues(t, 1025, scoped.Get("/items/docs?count=estimate").OK().At("meta.total").Int())
}
