package read

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func startLibrary(t *testing.T) *harness.App {
	app := harness.Start(t, `
		CREATE TABLE authors (id int PRIMARY KEY, name text);
		CREATE TABLE books (id int PRIMARY KEY, title text, pages int, price numeric, at timestamptz, tags text[], author int REFERENCES authors);
		INSERT INTO authors VALUES (1, 'Ann'), (2, 'Bob'), (3, 'Cy');
		INSERT INTO books VALUES
			(1, 'Alpha', 100, 1.50, '2024-12-29 23:59:58.5Z', '{a,b}', 1), (2, 'beta_1', 200, 2.25, '2024-12-30 01:00Z', '{}', 1),
			(3, '', 300, NULL, '2025-06-15 12:00Z', '{b}', 2), (4, NULL, NULL, 4, NULL, NULL, NULL), (5, '100%', 100, 4, NULL, '{"a,b"}', 2)`)
	app.SQL(`INSERT INTO daas.relations VALUES ('books', 'author', '{"one_field":"books"}')`)
	return app
}

// Each filter must pick the same rows in a request, as a rule over HTTP and as a rule over SQL.
func TestFilters(t *testing.T) {
	t.Parallel()
	app := startLibrary(t)
	user := newReader(app.User("ada", app.Policy("books", reading("books", `{}`))))
	permission := app.Admin.Get("/permissions").At("data.0.id").String()
	for _, c := range [][2]string{
		{`{}`, `[1,2,3,4,5]`}, {`{"_and":[]}`, `[1,2,3,4,5]`}, {`{"_or":[]}`, `[]`}, {`{"pages":{"_in":[]}}`, `[]`},
		{`{"pages":100}`, `[1,5]`}, {`{"pages":{"_neq":100}}`, `[2,3]`}, {`{"pages":{"_eq":null}}`, `[4]`},
		{`{"pages":{"_lt":200}}`, `[1,5]`}, {`{"pages":{"_lte":"200"}}`, `[1,2,5]`}, {`{"pages":{"_gt":199.5,"_gte":300}}`, `[3]`},
		{`{"pages":{"_nin":[100,200]}}`, `[3]`}, {`{"pages":{"_nin":[]}}`, `[1,2,3,5]`},
		{`{"price":{"_between":[1.5,2.25]}}`, `[1,2]`}, {`{"price":{"_nbetween":[1.5,2.25]}}`, `[4,5]`},
		{`{"title":{"_null":false}}`, `[1,2,3,5]`}, {`{"title":{"_nnull":false}}`, `[4]`},
		{`{"title":{"_empty":true}}`, `[3,4]`}, {`{"tags":{"_empty":true}}`, `[2,4]`}, {`{"tags":{"_nempty":true}}`, `[1,3,5]`},
		{`{"title":{"_regex":"^[A-Z]"}}`, `[1]`},
		{`{"title":{"_contains":"_"}}`, `[2]`}, {`{"title":{"_ncontains":"a"}}`, `[3,5]`},
		{`{"title":{"_icontains":"ALP"}}`, `[1]`}, {`{"title":{"_nicontains":"ALP"}}`, `[2,3,5]`},
		{`{"title":{"_starts_with":"a"}}`, `[]`}, {`{"title":{"_istarts_with":"a"}}`, `[1]`}, {`{"title":{"_nstarts_with":"A"}}`, `[2,3,5]`},
		{`{"title":{"_ends_with":"%"}}`, `[5]`}, {`{"title":{"_niends_with":"HA"}}`, `[2,3,5]`},
		{`{"tags":{"_contains":"a"}}`, `[1]`}, {`{"tags":{"_in":["a,b"]}}`, `[5]`},
		{`{"week(at)":1}`, `[2]`}, {`{"weekday(at)":0}`, `[1,3]`}, {`{"second(at)":58}`, `[1]`}, {`{"hour(at)":{"_lt":2}}`, `[2]`},
		{`{"author":{"name":"Bob"}}`, `[3,5]`}, {`{"author.name":{"_neq":"Bob"}}`, `[1,2]`},
		{`{"author":{"books":{"pages":100,"price":4}}}`, `[3,5]`},
		{`{"author":{"books":{"pages":200,"price":1.5}}}`, `[]`},
		{`{"author":{"books":{"_none":{"pages":300}}}}`, `[1,2]`},
		{`{"author":{"count(books)":{"_gte":2}},"_or":[{"id":1},{"id":4},{"id":5}]}`, `[1,5]`},
	} {
		t.Log(c[0])
		require.Equal(t, c[1], ids(app.Admin.Get(filtered("books", c[0]))))
		app.Admin.Patch("/permissions/"+permission, `{"permissions":`+c[0]+`}`).OK()
		user.sees("books", c[1])
	}
}

