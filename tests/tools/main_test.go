// Package tools_test runs explain, check, sync, snapshot and apply from the command line.
package tools_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const desk = `
	CREATE TABLE posts (id serial PRIMARY KEY, author uuid, title text, status text, notes text);
	CREATE INDEX ON posts (author); CREATE INDEX ON posts (status)`

// writers makes the role of people who read published posts and their own, and write their own.
func writers(app *harness.App) string {
	const own = `"permissions":{"author":{"_eq":"$CURRENT_USER"}}`
	return app.Role("Writer",
		app.Policy("Published", `{"collection":"posts","action":"read","fields":["title","status"],"permissions":{"status":{"_eq":"published"}}}`),
		app.Policy("Own", `{"collection":"posts","action":"read","fields":["title","status"],`+own+`}`,
			`{"collection":"posts","action":"create","fields":["title"],"presets":{"author":"$CURRENT_USER","status":"draft"}}`,
			`{"collection":"posts","action":"update","fields":["title"],"validation":{"title":{"_nempty":true}},
			  "permissions":{"author":{"_eq":"$CURRENT_USER"},"status":{"_eq":"draft"}}}`))
}

// daas runs a command on the database, requires its exit code, and returns all that it printed.
func daas(t *testing.T, db pgtest.DB, code int, args ...string) string {
	t.Helper()
	stdout, stderr, got := harness.Run(t, append(args, "--database-url", db.URL)...)
	require.Equal(t, code, got, "%v: %s%s", args, stdout, stderr)
	return stdout + stderr
}
