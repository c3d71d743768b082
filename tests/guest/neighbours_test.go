package guest

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// Supabase's roles and default privileges, imitated.
func TestAPublicAPIGetsNothingOnWhatDaaSMakes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.SuperuserURL, `CREATE ROLE anon; CREATE ROLE visitor; CREATE ROLE service_role BYPASSRLS;
		CREATE ROLE authenticator NOINHERIT IN ROLE anon, visitor, service_role`)
	script(t, db.URL, `ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO anon, visitor, service_role;
		ALTER DEFAULT PRIVILEGES GRANT ALL ON SEQUENCES TO anon, visitor, service_role;
		CREATE TABLE todos (id int PRIMARY KEY, done boolean); INSERT INTO todos VALUES (1, true), (2, false);
		ALTER TABLE todos ENABLE ROW LEVEL SECURITY; CREATE POLICY "Done ones" ON todos USING (done);
		CREATE VIEW ones AS SELECT 1 AS id; REVOKE ALL ON ones FROM anon, visitor`)
	planned := planOf(t, db)
	require.Equal(t, []string{"todos"}, notice(t, planned.Bypasses, "public_api", "anon").Collections)

	app := harness.Serve(t, db)
	app.Admin.Post("/collections", `{"collection":"notes","fields":[{"field":"id","type":"integer","schema":{"is_primary_key":true,"has_auto_increment":true}},
		{"field":"team","type":"string"}]}`).OK()
	ada := app.User("ada", app.Policy("team", theRule))
	const open = `SELECT DISTINCT relname FROM pg_class, aclexplode(relacl) a WHERE a.grantee::regrole::text IN ('anon', 'visitor')`
	require.JSONEq(t, `[{"relname":"todos"}]`, app.Stored(open))
	anon := harness.Dial(t, db.SuperuserURL)
	anon.Must("SET ROLE anon")
	anon.Refused("SELECT * FROM notes", harness.Denied)
	anon.Refused("UPDATE daas_schema_version SET version = 0", harness.Denied)
	backend := only(app, "other_role")
	require.Contains(t, backend.Message, "service_role reaches every row of notes")
	script(t, db.SuperuserURL, backend.Fix)
	require.Empty(t, findings(app, "other_role"))

	// As the first release left them. Sync closes its own tables, and check names the rest.
	script(t, db.URL, "GRANT ALL ON daas_schema_version, daas_activity_id_seq, daas.settings, notes TO anon")
	app.Sync()
	require.JSONEq(t, `[{"relname":"notes"},{"relname":"todos"}]`, app.Stored(open+" ORDER BY 1"))
	exposed := only(app, "public_api")
	require.Equal(t, []string{"error", "notes"}, []string{exposed.Level, exposed.Collection})
	app.SQL(exposed.Fix)
	require.Empty(t, findings(app, "public_api", "drift"))

	// An RLS policy with no TO.
	const permission = `{"collection":"todos","action":"read","permissions":{"done":{"_eq":false}}}`
	refusal := app.Admin.Post("/policies", `{"name":"todos","permissions":[`+permission+`]}`).Refused(400, "INVALID_PAYLOAD")
	remedy := regexp.MustCompile(`ALTER POLICY .*"`).FindString(refusal.Message())
	require.Equal(t, `ALTER POLICY "Done ones" ON public."todos" TO "anon", "service_role", "visitor"`, remedy)
	require.Contains(t, notice(t, planned.Obstacles, "public_policy", "").Remedy, `TO "anon", "service_role", "visitor";`)

	app.SQL(`INSERT INTO daas_permissions (policy, collection, action, permissions)
		SELECT id, 'todos', 'read', '{"done":{"_eq":false}}' FROM daas_policies WHERE name = 'team'`)
	app.SQL(only(app, "stray_policy").Fix)
	ada.Get("/items/todos?fields=id").Gives(`[{"id":2}]`)
	require.JSONEq(t, `[{"id":1}]`, anon.Rows("SELECT id FROM todos"))
	require.Empty(t, findings(app, "public_api", "broken_rule"))
}

