package scopes_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestWhatReachesAScopedTableIsClosedUntilItIsScoped(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE VIEW plain AS TABLE projects;
		CREATE MATERIALIZED VIEW stored AS TABLE projects;
		CREATE TABLE heir (PRIMARY KEY (id)) INHERITS (projects);
		CREATE TABLE elder (id int NOT NULL, name text); ALTER TABLE tasks INHERIT elder;
		CREATE SCHEMA private; CREATE VIEW private.step AS TABLE projects;
		CREATE VIEW nested WITH (security_invoker) AS TABLE private.step;
		CREATE FUNCTION private.rows() RETURNS SETOF projects LANGUAGE plpgsql SECURITY DEFINER AS 'BEGIN RETURN QUERY TABLE public."projects"; END';
		CREATE FUNCTION private.relay() RETURNS TABLE (id int, name text) LANGUAGE sql AS 'SELECT id, name FROM private.rows()';
		CREATE VIEW called AS SELECT * FROM private.relay();
		CREATE VIEW logged AS SELECT id, revisions FROM daas_activity;
		CREATE VIEW fair WITH (security_invoker) AS TABLE projects;
		CREATE VIEW above_fair AS TABLE fair;
		CREATE MATERIALIZED VIEW stored_fair AS TABLE fair;
		CREATE VIEW unrelated AS SELECT 1 AS id, 'common' AS name`)
	closed := []string{"plain", "stored", "heir", "elder", "nested", "called", "logged", "stored_fair"}
	for _, name := range append(closed, "fair", "above_fair", "unrelated") {
		f.grant(read(name, "null"))
	}
	f.grant(`{"collection":"plain","action":"update"}`, `{"collection":"heir","action":"delete"}`, `{"collection":"fair","action":"share"}`)
	f.SQL("INSERT INTO heir (name, resource_uri) VALUES ('heir of b', '" + f.b + "')")
	ann := f.holder(f.member, f.a1)
	login := pinned(ann)

	findings := f.Admin.Get("/permissions/check").OK()
	for _, name := range closed {
		requireClosed(ann, login, name)
		require.Equal(t, "error", findings.At(`data.#(kind=="crosses_scopes")#|#(collection=="`+name+`").level`).Str, name)
	}
	require.Len(t, f.Admin.Get("/items/plain").OK().At("data").Array(), 6)
	require.Contains(t, ann.Get("/items/plain").Message(), "daas check")
	ann.Patch("/items/plain/4", `{"name":"x"}`).Refused(403, "FORBIDDEN")
	login.Refused("UPDATE daas_views.plain SET name = 'x'", harness.Denied)
	login.Refused("DELETE FROM heir", harness.Denied)
	requireClosed(in(f.holder(f.member, ""), ""), pinned(f.holder(f.member, "")), "plain")

	// These read under the caller's rules, which a share would not.
	requireNames(ann, login, "fair", `["a1"]`)
	requireNames(ann, login, "above_fair", `["a1"]`)
	requireNames(ann, login, "unrelated", `["common"]`)
	ann.Post("/shares", `{"collection":"fair","item":"4"}`).Refused(403, "FORBIDDEN")
	login.Refused("INSERT INTO daas_shares (collection, item) VALUES ('fair', '4')", harness.Denied)

	// Each of the two fixes opens it.
	for _, name := range []string{"plain", "heir"} {
		call, _, _ := strings.Cut(f.finding("crosses_scopes", name).Get("fix").Str, "\n")
		path, body, _ := strings.Cut(strings.TrimPrefix(call, "POST "), " ")
		f.Admin.Post(path, body).OK()
	}
	requireNames(ann, login, "plain", `["a1"]`)
	requireNames(ann, login, "heir", `[]`)
	_, statement, _ := strings.Cut(f.finding("crosses_scopes", "stored").Get("fix").Str, "on purpose: ")
	f.SQL(statement)
	requireNames(ann, login, "stored", `["a","a1","a2","b","root"]`)
	require.False(t, f.finding("crosses_scopes", "stored").Exists())

	// A running server notices, also behind a view that is no collection.
	_, err := f.Owner.Exec(t.Context(), "ALTER VIEW fair RESET (security_invoker)")
	require.NoError(t, err)
	harness.Eventually(t, "it closes", func() bool { return ann.Get("/items/above_fair").Status == 403 })
	require.Empty(t, f.Sync().Statements)
}

