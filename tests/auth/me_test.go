package auth

import (
	"encoding/json"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestOwnAccount(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "")
	app.SQL("ALTER TABLE daas_users ADD COLUMN salary integer")
	// A narrow permission on users must not take away what everyone may do.
	narrow := app.Policy("Narrow", `{"collection":"daas_users","action":"update","fields":["salary"],"permissions":{"status":"draft"}}`)
	ann, bob := importUser(app, "ann"), app.User("bob", narrow)

	me := ann.Get("/users/me").OK()
	assert.JSONEq(t, `{"email":"ann@example.com","roles":[],"admin_access":false,"app_access":false}`,
		me.At("data.{email,roles,admin_access,app_access,password,token,salary}").Raw)
	assert.Regexp(t, `^\d{4}-.*Z$`, me.At("data.last_access").String())
	ann.Get("/auth/user").Gives(me.Data())
	assert.JSONEq(t, `{"data":{"status":"active"},"meta":{"omitted":["salary"]}}`, ann.Get("/users/me?fields=status,salary").Body)
	assert.Equal(t, ann.ID, app.Admin.With("X-On-Behalf-Of", ann.ID).Get("/users/me").ID())
	app.Client("").Get("/users/me").Refused(401, "UNAUTHORIZED")

	ann.Patch("/users/me", me.Data()).Gives(me.Data())
	for _, user := range []*harness.Client{ann, bob} {
		user.Patch("/users/me?fields=title,tags", `{"title":"Dr '; --","tags":["a,b","c"]}`).Gives(`{"title":"Dr '; --","tags":["a,b","c"]}`)
	}
	ann.Patch("/users/me?fields=title&dry_run=true", `{"title":"Tried"}`).Gives(`{"title":"Tried"}`)
	for _, body := range []string{`[]`, ``, `{"title":{}}`, `{"tags":"a"}`, `{"avatar":"no id"}`} {
		ann.Patch("/users/me", body).Refused(400, "INVALID_PAYLOAD")
	}

	sql := ann.Login()
	for field, value := range (object{
		"email": "eve@example.com", "status": "draft", "salary": 1, "admin_access": true, "id": bob.ID, "provider": "x",
		"roles": []string{"00000000-0000-0000-0001-000000000001"}, "token": "a-token-of-my-own-choice", "unknown": 1,
	}) {
		patch, err := json.Marshal(object{"title": "Changed", field: value})
		require.NoError(t, err)
		assert.Equal(t, field, ann.Patch("/users/me", string(patch)).Refused(403, "FORBIDDEN").Field())
		sql.Refused("SELECT daas.update_me('"+string(patch)+"')", harness.Denied)
	}
	sql.Refused(`SELECT daas.update_me('{"password":"$2b$04$"}')`, harness.Denied)
	sql.Refused("SELECT FROM daas.sessions", harness.Denied)
	sql.Refused("SELECT FROM daas.settings", harness.Denied)
	sql.Must(`SELECT daas.update_me('{"location":"Oslo"}')`)
	ann.Get("/users/me?fields=title,location").Gives(`{"title":"Dr '; --","location":"Oslo"}`)
	assert.JSONEq(t, `[{"email":"ann@example.com"}]`, sql.Rows("SELECT daas.me() ->> 'email' AS email"))

	for _, path := range []string{"/users/me", "/permissions/me"} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, app.URL+path, nil)
		require.NoError(t, err)
		request.Header.Set("Authorization", "Bearer "+ann.Token)
		answer, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		assert.Equal(t, http.StatusOK, answer.StatusCode, path)
		require.NoError(t, answer.Body.Close())
	}
}

func TestOwnAccess(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE posts (id serial PRIMARY KEY, title text, status text, secret text); CREATE TABLE closed (id int)")
	published := app.Policy("Published",
		`{"collection":"posts","action":"read","fields":["title"],"permissions":{"status":{"_eq":"published"}}}`,
		`{"collection":"posts","action":"update","fields":["title"],"permissions":{"status":{"_eq":"draft"}}}`)
	drafts := app.Policy("Drafts",
		`{"collection":"posts","action":"read","fields":["status"],"permissions":{"status":{"_eq":"draft"}}}`,
		`{"collection":"posts","action":"update"}`,
		`{"collection":"posts","action":"create","fields":["title"],"validation":{"title":{"_nempty":true}},"presets":{"status":"draft"}}`)
	ann := app.UserWith(object{"roles": []string{app.Role("Z", published), app.Role("A", drafts)}})
	nobody := app.User("nobody")

	mine := ann.Get("/permissions/me").OK()
	assert.JSONEq(t, `["posts"]`, mine.At("data.@keys").Raw)
	assert.JSONEq(t, `{
		"create": {"fields":["title"], "permissions":null, "validation":{"title":{"_nempty":true}}, "presets":{"status":"draft"}},
		"update": {"fields":["*"], "permissions":null, "validation":null, "presets":null}}`, mine.At("data.posts.{create,update,delete,share}").Raw)
	assert.JSONEq(t, `["id","title","status"]`, mine.At("data.posts.read.fields").Raw)
	assert.ElementsMatch(t, []any{"published", "draft"}, mine.At("data.posts.read.permissions._or.#.status._eq").Value())
	assert.JSONEq(t, `{"data":{},"isAdmin":false,"moduleAccess":{}}`, nobody.Get("/permissions/me").Body)
	assert.JSONEq(t, `{"data":{},"isAdmin":true,"moduleAccess":{}}`, app.Admin.Get("/permissions/me").Body)

	ann.Get("/permissions/posts").Gives(mine.At("data.posts").Raw)
	ann.Get("/permissions/posts?action=create").Gives(`{"collection":"posts","action":"create","fields":["title"]}`)
	app.Admin.Get("/permissions/posts?action=delete").Gives(`{"collection":"posts","action":"delete","fields":["*"]}`)
	ann.Get("/permissions/posts?action=fly").Refused(400, "INVALID_QUERY")
	for _, path := range []string{"posts?action=delete", "closed", "unknown"} {
		ann.Get("/permissions/"+path).Refused(403, "FORBIDDEN")
	}

	assert.Equal(t, "Z", ann.Get("/roles/me").OK().At("data.name").String())
	assert.JSONEq(t, `["Drafts","Published"]`, ann.Get("/policies/me").OK().At("data.#.name").Raw)
	nobody.Get("/roles/me").Gives(`null`)
	nobody.Get("/policies/me").Gives(`[]`)

	app.Admin.Delete("/policies/" + drafts).OK()
	assert.JSONEq(t, `["read","update"]`, ann.Get("/permissions/me").At("data.posts.@keys").Raw)
}