func TestQueries(t *testing.T) {
	t.Parallel()
	app := startLibrary(t)
	var many strings.Builder
	for i := range 501 {
		fmt.Fprintf(&many, "&filter[id][_in][%d]=%d", i, 505-i)
	}
	for _, c := range [][2]string{
		{"books?fields=id&filter[author.name][_eq]=Ann&filter[pages][_in]=200,300", `[{"id":2}]`},
		{`books?fields[]=id&filter={"pages":100}&filter[price][_gt]=2`, `[{"id":5}]`},
		{"books?fields=id&filter[id][_in][999999999]=3", `[{"id":3}]`},
		{"books?fields=id" + many.String(), `[{"id":5}]`},
		{"books/1", `{"id":1,"title":"Alpha","pages":100,"price":1.50,"at":"2024-12-29T23:59:58.5Z","tags":["a","b"],"author":1}`},
		{"books/1?fields=year(at),count(tags),author.books", `{"at_year":2024,"tags_count":2,"author":{"books":[1,2]}}`},
		{"authors/3?fields=*.*", `{"id":3,"name":"Cy","books":[]}`},
		{"authors/1?fields=books.at,books.tags&deep[books][_limit]=1", `{"books":[{"at":"2024-12-29T23:59:58.5Z","tags":["a","b"]}]}`},
		{`authors?fields=books&deep={"books":{"_sort":"-id","_filter":{"pages":{"_lt":300}}}}`, `[{"books":[2,1]},{"books":[5]},{"books":[]}]`},
		{"books?fields=id&sort=-price&limit=3", `[{"id":3},{"id":4},{"id":5}]`},
		{"books?fields=id&limit=2&page=0", `[{"id":1},{"id":2}]`},
		{"authors?aggregate[count]=*&aggregate[sum]=id&filter[books][pages][_gt]=0", `[{"count":2,"sum":{"id":3}}]`},
		{`books?aggregate={"countAll":true,"countDistinct":["pages"],"max":["at"]}`,
			`[{"countAll":5,"countDistinct":{"pages":3},"max":{"at":"2025-06-15T12:00:00Z"}}]`},
		{"books?groupBy=author.name&aggregate[sum]=pages&sort=-count,-sum.pages",
			`[{"author.name":"Bob","sum":{"pages":400}},{"author.name":"Ann","sum":{"pages":300}},{"author.name":null,"sum":{"pages":null}}]`},
		{"books?groupBy=tags&limit=2", `[{"tags":[]},{"tags":["a","b"]}]`},
	} {
		app.Admin.Get("/items/" + c[0]).Gives(c[1])
	}

	for _, query := range []string{
		"filter=[]", "filter[pages]", "filter[pages][_eq=1", "filter.pages=1", "filter[pages][_gt]=", "filter[pages][_contains]=1",
		"filter[_or][pages][_eq]=1", "filter[_not][pages][_eq]=1", "filter[pages][_some][id]=1", `filter={"id":1,"id":2}`,
		"filter[title][_regex]=(", "filter[title][_eq]=%00", "filter[title][_eq]=%ff", "filter[at][_gt]=$NOW(soon)",
		"filter[author][_eq]=$CURRENT_USERS", "fields=title.x", "fields=nope(at)", "fields=year(title)", "sort=author.books",
		"limit=-2", "limit=x", "offset=-1", "count=some", "deep[title][_limit]=1", "deep[author][_nope]=1", "cursor=abc",
		"aggregate[median]=pages", "aggregate[sum]=title", "groupBy=pages&sort=title", "export=csv", "groupBy=pages&cursor=abc",
	} {
		app.Admin.Get("/items/books?"+query).Refused(400, "INVALID_QUERY")
	}
}

