package schema

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const shop = `
	CREATE TABLE shops (id int PRIMARY KEY, open boolean);
	CREATE TABLE goods (id int PRIMARY KEY, shop int REFERENCES shops, name text, price int, cost int, kind text, origin text);
	INSERT INTO shops VALUES (1, true), (2, false);
	INSERT INTO goods VALUES (1, 1, 'tea', 5, 2), (2, 2, 'rum', 50, 20)`

func permissionID(app *harness.App, collection, action string) string {
	app.T.Helper()
	return app.Admin.Get("/permissions?filter[collection]=" + collection + "&filter[action]=" + action).OK().At("data.0.id").String()
}

func TestANewFieldOfAnOldNameIsNotGranted(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, shop)
	app.Admin.Patch("/relations/goods/shop", `{"meta":{"one_field":"goods"}}`).OK()
	ann := app.User("ann", app.Policy("Browse",
		`{"collection":"goods","action":"read","fields":["name","price","kind","shop"]}`,
		`{"collection":"shops","action":"read","fields":["goods"]}`))
	login := ann.Login()

	app.Admin.Delete("/fields/goods/name").OK()
	app.Admin.Post("/fields/goods", `{"field":"name","type":"text","schema":{"default_value":"new"}}`).OK()
	app.SQL(`SELECT daas.lift('goods'); ALTER TABLE goods DROP price, ADD price int DEFAULT 99;
		ALTER TABLE goods RENAME kind TO sort; ALTER TABLE goods RENAME cost TO kind`)
	ann.Get("/items/goods/1").Gives(`{"id":1,"shop":1,"sort":null}`)
	for _, name := range []string{"name", "price", "kind"} {
		login.Refused("SELECT "+name+" FROM public.goods", harness.Denied)
	}

	app.Admin.Patch("/relations/goods/shop", `{"meta":{"one_field":"stock"}}`).OK()
	ann.Get("/items/shops/1?fields=stock").Gives(`{"stock":[1]}`)
	app.Admin.Delete("/fields/shops/stock").OK()
	app.Admin.Post("/fields/shops", `{"field":"stock","type":"integer"}`).OK()
	ann.Get("/items/shops/1").Gives(`{"id":1}`)

	app.Admin.Delete("/collections/goods").OK()
	require.Equal(t, `["shops"]`, column(app.Admin, "/permissions", "collection"))
	app.Admin.Post("/collections", `{"collection":"goods"}`).OK()
	ann.Get("/items/goods").Refused(403, "FORBIDDEN")
	login.Refused("SELECT id FROM public.goods", harness.Denied)
}

func TestWhatARuleUsesCannotGo(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, shop)
	admin := app.Admin
	admin.Patch("/relations/goods/shop", `{"meta":{"one_field":"goods"}}`).OK()
	admin.Post("/fields/daas_users", `{"field":"land","type":"string"}`).OK()
	admin.Patch("/fields/goods/name", `{"meta":{"validation":{"cost":{"_gt":0}}}}`).OK()
	ann := app.User("ann", app.Policy("Shopper",
		`{"collection":"goods","action":"read","fields":["name"],"permissions":{"price":{"_lt":10},"shop":{"open":true}}}`,
		`{"collection":"goods","action":"create","validation":{"kind":"tea"},"presets":{"origin":"$CURRENT_USER.land"}}`,
		`{"collection":"shops","action":"read","permissions":{"goods":{"_some":{}}}}`))
	login := ann.Login()
	read, create, shops := permissionID(app, "goods", "read"), permissionID(app, "goods", "create"), permissionID(app, "shops", "read")

	for _, c := range []struct{ method, path, body, names string }{
		{"DELETE", "/fields/goods/price", "", read},
		{"DELETE", "/fields/shops/open", "", read},
		{"DELETE", "/fields/goods/kind", "", create},
		{"DELETE", "/fields/goods/origin", "", create},
		{"DELETE", "/fields/daas_users/land", "", create},
		{"DELETE", "/fields/shops/goods", "", shops},
		{"DELETE", "/fields/goods/cost", "", `validation of the field "name"`},
		{"DELETE", "/collections/goods", "", shops},
		{"DELETE", "/collections/shops", "", read},
		{"DELETE", "/relations/goods/shop", "", shops},
		{"PATCH", "/relations/goods/shop", `{"meta":{"one_field":"stock"}}`, shops},
		{"PATCH", "/fields/goods/kind", `{"type":"integer"}`, create},
		{"PATCH", "/fields/goods/kind", `{"type":"hash"}`, create},
	} {
		require.Contains(t, admin.Do(c.method, c.path, c.body).Refused(409, "CONFLICT").Message(), c.names)
	}
	require.Contains(t, admin.Delete("/fields/goods/price").Message(), `"Shopper"`)

	// A change that leaves the rule its meaning goes through, and the rule is back when it commits.
	admin.Patch("/fields/goods/price", `{"type":"decimal"}`).OK()
	admin.Patch("/fields/daas_users/land", `{"type":"text"}`).OK()
	ann.Get("/items/goods").Gives(`[{"id":1,"name":"tea"}]`)
	require.JSONEq(t, `[{"name":"tea"}]`, login.Rows("SELECT name FROM goods"))
	require.Empty(t, app.Sync().Statements)
}

