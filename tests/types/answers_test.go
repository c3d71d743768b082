package types

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/tests/internal/harness"
)

// These spell out answers that the matrix takes from SQL, and cover what it has no column for.
func TestAnswers(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE stays (id int PRIMARY KEY, paid money, took interval, during daterange, name json, spot point, amount numeric);
		INSERT INTO stays VALUES
			(1, 1200.50, '10 days', '[2026-01-01,2026-01-05)', '{"en":"Pear","size":10}', '(1,1)', 1.5),
			(2, 3, '23 hours', NULL, '{"en":"Apple","size":9}', NULL, NULL),
			(3, 40, NULL, NULL, '{"en":null,"size":"large"}', NULL, NULL), (4, NULL, NULL, NULL, NULL, NULL, NULL);

		CREATE TABLE teams (code text COLLATE "und-x-icu" PRIMARY KEY, lead uuid);
		CREATE TABLE players (id int PRIMARY KEY, team text COLLATE "POSIX" REFERENCES teams);
		INSERT INTO teams VALUES ('Red');
		INSERT INTO players VALUES (1, 'Red'), (2, NULL);

		CREATE TABLE pages (id int PRIMARY KEY, title text);
		CREATE TABLE blocks (id int PRIMARY KEY, page int REFERENCES pages, place int);
		INSERT INTO pages VALUES (1, 'Home');
		INSERT INTO blocks (id) VALUES (1), (2), (3)`)
	app.Admin.Patch("/relations/blocks/page", `{"meta":{"one_field":"blocks","sort_field":"place"}}`).OK()
	run := func(name string, test func(*testing.T, *harness.Client)) {
		t.Run(name, func(t *testing.T) { test(t, app.Admin.In(t)) })
	}

	run("aggregates go by value", func(_ *testing.T, admin *harness.Client) {
		admin.Get("/items/stays?aggregate[max]=paid,took&aggregate[sum]=paid,took&aggregate[avg]=took").Gives(`[{
			"max":{"paid":"$1,200.50","took":"10 days"},"sum":{"paid":"$1,243.50","took":"10 days 23:00:00"},"avg":{"took":"5 days 11:30:00"}}]`)
	})
	run("a range holds what lies within it", func(t *testing.T, admin *harness.Client) {
		assert.Equal(t, "[1]", ids(admin.Get("/items/stays?filter[during][_contains]=2026-01-03")))
		assert.Equal(t, "[]", ids(admin.Get("/items/stays?filter[during][_contains]=2026-01-05")))
	})
	run("a refusal names the type", func(t *testing.T, admin *harness.Client) {
		for parameters, want := range map[string]string{
			"sort=spot":                  `sort needs values that have an order, and "spot" is of type point.`,
			"aggregate[avg]=paid":        `avg does not apply to "paid", which is of type money.`,
			"filter[took][_contains]=10": `_contains works on text, and "took" is of type interval.`,
		} {
			assert.Equal(t, want, admin.Get("/items/stays?"+parameters).Refused(400, "INVALID_QUERY").Message())
		}
	})
	run("a path in JSON sorts, pages, groups and sums", func(t *testing.T, admin *harness.Client) {
		assert.Equal(t, "[2,1,3,4]", ids(admin.Get("/items/stays?sort=name.en")))
		assert.Equal(t, "[2,1]", ids(admin.Get("/items/stays?sort=name.size&filter[name.size][_gt]=0")))
		first := admin.Get("/items/stays?sort=-name.en&limit=3")
		assert.Equal(t, "[3,4,1]", ids(first))
		assert.Equal(t, "[2]", ids(admin.Get("/items/stays?sort=-name.en&cursor="+first.At("meta.next_cursor").String())))
		admin.Get("/items/stays?groupBy=name.en&aggregate[sum]=name.size").Gives(`[
			{"name.en":"Apple","sum":{"name.size":9}},{"name.en":"Pear","sum":{"name.size":10}},{"name.en":null,"sum":{"name.size":null}}]`)
	})
	run("a relation between two collations", func(t *testing.T, admin *harness.Client) {
		admin.Get("/items/players?fields=id,team.code&filter[team][code]=Red").Gives(`[{"id":1,"team":{"code":"Red"}}]`)
		ann := app.User("ann", app.Policy("Lead", `{"collection":"players","action":"read","permissions":{"team":{"lead":"$CURRENT_USER"}}}`)).In(t)
		admin.Patch("/items/teams/Red", `{"lead":"`+ann.ID+`"}`).OK()
		assert.Equal(t, "[1]", ids(ann.Get("/items/players")))
		assert.JSONEq(t, `[{"id":1}]`, ann.Login().Rows("SELECT id FROM players"))
	})
	run("a number becomes money, and money a number", func(_ *testing.T, admin *harness.Client) {
		admin.Patch("/fields/stays/amount", `{"schema":{"data_type":"money"}}`).OK()
		admin.Patch("/fields/stays/paid", `{"type":"integer"}`).Refused(409, "CONFLICT")
		admin.Patch("/fields/stays/paid", `{"type":"decimal"}`).OK()
		admin.Get("/items/stays/1?fields=amount,paid").Gives(`{"amount":"$1.50","paid":1200.50}`)
	})
	run("a to-many comes in the order of its sort_field", func(t *testing.T, admin *harness.Client) {
		const order = `{"blocks":[3,1,2]}`
		saved := admin.Patch("/items/pages/1?fields=blocks", order).Gives(order)
		admin.Patch("/items/pages/1", saved.Data()).OK()
		admin.Get("/items/pages?fields=blocks").Gives("[" + order + "]")
		admin.Get("/items/pages/1?fields=blocks.id&deep[blocks][_limit]=1").Gives(`{"blocks":[{"id":3}]}`)
		admin.Get("/items/pages/1?fields=blocks&deep[blocks][_sort]=-id").Gives(`{"blocks":[3,2,1]}`)
		// The order would give away a field that is hidden.
		bob := app.User("bob", app.Policy("Pages", `{"collection":"pages","action":"read"}`, `{"collection":"blocks","action":"read","fields":["page"]}`))
		bob.In(t).Get("/items/pages/1?fields=blocks").Gives(`{"blocks":[1,2,3]}`)
	})
	run("what has no effect is named", func(t *testing.T, admin *harness.Client) {
		for path, want := range map[string]string{
			"pages?fields=blocks&deep[blocks][_limit]=1&deep[blocks][_page]=2":         ``,
			"pages?fields=blocks&deep[blocks][_page]=2":                                `["deep[blocks][_page]"]`,
			"pages?deep[blocks][_limit]=1&deep[blocks][page][_limit]=1":                `["deep[blocks]"]`,
			"pages?fields=blocks.page.id&deep[blocks][page][_limit]=0":                 `["deep[blocks][page][_limit]"]`,
			"blocks?fields=page.id&deep[page][_sort]=id&deep[page][_filter][id]=1&x=1": `["x","deep[page][_sort]"]`,
			"blocks?aggregate[count]=*&fields=id&sort=id":                              `["fields","sort"]`,
		} {
			assert.Equal(t, want, admin.Get("/items/"+path).OK().At("meta.ignored").Raw, path)
		}
	})
	run("each partition gets an index for search, which does not outlive the type", func(t *testing.T, admin *harness.Client) {
		app.SQL(`CREATE TABLE days (id int PRIMARY KEY, day text) PARTITION BY RANGE (id);
			CREATE TABLE early PARTITION OF days FOR VALUES FROM (0) TO (10); CREATE TABLE late PARTITION OF days DEFAULT;
			INSERT INTO days VALUES (1, '2026-01-31'), (11, '2026-02-28')`)
		const indexes = "SELECT count(*) FROM pg_index WHERE indisvalid AND indexrelid::regclass::text LIKE 'daas_search%'"
		admin.Patch("/fields/days/day", `{"meta":{"searchable":true}}`).OK()
		harness.Eventually(t, "both indexes are built", func() bool { return app.Stored(indexes) == `[{"count":2}]` })
		assert.Equal(t, "[11]", ids(admin.Get("/items/days?search=-02-")))
		admin.Patch("/fields/days/day", `{"type":"date"}`).OK()
		assert.JSONEq(t, `[{"count":0}]`, app.Stored(indexes))
	})
	run("aliases that hold nothing", func(t *testing.T, admin *harness.Client) {
		admin.Post("/fields/pages", `[{"field":"box","type":"alias","meta":{"special":["group"]}},
			{"field":"line","type":"alias","meta":{"special":["no-data"]}},{"field":"parts","type":"alias","meta":{"special":["m2a"]}}]`).OK()
		admin.Get("/items/pages/1?fields=box,title,line,box.*").Gives(`{"title":"Home"}`)
		admin.Get("/items/blocks/1?fields=page.box,page.id").Gives(`{"page":{"id":1}}`)
		admin.Get("/items/pages/1").Gives(`{"id":1,"title":"Home"}`)
		for _, parameters := range []string{"fields=parts.item:headings.*", "filter[parts][id]=1", "deep[parts][_limit]=1", "sort=parts"} {
			assert.Contains(t, admin.Get("/items/pages?"+parameters).Refused(400, "INVALID_QUERY").Message(), "many-to-any is not supported")
		}
	})
}
