package scopes_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestRelatedRowsMoveTogetherOrNotAtAll(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	login := pinned(f.holder(adminRole, ""))
	require.Contains(t, f.Admin.Patch("/items/projects/1", map[string]string{"resource_uri": f.b}).Refused(409, "CONFLICT").Message(), "tasks")
	f.Admin.Patch("/items/projects/1?dry_run=true", map[string]string{"resource_uri": f.b}).Refused(409, "CONFLICT")
	f.Admin.Patch("/items/tasks/1", map[string]string{"tenant": f.b}).Refused(409, "CONFLICT")
	login.Refused("UPDATE projects SET resource_uri = '"+f.b+"' WHERE id = 1", "23001")
	f.Admin.Patch("/items/projects/2", map[string]string{"resource_uri": f.a}).OK()
	f.Admin.Post("/batch", fmt.Sprintf(`{"requests":[{"method":"PATCH","path":"/items/projects/1","body":{"resource_uri":%[1]q}},
		{"method":"PATCH","path":"/items/tasks/1","body":{"tenant":%[1]q}}]}`, f.b)).OK()
	bob := f.holder(f.member, f.b)
	requireNames(bob, pinned(bob), "tasks", `["a","b"]`)

	// A move waits for a child that is on its way.
	in(f.Admin, f.a).Post("/items/projects", `{"id":20}`).OK()
	ann := pinned(f.holder(f.member, f.a))
	ann.Must("BEGIN; INSERT INTO tasks (project) VALUES (20)")
	moved := make(chan error)
	go func() {
		_, err := login.Exec("UPDATE projects SET resource_uri = '" + f.b + "' WHERE id = 20")
		moved <- err
	}()
	harness.Eventually(t, "it waits", func() bool {
		return f.Stored("SELECT FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE NOT granted AND datname = current_database()") != "[]"
	})
	ann.Must("COMMIT")
	require.ErrorContains(t, <-moved, "23001")

	// The owner can leave a key behind. It is reported, and no cascade follows it.
	f.SQL("ALTER TABLE tasks DROP CONSTRAINT tasks_project_fkey, ADD FOREIGN KEY (project) REFERENCES projects ON DELETE CASCADE;" +
		"UPDATE projects SET resource_uri = '" + f.b + "' WHERE id = 20")
	require.Contains(t, f.finding("crossing_key", "tasks").Get("message").Str, " 1 of the items")
	bob.Delete("/items/projects/20").Refused(409, "CONFLICT")
	f.SQL("UPDATE tasks SET tenant = '" + f.a + "' WHERE tenant IS NULL; ALTER TABLE tasks ALTER tenant SET NOT NULL")
	f.SQL("SELECT daas.lift('tasks'); ALTER TABLE tasks ALTER tenant TYPE varchar(500)")
}

func TestWhatAnAdminNestsGetsTheScopeOfItsItem(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.Admin.Post("/fields/projects", `{"field":"related","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"tasks"}}}`).OK()
	f.Admin.Patch("/items/projects/4", `{"tasks":{"create":[{"name":"child"}]},"related":[{"tasks_id":{"name":"linked"}}]}`).OK()
	f.Admin.Post("/items/tasks", map[string]any{"name": "named", "tenant": f.b, "project": map[string]string{"name": "parent"}}).OK()
	f.Admin.Patch("/items/tasks/4", `{"project":{"name":"new parent"}}`).OK()
	pinned(f.holder(adminRole, "")).Must("INSERT INTO tasks (name, project) VALUES ('sql', 4), ('of the root', 5)")
	bob := f.holder(f.member, f.b)
	login := pinned(bob)
	requireNames(bob, login, "tasks", `["b","child","linked","named","sql"]`)
	requireNames(bob, login, "projects", `["b","parent","new parent"]`)
	require.Len(t, in(f.Admin, f.b).Get("/items/projects_tasks").At("data").Array(), 1)
}