func TestTheApplicationsViewsAndTriggers(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	// Prisma's URL, and a publication of everything.
	db.URL += "&schema=public&connection_limit=5"
	script(t, db.SuperuserURL, "CREATE PUBLICATION everything FOR ALL TABLES")
	plain := regexp.MustCompile(`&schema=.*`).ReplaceAllString(db.URL, "")
	script(t, plain, notes+`
		CREATE VIEW all_notes AS TABLE notes; CREATE VIEW spare AS SELECT id, body, team COLLATE "POSIX" FROM notes;
		CREATE MATERIALIZED VIEW counted AS SELECT count(*) FROM notes;
		CREATE TABLE orders (id int PRIMARY KEY, total int, changed timestamptz); INSERT INTO orders VALUES (1, 100);
		CREATE TABLE lines (id serial PRIMARY KEY, of int REFERENCES orders, amount int); INSERT INTO lines (of, amount) VALUES (1, 100);
		CREATE FUNCTION add_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			UPDATE orders SET total = (SELECT sum(amount) FROM lines WHERE of = NEW.of) WHERE id = NEW.of; RETURN NULL; END $$;
		CREATE TRIGGER add_up AFTER INSERT ON lines FOR EACH ROW EXECUTE FUNCTION add_up();
		CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.changed := now(); RETURN NEW; END $$;
		CREATE TRIGGER touch BEFORE UPDATE ON orders FOR EACH ROW EXECUTE FUNCTION touch()`)
	planned := planOf(t, db)
	require.Len(t, planned.Triggers, 1)
	require.Contains(t, notice(t, planned.Breaks, "publication", "").Message, "everything")
	process := harness.Launch(t, "--database-url", db.URL).Ready(t)
	require.Regexp(t, "Adopted 3 tables and 3 views.*\n.*daas plan.*\n.*daas uninstall.*\n", process.Output())
	db.URL = plain
	app := harness.Attach(t, db, process.URL)
	require.JSONEq(t, `[]`, app.Stored(`SELECT relname FROM pg_class c WHERE relkind = 'r' AND relpersistence = 'p' AND oid >= 16384
		AND relreplident = 'd' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)`), "these cannot be updated")

	ada := app.User("ada", app.Policy("team", theRule, `{"collection":"all_notes","action":"read"}`,
		`{"collection":"lines","action":"read","permissions":{"amount":{"_lt":50}}}`, `{"collection":"lines","action":"create"}`,
		`{"collection":"orders","action":"read"}`, `{"collection":"orders","action":"update"}`))

	// tern's version table has no key.
	migrations := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(migrations, "001_note.sql"), []byte("ALTER TABLE orders ADD note text"), 0o600))
	require.Contains(t, daas(t, db, "migrate", "--migrations", migrations), "Applied 001_note.sql")

	// A trigger that sums what a rule hides.
	trigger := only(app, "trigger")
	require.Contains(t, trigger.Message, "add_up on public.lines")
	require.Equal(t, planned.Triggers[0].Remedy, trigger.Fix)
	app.SQL(trigger.Fix)
	ada.Post("/items/lines", `{"of":1,"amount":11}`).OK()
	ada.Get("/items/orders?fields=total").Gives(`[{"total":111}]`)
	require.Empty(t, findings(app, "trigger"))

	// A view that shows what a rule hides.
	wide := only(app, "wide_view")
	require.Equal(t, []string{"warning", "all_notes"}, []string{wide.Level, wide.Collection})
	app.SQL(wide.Fix)
	ada.Get("/items/all_notes?fields=body").Gives(`[{"body":"ours"}]`)
	require.JSONEq(t, `[{"body":"ours"}]`, ada.Login().Rows("SELECT body FROM all_notes"))
	require.Empty(t, findings(app, "wide_view"))

	// A view with no rule can be dropped.
	app.Admin.ID = app.Admin.Get("/users/me").ID()
	login := app.Admin.Login()
	app.Admin.Patch("/items/spare/2", `{"body":"edited"}`).Gives(`{"id":2,"body":"edited","team":"y"}`)
	require.JSONEq(t, `[{"body":"edited"}]`, login.Rows("SELECT body FROM spare WHERE id = 2"))
	ada.Get("/items/spare").Refused(403, "FORBIDDEN")

	policy := app.Policy("for a while", `{"collection":"spare","action":"read"}`)
	require.Empty(t, findings(app, "drift"))
	app.Admin.Delete("/policies/" + policy).OK()
	require.Empty(t, findings(app, "drift"))
	app.SQL("DROP VIEW spare; DROP MATERIALIZED VIEW counted")
	app.Admin.Get("/items/spare").Refused(404, "COLLECTION_NOT_FOUND")
	require.Empty(t, findings(app, "drift"))
}

func TestAnExtensionsOwnRelationsAndFunctions(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.ClusterWithTools(t, nil).Database(t)
	super := harness.Dial(t, db.SuperuserURL)
	if super.Rows("SELECT name FROM pg_available_extensions WHERE name = 'postgis'") == "[]" {
		pgtest.Missing(t, "PostGIS")
	}
	script(t, db.SuperuserURL, `CREATE EXTENSION postgis; CREATE TABLE units (id int PRIMARY KEY); INSERT INTO units VALUES (1);
		ALTER TABLE units OWNER TO `+db.Name+`; ALTER EXTENSION postgis ADD TABLE units`)
	app := harness.Serve(t, db)
	app.SQL("CREATE TABLE places (id int PRIMARY KEY, at geometry(Point, 4326))")
	require.Equal(t, []string{"places"}, collections(app))
	require.Empty(t, findings(app))
	const point = `{"id":1,"at":{"type":"Point","coordinates":[1,2]}}`
	app.Admin.Post("/items/places", point).OK()
	require.JSONEq(t, `[{"at":"POINT(1 2)"}]`, app.Stored("SELECT ST_AsText(at) AS at FROM places"))

	app.User("ada", app.Policy("units", `{"collection":"units","action":"read"}`)).Get("/items/units").Gives(`[{"id":1}]`)
	require.Equal(t, []string{"places", "units"}, collections(app))

	app.SQL("CREATE TABLE roads (shape geometry)")
	require.Equal(t, []string{"roads"}, notice(t, planOf(t, db).Breaks, "curves", "").Collections)
	app.Admin.Patch("/collections/roads", `{"meta":{"accountability":"users"}}`).OK()
	app.SQL("INSERT INTO roads VALUES ('CIRCULARSTRING(0 0, 1 1, 2 0)')")
}