func TestUsersSeeOnlyTheirPartOfTheSchema(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE hidden_table (id int PRIMARY KEY);
		CREATE TABLE authors (id int PRIMARY KEY, name text, hidden_pay int);
		CREATE TABLE books (
			id int PRIMARY KEY, title text, draft text, hidden_cost int, hidden_order int,
			gross int GENERATED ALWAYS AS (hidden_cost * 2) STORED,
			author int REFERENCES authors, hidden_editor int REFERENCES authors, vault int REFERENCES hidden_table)`)
	admin := app.Admin
	admin.Patch("/collections/books", `{"meta":{"note":"kept","display_template":"{{title}} {{author.hidden_pay}}","sort_field":"hidden_order"}}`).OK()
	admin.Patch("/fields/books", `[
		{"field":"title","meta":{"validation":{"hidden_cost":{"_gt":0}}}},
		{"field":"draft","meta":{"validation":{"_neq":"x"}}},
		{"field":"vault","meta":{"options":{"related_collection":"hidden_table"}}},
		{"field":"author","meta":{"options":{"template":"{{hidden_pay}}","filter":{"hidden_pay":1},"placeholder":"kept"}}}]`).OK()
	admin.Patch("/relations/books/author", `{"meta":{"one_field":"books","sort_field":"hidden_order"}}`).OK()
	admin.Patch("/relations/books/hidden_editor", `{"meta":{"one_field":"hidden_edited"}}`).OK()
	ann := app.User("ann", app.Policy("Reader",
		`{"collection":"books","action":"read","fields":["title","gross","author","vault"]}`,
		`{"collection":"books","action":"create","fields":["draft"]}`, `{"collection":"books","action":"delete"}`,
		`{"collection":"authors","action":"read","fields":["name","books","hidden_edited"]}`))

	for _, path := range []string{"/collections", "/fields", "/relations"} {
		require.Contains(t, admin.Get(path).Data(), "hidden_")
		require.NotContains(t, ann.Get(path).Data(), "hidden_")
	}
	require.Equal(t, `["authors","books","daas_shares"]`, column(ann, "/collections", "collection"))
	require.Equal(t, `["id","title","draft","gross","author","vault"]`, column(ann, "/fields/books", "field"))
	require.Equal(t, `["id","name","books"]`, column(ann, "/fields/authors", "field"))
	require.Equal(t, `["author"]`, column(ann, "/relations/books", "field"))
	require.JSONEq(t, `{"placeholder":"kept"}`, ann.Get("/fields/books/author").OK().At("data.meta.options").Raw)
	require.JSONEq(t, `{"_neq":"x"}`, ann.Get("/fields/books/draft").OK().At("data.meta.validation").Raw)

	for _, path := range []string{
		"/collections/hidden_table", "/collections/nope", "/fields/hidden_table", "/fields/books/hidden_cost", "/fields/books/nope",
		"/relations/books/vault", "/relations/books/nope",
	} {
		ann.Get(path).Refused(403, "FORBIDDEN")
	}
	ann.Post("/collections", `{"collection":"mine"}`).Refused(403, "FORBIDDEN")
	ann.Patch("/fields/books/title", `{"meta":{"note":"x"}}`).Refused(403, "FORBIDDEN")
	ann.Delete("/relations/books/author").Refused(403, "FORBIDDEN")
	app.Client("").Get("/collections").Refused(401, "UNAUTHORIZED")
}
