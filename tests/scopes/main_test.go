// Package scopes_test keeps tenants apart, and fields to their rows, over HTTP and SQL.
package scopes_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const adminRole = "00000000-0000-0000-0001-000000000001"

// firm has the tenants a and b, and below a the teams a1 and a2. Each has a project and a task named after it,
// and so has the root. Projects are inherited downwards, and tasks are not.
type firm struct {
	*harness.App
	kind, a, a1, a2, b string
	// member may do anything with projects and tasks.
	member string
}

func everything(collections ...string) (permissions []string) {
	for _, collection := range collections {
		for _, action := range []string{"create", "read", "update", "delete", "share"} {
			permissions = append(permissions, fmt.Sprintf(`{"collection":%q,"action":%q}`, collection, action))
		}
	}
	return permissions
}

// firmSQL is run before the server starts, so that one sync serves for all of it.
const firmSQL = `
	CREATE TABLE projects (id serial PRIMARY KEY, name text, resource_uri text);
	CREATE TABLE tasks (id serial PRIMARY KEY, name text, project int REFERENCES projects, tenant text);
	INSERT INTO daas.relations VALUES ('tasks', 'project', '{"one_field": "tasks"}');
	INSERT INTO daas_scope_types (name) VALUES ('Unit');
	INSERT INTO daas_scope_items (name, scope_type_id) SELECT unnest('{a,b}'::text[]), id FROM daas_scope_types;
	INSERT INTO daas_scope_items (name, scope_type_id, parent_uri)
	SELECT unnest('{a1,a2}'::text[]), scope_type_id, uri_path FROM daas_scope_items WHERE name = 'a';
	INSERT INTO daas_scope_collection_config (collection, field_name, inheritance_mode)
	VALUES ('projects', 'resource_uri', 'down'), ('tasks', 'tenant', 'exact');
	INSERT INTO daas_policies (name) VALUES ('Member');
	INSERT INTO daas_permissions (policy, collection, action)
	SELECT id, collection, action
	FROM daas_policies, unnest('{projects,tasks}'::text[]) collection, unnest('{create,read,update,delete,share}'::text[]) action
	WHERE name = 'Member';
	INSERT INTO daas_roles (name) VALUES ('Member');
	INSERT INTO daas_access (role, policy) SELECT r.id, p.id FROM daas_roles r JOIN daas_policies p USING (name) WHERE name = 'Member'`

func startFirm(t *testing.T) *firm {
	t.Parallel()
	f := &firm{App: harness.Start(t, firmSQL)}
	var paths []string
	require.NoError(t, f.Owner.QueryRow(t.Context(), `
		SELECT t.id::text, r.id::text, ARRAY(SELECT uri_path FROM daas_scope_items ORDER BY name)
		FROM daas_scope_types t, daas_roles r WHERE r.name = 'Member'`).Scan(&f.kind, &f.member, &paths))
	f.a, f.a1, f.a2, f.b = paths[0], paths[1], paths[2], paths[3]
	for i, scope := range []string{f.a, f.a1, f.a2, f.b, ""} {
		name := []string{"a", "a1", "a2", "b", "root"}[i]
		in(f.Admin, scope).Post("/items/projects", map[string]any{"name": name, "tasks": []any{map[string]string{"name": name}}}).OK()
	}
	return f
}

func (f *firm) node(name string, parent any) string {
	return f.Admin.Post("/scope/items", map[string]any{"name": name, "scope_type_id": f.kind, "parent_uri": parent}).OK().At("data.uri_path").Str
}

// holder makes a user who holds a role in a scope, and works in that scope.
func (f *firm) holder(role, scope string) *harness.Client {
	return in(f.UserWith(map[string]any{"roles": []any{assignment("", role, scope)}}), scope)
}

func assignment(user, role, scope string) map[string]any {
	row := map[string]any{"role_id": role, "resource_uri": nil}
	if user != "" {
		row["user_id"] = user
	}
	if scope != "" {
		row["resource_uri"] = scope
	}
	return row
}

func in(c *harness.Client, scope string) *harness.Client { return c.With("X-Resource-Uri", scope) }

// pinned is a SQL login in the client's scope.
func pinned(c *harness.Client) *harness.Login {
	return c.LoginWith(map[string]string{"resource_uri": c.Header.Get("X-Resource-Uri")})
}

// requireNames checks what the API and a SQL login give of a collection.
func requireNames(c *harness.Client, login *harness.Login, collection, names string) {
	c.T.Helper()
	require.JSONEq(c.T, names, c.Get("/items/"+collection).OK().At("data.#.name").Raw, "API")
	require.JSONEq(c.T, `[{"array":`+names+`}]`, login.Rows("SELECT ARRAY(SELECT name FROM "+collection+" ORDER BY id)"), "SQL")
}

// grant gives the members a policy with these permissions.
func (f *firm) grant(permissions ...string) {
	f.T.Helper()
	f.Admin.Post("/access", map[string]string{"role": f.member, "policy": f.Policy("More", permissions...)}).OK()
}

// scope scopes collections by their field resource_uri.
func (f *firm) scope(collections ...string) {
	f.T.Helper()
	var configs []map[string]string
	for _, collection := range collections {
		configs = append(configs, map[string]string{"collection": collection})
	}
	f.Admin.Post("/scope/collection-config", configs).OK()
}

// finding returns the first finding of `daas check` of a kind about a collection.
func (f *firm) finding(kind, collection string) gjson.Result {
	f.T.Helper()
	return f.Admin.Get("/permissions/check").OK().At(fmt.Sprintf(`data.#(kind==%q)#|#(collection==%q)`, kind, collection))
}

func read(collection, filter string) string {
	return fmt.Sprintf(`{"collection":%q,"action":"read","permissions":%s}`, collection, filter)
}

// requireClosed checks that neither the API nor a SQL login gives anything of a collection.
func requireClosed(c *harness.Client, login *harness.Login, collection string) {
	c.T.Helper()
	c.Get("/items/"+collection).Refused(403, "FORBIDDEN")
	for _, name := range []string{collection, "public." + collection, "daas_views." + collection} {
		_, err := login.Query("TABLE " + name)
		require.Regexp(c.T, "42501|42P01", err, name)
	}
}
