package schema

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const cheapGoods = `{"collection":"goods","action":"read","fields":["name","price"],"permissions":{"price":{"_lt":10}}}`

func TestOutsideChangesArePickedUp(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, shop)
	ann := app.User("ann", app.Policy("Shopper", cheapGoods))
	login, psql := ann.Login(), harness.Dial(t, app.DB.URL)

	psql.Must("CREATE TABLE fresh (id int PRIMARY KEY)")
	psql.Must("ALTER TABLE goods ADD weight int DEFAULT 3")
	psql.Must("ALTER TABLE goods RENAME name TO label")
	harness.Eventually(t, "the renamed column", func() bool { return app.Admin.Get("/fields/goods/label").Status == 200 })
	app.Admin.Post("/items/fresh", `{"id":1}`).OK()
	app.Admin.Get("/items/goods/1?fields=weight").Gives(`{"weight":3}`)
	ann.Get("/items/goods").Gives(`[{"id":1,"label":"tea","price":5}]`)

	// What another migration tool does. In between, the table is closed.
	psql.Refused("ALTER TABLE goods ALTER price TYPE numeric", "0A000")
	psql.Must("SELECT daas.lift('goods')")
	require.JSONEq(t, `[]`, login.Rows("SELECT label FROM public.goods"))
	ann.Get("/items/goods").Gives(`[]`)
	psql.Must("ALTER TABLE goods ALTER price TYPE numeric(5, 1)")
	harness.Eventually(t, "the rule is back", func() bool { return ann.Get("/items/goods").At("data.0.price").Raw == "5.0" })
	require.JSONEq(t, `[{"label":"tea"}]`, login.Rows("SELECT label FROM goods"))

	psql.Must("COMMENT ON TABLE shops IS 'Where goods are sold'")
	harness.Eventually(t, "the comment", func() bool { return app.Admin.Get("/collections/shops").At("data.schema.comment").Str != "" })

	app.Admin.Post("/fields/fresh", `{"field":"pin","type":"hash"}`).OK()
	app.SQL("ALTER TABLE fresh RENAME pin TO code; ALTER TABLE fresh RENAME TO stale")
	app.Admin.Get("/items/stale").Gives(`[{"id":1}]`)

	psql.Must("DROP TABLE stale")
	psql.Must("ALTER TABLE goods DROP price CASCADE")
	harness.Eventually(t, "the broken rule grants nothing", func() bool { return ann.Get("/items/goods").Status == 403 })
	login.Refused("SELECT label FROM public.goods", harness.Denied)
	app.Admin.Get("/items/stale").Refused(404, "COLLECTION_NOT_FOUND")
}

