package guest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/guest/plan"
	"github.com/daas-project/daas/internal/guest/uninstall"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/ruletools/snapshot"
	"github.com/daas-project/daas/internal/schema/adoption"
	"github.com/daas-project/daas/internal/schema/migrate"
	"github.com/daas-project/daas/tests/internal/harness"
)

// The plan and the view daas.tables each work this out, and must agree.
func TestPatterns(t *testing.T) {
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, `CREATE SCHEMA sales; CREATE TABLE posts (); CREATE TABLE post_log (); CREATE TABLE "a+b" (); CREATE TABLE "all" ();
		CREATE TABLE sales.orders (); CREATE TABLE sales.order_log (); CREATE TABLE "sales.twin" (); CREATE TABLE sales.twin ();
		CREATE TABLE schema_version (version int NOT NULL)`)
	owner := harness.Connect(t, db.URL)
	for _, wrong := range []adoption.Settings{
		{Adopt: []string{"posts", "none"}}, {Adopt: []string{"!"}}, {Schemas: []string{"nowhere"}}, {Schemas: []string{"pg_catalog"}},
	} {
		require.Error(t, migrate.Adopting(t.Context(), owner, wrong), "%+v", wrong)
	}
	require.JSONEq(t, `[{"schema":null}]`, harness.Dial(t, db.URL).Rows("SELECT to_regnamespace('daas') AS schema"))

	for _, c := range []struct{ adopt, schemas, want string }{
		{"", "", "a+b all post_log posts sales.twin"},
		{"none", "public,sales", ""},
		{"posts,sales.orders", "", "posts sales.orders"},
		{"", "public", "posts"},
		{"p*", "public,sales", "post_log posts"},
		{"sales.*", "", "sales.order_log sales.orders sales.twin"},
		{"!*_log,!a*", "", "posts sales.orders sales.twin"},
		{"public.all,a+b,post?", "", "a+b all posts"},
		{"all", "sales", "sales.order_log sales.orders"},
	} {
		split := func(list string) []string { return strings.FieldsFunc(list, func(r rune) bool { return r == ',' }) }
		settings := adoption.Settings{Adopt: split(c.adopt), Schemas: split(c.schemas)}
		planned, err := plan.Make(t.Context(), owner, settings)
		require.NoError(t, err)
		require.NoError(t, migrate.Adopting(t.Context(), owner, settings))
		var served string
		require.NoError(t, owner.QueryRow(t.Context(), `SELECT coalesce(string_agg(collection, ' ' ORDER BY collection), '')
			FROM daas.tables WHERE collection !~ '^daas_'`).Scan(&served))
		assert.Equal(t, c.want, served, "%+v", c)
		assert.Equal(t, c.want, strings.Join(planned.Adopted, " "), "%+v", c)
	}
}