func TestCounts(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE numbers (id int PRIMARY KEY); INSERT INTO numbers SELECT generate_series(1, 10100)`)
	// The page, the total, the pages, and whether those are exact.
	for query, want := range map[string]string{
		"":                                `[1,10025,401,false]`,
		"page=4":                          `[4,10100,404,true]`,
		"count=exact":                     `[1,10100,404,true]`,
		"meta=*&limit=100":                `[1,10100,101,true]`,
		"count=none":                      `[1,null,null,false]`,
		"limit=-1":                        `[1,10100,1,true]`,
		"limit=0&count=exact":             `[1,10100,0,true]`,
		"filter[id][_lte]=30&page=2":      `[2,30,2,true]`,
		"filter[id][_lte]=30&page=9":      `[9,30,2,true]`,
		"filter[id][_lte]=25":             `[1,25,1,true]`,
		"filter[id][_lt]=0":               `[1,0,0,true]`,
		"groupBy=id&filter[id][_lte]=30":  `[1,30,2,true]`,
		"groupBy=id&offset=20000&limit=1": `[20001,10100,10100,true]`,
	} {
		meta := app.Admin.Get("/items/numbers?" + query).OK().At("meta")
		assert.Equal(t, want, meta.Get("[page,total,total_pages,exact]").Raw, query)
		assert.Equal(t, meta.Get("[total,total]").Raw, meta.Get("[total_count,filter_count]").Raw, query)
	}
}

func TestCursorsWalkEverySort(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TYPE size AS ENUM ('small', 'large');
		CREATE TABLE shelves (id int PRIMARY KEY, name text); INSERT INTO shelves VALUES (0, 'b'), (1, NULL), (2, 'a');
		CREATE TABLE things (id int PRIMARY KEY, n int, word text, weight real, at timestamptz, size size, doc json, shelf int REFERENCES shelves);
		INSERT INTO things
		SELECT i, nullif(i % 4, 0), nullif(repeat('é,"', i % 3), ''), (i % 5) / 3.0, '2025-01-01'::timestamptz + nullif(i % 6, 5) * interval '100.001 days',
		       (enum_range(NULL::size))[i % 3], to_json(nullif(i % 2, 0)), nullif(i % 4, 3)
		FROM generate_series(1, 23) i`)
	user := app.User("ada", app.Policy("things", reading("things", `{"id":{"_neq":7}}`), reading("shelves", `{}`)))
	for _, sort := range []string{
		"", "-id", "n", "-n", "n,-word", "-n,word,-id", "weight", "-at,size", "size", "doc", "shelf.name,-n", "-shelf.name", "year(at)",
	} {
		path := "/items/things?fields=id,shelf.name&sort=" + sort
		var walked []any
		for cursor, pages := "", 0; pages == 0 || cursor != ""; pages++ {
			require.Less(t, pages, 6, sort)
			page := user.Get(path + "&limit=4&cursor=" + cursor).OK()
			require.EqualValues(t, 22, page.At("meta.total").Int())
			walked, cursor = append(walked, page.At("data").Value().([]any)...), page.At("meta.next_cursor").String()
		}
		require.Equal(t, user.Get(path+"&limit=-1").At("data").Value(), walked, sort)
	}
}

func TestCursorsWalkListsWithoutKeys(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE readings (n int, span interval); INSERT INTO readings SELECT i / 2 FROM generate_series(1, 9) i`)
	for path, total := range map[string]int{"/items/readings?sort=-n": 9, "/items/readings?groupBy=n&aggregate[count]=*&sort=-count": 5} {
		var walked []any
		for cursor, pages := "", 0; pages == 0 || cursor != ""; pages++ {
			require.Less(t, pages, 5, path)
			page := app.Admin.Get(path + "&limit=2&cursor=" + cursor).OK()
			require.EqualValues(t, total, page.At("meta.total").Int())
			walked, cursor = append(walked, page.At("data").Value().([]any)...), page.At("meta.next_cursor").String()
		}
		require.Equal(t, app.Admin.Get(path+"&limit=-1").At("data").Value(), walked, path)
	}
	// Only the database can tell that this is no interval.
	app.Admin.Get("/items/readings?filter[span][_gt]=x").Refused(400, "INVALID_QUERY")
}
