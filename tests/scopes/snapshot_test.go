package scopes_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func takeSnapshot(app *harness.App) string {
	app.T.Helper()
	text, stderr, code := harness.Run(app.T, "snapshot", "--database-url", app.DB.URL)
	require.Zero(app.T, code, stderr)
	return text
}

// applySnapshot returns all that the command printed.
func applySnapshot(app *harness.App, text string, flags ...string) string {
	file := filepath.Join(app.T.TempDir(), "rules.yaml")
	require.NoError(app.T, os.WriteFile(file, []byte(text), 0o600))
	stdout, stderr, _ := harness.Run(app.T, append([]string{"apply", file, "--database-url", app.DB.URL}, flags...)...)
	return stdout + stderr
}

// requireRoundTrip applies a database's snapshot to itself and to an empty database, which it returns.
func requireRoundTrip(app *harness.App) *harness.App {
	app.T.Helper()
	text, copied := takeSnapshot(app), harness.Start(app.T, "")
	require.Equal(app.T, "The database matches the file.\n", applySnapshot(app, text))
	require.Contains(app.T, applySnapshot(copied, text), "Applied.")
	require.Equal(app.T, text, takeSnapshot(copied))
	copied.Sync()
	return copied
}

func TestSnapshotCarriesMembershipAndGrantableRoles(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	require.NotContains(t, takeSnapshot(f.App), "grantable_roles")
	require.NotContains(t, takeSnapshot(f.App), "by_membership")
	manager := f.Role("Manager")
	f.Admin.Patch("/roles/"+manager, map[string]any{"grantable_roles": []string{f.member, manager}}).OK()
	f.Admin.Post("/scope/collection-config", `{"collection":"daas_users","by_membership":true}`).OK()

	text, copied := takeSnapshot(f.App), requireRoundTrip(f.App)
	const grantable, membership = "    grantable_roles: [Manager, Member]\n", "  - collection: daas_users\n    by_membership: true\n"
	require.Contains(t, text, grantable)
	require.Contains(t, text, membership)
	require.JSONEq(t, `[{"name":"Manager"},{"name":"Member"}]`, copied.Stored(
		"SELECT given.name FROM daas_roles r JOIN daas_roles given ON given.id = ANY (r.grantable_roles) WHERE r.name = 'Manager' ORDER BY 1"))
	copied.Admin.Get("/scope/collection-config?fields=collection&filter[by_membership]=true").Gives(`[{"collection":"daas_users"}]`)

	for _, c := range [][3]string{
		{grantable, "    grantable_roles: [Nobody]\n", `the file has no role "Nobody"`},
		{membership, "  - collection: daas_files\n    by_membership: true\n", "only daas_users can be scoped by membership"},
		{membership, "  - collection: tasks\n", `"tasks" is listed twice`},
		{membership, "  - collection: daas_folders\n", `open the scoped collection "daas_users" to all scopes, which needs --drop-links`},
		{grantable, "", `~ role "Manager": grantable_roles ["Manager","Member"] -> (none)`},
	} {
		require.Contains(t, applySnapshot(copied, strings.Replace(text, c[0], c[1], 1)), c[2])
	}
}

func TestAFileNeedNotListTheScopeFieldOfASystemCollection(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	text := strings.Replace(takeSnapshot(app), "\nrelations:", `
  - collection: usage
    kind: view
    options: [security_invoker=true]
    definition: SELECT resource_uri, sum(filesize) FROM public.daas_files GROUP BY 1
scopes:
  - {collection: daas_files}
  - {collection: daas_folders, field_name: tenant, inheritance_mode: down}
relations:`, 1)
	require.Contains(t, applySnapshot(app, text), "+ field daas_files.resource_uri")
	require.Equal(t, "The database matches the file.\n", applySnapshot(app, text))
	require.Equal(t, "The database matches the file.\n", applySnapshot(app, text, "--drop-data"))
	require.Equal(t, `~ scoping of daas_folders: inheritance_mode "down" -> "exact"`+"\nApplied.\n",
		applySnapshot(app, strings.Replace(text, ", inheritance_mode: down", "", 1)))
	requireRoundTrip(app)
}

func TestSnapshotKeepsJunctionsAndViewsWithinTheScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.Admin.Post("/fields/tasks", `{"field":"helps","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"projects"}}}`).OK()
	junction := f.Admin.Get(`/relations`).OK().At(`data.#(meta.one_field=="helps").collection`).Str
	f.SQL(`CREATE VIEW closed AS SELECT id, name FROM tasks;
		CREATE VIEW invoker WITH (security_invoker) AS SELECT id, name FROM tasks;
		CREATE VIEW reviewed AS SELECT id, name FROM tasks; COMMENT ON VIEW reviewed IS 'For all tenants. daas:reviewed';
		CREATE MATERIALIZED VIEW stored AS SELECT id FROM tasks; COMMENT ON MATERIALIZED VIEW stored IS 'daas:reviewed'`)
	f.Sync()
	f.Role("Reader", f.Policy("Reader", append(everything("projects", "tasks", junction), `{"collection":"closed","action":"read"}`,
		`{"collection":"reviewed","action":"read"}`)...))

	c := &firm{App: requireRoundTrip(f.App)}
	require.JSONEq(t, `[{"reloptions":["security_invoker=true"],"comment":"daas:reviewed"}]`,
		c.Stored("SELECT reloptions, obj_description('stored'::regclass) AS comment FROM pg_class WHERE oid = 'public.invoker'::regclass"))
	c.kind = c.Admin.Post("/scope/types", `{"name":"Unit"}`).ID()
	reader := c.Admin.Get("/roles?filter[name]=Reader").OK().At("data.0.id").Str
	ada, bob := c.holder(reader, c.node("a", nil)), c.holder(reader, c.node("b", nil))
	project, task := ada.Post("/items/projects", `{"name":"a"}`).ID(), ada.Post("/items/tasks", `{"name":"a"}`).ID()
	ada.Post("/items/"+junction, map[string]string{"tasks_id": task, "projects_id": project}).OK()
	require.Len(t, ada.Get("/items/"+junction).OK().At("data").Array(), 1)
	bob.Get("/items/" + junction).Gives(`[]`)
	bob.Get("/items/closed").Refused(403, "FORBIDDEN")
	bob.Get("/items/reviewed?fields=name").Gives(`[{"name":"a"}]`)
	login := pinned(bob)
	require.JSONEq(t, `[]`, login.Rows("SELECT * FROM "+junction))
	require.JSONEq(t, `[{"name":"a"}]`, login.Rows("SELECT name FROM reviewed"))
}
