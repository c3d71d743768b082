package scopes_test

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestEachScopeSeesItsOwnRows(t *testing.T) {
	f := startFirm(t)
	f.SQL("CREATE VIEW listing AS TABLE projects")
	f.Admin.Post("/scope/collection-config", `{"collection":"listing","missing_uri_mode":"reject"}`).OK()
	f.Admin.Post("/access", map[string]string{"role": f.member, "policy": f.Policy("Listing", everything("listing")...)}).OK()
	for _, c := range []struct{ role, held, active, projects, tasks string }{
		{f.member, f.a, f.a, `["a","a1","a2"]`, `["a"]`},
		{f.member, f.a, f.a1, `["a1"]`, `["a1"]`},
		{f.member, f.b, f.b, `["b"]`, `["b"]`},
		{f.member, "", f.b, `["b"]`, `["b"]`},
		{f.member, "", "", `["a","a1","a2","b","root"]`, `["root"]`},
		{adminRole, "", "", `["a","a1","a2","b","root"]`, `["a","a1","a2","b","root"]`},
		{adminRole, "", f.a, `["a","a1","a2"]`, `["a"]`},
		{adminRole, f.a, f.a, `["a","a1","a2"]`, `["a"]`},
	} {
		user := in(f.holder(c.role, c.held), c.active)
		login := pinned(user)
		requireNames(user, login, "projects", c.projects)
		requireNames(user, login, "tasks", c.tasks)
		if c.role == f.member && c.active == "" {
			require.Contains(t, user.Get("/items/listing").Refused(403, "FORBIDDEN").Message(), "X-Resource-Uri")
			require.Equal(t, "[]", login.Rows("TABLE listing"))
			login.Refused("INSERT INTO listing (name) VALUES ('x')", harness.Denied)
		} else {
			requireNames(user, login, "listing", c.tasks)
		}
	}

	ann := f.holder(f.member, f.a1)
	in(ann, "").Get("/items/projects").Refused(403, "FORBIDDEN")
	for _, closed := range []string{f.a, f.a2, f.b} {
		in(ann, closed).Get("/items/projects").Refused(403, "FORBIDDEN_SCOPE")
	}
	for _, bad := range []string{"/", "acme", f.a1 + "/", f.a1 + f.b, f.a1[:len(f.a1)-1], f.a1 + "," + f.b, "é'"} {
		in(ann, bad).Get("/items/projects").Refused(400, "INVALID_SCOPE")
	}
	byCookie := ann.With("Cookie", "daas_resource_uri="+url.QueryEscape(f.a1))
	byCookie.Header.Del("X-Resource-Uri")
	require.Equal(t, `["a1"]`, byCookie.Get("/items/tasks").At("data.#.name").Raw)
	require.Equal(t, `["Member"]`, ann.Get("/policies/me").At(`data.#(name=="Member")#.name`).Raw)
	in(ann, "").Get("/policies/me").Gives("[]")
	require.True(t, ann.Get("/permissions/me").At("data.tasks.read").Exists())
	require.JSONEq(t, `[{"name":"a","selectable":false,"scope_type":{"name":"Unit"}},{"name":"a1","selectable":true,"scope_type":{"name":"Unit"}}]`,
		in(ann, f.b).Get("/scope/available").OK().At("data.#.{name,selectable,scope_type}").Raw)
	require.Equal(t, "[true,true,true,true]", f.Admin.Get("/scope/available").At("data.#.selectable").Raw)
}

func TestNothingALoginSetsChangesItsScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	ann := f.holder(f.member, f.a1)
	f.Admin.Post("/items/daas_user_roles", assignment(ann.ID, f.member, f.b)).OK()
	login := pinned(ann)
	login.Must("SET daas.scope = '" + f.b + "'")
	var roles []string
	require.NoError(t, login.Conn.QueryRow(t.Context(), "SELECT ARRAY(SELECT rolname::text FROM pg_roles WHERE starts_with(rolname, 'daas_'))").Scan(&roles))
	var answers []string
	// From PostgreSQL 16 on, a login can switch to none of its roles.
	for _, role := range append(roles, "NONE") {
		if _, err := login.Exec("SET ROLE " + role); err == nil {
			rows, _ := login.Query("SELECT name FROM public.projects")
			require.Contains(t, []string{"", `[{"name":"a1"}]`}, rows, role)
			answers = append(answers, rows)
		}
	}
	require.Contains(t, answers, `[{"name":"a1"}]`, "no role could read anything")

	// A new password keeps the scope. Losing the role or the scope ends the access.
	login = ann.Login()
	requireNames(ann, login, "tasks", `["a1"]`)
	path := "/users/" + ann.ID + "/sql-login"
	require.Equal(t, f.a1, f.Admin.Get(path).At("data.resource_uri").Str)
	f.Admin.Post(path, map[string]string{"resource_uri": f.a2}).Refused(403, "FORBIDDEN_SCOPE")
	f.Admin.Post(path, `{"resource_uri":"/nowhere"}`).Refused(400, "INVALID_SCOPE")
	f.Admin.Delete("/items/daas_user_roles?filter[resource_uri]=" + f.a1).OK()
	ann.Get("/items/tasks").Refused(403, "FORBIDDEN_SCOPE")
	harness.Dial(t, login.URL).Refused("SELECT name FROM public.tasks", harness.Denied)
}