func TestAMoveBetweenPartitionsKeepsTheScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE events (id int, year int, resource_uri text, PRIMARY KEY (id, year)) PARTITION BY LIST (year);
		CREATE TABLE events_1 PARTITION OF events FOR VALUES IN (1); CREATE TABLE events_2 PARTITION OF events FOR VALUES IN (2)`)
	f.Admin.Post("/scope/collection-config", `{"collection":"events","inheritance_mode":"down"}`).OK()
	f.grant(everything("events")...)
	boss := f.holder(f.member, f.a)
	in(boss, f.a1).Post("/items/events", `{"id":1,"year":1}`).OK()
	pinned(boss).Refused("UPDATE events SET year = 2", "23001")
	login := pinned(in(boss, f.a1))
	login.Must("UPDATE events SET year = 2")
	login.Refused("TABLE events_2", harness.Denied)
	in(boss, f.a1).Get("/items/events?fields=year").Gives(`[{"year":2}]`)
}

func TestDroppingTheScopesColumnClosesTheTableAtOnce(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	bob := f.holder(f.member, f.b)
	pinned(bob)
	// Nothing can sync while the transaction lasts, so what it sees is what the drop alone leaves.
	tx, err := f.Owner.Begin(t.Context())
	require.NoError(t, err)
	defer tx.Rollback(t.Context())
	_, err = tx.Exec(t.Context(), "ALTER TABLE tasks DROP tenant CASCADE; ALTER TABLE projects DROP resource_uri CASCADE")
	require.NoError(t, err)
	var left []string
	require.NoError(t, tx.QueryRow(t.Context(), "SELECT array_agg(DISTINCT policyname::text) FROM pg_policies WHERE tablename IN ('tasks', 'projects')").Scan(&left))
	require.Equal(t, []string{"daas_admin", "daas_others"}, left)

	// The lock on the rules keeps any sync away after the commit too.
	login := pinned(bob)
	lock, err := f.Owner.Begin(t.Context())
	require.NoError(t, err)
	defer lock.Rollback(t.Context())
	_, err = lock.Exec(t.Context(), "SELECT FROM daas.state FOR UPDATE")
	require.NoError(t, err)
	require.NoError(t, tx.Commit(t.Context()))
	require.Equal(t, "[]", login.Rows("SELECT name FROM tasks"))
	require.Zero(t, login.Must("DELETE FROM projects"))
	bob.Get("/items/tasks?fields=name").Gives(`[]`)
}

func TestTheScopeFollowsATableThatIsRenamed(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	bob := f.holder(f.member, f.b)
	login := pinned(bob)
	scoped := func() string {
		return f.Admin.Get("/scope/collection-config?sort=collection").At("data.#.collection").Raw
	}

	f.SQL("ALTER TABLE tasks RENAME TO jobs")
	require.Equal(t, `["jobs","projects","tasks"]`, scoped())
	f.SQL("UPDATE daas_permissions SET collection = 'jobs' WHERE collection = 'tasks'")
	requireNames(bob, login, "jobs", `["b"]`)
	require.Equal(t, `["jobs","projects"]`, scoped())
	require.Empty(t, f.Sync().Problems)

	// A table that takes the old name gets its permissions, and its scope with them.
	f.SQL("ALTER TABLE jobs RENAME TO old_jobs")
	f.SQL("CREATE TABLE jobs (LIKE old_jobs INCLUDING ALL); INSERT INTO jobs TABLE old_jobs")
	requireNames(bob, login, "jobs", `["b"]`)
}

func TestScopingCountsTheItemsThatItHides(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL("CREATE TABLE notes (id int PRIMARY KEY, resource_uri text); INSERT INTO notes VALUES (1, NULL), (2, NULL), (3, 'acme'), (4, '" + f.a + "')")
	require.EqualValues(t, 3, f.Admin.Post("/scope/collection-config", `{"collection":"notes"}`).OK().At("data.items_without_scope").Int())
	messages := f.Admin.Get("/permissions/check").At(`data.#(kind=="items_without_scope")#|#(collection=="notes")#.message`).Array()
	require.Len(t, messages, 2)
	require.Contains(t, messages[0].Str, "sees 1 of")
	require.Contains(t, messages[1].Str, "sees 2 of")
	pinned(f.holder(f.member, f.a)).Refused("SELECT daas.items_without_scope('notes', 'resource_uri', false)", harness.Denied)

	// A system collection gets its field.
	f.Admin.Post("/folders", `{"name":"old"}`).OK()
	require.EqualValues(t, 1, f.Admin.Post("/scope/collection-config", `{"collection":"daas_folders"}`).OK().At("data.items_without_scope").Int())
	f.SQL("INSERT INTO daas_scope_collection_config (collection, field_name) VALUES ('daas_files', 'tenant')")
	require.True(t, f.Admin.Get("/fields/daas_files/tenant").OK().At("data.schema.is_indexed").Bool())
	require.Equal(t, f.a, in(f.Admin, f.a).Post("/folders", `{"name":"new"}`).OK().At("data.resource_uri").Str)
	for _, body := range []string{`{"collection":"daas_users","field_name":"roles"}`, `{"collection":"daas_users","field_name":""}`, `{"collection":"tasks2","by_membership":true}`} {
		require.Equal(t, 400, f.Admin.Post("/scope/collection-config", body).Status, body)
	}
}