func TestTablesThatShareRowsAreScopedByOneField(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL("CREATE TABLE heir (other text, PRIMARY KEY (id)) INHERITS (projects)")
	f.Admin.Post("/scope/collection-config", `{"collection":"heir","field_name":"other"}`).OK()
	f.grant(everything("heir")...)
	ann := f.holder(f.member, f.a)
	ann.Post("/items/heir", map[string]string{"resource_uri": f.b}).Refused(403, "FORBIDDEN")
	pinned(ann).Refused("INSERT INTO heir (resource_uri) VALUES ('"+f.b+"')", harness.Denied)
	require.Contains(t, f.finding("crosses_scopes", "heir").Get("message").Str, "another way")
}

func TestAWriteToAScopedViewStaysInTheScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(fmt.Sprintf(`CREATE TABLE tenants (id int PRIMARY KEY, path text); INSERT INTO tenants VALUES (1, '%s'), (2, '%s');
		CREATE TABLE stock (tenant int, id int, name text, PRIMARY KEY (tenant, id)); INSERT INTO stock VALUES (1, 1, 'a'), (2, 1, 'b');
		CREATE VIEW computed AS SELECT *, (SELECT path FROM tenants WHERE id = tenant) AS resource_uri FROM stock;
		CREATE VIEW joined AS SELECT s.*, path AS resource_uri FROM stock s JOIN tenants t ON t.id = tenant;
		CREATE FUNCTION store() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			DELETE FROM public.stock WHERE (tenant, id) = (OLD.tenant, OLD.id);
			INSERT INTO public.stock VALUES (NEW.tenant, NEW.id, NEW.name); RETURN NEW; END $$;
		CREATE TRIGGER store INSTEAD OF INSERT OR UPDATE ON joined FOR EACH ROW EXECUTE FUNCTION store()`, f.a, f.b))
	f.scope("computed", "joined")
	ann := f.holder(f.member, f.a)
	login := pinned(ann)
	for _, view := range []string{"computed", "joined"} {
		for _, action := range []string{"create", "read", "update", "share"} {
			f.grant(fmt.Sprintf(`{"collection":%q,"action":%q}`, view, action))
		}
		// The key 1 is in both scopes.
		ann.Patch("/items/"+view+"/1", `{"name":"mine"}`).OK()
		share := ann.Post("/shares", map[string]string{"collection": view, "item": "1"}).ID()
		require.Equal(t, "mine", ann.Get("/shares/"+share+"/item").OK().At("data.name").Str)

		ann.Post("/items/"+view, `{"id":2,"tenant":1}`).OK()
		ann.Patch("/items/"+view+"/2", `{"tenant":2}`).Refused(403, "FORBIDDEN")
		ann.Post("/items/"+view, `{"id":3,"tenant":2}`).Refused(403, "FORBIDDEN")
		login.Refused("UPDATE "+view+" SET tenant = 2 WHERE id = 2", harness.Denied)
		login.Refused("INSERT INTO "+view+" (id, tenant) VALUES (3, 2)", harness.Denied)
		f.Admin.Patch("/items/"+view+"/2", `{"tenant":2}`).OK()
		require.JSONEq(t, `[{"id":1,"name":"b"},{"id":2,"name":null}]`, f.Stored("SELECT id, name FROM stock WHERE tenant = 2 ORDER BY id"))
		f.SQL("DELETE FROM stock WHERE id = 2")
	}
}

