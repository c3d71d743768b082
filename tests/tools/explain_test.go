package tools_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestExplain(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, desk)
	ada := app.UserWith(map[string]any{"email": "ada@example.com", "roles": []string{writers(app)}})
	app.Admin.Post("/items/posts", []map[string]any{
		{"author": ada.ID, "title": "a", "status": "draft"}, {"author": ada.ID, "title": "b", "status": "published"}, {"title": "c", "status": "draft"},
	}).OK()
	ask := func(item, action string) gjson.Result {
		return app.Admin.Get("/permissions/explain?user=ADA@example.com&collection=posts&item=" + item).OK().At(`data.actions.#(action=="` + action + `")`)
	}
	stored := app.Stored("SELECT *, xmin::text, (SELECT count(*) FROM daas_activity) FROM posts")

	for _, item := range []string{"1", "2", "3"} {
		path := "/items/posts/" + item
		assert.Equal(t, ada.Get(path).Status == 200, ask(item, "read").Get("allowed").Bool(), path)
		assert.Equal(t, ada.Patch(path+"?dry_run=true", `{"title":"x"}`).Status == 200, ask(item, "update").Get("allowed").Bool(), path)
		assert.Equal(t, ada.Delete(path+"?dry_run=true").Status == 200, ask(item, "delete").Get("allowed").Bool(), path)
	}
	assert.Equal(t, `["title"]`, ask("1", "update").Get("fields.#(allowed==true)#.field").Raw)
	assert.Equal(t, `["id","title","status"]`, ask("", "read").Get("fields.#(allowed==true)#.field").Raw)
	refused := ask("2", "update").Get("permissions.0")
	assert.Equal(t, "Own", refused.Get("policy.name").String())
	assert.Equal(t, "Writer", refused.Get("via.0.role.name").String())
	assert.Len(t, refused.Get("failed").Array(), 1)
	assert.JSONEq(t, `{"status":{"_eq":"draft"}}`, refused.Get("failed.0").String())
	assert.Contains(t, refused.Get("sql").String(), "CREATE POLICY")
	assert.Equal(t, stored, app.Stored("SELECT *, xmin::text, (SELECT count(*) FROM daas_activity) FROM posts"))

	text := daas(t, app.DB, 0, "explain", "ada@example.com", "posts", "2", "--sql")
	for _, part := range []string{"read: allowed", "update: denied", `through the role "Writer"`, `fails: {"status"`, "| CREATE POLICY"} {
		assert.Contains(t, text, part)
	}
	assert.Contains(t, daas(t, app.DB, 1, "explain", "bob@example.com", "posts"), "no user")
	assert.Contains(t, daas(t, app.DB, 1, "explain", "ada@example.com", "posts", "9"), "no item")
	ada.Get("/permissions/explain?user=ada@example.com&collection=posts").Refused(403, "FORBIDDEN")

	// It is the database that answers, not the rules.
	harness.Dial(t, app.DB.URL).Must("CREATE POLICY veto ON posts AS RESTRICTIVE FOR SELECT USING (id <> 2)")
	assert.False(t, ask("2", "read").Get("allowed").Bool())
	assert.Contains(t, ask("2", "read").Get("reason").String(), "daas check")

	app.Admin.Patch("/users/"+ada.ID, `{"status":"suspended"}`).OK()
	assert.Contains(t, ask("1", "read").Get("reason").String(), "suspended")
}

func TestDryRuns(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, desk+`; CREATE TABLE links (id int PRIMARY KEY, post int REFERENCES posts INITIALLY DEFERRED)`)
	admin, ada := app.Admin, app.UserWith(map[string]any{"roles": []string{writers(app)}})
	ada.Post("/items/posts", `{"title":"a"}`).OK()
	const everything = `SELECT (SELECT json_agg(p) FROM posts p) posts, (SELECT count(*) FROM daas_activity) log,
		(SELECT count(*) FROM pg_policy) rules, (SELECT count(*) FROM daas_users) users`
	before := app.Stored(everything)

	ada.Post("/items/posts?dry_run=true&fields=status", `{"title":"b"}`).Gives(`{"status":"draft"}`)
	ada.Patch("/items/posts/1?dry_run=true&fields=title", `{"title":"b"}`).Gives(`{"title":"b"}`)
	ada.Patch("/items/posts/1?dry_run=true", `{"title":""}`).Refused(400, "FAILED_VALIDATION")
	ada.Delete("/items/posts/1?dry_run=true").Refused(403, "FORBIDDEN")
	admin.Put("/items/posts/7?dry_run=true&fields=id", `{}`).Gives(`{"id":7}`)
	admin.Delete("/items/posts?dry_run=true&filter={}").Gives(`{"deleted":1,"keys":[1]}`)
	admin.Post("/items/links?dry_run=true", `{"id":1,"post":99}`).Refused(400, "INVALID_FOREIGN_KEY")
	admin.Post("/batch?dry_run=true", `{"requests":[{"method":"DELETE","path":"/items/posts/1"}]}`).OK()
	admin.Post("/policies?dry_run=true", `{"name":"p","permissions":[{"collection":"links","action":"read"}]}`).OK()
	admin.Post("/policies?dry_run=true", `{"name":"p","permissions":[{"collection":"links","action":"read","permissions":{"x":1}}]}`).Refused(400, "INVALID_PAYLOAD")
	login := ada.Login()
	admin.Delete("/users/" + ada.ID + "?dry_run=true").OK()
	require.JSONEq(t, `[{"id":1}]`, login.Rows("SELECT id FROM posts"))
	require.Equal(t, before, app.Stored(everything))
}