func TestAdoptingAndLettingGo(t *testing.T) {
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, notes+`CREATE TABLE tags (id int PRIMARY KEY, note int REFERENCES notes); CREATE VIEW recent AS TABLE notes`)
	untouched := onNotes(&harness.App{T: t, Owner: harness.Connect(t, db.URL)})
	app := harness.Serve(t, db, adopting("none"))
	admin := app.Admin
	require.Equal(t, untouched, onNotes(app))
	require.Empty(t, collections(app))
	admin.Get("/items/notes").Refused(404, "COLLECTION_NOT_FOUND")
	require.Equal(t, `["notes","recent","tags"]`, admin.Get("/schema/candidates").OK().At("data.#.collection").Raw)
	refusal := admin.Post("/policies", `{"name":"early","permissions":[`+theRule+`]}`).Refused(400, "INVALID_PAYLOAD")
	require.Contains(t, refusal.Message(), "not adopted")
	admin.Post("/collections/nothing/adopt", nil).Refused(404, "COLLECTION_NOT_FOUND")
	admin.Delete("/collections/daas_users/adopt").Refused(403, "FORBIDDEN")
	admin.Post("/collections/notes/adopt?dry_run=true", nil).OK()
	require.Empty(t, collections(app))

	require.Equal(t, "users", admin.Post("/collections/notes/adopt", nil).OK().At("data.meta.accountability").String())
	ada := app.User("ada", app.Policy("team", theRule, `{"collection":"notes","action":"create"}`))
	ada.Post("/collections/tags/adopt", nil).Refused(403, "FORBIDDEN")
	ada.Get("/schema/candidates").Refused(403, "FORBIDDEN")
	login := ada.Login()
	ada.Get("/items/notes?fields=body").Gives(`[{"body":"ours"}]`)
	require.JSONEq(t, `[{"body":"ours"}]`, login.Rows("SELECT body FROM notes"))
	login.Refused("SELECT * FROM tags", harness.Denied)

	// The log.
	const logged = `SELECT revisions -> 'after' ->> 'body' AS body FROM daas_activity WHERE collection = 'notes' ORDER BY id`
	ada.Post("/items/notes", `{"body":"api"}`).OK()
	login.Must("INSERT INTO notes (body) VALUES ('login')")
	app.SQL("INSERT INTO notes (body) VALUES ('application')")
	require.JSONEq(t, `[{"body":"api"},{"body":"login"}]`, app.Stored(logged))

	admin.Patch("/collections/notes", `{"meta":{"accountability":"all"}}`).OK()
	require.Equal(t, "all", admin.Patch("/collections/notes", `{"meta":{"note":"n"}}`).OK().At("data.meta.accountability").String())
	app.SQL("INSERT INTO notes (body) VALUES ('now logged')")
	admin.Patch("/fields/notes/body", `{"meta":{"accountability":null}}`).OK()
	ada.Post("/items/notes", `{"body":"secret"}`).OK()
	require.JSONEq(t, `[{"body":"api"},{"body":"login"},{"body":"now logged"},{"body":null}]`, app.Stored(logged))

	// A rule that leads to a table keeps it.
	admin.Post("/collections/tags/adopt", nil).OK()
	policy := app.Policy("tags", `{"collection":"tags","action":"read","permissions":{"note":{"team":{"_eq":"x"}}}}`)
	admin.Delete("/collections/notes/adopt").Refused(409, "CONFLICT")
	admin.Delete("/policies/" + policy).OK()

	admin.Delete("/collections/notes/adopt").OK()
	require.Equal(t, untouched, onNotes(app))
	ada.Get("/items/notes").Refused(403, "FORBIDDEN")
	login.Refused("SELECT body FROM notes", harness.Denied)
	require.Equal(t, "notes", only(app, "not_adopted").Collection)
	require.Len(t, findings(app), 1)
	app.SQL("SELECT daas.lift('notes')")
	admin.Post("/collections/notes/adopt", nil).OK()
	ada.Get("/items/notes?fields=body").Gives(`[{"body":"ours"}]`)

	// What the API makes is served and logged in full. A start with no flag keeps every choice, and so does a rename.
	require.Equal(t, "all", admin.Post("/collections", `{"collection":"made"}`).OK().At("data.meta.accountability").String())
	admin.Post("/collections", `{"collection":"recent"}`).Refused(409, "CONFLICT")
	app.SQL("ALTER TABLE tags RENAME TO labels; CREATE TABLE later (id int)")
	require.Equal(t, []string{"labels", "made", "notes"}, collections(harness.Serve(t, db)))

	// A snapshot carries the choice to a database that has adopted everything, and drops nothing there.
	taken, err := snapshot.Take(t.Context(), app.Owner)
	require.NoError(t, err)
	text, err := taken.YAML()
	require.NoError(t, err)
	file, err := snapshot.Read(text)
	require.NoError(t, err)
	other := harness.Start(t, notes+"CREATE TABLE later (id int)")
	report, err := snapshot.Apply(t.Context(), other.Owner, file, snapshot.Options{DropData: true})
	require.NoError(t, err)
	require.Contains(t, report.Changes, "~ collection later: let go; its table stays")
	require.Equal(t, []string{"labels", "made", "notes"}, collections(other))
	require.JSONEq(t, `[]`, other.Stored("TABLE later"))
	report, err = snapshot.Apply(t.Context(), other.Owner, file, snapshot.Options{})
	require.NoError(t, err)
	require.Empty(t, report.Changes)

	// This uninstall meets running servers, and whichever version of PostgreSQL is under test.
	removal, err := uninstall.Run(t.Context(), app.Owner)
	require.NoError(t, err)
	require.Empty(t, removal.Blockers)
	require.Equal(t, untouched, onNotes(app))
	require.JSONEq(t, `[]`, app.Stored(`SELECT rolname FROM pg_roles, pg_database d WHERE datname = current_database() AND rolname ~ ('_' || d.oid || '(_|$)')`))
}
