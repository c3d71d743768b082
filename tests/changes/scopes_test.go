package changes

import (
	"testing"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestScopesAndFieldsPerRow(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE deals (id int PRIMARY KEY, tenant text, role uuid);
		CREATE TABLE tasks (id int PRIMARY KEY, tenant text);
		CREATE TABLE posts (id int PRIMARY KEY, owner uuid, title text, note text)`)
	kind := app.Admin.Post("/scope/types", `{"name":"Unit"}`).ID()
	node := func(parent any) string {
		return app.Admin.Post("/scope/items", map[string]any{"name": "n", "scope_type_id": kind, "parent_uri": parent}).OK().At("data.uri_path").Str
	}
	a, b := node(nil), node(nil)
	below := node(a)
	app.Admin.Post("/scope/collection-config", `[{"collection":"deals","field_name":"tenant","inheritance_mode":"down"},
		{"collection":"tasks","field_name":"tenant"}]`).OK()
	app.Admin.Patch("/collections/posts", `{"meta":{"fields_per_row":true}}`).OK()
	in := func(t *testing.T, c *harness.Client, scope string) *harness.Client {
		return c.In(t).With("X-Resource-Uri", scope)
	}

	t.Run("a subscriber hears only of the active scope", func(t *testing.T) {
		role := app.Role("member", app.Policy("member", reads("deals", `{"role":{"_in":"$CURRENT_ROLES"}}`, `["id"]`), reads("tasks", "null", `["id"]`)))
		ann := app.UserWith(map[string]any{"roles": []any{map[string]string{"role_id": role, "resource_uri": a}}})
		refusal(t, in(t, ann, b), "tasks").Refused(403, "FORBIDDEN_SCOPE")
		deals, tasks := in(t, ann, a).Subscribe("deals"), in(t, ann, a).Subscribe("tasks")
		admin, everywhere := in(t, app.Admin, b).Subscribe("tasks?fields=id"), app.Admin.In(t).Subscribe("tasks?fields=id")
		// No route picks for the root, so PostgreSQL alone keeps the others from this one.
		root := app.UserWith(map[string]any{"role": role}).In(t).Subscribe("tasks")

		write(t, app, "INSERT INTO deals VALUES (1, $1, $4), (2, NULL, $4), (3, $2, NULL), (4, $2, $4), (5, $3, $4)", b, a, below, role)
		write(t, app, "INSERT INTO tasks VALUES (1, $1), (2, $2), (3, $3), (4, NULL)", b, below, a)
		deals.Gets(`create 4 {"id":4}`, `create 5 {"id":5}`)
		tasks.Gets(`create 3 {"id":3}`)
		admin.Gets(`create 1 {"id":1}`)
		root.Gets(`create 4 {"id":4}`)
		everywhere.Gets(`create 1 {"id":1}`, `create 2 {"id":2}`, `create 3 {"id":3}`, `create 4 {"id":4}`)

		write(t, app, "UPDATE deals SET tenant = $1 WHERE id = 5", b)
		write(t, app, "DELETE FROM deals; DELETE FROM tasks")
		deals.Gets("delete 5", "delete 4")
		tasks.Gets("delete 3")
		admin.Gets("delete 1")
		root.Gets("delete 4")

		resume(t, in(t, ann, below), "tasks", tasks.LastID).Gets("reset")
		write(t, app, "DELETE FROM daas_user_roles WHERE user_id = $1", ann.ID)
		tasks.Gets("reset")
		tasks.Ends()
	})

	t.Run("a field that is null on a row tells nothing through events or filters", func(t *testing.T) {
		bob := app.User("bob", app.Policy("titles", reads("posts", "null", `["title"]`)), app.Policy("own", reads("posts", own, `["note"]`)))
		write(t, app, "INSERT INTO posts VALUES (1, NULL, 'theirs', 'x'), (2, $1, 'his', 'x')", bob.ID)
		all, filtered := bob.In(t).Subscribe("posts"), bob.In(t).Subscribe("posts?filter[note][_starts_with]=x")
		write(t, app, "UPDATE posts SET note = 'y'")
		all.Gets(`update 2 {"id":2,"title":"his","note":"y"}`)
		filtered.Gets("delete 2")
		write(t, app, "UPDATE posts SET owner = NULL WHERE id = 2")
		all.Gets(`update 2 {"id":2,"title":"his","note":null}`)
	})
}