func TestAWriteToAViewReturnsNoMaskedField(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE staff (id int PRIMARY KEY, name text, owner uuid, pay int DEFAULT 500);
		CREATE VIEW payroll AS TABLE staff`)
	app.Admin.Patch("/collections/payroll", `{"meta":{"fields_per_row":true}}`).OK()
	ada := app.User("ada", app.Policy("Own", read("payroll", `{"owner":"$CURRENT_USER"}`)), app.Policy("Names",
		`{"collection":"payroll","action":"read","fields":["name"]}`, `{"collection":"payroll","action":"update","fields":["name"]}`,
		`{"collection":"payroll","action":"create","fields":["id","name","owner"]}`))
	app.SQL("INSERT INTO staff VALUES (1, 'bob', NULL, 900), (2, 'ada', '" + ada.ID + "', 100)")
	login := ada.Login()
	returned := func(statement string) (pays []*int) {
		require.NoError(t, login.Conn.QueryRow(t.Context(), "WITH w AS ("+statement+" RETURNING id, pay) SELECT array_agg(pay ORDER BY id) FROM w").Scan(&pays))
		return pays
	}
	require.Equal(t, []*int{nil, new(100)}, returned("UPDATE payroll SET name = 'x'"))
	require.Equal(t, []*int{nil, new(500)}, returned("INSERT INTO payroll (id, owner) VALUES (3, NULL), (4, '"+ada.ID+"')"))
	ada.Patch("/items/payroll/1?fields=pay", `{"name":"y"}`).Gives(`{"pay":null}`)
	ada.Post("/items/payroll?fields=pay", `{"id":5}`).Gives(`{"pay":null}`)
	require.JSONEq(t, `[{"sum":2500}]`, app.Stored("SELECT sum(pay) FROM staff"))
}

func TestTheViewOfFieldsHidesWhatItsTableHides(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE notes (id int PRIMARY KEY, name text, secret bool); INSERT INTO notes VALUES (1, 'open', false), (2, 'hidden', true);
		CREATE POLICY no_secrets ON notes AS RESTRICTIVE USING (NOT secret)`)
	for _, collection := range []string{"notes", "daas_activity"} {
		f.Admin.Patch("/collections/"+collection, `{"meta":{"fields_per_row":true}}`).OK()
		f.grant(fmt.Sprintf(`{"collection":%q,"action":"read","fields":["id"]}`, collection))
	}
	f.grant(read("notes", `{"id":{"_gt":0}}`), read("daas_activity", `{"collection":"tasks"}`))
	bob := f.holder(f.member, f.b)
	login := bob.LoginWith(map[string]any{"resource_uri": f.b, "read_only": true})
	fields := func(collection string) (view string) {
		require.NoError(t, f.Owner.QueryRow(t.Context(),
			"SELECT 'daas_views.daas_fields_' || left(encode(sha256($1::text::bytea), 'hex'), 16)", collection).Scan(&view))
		return view
	}
	require.JSONEq(t, `[{"name":"open"}]`, login.Rows("SELECT name FROM "+fields("notes")))
	require.JSONEq(t, `[{"item":"4"}]`, login.Rows("SELECT item FROM "+fields("daas_activity")))
	bob.Get("/items/notes?fields=name").Gives(`[{"name":"open"}]`)
	bob.Get("/activity?fields=item&filter[item][_nnull]=true").Gives(`[{"item":"4"}]`)
}

func TestAWriteToAViewThatReadsAsTheCallerTellsNoMore(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE VIEW fair WITH (security_invoker) AS SELECT id, name, (SELECT string_agg(name, ',') FROM tasks) AS names FROM tasks;
		CREATE FUNCTION names() RETURNS text LANGUAGE sql AS $$ SELECT string_agg(name, ',') FROM public.tasks $$;
		CREATE VIEW calling AS SELECT id, name, tenant AS resource_uri, names() FROM tasks;
		CREATE VIEW by_name WITH (security_invoker) AS SELECT name AS id, project FROM tasks`)
	f.Admin.Patch("/collections/by_name", `{"meta":{"primary_key":["project"]}}`).OK()
	f.scope("calling")
	f.grant(everything("fair", "calling", "by_name")...)
	ann := f.holder(f.member, f.a1)
	login := pinned(ann)
	for _, view := range []string{"fair", "calling"} {
		ann.Patch("/items/"+view+"/2?fields=names", `{"name":"mine"}`).Gives(`{"names":"mine"}`)
		told, err := login.Told("UPDATE daas_views." + view + " SET name = 'a1' RETURNING name, names")
		require.NoError(t, err)
		require.Equal(t, "[[a1 ]]\n", told)
		ann.Post("/shares", map[string]string{"collection": view, "item": "2"}).Refused(403, "FORBIDDEN")
	}
	ann.Get("/items/by_name?fields=id").Gives(`[{"id":"a1"}]`)
	ann.Delete("/items/by_name/2").Refused(403, "FORBIDDEN")
	login.Refused("DELETE FROM daas_views.by_name", harness.Denied)
	require.Contains(t, f.finding("crosses_scopes", "by_name").Get("message").Str, "delete")
}
