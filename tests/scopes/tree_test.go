package scopes_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTheHeaderIsIgnoredWhileThereAreNoScopes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (id int PRIMARY KEY)")
	asking := in(app.Admin, "/any:thing")
	require.Equal(t, `["X-Resource-Uri"]`, asking.Get("/items/notes").OK().At("meta.ignored").Raw)
	item := app.Admin.Post("/scope/items", `{"name":"first","scope_type_id":{"name":"Tenant"}}`).ID()
	asking.Get("/items/notes").Refused(400, "INVALID_SCOPE")
	app.Admin.Delete("/scope/items/" + item).OK()
	harness.Eventually(t, "it is ignored again", func() bool { return asking.Get("/items/notes").Status == 200 })
}

func TestTheTree(t *testing.T) {
	f := startFirm(t)
	const state = "SELECT generation, (SELECT count(*) FROM pg_roles WHERE starts_with(rolname, daas.role_name(''))) FROM daas.state"
	f.holder(f.member, f.a).Get("/items/tasks").OK()
	before := f.Stored(state)
	made := f.Admin.Post("/scope/items", map[string]any{"name": "c", "scope_type_id": f.kind, "parent_uri": f.b, "uri_path": "/chosen"})
	id, c := made.ID(), made.At("data.uri_path").Str
	require.Equal(t, f.b+"/"+f.kind+":"+id, c)
	cy := f.holder(f.member, c)
	task := cy.Post("/items/tasks", `{}`).ID()
	require.Equal(t, before, f.Stored(state), "a new tenant takes no sync and no database role")

	path := "/scope/items/" + id
	f.Admin.Patch(path, map[string]any{"name": "renamed", "parent_uri": f.b, "uri_path": c}).OK()
	for field, value := range map[string]any{"parent_uri": nil, "uri_path": f.a + "x", "scope_type_id": f.Admin.Post("/scope/types", `{"name":"Other"}`).ID()} {
		require.Equal(t, field, f.Admin.Patch(path, map[string]any{field: value}).Refused(400, "INVALID_PAYLOAD").Field())
	}
	require.Contains(t, f.Admin.Delete(path).Refused(409, "CONFLICT").Message(), "tasks")
	cy.Delete("/items/tasks/" + task).OK()
	below := f.node("below", c)
	f.Admin.Delete(path).Refused(409, "CONFLICT")
	f.Admin.Delete("/scope/items?filter[uri_path]=" + below).OK()

	pinned(cy)
	f.Admin.Post("/access", map[string]string{"policy": f.Policy("Local"), "resource_uri": c}).OK()
	in(f.Admin, c).Get("/items/tasks").OK()
	f.Admin.Delete(path).OK()
	in(f.Admin, c).Get("/items/tasks").Refused(400, "INVALID_SCOPE")
	cy.Get("/items/tasks").Refused(400, "INVALID_SCOPE")
	require.Equal(t, "[]", f.Stored(fmt.Sprintf(`SELECT FROM daas_user_roles WHERE user_id = '%s' UNION ALL SELECT FROM daas.sql_logins
		UNION ALL SELECT FROM daas_access JOIN daas_policies p ON p.id = policy WHERE name = 'Local'`, cy.ID)))

	// A role is held once in each scope, and only where its scope_config allows.
	give := func(scope string) *harness.Response {
		return f.Admin.Post("/items/daas_user_roles", assignment(cy.ID, f.member, scope))
	}
	for _, scope := range []string{"", f.a} {
		give(scope).OK()
		give(scope).Refused(409, "RECORD_NOT_UNIQUE")
	}
	f.Admin.Patch("/roles/"+f.member, map[string]any{"scope_config": map[string]any{
		"allowed_scopes": []string{"(", "^" + f.a + "/"}, "validation_message": "Only in teams.",
	}}).OK()
	require.Equal(t, "Only in teams.", give(f.b).Refused(400, "ROLE_SCOPE_MISMATCH").Message())
	give(f.a1).OK()
}

