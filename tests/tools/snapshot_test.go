package tools_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func save(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "rules.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// twin applies a snapshot of the database to an empty one, and requires that nothing is then left to do.
func twin(t *testing.T, source pgtest.DB) (snapshot string, copied pgtest.DB) {
	snapshot, copied = daas(t, source, 0, "snapshot"), pgtest.Database(t)
	daas(t, copied, 0, "apply", save(t, snapshot))
	require.Equal(t, snapshot, daas(t, copied, 0, "snapshot"))

	const generation = "SELECT generation FROM daas.state"
	owner := harness.Dial(t, copied.URL)
	before := owner.Rows(generation)
	require.Equal(t, "The database matches the file.\n", daas(t, copied, 0, "apply", save(t, snapshot)))
	require.Equal(t, before, owner.Rows(generation))
	return snapshot, copied
}

func TestASnapshotOfTheDemoGivesEveryUserTheSameAnswers(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	source := harness.Attach(t, db, harness.Launch(t, "--demo", "--database-url", db.URL).Ready(t).URL)
	snapshot, copied := twin(t, db)
	assert.NotRegexp(t, `@example\.com|demo-\w+-token|argon2|Hello, world`, snapshot)

	target := harness.Serve(t, copied)
	users := map[string]*harness.Client{}
	for _, role := range []string{"Viewer", "Author", "Moderator"} {
		token := "demo-" + strings.ToLower(role) + "-token"
		users[token] = source.Client(token)
		target.Admin.Post("/users", map[string]any{
			"id": users[token].Get("/users/me").ID(), "token": token, "first_name": role,
			"role": target.Admin.Get("/roles?filter[name]=" + role).OK().At("data.0.id").String(),
		}).OK()
	}
	for _, table := range []string{"posts", "tags", "posts_tags", "comments"} {
		_, err := target.Owner.Exec(t.Context(), fmt.Sprintf("INSERT INTO %s SELECT * FROM json_populate_recordset(NULL::%[1]s, $1::text::json)", table),
			source.Stored("TABLE "+table))
		require.NoError(t, err)
	}
	for token, user := range users {
		other := target.Client(token)
		for _, path := range []string{"/items/posts?fields=*.*,tags.tag_id.*", "/items/comments?fields=*.*", "/items/tags", "/fields", "/relations", "/permissions/me"} {
			assert.JSONEq(t, user.Get(path).Data(), other.Get(path).Data(), "%s: %s", token, path)
		}
		for _, post := range source.Admin.Get("/items/posts").At("data.#.id").Array() {
			for _, body := range []string{`{"title":"x"}`, `{"title":""}`, `{"status":"archived"}`, `{"status":"odd"}`} {
				path := "/items/posts/" + post.String() + "?dry_run=true&fields=title,status"
				assert.JSONEq(t, user.Patch(path, body).Body, other.Patch(path, body).Body, "%s: %s", token, body)
			}
		}
	}
}

func TestASnapshotOfChinook(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, string(harness.ChinookFile(t, "chinook.sql")))
	app.ChinookRules()
	twin(t, app.DB)
}

