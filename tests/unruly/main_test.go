// Package unruly_test has SQL logins do their worst: step round the write trigger, draw out hidden values,
// act on old snapshots and hold everyone else up.
package unruly_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// hidden is in every value that the users of these tests may not read.
const hidden = "HIDDEN"

const posts = `
	CREATE TABLE posts (id int PRIMARY KEY, owner uuid, title text, status text, secret text);
	INSERT INTO posts VALUES (1, NULL, 'first', 'draft', 'HIDDEN-1');
	CREATE TABLE notes (id int PRIMARY KEY);`

const (
	drafts = `{"collection":"posts","action":"create","fields":["id","title","status"],"validation":{"status":"draft"},
		"presets":{"owner":"$CURRENT_USER"}}`
	readTitles = `{"collection":"posts","action":"read","fields":["title","status"]}`
	editDrafts = `{"collection":"posts","action":"update","fields":["title","status"],"validation":{"status":"draft"}}`
	deletes    = `{"collection":"posts","action":"delete"}`
	adminRole  = "00000000-0000-0000-0001-000000000001"
)

// value returns the one value that a query gives the owner.
func value(app *harness.App, query string) string {
	app.T.Helper()
	var text string
	require.NoError(app.T, app.Owner.QueryRow(app.T.Context(), "SELECT ("+query+")::text").Scan(&text))
	return text
}

func name(login *harness.Login) string { return login.Conn.Config().User }

// elsewhere connects the same login to the database postgres.
func elsewhere(app *harness.App, login *harness.Login) *harness.Login {
	return harness.Dial(login.T, strings.Replace(login.URL, "/"+app.DB.Name, "/postgres", 1))
}

func requireEnded(login *harness.Login) {
	login.T.Helper()
	harness.Eventually(login.T, "the connection is ended", func() bool {
		_, err := login.Exec("SELECT")
		return err != nil && login.Conn.IsClosed()
	})
}

// awaitWait returns once a connection of the login waits for a lock.
func awaitWait(app *harness.App, login *harness.Login) {
	app.T.Helper()
	harness.Eventually(app.T, "the login waits", func() bool {
		return value(app, "EXISTS (SELECT FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE NOT granted AND usename = '"+name(login)+"')") == "true"
	})
}
