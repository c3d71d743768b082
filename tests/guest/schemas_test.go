package guest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// With its schema, this is longer than a name can be in PostgreSQL.
var longView = strings.Repeat("long_", 12) + "v"

var fiveSchemas = `
CREATE SCHEMA sales; CREATE SCHEMA buying; CREATE SCHEMA "People Dept"; CREATE SCHEMA stock;
CREATE TYPE sales.status AS ENUM ('open', 'paid');
CREATE TABLE "People Dept".staff (id int PRIMARY KEY, name text, account uuid, salary int);
CREATE TABLE stock.items (id int PRIMARY KEY, name text);
CREATE TABLE sales.orders (id serial PRIMARY KEY, seller int REFERENCES "People Dept".staff, item int REFERENCES stock.items,
	status sales.status DEFAULT 'open', margin int, UNIQUE (seller, item));
CREATE TABLE buying.orders (id int PRIMARY KEY, item int REFERENCES stock.items, urgent boolean);
CREATE VIEW stock.` + longView + ` AS SELECT id, name FROM stock.items;
INSERT INTO "People Dept".staff VALUES (1, 'Ada', NULL, 10), (2, 'Bob', NULL, 20);
INSERT INTO stock.items VALUES (1, 'bolt'), (2, 'nut');
INSERT INTO sales.orders (seller, item, margin) VALUES (1, 1, 5), (2, 1, 6);
INSERT INTO buying.orders VALUES (1, 1, false), (2, 2, true);`

func TestFiveSchemas(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, fiveSchemas)

	// With nothing in public, the start says how to serve the rest.
	first := harness.Launch(t, "--database-url", db.URL).Ready(t)
	const flag = "public,People Dept,buying,sales,stock"
	require.Contains(t, first.Output(), "--schemas '"+flag+"'")
	first.Stop()
	script(t, db.URL, `CREATE TABLE orders (id int PRIMARY KEY, note text); INSERT INTO orders VALUES (7, 'plain')`)
	second := harness.Launch(t, "--database-url", db.URL, "--schemas", flag, "--admin-token", "a-token-that-comes-too-late").Ready(t)
	require.Regexp(t, `Ignored .*--admin-token`, second.Output())
	app := harness.Attach(t, db, second.URL)
	admin, view := app.Admin, "stock."+longView
	require.Equal(t, []string{"People Dept.staff", "buying.orders", "orders", "sales.orders", "stock.items", view}, collections(app))

	const own = `"permissions":{"seller":{"account":{"_eq":"$CURRENT_USER"}}}`
	policy := app.Policy("seller",
		`{"collection":"sales.orders","action":"read","fields":["seller","item","status"],`+own+`}`,
		`{"collection":"sales.orders","action":"create","fields":["item","status"],"presets":{"seller":1}}`,
		`{"collection":"sales.orders","action":"share","fields":["status"],`+own+`}`,
		`{"collection":"buying.orders","action":"read","permissions":{"urgent":{"_eq":true}}}`,
		`{"collection":"People Dept.staff","action":"read","fields":["name"]}`,
		`{"collection":"stock.items","action":"read"}`, `{"collection":"daas_activity","action":"read"}`)
	ada := app.User("ada", policy)
	for _, action := range []string{"read", "update"} {
		admin.Post("/permissions", `{"policy":"`+policy+`","collection":"`+view+`","action":"`+action+`","permissions":{"id":{"_eq":2}}}`).OK()
	}
	admin.Patch("/items/People Dept.staff/1", `{"account":"`+ada.ID+`"}`).OK()
	login := ada.Login()

	ada.Post("/items/sales.orders", `{"item":2,"status":"paid"}`).Gives(`{"id":3,"seller":1,"item":2,"status":"paid"}`)
	ada.Patch("/items/"+view+"/2", `{"name":"washer"}`).Gives(`{"id":2,"name":"washer"}`)
	for _, c := range []struct{ path, query, want string }{
		{"sales.orders", `SELECT * FROM "sales.orders" ORDER BY id`,
			`[{"id":1,"seller":1,"item":1,"status":"open"},{"id":3,"seller":1,"item":2,"status":"paid"}]`},
		{"sales.orders?fields=id&filter[status][_eq]=paid", `SELECT id FROM sales.orders WHERE status = 'paid'`, `[{"id":3}]`},
		{"buying.orders", `SELECT * FROM buying.orders`, `[{"id":2,"item":2,"urgent":true}]`},
		{"People Dept.staff", `SELECT * FROM "People Dept.staff" ORDER BY id`, `[{"id":1,"name":"Ada"},{"id":2,"name":"Bob"}]`},
		{"sales.orders?fields=seller.name,item.name&filter[item][name][_eq]=bolt",
			`SELECT json_build_object('name', s.name) AS seller, json_build_object('name', i.name) AS item
			 FROM sales.orders o JOIN "People Dept".staff s ON s.id = o.seller JOIN stock.items i ON i.id = o.item WHERE i.name = 'bolt'`,
			`[{"seller":{"name":"Ada"},"item":{"name":"bolt"}}]`},
		{view, `SELECT * FROM ` + viewName(app, view), `[{"id":2,"name":"washer"}]`},
		{"daas_activity?fields=item&filter[collection][_eq]=sales.orders", `SELECT item FROM daas_activity WHERE collection = 'sales.orders'`, `[{"item":"3"}]`},
	} {
		ada.Get("/items/" + c.path).Gives(c.want)
		assert.JSONEq(t, c.want, login.Rows(c.query), c.query)
	}
	ada.Get("/items/orders").Refused(403, "FORBIDDEN")
	login.Refused("SELECT * FROM public.orders", harness.Denied)
	login.Refused("SELECT margin FROM sales.orders", harness.Denied)
	login.Refused("INSERT INTO buying.orders VALUES (3, 1, true)", harness.Denied)
	admin.Get("/items/orders").Gives(`[{"id":7,"note":"plain"}]`)
	ada.Get("/shares/" + ada.Post("/shares", `{"collection":"sales.orders","item":1}`).ID() + "/item").Gives(`{"id":1,"status":"open"}`)
	require.Contains(t, admin.Post("/items/sales.orders", `{"seller":1,"item":1}`).Refused(409, "RECORD_NOT_UNIQUE").Message(), "seller")

	admin.Post("/collections", `{"collection":"sales.lines","fields":[{"field":"of","type":"integer"}]}`).OK()
	admin.Post("/relations", `{"collection":"sales.lines","field":"of","related_collection":"sales.orders","meta":{"one_field":"lines"}}`).OK()
	admin.Patch("/items/sales.orders/1?fields=lines.of", `{"lines":[{}]}`).Gives(`{"lines":[{"of":1}]}`)
	require.JSONEq(t, `[{"of":1}]`, app.Stored("SELECT of FROM sales.lines"))
	require.Empty(t, findings(app, "drift", "broken_rule"))
	require.Contains(t, daas(t, db, "types"), `"sales.orders": SalesOrders[];`)

	snapshot, file, empty := daas(t, db, "snapshot"), filepath.Join(t.TempDir(), "rules.yaml"), pgtest.Database(t)
	require.NoError(t, os.WriteFile(file, []byte(snapshot), 0o600))
	daas(t, empty, "apply", file)
	require.Equal(t, snapshot, daas(t, empty, "snapshot"))
}

func viewName(app *harness.App, collection string) (name string) {
	require.NoError(app.T, app.Owner.QueryRow(app.T.Context(),
		"SELECT quote_ident(view_name) FROM daas.tables WHERE collection = $1", collection).Scan(&name))
	return name
}