func TestASettingThatIsNotUnderstoodGrantsNothing(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL("CREATE TABLE plain (id int PRIMARY KEY)")
	for body, cause := range map[string]string{
		`{"collection":"absent"}`: "no collection", `{"collection":"plain"}`: "no field", `{"collection":"plain","field_name":"id"}`: "plain text",
		`{"collection":"daas_activity","field_name":"item"}`: "cannot be scoped",
	} {
		require.Contains(t, f.Admin.Post("/scope/collection-config", body).Refused(400, "INVALID_PAYLOAD").Message(), cause)
	}
	bob := f.holder(f.member, f.b)
	login := pinned(bob)
	require.GreaterOrEqual(t, f.Admin.Delete("/fields/tasks/tenant").Status, 400)
	f.Admin.Post("/fields/tasks/tenant/rename", `{"to":"home"}`).OK()
	f.Admin.Post("/collections/tasks/rename", `{"to":"jobs"}`).OK()
	f.SQL("ALTER TABLE jobs RENAME home TO place")
	requireNames(bob, login, "jobs", `["b"]`)

	f.SQL("ALTER TABLE jobs DROP place CASCADE")
	bob.Get("/items/jobs").Refused(403, "FORBIDDEN")
	login.Refused("TABLE jobs", harness.Denied)
	f.Admin.Delete("/collections/jobs").OK()
	require.Empty(t, f.Sync().Problems)
}

func TestTheToolsKnowScopes(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	ann := in(f.holder(f.member, f.a), "")
	verdict := func(scope, item string) string {
		return f.Admin.Get("/permissions/explain?collection=tasks&user=" + ann.ID + "&item=" + item + "&resource_uri=" + scope).OK().
			At(`data.actions.#(action=="update").reason`).Str
	}
	require.Contains(t, verdict(f.a, "1"), `Allowed by the policy "Member"`)
	require.Contains(t, verdict(f.a, "4"), "another scope: "+f.b)
	require.Contains(t, verdict(f.b, "4"), "no role in this scope")
	require.Equal(t, fmt.Sprintf("[%q]", ann.ID), in(f.Admin, f.a).Get("/permissions/who?collection=tasks&item=1&action=read").OK().At("data.#(admin==false)#.id").Raw)

	f.SQL("CREATE TABLE remarks (id int PRIMARY KEY, task int REFERENCES tasks)")
	local := f.Policy("Remarks", `{"collection":"remarks","action":"read"}`)
	f.Admin.Post("/access", map[string]string{"policy": local, "role": f.member, "resource_uri": f.b}).OK()
	findings := f.Admin.Get("/permissions/check").OK()
	require.Equal(t, `["projects","tasks"]`, findings.At(`data.#(kind=="missing_index")#.collection`).Raw)
	require.Equal(t, `["remarks"]`, findings.At(`data.#(kind=="unscoped_collection")#.collection`).Raw)
	require.Equal(t, `[]`, findings.At(`data.#(level=="error")#`).Raw)
	require.Contains(t, f.Admin.Get("/openapi.json").OK().Body, "X-Resource-Uri")

	snapshot, stderr, _ := harness.Run(t, "snapshot", "--database-url", f.DB.URL)
	require.Contains(t, snapshot, "inheritance_mode: down", stderr)
	apply := func(app *harness.App, text string, flags ...string) string {
		file := filepath.Join(t.TempDir(), "daas.yaml")
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		stdout, stderr, _ := harness.Run(t, append([]string{"apply", file, "--database-url", app.DB.URL}, flags...)...)
		return stdout + stderr
	}
	require.Contains(t, apply(f.App, snapshot), "matches the file")
	copied := harness.Start(t, "")
	require.Contains(t, apply(copied, snapshot), "+ scoping of tasks")
	require.Equal(t, "[]", copied.Stored("SELECT FROM daas_access JOIN daas_policies p ON p.id = policy WHERE name = 'Remarks'"), "a link of one scope became one of all")
	again, _, _ := harness.Run(t, "snapshot", "--database-url", copied.DB.URL)
	require.Equal(t, snapshot, again)

	head, _, _ := strings.Cut(snapshot, "\nscopes:")
	_, tail, _ := strings.Cut(snapshot, "\npolicies:")
	older := head + "\npolicies:" + tail
	require.Contains(t, apply(f.App, older), "needs --drop-links")
	require.Contains(t, apply(f.App, older, "--drop-links"), "- scoping of tasks")
}
