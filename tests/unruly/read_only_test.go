package unruly_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestAReadOnlyLoginHoldsNoPrivilegeToWriteOrLock(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts+"CREATE TABLE tickets (id serial PRIMARY KEY); CREATE VIEW titles AS SELECT id, title FROM posts")
	ada := app.User("ada", app.Policy("All", readTitles, drafts, editDrafts, deletes, `{"collection":"tickets","action":"create"}`,
		`{"collection":"titles","action":"read"}`, `{"collection":"titles","action":"update"}`))
	admin := app.UserWith(map[string]any{"role": adminRole})
	for _, user := range []*harness.Client{ada, admin} {
		path := "/users/" + user.ID + "/sql-login"
		user.Login().Must("UPDATE posts SET title = 'first'")
		require.False(t, app.Admin.Get(path).At("data.read_only").Bool())
		user.LoginWith(`{"read_only":true}`)
		// A new password leaves it so.
		login := user.Login()
		require.True(t, app.Admin.Get(path).At("data.read_only").Bool())

		require.JSONEq(t, `[{"title":"first"}]`, login.Rows("SELECT title FROM posts JOIN titles USING (title)"))
		// Not through any role that it is in, which PostgreSQL 15 would let it become.
		require.Equal(t, "[]", login.Rows(`SELECT c.oid::regclass FROM pg_class c, pg_roles r
			WHERE c.oid >= 16384 AND pg_has_role(r.oid, 'MEMBER') AND CASE
				WHEN relkind = 'S' THEN has_sequence_privilege(r.oid, c.oid, 'USAGE, UPDATE')
				WHEN relkind IN ('r', 'v') THEN has_any_column_privilege(r.oid, c.oid, 'INSERT, UPDATE, REFERENCES')
					OR has_table_privilege(r.oid, c.oid, 'DELETE, TRUNCATE, TRIGGER') END`))
		for _, statement := range []string{
			"INSERT INTO public.posts (id, status) VALUES (2, 'draft')", "UPDATE posts SET title = 'x'", "DELETE FROM posts",
			"UPDATE titles SET title = 'x'", "SELECT FROM posts FOR KEY SHARE", "DO $$ BEGIN LOCK TABLE posts IN ROW SHARE MODE; END $$",
			`SELECT daas.update_me('{"title":"x"}')`, "SELECT nextval('tickets_id_seq')", "DELETE FROM daas_shares",
		} {
			login.Refused(statement, harness.Denied)
		}
		user.Patch("/items/posts/1", `{"title":"first"}`).OK()
		user.LoginWith(`{"read_only":false}`).Must("UPDATE posts SET title = 'first'")
	}
	app.Admin.Post("/users/"+ada.ID+"/sql-login", `{"read_only":"yes"}`).Refused(400, "INVALID_PAYLOAD")
}
