package unruly_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestSwitchingRoleInAStatementSkipsNoJudge(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, posts)
	policy := app.Policy("Drafts", drafts, readTitles, editDrafts)
	// So many that their privileges go to field roles.
	app.SQL(`WITH p AS (INSERT INTO daas_policies (name) SELECT i FROM generate_series(1, 33) i RETURNING id)
		INSERT INTO daas_permissions (policy, collection, action, fields) SELECT id, 'posts', 'read', '{title}' FROM p`)
	role, url := harness.OtherRole(t, app.DB)
	harness.Dial(t, app.DB.SuperuserURL).Must(fmt.Sprintf(`CREATE ROLE %s_bare ROLE %[1]s; CREATE ROLE %[1]s_writer ROLE %[1]s`, role))
	app.SQL("GRANT INSERT (id), UPDATE (id) ON posts TO " + role + "_writer")
	app.Admin.Post("/users/"+app.User("bound", policy).ID+"/sql-login", map[string]string{"role": role}).OK()

	for _, login := range []*harness.Login{harness.Dial(t, url), app.User("ada", policy).Login()} {
		var roles []string
		require.NoError(t, login.Conn.QueryRow(t.Context(), "SELECT ARRAY(SELECT rolname::text FROM pg_roles WHERE pg_has_role(oid, 'MEMBER'))").Scan(&roles))
		require.Greater(t, len(roles), 6)
		for _, other := range roles {
			become := "set_config('role', '" + other + "', true)"
			for _, statement := range []string{
				"INSERT INTO public.posts (id, title, status, owner) VALUES (2, " + become + ", 'published', gen_random_uuid())",
				"UPDATE public.posts SET title = " + become + ", status = 'published'",
				"MERGE INTO public.posts USING (SELECT) s ON true WHEN MATCHED THEN UPDATE SET title = " + become + ", status = 'published'",
			} {
				_, err := login.Exec(statement)
				require.Error(t, err, statement)
			}
		}
		require.EqualValues(t, 1, login.Must("UPDATE public.posts SET title = 'fair'"))
	}
	require.JSONEq(t, `[{"id":1,"status":"draft"}]`, app.Stored("SELECT id, status FROM posts"))

	// Another application is not judged, whether it logs in as its role or switches to it.
	app.SQL("GRANT ALL ON posts TO " + role + "_bare")
	harness.Dial(t, app.DB.SuperuserURL).Must("SET ROLE " + role + "_bare; UPDATE posts SET status = 'published'")
}

func TestLosingAccessInAStatementSkipsNoJudge(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	ada := app.User("ada", app.Policy("Drafts", drafts))
	login, gate := ada.Login(), harness.Dial(t, app.DB.URL)
	gate.Must("SELECT pg_advisory_lock(1)")
	result := make(chan error)
	go func() {
		_, err := login.Exec(`INSERT INTO public.posts (id, status)
			SELECT 2, 'published' FROM (SELECT pg_advisory_lock(1) OFFSET 0) waited, pg_relation_size('notes')`)
		result <- err
	}()
	awaitWait(app, login)
	// Expiry would also end the connection. A dry run ends none, which leaves it to the trigger.
	gate.Must("BEGIN; SET LOCAL daas.dry_run = on; UPDATE daas.sql_logins SET expires_at = now(); SET CONSTRAINTS ALL IMMEDIATE;" +
		"UPDATE daas.sql_logins SET evict_before = NULL; COMMIT; SELECT pg_advisory_unlock(1)")
	require.ErrorContains(t, <-result, "no longer runs with the access of a user")
	require.Equal(t, "1", value(app, "SELECT count(*) FROM posts"))
}

func TestChildrenByInheritanceAreJudgedLikeTheirParent(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts+`
		ALTER TABLE posts ADD editor uuid;
		CREATE TABLE old_posts (why text, PRIMARY KEY (id)) INHERITS (posts);
		CREATE SCHEMA attic; CREATE TABLE attic.older () INHERITS (old_posts);
		INSERT INTO old_posts (id, title, status) VALUES (2, 'old', 'draft');
		INSERT INTO attic.older (id, title, status) VALUES (3, 'older', 'draft')`)
	app.Admin.Patch("/fields/posts/title", `{"meta":{"required":true}}`).OK()
	app.Admin.Patch("/fields/posts/editor", `{"meta":{"special":["user-updated"]}}`).OK()
	ada := app.User("ada", app.Policy("Drafts", readTitles, editDrafts))
	archivist := app.User("archivist", app.Policy("Archive", `{"collection":"old_posts","action":"read"}`,
		`{"collection":"old_posts","action":"update","validation":{"why":{"_nnull":true}}}`))
	login := ada.Login()
	app.SQL("CREATE TABLE attic.later () INHERITS (posts); INSERT INTO attic.later (id, title, status) VALUES (4, 'later', 'draft')")

	for id := 1; id <= 4; id++ {
		path := fmt.Sprint("/items/posts/", id)
		ada.Patch(path, `{"status":"published"}`).Refused(400, "FAILED_VALIDATION")
		ada.Patch(path, `{"title":""}`).Refused(400, "FAILED_VALIDATION")
		login.Refused(fmt.Sprint("UPDATE posts SET status = 'published' WHERE id = ", id), "23514")
		ada.Patch(path, `{"title":"by API"}`).OK()
		require.EqualValues(t, 1, login.Must(fmt.Sprint("UPDATE posts SET title = 'by SQL' WHERE id = ", id)))
	}
	require.Equal(t, "4", value(app, "SELECT count(*) FROM posts WHERE editor = '"+ada.ID+"'"))

	// Who holds permissions on the child alone answers to those.
	for _, path := range []string{"/items/old_posts/2", "/items/old_posts/3"} {
		archivist.Patch(path, `{"status":"published"}`).Refused(400, "FAILED_VALIDATION")
		archivist.Patch(path, `{"status":"published","why":"asked"}`).OK()
	}

	// No trigger can be put on another role's table, so nobody updates through its parent.
	role, _ := harness.OtherRole(t, app.DB)
	harness.Dial(t, app.DB.SuperuserURL).Must("CREATE TABLE attic.theirs () INHERITS (posts); ALTER TABLE attic.theirs OWNER TO " + role)
	require.Contains(t, app.Sync().Problems[0], `"attic"."theirs" inherits`)
	login.Refused("UPDATE posts SET title = 'x'", harness.Denied)
}