func TestASnapshotKeepsWhatIsOdd(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TYPE mood AS ENUM ('no', 'it''s "on"');
		CREATE TABLE "Größe: x" (a int, b text, mood mood DEFAULT 'no', sizes numeric(4, 1)[], big bigint DEFAULT 9007199254740993,
			twice int GENERATED ALWAYS AS (a * 2) STORED, at timestamptz DEFAULT now(), PRIMARY KEY (a, b), CHECK (a > 0), UNIQUE (mood, big));
		CREATE TABLE lines (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, a int, b text, FOREIGN KEY (a, b) REFERENCES "Größe: x" ON DELETE CASCADE);
		CREATE TABLE log (text text DEFAULT '007');
		CREATE VIEW z AS SELECT a, mood FROM "Größe: x"; CREATE VIEW a AS TABLE z; CREATE MATERIALIZED VIEW m AS SELECT count(*) FROM a`)
	app.Admin.Post("/fields/daas_users", `{"field":"team","type":"string"}`).OK()
	role := app.Role("yes", app.Policy("twin"), app.Policy("twin", `{"collection":"a","action":"read","permissions":{"mood":"no"}}`))
	app.Policy("a: #b\n c", `{"collection":"Größe: x","action":"read","fields":[],
		"permissions":{"big":{"_in":[9007199254740993,"1"]},"b":{"_eq":"$CURRENT_USER.team"}}}`,
		`{"collection":"daas_user_roles","action":"read","permissions":{"role_id":"`+role+`"}}`)
	snapshot, _ := twin(t, app.DB)
	assert.Contains(t, snapshot, `[9007199254740993, "1"]`)
}

func TestApply(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, desk+"; INSERT INTO posts (title, status, notes) VALUES ('a', 'published', 'kept')")
	ada := app.UserWith(map[string]any{"roles": []string{writers(app)}})
	original := daas(t, app.DB, 0, "snapshot")
	edited := func(pairs ...string) string {
		for i := 0; i < len(pairs); i += 2 {
			require.Contains(t, original, pairs[i])
		}
		return strings.NewReplacer(pairs...).Replace(original)
	}
	const notes = "      - field: notes\n        type: text\n"

	t.Run("errors give the line and change nothing", func(t *testing.T) {
		for _, c := range []struct{ old, bad, cause string }{
			{"action: update", "action: write", `not "write"`},
			{"validation:", "validations:", `no key "validations"`},
			{"fields: [title, status]", "fields: # lost", "has no value"},
			{"policies: [Own, Published]", "policies: [Own, Publish]", `no policy "Publish"`},
			{"- field: title\n        type: text", "- field: title\n        type: prose", "prose"},
			{"- field: title\n        type: text", "- field: title\n        type: integer", "title"},
			{"- collection: posts\n        action: create", "- collection: post\n        action: create", "post"},
			{"name: Own", "name: Own: x", "mapping values"},
		} {
			text := edited(c.old, c.bad, notes, notes+"      - field: added\n        type: text\n")
			above, _, _ := strings.Cut(text, c.bad)
			line := 1 + strings.Count(above, "\n")
			complaint := daas(t, app.DB, 1, "apply", save(t, text))
			assert.Contains(t, complaint, fmt.Sprintf("line %d: ", line), c.bad)
			assert.Contains(t, complaint, c.cause)
		}
		truncated, _, _ := strings.Cut(original, "roles:")
		assert.Contains(t, daas(t, app.DB, 1, "apply", save(t, truncated)), "ends without roles")
		assert.Contains(t, daas(t, app.DB, 1, "apply", save(t, edited("admin_access: true", "admin_access: false"))), "admin")
		require.Equal(t, original, daas(t, app.DB, 0, "snapshot"))
	})

	t.Run("as Windows saves it", func(t *testing.T) {
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(original, "\n", "\r\n"))
		require.NoError(t, err)
		assert.Contains(t, daas(t, app.DB, 0, "apply", save(t, wide)), "matches the file")
	})

	t.Run("it shows the difference, and drops only when told to", func(t *testing.T) {
		file := save(t, edited(notes, "      - field: rank\n        type: integer\n", "{_eq: published}", "{_eq: live}"))
		shown := daas(t, app.DB, 0, "apply", file, "--dry-run")
		for _, line := range []string{"+ field posts.rank", "- field posts.notes", `~ permission to read posts in "Published": filter`, "needs --drop-data"} {
			assert.Contains(t, shown, line)
		}
		assert.Contains(t, daas(t, app.DB, 1, "apply", file), "--drop-data")
		require.Equal(t, original, daas(t, app.DB, 0, "snapshot"))
		ada.In(t).Get("/items/posts?fields=title").Gives(`[{"title":"a"}]`)

		daas(t, app.DB, 0, "apply", file, "--drop-data")
		ada.In(t).Get("/items/posts").Gives(`[]`)
		app.Admin.In(t).Get("/items/posts").Gives(`[{"id":1,"author":null,"title":"a","status":"published","rank":null}]`)
	})

	t.Run("a renamed role keeps its users", func(t *testing.T) {
		assert.Contains(t, daas(t, app.DB, 1, "apply", save(t, edited("name: Writer", "name: Author")), "--drop-data"), "--drop-links")
		daas(t, app.DB, 0, "apply", save(t, edited("name: Writer", "name: Author\n    was: Writer")), "--drop-data")
		ada.In(t).Get("/items/posts?fields=title").Gives(`[{"title":"a"}]`)
	})
}