func TestWritesStayInTheScope(t *testing.T) {
	f := startFirm(t)
	ann, boss := f.holder(f.member, f.a1), f.holder(f.member, f.a)
	login, above := pinned(ann), pinned(boss)
	const a1, a2, b = "2", "3", "4"

	made := ann.Post("/items/projects", map[string]any{"name": "new", "resource_uri": f.b, "tasks": []any{map[string]any{"name": "new", "tenant": nil}}})
	require.Equal(t, `["resource_uri"]`, made.OK().At("meta.ignored").Raw)
	ann.Post("/batch", `{"requests":[{"method":"POST","path":"/items/tasks","body":{"name":"new"}}]}`).OK()
	require.Equal(t, `["tenant"]`, ann.With("Content-Type", "text/csv").Post("/utils/import/tasks", "name,tenant\nnew,"+f.b+"\n").OK().At("meta.ignored").Raw)
	login.Must("INSERT INTO tasks (name, tenant) VALUES ('new', '" + f.b + "')")
	require.JSONEq(t, fmt.Sprintf(`[{"tenant":%q,"count":5}]`, f.a1), f.Stored(`SELECT tenant, count(*) FROM (
		SELECT name, tenant FROM tasks UNION ALL SELECT name, resource_uri FROM projects) t WHERE name = 'new' GROUP BY 1`))

	before := f.Stored("SELECT p, (SELECT json_agg(t ORDER BY id) FROM tasks t) FROM projects p ORDER BY id")
	ann.Patch("/items/projects/"+b, `{"name":"x"}`).Refused(404, "NOT_FOUND")
	ann.Put("/items/projects/"+b, `{"name":"x"}`).Refused(404, "NOT_FOUND")
	ann.Delete("/items/tasks/"+b).Refused(404, "NOT_FOUND")
	ann.Patch("/items/projects/"+a1, `{"tasks":{"update":[{"id":4,"name":"x"}]}}`).Refused(404, "NOT_FOUND")
	ann.Patch("/items/projects/"+a1, `{"tasks":{"update":[{"id":999,"name":"x"}]}}`).Refused(404, "NOT_FOUND")
	require.Zero(t, login.Must("UPDATE tasks SET name = 'x' WHERE id = "+b)+login.Must("DELETE FROM tasks WHERE id = "+b))
	// Not even within their sight.
	boss.Patch("/items/projects/"+a1, map[string]string{"resource_uri": f.a2}).Refused(403, "FORBIDDEN")
	above.Refused("UPDATE projects SET resource_uri = NULL WHERE id = "+a1, harness.Denied)

	// Another tenant's row is refused as one that does not exist is.
	missing := ann.Post("/items/tasks", `{"project":999}`).Refused(400, "INVALID_FOREIGN_KEY").Body
	for _, other := range []string{"1", a2, b, "5"} {
		require.Equal(t, missing, ann.Post("/items/tasks", `{"project":`+other+`}`).Body)
		require.Equal(t, missing, ann.Patch("/items/tasks/"+a1, `{"project":{"id":`+other+`}}`).Body)
		login.Refused("UPDATE tasks SET project = "+other, "23503")
	}
	f.Admin.Patch("/items/tasks/"+a1, `{"project":`+a2+`}`).Refused(400, "INVALID_FOREIGN_KEY")
	require.Equal(t, before, f.Stored("SELECT p, (SELECT json_agg(t ORDER BY id) FROM tasks t) FROM projects p ORDER BY id"))
	boss.Post("/items/tasks", `{"project":`+a2+`}`).OK()

	f.Admin.Patch("/items/tasks/"+a1, `{"tenant":"/nowhere"}`).Refused(400, "INVALID_SCOPE")
	f.Admin.Patch("/items/tasks/"+a1, map[string]any{"tenant": f.a2, "project": nil}).OK()
	in(f.Admin, f.a2).Patch("/items/tasks/"+a1, map[string]string{"tenant": f.b}).OK()
	in(f.Admin, f.b).Get("/items/tasks/" + a1).OK()
}