func TestOtherApplicationsKeepTheirAccess(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	billing, billingURL := harness.OtherRole(t, db)
	_, err := harness.Connect(t, db.URL).Exec(t.Context(), shop+`;
		CREATE VIEW margins AS SELECT id, price - cost AS margin FROM goods;
		CREATE TABLE ledger (id int PRIMARY KEY); INSERT INTO ledger VALUES (1), (2);
		ALTER TABLE ledger ENABLE ROW LEVEL SECURITY;
		CREATE POLICY first_only ON ledger TO `+billing+` USING (id = 1);
		CREATE TABLE notices (id int PRIMARY KEY); GRANT SELECT ON notices TO PUBLIC;
		GRANT ALL ON goods, shops, margins, ledger TO `+billing)
	require.NoError(t, err)
	superuser := harness.Dial(t, db.SuperuserURL)
	superuser.Must("CREATE TABLE theirs (id int PRIMARY KEY)")
	superuser.Must("ALTER TABLE theirs OWNER TO " + billing)
	superuser.Must("CREATE VIEW their_view AS TABLE theirs")
	superuser.Must("CREATE FOREIGN DATA WRAPPER nothing")
	superuser.Must("CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing")
	superuser.Must("CREATE FOREIGN TABLE remote (id int) SERVER nowhere")
	superuser.Must("ALTER TABLE remote OWNER TO " + db.Name)

	app := harness.Serve(t, db)
	policy := app.Policy("Shopper", cheapGoods, `{"collection":"ledger","action":"read","permissions":{"id":2}}`,
		`{"collection":"goods","action":"create","validation":{"name":"tea"},"presets":{"kind":"preset"}}`,
		`{"collection":"margins","action":"read","permissions":{"id":1}}`)
	ann, other := app.User("ann", policy), harness.Dial(t, billingURL)
	keepsAccess := func() {
		t.Helper()
		require.EqualValues(t, 1, other.Must("INSERT INTO goods (id, name, price) VALUES (3, 'gin', 30)"))
		require.JSONEq(t, `[{"rows":3,"kinds":0}]`, other.Rows("SELECT count(*) AS rows, count(kind) AS kinds FROM goods"))
		require.EqualValues(t, 1, other.Must("DELETE FROM goods WHERE id = 3"))
		require.JSONEq(t, `[{"count":2}]`, other.Rows("SELECT count(*) FROM margins"))
		require.JSONEq(t, `[{"id":1}]`, other.Rows("SELECT id FROM ledger"))
	}
	keepsAccess()
	app.SQL("SELECT 1")
	harness.Dial(t, db.URL).Must("SELECT daas.lift('goods')")
	keepsAccess()
	app.Sync()
	require.Equal(t, `["tea"]`, column(ann, "/items/goods", "name"))
	ann.Get("/items/ledger").Gives(`[{"id":2}]`)
	require.JSONEq(t, `[{"relrowsecurity":false}]`, app.Stored("SELECT relrowsecurity FROM pg_class WHERE relname = 'shops'"))
	other.Refused("SELECT email FROM daas_users", harness.Denied)

	// A role that is granted access later gets its rows too.
	reports, reportsURL := harness.OtherRole(t, db)
	harness.Dial(t, db.URL).Must("GRANT SELECT (name) ON goods TO " + reports)
	later := harness.Dial(t, reportsURL)
	harness.Eventually(t, "the new role's rows", func() bool { return later.Rows("SELECT count(name) FROM goods") == `[{"count":2}]` })

	// What would widen the users' access closes the table to them instead.
	for change, undo := range map[string]string{
		"GRANT SELECT ON goods TO PUBLIC":              "REVOKE SELECT ON goods FROM PUBLIC",
		"GRANT SELECT (cost) ON goods TO PUBLIC":       "REVOKE SELECT ON goods FROM PUBLIC",
		"CREATE POLICY everyone ON goods USING (true)": "DROP POLICY everyone ON goods",
	} {
		harness.Dial(t, db.URL).Must(change)
		harness.Eventually(t, change, func() bool { return ann.Get("/items/goods").Status == 403 })
		app.SQL(undo)
	}
	harness.Dial(t, db.URL).Must("ALTER TABLE goods DISABLE ROW LEVEL SECURITY")
	harness.Eventually(t, "row-level security is back on", func() bool { return column(ann, "/items/goods", "name") == `["tea"]` })

	for collection, cause := range map[string]string{"notices": "PUBLIC", "theirs": "another database role"} {
		refusal := app.Admin.Post("/permissions", `{"policy":"`+policy+`","collection":"`+collection+`","action":"read"}`)
		require.Contains(t, refusal.Refused(400, "INVALID_PAYLOAD").Message(), cause)
	}
	require.Contains(t, app.Admin.Post("/fields/theirs", `{"field":"x","type":"text"}`).Refused(409, "CONFLICT").Message(), "another database role")
	for _, collection := range []string{"theirs", "their_view"} {
		require.Contains(t, app.Admin.Get("/items/"+collection).Refused(403, "FORBIDDEN").Message(), "another database role")
	}
	app.SQL("ALTER TABLE shops ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
	refusal := app.Admin.Post("/permissions", `{"policy":"`+policy+`","collection":"goods","action":"read","permissions":{"shop":{"open":null}}}`)
	require.Contains(t, refusal.Refused(400, "INVALID_PAYLOAD").Message(), "forces row-level security")
	app.Admin.Get("/items/remote").Refused(409, "CONFLICT")
	require.Equal(t, "foreign_table", app.Admin.Get("/collections/remote").OK().At("data.schema.kind").String())
}
