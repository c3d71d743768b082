package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func findingsOfKind(app *harness.App, kind string) []string {
	var fixes []string
	for _, fix := range app.Admin.Get("/permissions/check").OK().At(`data.#(kind=="` + kind + `")#.fix`).Array() {
		fixes = append(fixes, fix.Str)
	}
	return fixes
}

func roleExists(app *harness.App, login *harness.Login) bool {
	return app.Stored("SELECT 1 AS found FROM pg_roles WHERE rolname = '"+login.Conn.Config().User+"'") == `[{"found":1}]`
}

func TestWhatALoginOwnsIsRemovedWithIt(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE scans (id serial PRIMARY KEY, content oid)")
	ada, bob := app.User("ada"), app.User("bob", app.Policy("Scans", `{"collection":"scans","action":"create"}`))
	kinds := func() string {
		return app.Admin.Get("/permissions/check").OK().At(`data.#(kind!="server_version")#.kind`).Raw
	}
	before := kinds()
	reader, writer := ada.LoginWith(`{"read_only":true}`), bob.Login()
	reader.Must("SELECT lo_from_bytea(0, 'left behind')")
	reader.Must("ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC")
	reader.Must("CREATE TEMPORARY TABLE scratch AS SELECT 1 AS n")
	writer.Must("INSERT INTO public.scans (content) VALUES (lo_from_bytea(0, 'in use'))")
	writer.Must("SELECT lo_from_bytea(0, 'left behind')")
	require.Equal(t, before, kinds())

	app.Admin.Delete("/users/" + ada.ID + "/sql-login").OK()
	app.Admin.Delete("/users/" + bob.ID).OK()
	require.False(t, roleExists(app, reader))
	require.False(t, roleExists(app, writer))
	require.JSONEq(t, `[{"content":"in use"}]`, app.Stored("SELECT convert_from(lo_get(oid), 'UTF8') AS content FROM pg_largeobject_metadata"))
	require.Equal(t, before, kinds())
}

func TestCheckNamesTheRoleOfARemovedLoginThatStays(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE SCHEMA scratch; GRANT USAGE, CREATE ON SCHEMA scratch TO PUBLIC")
	superuser := harness.Connect(t, app.DB.SuperuserURL)
	for statement, left := range map[string]string{
		"CREATE TABLE scratch.report AS SELECT lo_create(0) > 0 AS made": `[{"objects":0,"tables":1}]`,
		"SELECT lo_create(0) FROM generate_series(1, 1003)":              `[{"objects":3,"tables":0}]`,
	} {
		user := app.UserWith(map[string]any{})
		login := user.LoginWith(`{"read_only":true}`)
		login.Must(statement)
		app.Admin.Delete("/users/" + user.ID + "/sql-login").OK()
		require.JSONEq(t, left, app.Stored(`SELECT (SELECT count(*) FROM pg_largeobject_metadata) AS objects,
			(SELECT count(*) FROM pg_tables WHERE schemaname = 'scratch') AS tables`))
		require.JSONEq(t, `[{"member":false}]`, app.Stored("SELECT pg_has_role('"+login.Conn.Config().User+"', 'USAGE') AS member"))

		fixes := findingsOfKind(app, "leftover_login")
		require.Len(t, fixes, 1)
		_, err := superuser.Exec(t.Context(), fixes[0])
		require.NoError(t, err)
		require.False(t, roleExists(app, login))
		require.Empty(t, findingsOfKind(app, "leftover_login"))
	}
}