func TestEveryPathKeepsToTheScope(t *testing.T) {
	f := startFirm(t)
	f.Admin.Post("/fields/daas_files", `{"field":"resource_uri","type":"text"}`).OK()
	f.Admin.Post("/scope/collection-config", `{"collection":"daas_files"}`).OK()
	more := f.Policy("More", append(everything("daas_files"), `{"collection":"daas_activity","action":"read"}`)...)
	f.Admin.Post("/access", map[string]string{"role": f.member, "policy": more}).OK()
	ann, colleague, bob := f.holder(f.member, f.a), f.holder(f.member, f.a), f.holder(f.member, f.b)

	ann.Get("/items/projects?fields=tasks.name").Gives(`[{"tasks":[{"name":"a"}]},{"tasks":[]},{"tasks":[]}]`)
	ann.Get("/items/projects?filter[tasks][name]=a1").Gives(`[]`)
	bob.Get("/items/projects?aggregate[count]=*&aggregate[min]=name").Gives(`[{"count":1,"min":{"name":"b"}}]`)
	require.EqualValues(t, 1, bob.Get("/items/tasks?limit=0").At("meta.total").Int())
	require.Equal(t, []string{"name", "b"}, strings.Fields(bob.Get("/utils/export/projects?format=csv&fields=name").OK().Body))

	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, _ := form.CreateFormFile("file", "plan.txt")
	_, _ = part.Write([]byte("the plan"))
	require.NoError(t, form.Close())
	file := ann.With("Content-Type", form.FormDataContentType()).Post("/files", &body).ID()
	require.Equal(t, "the plan", colleague.Get("/assets/"+file).OK().Body)
	bob.Get("/assets/"+file).Refused(404, "NOT_FOUND")
	require.Equal(t, "[]", pinned(bob).Rows("SELECT bytes FROM daas.file_chunks"))

	ann.Post("/shares", `{"collection":"tasks","item":"4"}`).Refused(403, "FORBIDDEN")
	share := ann.Post("/shares", `{"collection":"tasks","item":"1"}`).ID()
	require.Equal(t, "a", colleague.Get("/shares/"+share+"/item").OK().At("data.name").Str)
	bob.Get("/shares/"+share+"/item").Refused(404, "NOT_FOUND")
	require.Equal(t, "[]", pinned(bob).Rows("SELECT item FROM daas.shared_item('"+share+"')"))

	bob.Delete("/items/tasks/4").OK()
	const entries = `[{"action":"create","item":"4"},{"action":"delete","item":"4"}]`
	for _, reader := range []*harness.Client{bob, in(f.Admin, f.b)} {
		reader.Get("/activity?fields=action,item&filter[collection]=tasks").Gives(entries)
	}
	require.JSONEq(t, entries, pinned(bob).Rows("SELECT action, item FROM daas_activity WHERE collection = 'tasks' ORDER BY id"))

	// A delegate of one scope acts there alone, and only for those who belong there.
	service := f.holder(f.Role("Service", f.Admin.Post("/policies", `{"name":"Delegate","delegate_access":true}`).ID()), f.a)
	f.Admin.Post("/items/daas_user_roles", assignment(ann.ID, f.member, f.b)).OK()
	require.Equal(t, `["a"]`, service.With("X-On-Behalf-Of", ann.ID).Get("/items/tasks").OK().At("data.#.name").Raw)
	service.With("X-On-Behalf-Of", bob.ID).Get("/items/tasks").Refused(403, "FORBIDDEN_SCOPE")
	in(service, f.b).With("X-On-Behalf-Of", ann.ID).Get("/items/tasks").Refused(403, "FORBIDDEN_SCOPE")
	in(service, "").With("X-On-Behalf-Of", ann.ID).Get("/items/tasks").Refused(403, "FORBIDDEN")
}

func TestWhatIsHeldInAScopeChangesAtOnce(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	ann := f.holder(f.Role("Nothing"), f.a)
	reads := f.Policy("By role", `{"collection":"projects","action":"read","permissions":{"name":"$CURRENT_ROLE.name"}}`)
	ann.Get("/items/projects").Refused(403, "FORBIDDEN")
	f.Admin.Post("/items/daas_user_roles", assignment(ann.ID, f.Role("a2"), f.b)).OK()
	f.Admin.Patch("/roles?filter[name]=Nothing", `{"name":"a1"}`).OK()

	link := f.Admin.Post("/access", map[string]string{"policy": reads, "resource_uri": f.a}).ID()
	requireNames(ann, pinned(ann), "projects", `["a1"]`)
	in(ann, f.b).Get("/items/projects").Refused(403, "FORBIDDEN")
	// In SQL, with no sync to follow.
	_, err := f.Owner.Exec(t.Context(), "UPDATE daas_access SET resource_uri = $1 WHERE id = $2", f.a2, link)
	require.NoError(t, err)
	ann.Get("/items/projects").Refused(403, "FORBIDDEN")
	in(ann, f.a2).Get("/items/projects").Gives(`[]`)
}
