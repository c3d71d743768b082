package upgrade

import (
	"bytes"
	"mime/multipart"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/localpg"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestADatabaseIsKept(t *testing.T) {
	pgtest.Slow(t)
	eachRelease(t, func(t *testing.T, r release) {
		db := pgtest.Database(t)
		snapshot := upgrade(t, r, func() string { return db.URL }, "--database-url", db.URL)

		empty := pgtest.Database(t)
		output(t, harness.Command(t, "apply", snapshot, "--database-url", empty.URL))
		require.Equal(t, output(t, harness.Command(t, "snapshot", "--database-url", db.URL)),
			output(t, harness.Command(t, "snapshot", "--database-url", empty.URL)))
	})
}

func TestADataDirectoryIsKept(t *testing.T) {
	pgtest.Slow(t)
	eachRelease(t, func(t *testing.T, r release) {
		dir := filepath.Join(t.TempDir(), "data")
		upgrade(t, r, func() string {
			url, err := localpg.Attach(dir)
			require.NoError(t, err)
			return url
		}, "--data-dir", dir)
	})
}

// Longer than one chunk.
var fileContent = strings.Repeat("Bytes that outlive an upgrade.\n", 10_000)

// upgrade lets the release fill a database, starts today's binary on it and compares. It returns the release's
// snapshot file.
func upgrade(t *testing.T, r release, ownerURL func() string, database ...string) (snapshot string) {
	old := r.serve(t, append([]string{"--demo"}, database...)...)
	app := &harness.App{T: t, URL: old.URL}
	app.Admin = app.Client(harness.AdminToken)
	admin, author, viewer := app.Admin, app.Client("demo-author-token"), app.Client("demo-viewer-token")
	author.ID = author.Get("/users/me").ID()

	const credentials = `{"email":"ada@example.com","password":"a password from before"}`
	admin.Post("/users", credentials).OK()
	tokens := app.Client("").Post("/auth/login", credentials).OK()
	ada := app.Client(tokens.At("data.access_token").String())
	file := upload(t, admin)
	draft := author.Post("/items/posts", `{"title":"Written before"}`).ID()
	share := author.Post("/shares", map[string]string{"collection": "posts", "item": draft}).ID()
	login := author.Login()
	var scoped *tenants
	if r.hasScopes {
		scoped = addTenants(t, app)
	}
	snapshot = filepath.Join(t.TempDir(), "snapshot.yaml")
	require.NoError(t, os.WriteFile(snapshot, []byte(output(t, r.command(t, append([]string{"snapshot"}, database...)...))), 0o600))

	// The same items must come, each with at least the members that it had.
	items := []string{
		"/items/posts?fields=*,author.first_name,comments.body,tags.tag_id.name&sort=title", "/items/posts/" + draft,
		"/items/posts?aggregate[count]=*&groupBy=status&sort=status", "/items/comments?filter[post][title][_contains]=Rules&sort=body",
		"/items/tags?search=s&sort=name&limit=2", "/shares/" + share + "/item", "/shares", "/files", "/users", "/users/me",
		"/roles", "/roles/me", "/policies", "/policies/me", "/permissions", "/access", "/activity?filter[collection][_eq]=posts",
		"/users/" + author.ID + "/sql-login", "/users/" + author.ID + "/policies",
	}
	// These describe the system collections too, so their lists may grow.
	descriptions := []string{"/collections", "/fields", "/relations", "/permissions/me"}
	ask := func(paths []string) map[string]gjson.Result {
		answers := map[string]gjson.Result{}
		for name, client := range map[string]*harness.Client{"admin": admin, "author": author, "viewer": viewer, "ada": ada} {
			for _, path := range paths {
				answer := client.Get(path)
				if answers[name+" GET "+path] = gjson.Parse(answer.Body); answer.Status != 200 {
					require.NotEqual(t, "admin", name, answer.String())
					answers[name+" GET "+path] = answer.At("errors.0.extensions.code")
				}
			}
		}
		return answers
	}
	const posts = "SELECT * FROM posts ORDER BY title"
	itemsBefore, descriptionsBefore, postsBefore := ask(items), ask(descriptions), login.Rows(posts)
	rowsBefore := storedRows(t, ownerURL())
	require.Contains(t, postsBefore, "Written before")
	require.NoError(t, login.Conn.Close(t.Context()))
	old.Stop()

	today := harness.Launch(t, database...).Ready(t)
	app.URL = today.URL
	require.NotContains(t, today.Output(), "Made the admin")
	assertHolds(t, rowsBefore, storedRows(t, ownerURL()), true)
	assertHolds(t, itemsBefore, ask(items), false)
	assertHolds(t, descriptionsBefore, ask(descriptions), true)
	assert.True(t, fileContent == admin.Get("/assets/"+file).OK().Body, "the file's bytes differ")
	if r.hasScopes {
		scoped.requireKept(t)
	}

	login = harness.Dial(t, login.URL)
	assert.JSONEq(t, postsBefore, login.Rows(posts))
	login.Refused("UPDATE public.posts SET editor_notes = 'mine'", harness.Denied)
	assert.EqualValues(t, 1, login.Must("UPDATE posts SET title = 'Changed after' WHERE title = 'Written before'"))
	viewer.Get("/shares/" + share + "/item").Gives(`{"id":"` + draft + `","title":"Changed after","body":null}`)
	admin.Get("/activity?fields=action&sort=id&filter[item][_eq]=" + draft).Gives(`[{"action":"create"},{"action":"update"}]`)

	renewed := app.Client("").Post("/auth/refresh", map[string]string{"refresh_token": tokens.At("data.refresh_token").String()}).OK()
	app.Client(renewed.At("data.access_token").String()).Get("/users/me").OK()
	app.Client("").Post("/auth/login", credentials).OK()

	assert.Contains(t, output(t, harness.Command(t, append([]string{"apply", snapshot, "--dry-run"}, database...)...)), "The database matches the file.")
	assert.Contains(t, output(t, harness.Command(t, append([]string{"sync", "--dry-run"}, database...)...)), "The database matches the rules.")
	return snapshot
}

func upload(t *testing.T, client *harness.Client) (id string) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", "notes.txt")
	require.NoError(t, err)
	_, err = part.Write([]byte(fileContent))
	require.NoError(t, err)
	require.NoError(t, form.Close())
	return client.With("Content-Type", form.FormDataContentType()).Post("/files", &body).ID()
}

// storedRows reads every table but those that sync works out from the others.
func storedRows(t *testing.T, url string) map[string]gjson.Result {
	owner, rows := harness.Dial(t, url), map[string]gjson.Result{}
	for _, table := range gjson.Parse(owner.Rows(`SELECT schemaname || '.' || tablename AS name FROM pg_tables
		WHERE schemaname IN ('public', 'daas') AND tablename NOT IN (
			'daas_schema_version', 'state', 'generated', 'known_columns', 'problems', 'profiles', 'user_profiles')`)).Array() {
		name := table.Get("name").String()
		rows[name] = gjson.Parse(owner.Rows("SELECT * FROM " + name))
	}
	// The digest of sql/code changes with any function.
	rows["daas.settings"] = gjson.Parse(owner.Rows("SELECT * FROM daas.settings WHERE name <> 'code'"))
	require.NoError(t, owner.Conn.Close(t.Context()))
	return rows
}
