package guest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/guest/plan"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// A help desk. One role owns the tables and runs migrations, one does the daily work, and one makes backups.
const helpDesk = `
CREATE TABLE desk.teams (name varchar(5) PRIMARY KEY, manager uuid);
CREATE TABLE tickets (id serial PRIMARY KEY, title varchar(20), team varchar(5) REFERENCES desk.teams, cost int, author uuid);
CREATE TABLE events (id int, at date) PARTITION BY RANGE (at);
CREATE TABLE events_2026 PARTITION OF events FOR VALUES FROM ('2026-01-01') TO ('2027-01-01');
CREATE TABLE sessions (id text PRIMARY KEY);
CREATE VIEW costs AS SELECT team, sum(cost) FROM tickets GROUP BY team;
GRANT USAGE ON SCHEMA desk TO <worker>;
GRANT SELECT, INSERT, UPDATE ON tickets, events, events_2026, sessions, desk.teams TO <worker>;
GRANT SELECT, USAGE ON tickets_id_seq TO <worker>;
INSERT INTO desk.teams VALUES ('x'), ('y');
INSERT INTO tickets (title, team, cost) VALUES ('ours', 'x', 1), ('theirs', 'y', 2);`

func TestAnApplicationWorksBesideDaaSFromPlanToUninstall(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.ClusterWithTools(t, nil).Database(t)
	migrator, migratorURL := harness.OtherRole(t, db)
	worker, workerURL := harness.OtherRole(t, db)
	backup, backupURL := harness.OtherRole(t, db)
	latecomer, latecomerURL := harness.OtherRole(t, db)
	script(t, db.SuperuserURL, "GRANT pg_read_all_data TO "+backup+"; GRANT CREATE ON SCHEMA public TO "+migrator+"; CREATE SCHEMA desk AUTHORIZATION "+migrator)
	script(t, migratorURL, strings.ReplaceAll(helpDesk, "<worker>", worker))
	schema := func() string {
		text, err := dump(t, db.SuperuserURL, "--schema-only")
		require.NoError(t, err, text)
		return text
	}
	before := schema()

	// Each job either works, or the plan has said that it would not, and then its remedy works.
	var planned plan.Plan
	daily, migrations := harness.Dial(t, workerURL), harness.Dial(t, migratorURL)
	failed := map[string]bool{}
	announced := func(err error, kind, role string) (remedy string) {
		if err == nil {
			return ""
		}
		failed[kind+" "+role] = true
		return notice(t, planned.Breaks, kind, role).Remedy
	}
	work := func() {
		t.Helper()
		daily.Must("INSERT INTO events VALUES (1, '2026-05-05')")
		require.EqualValues(t, 2, daily.Must("UPDATE tickets SET cost = cost + 1 WHERE id <= 2"))
		_, err := daily.Conn.PgConn().CopyFrom(t.Context(), strings.NewReader("copied\n"), "COPY tickets (title) FROM STDIN")
		if remedy := announced(err, "copy", worker); remedy != "" {
			script(t, db.SuperuserURL, remedy)
			_, err = daily.Conn.PgConn().CopyFrom(t.Context(), strings.NewReader("copied\n"), "COPY tickets (title) FROM STDIN")
			require.NoError(t, err)
			script(t, db.SuperuserURL, "ALTER ROLE "+worker+" NOBYPASSRLS")
		}
		for role, url := range map[string]string{backup: backupURL, migrator: migratorURL, worker: workerURL} {
			text, err := dump(t, url)
			if remedy := announced(err, "pg_dump", role); remedy != "" {
				text, err = dump(t, url, options(remedy)...)
				require.NoError(t, err, text)
			}
			require.Contains(t, text, "\ttheirs\t", role)
		}
	}
	work()
	require.Empty(t, failed)

	// The plan names what DaaS's role lacks, and changes nothing.
	settings := []string{"--schemas", "public,desk"}
	planned = planOf(t, db, settings...)
	require.Equal(t, []string{"costs", "desk.teams", "events", "sessions", "tickets"}, planned.Adopted)
	require.Contains(t, daas(t, db, "plan", settings...), "GRANT "+migrator+" TO "+db.Name)
	require.Equal(t, before, schema())
	script(t, db.SuperuserURL, notice(t, planned.Obstacles, "owner", "").Remedy)
	planned = planOf(t, db, settings...)
	require.Empty(t, planned.Obstacles)

	process := harness.Launch(t, append(settings, "--database-url", db.URL, "--adopt", "none")...).Ready(t)
	app := harness.Attach(t, db, process.URL)
	work()
	for _, name := range []string{"tickets", "desk.teams", "events", "costs"} {
		app.Admin.Post("/collections/"+name+"/adopt", nil).OK()
	}
	app.Admin.Patch("/fields/tickets/author", `{"meta":{"special":["user-created"]}}`).OK()
	ada := app.User("ada", app.Policy("managers",
		`{"collection":"tickets","action":"read","fields":["title","team"],"permissions":{"team":{"manager":{"_eq":"$CURRENT_USER"}}}}`,
		`{"collection":"tickets","action":"create","fields":["title"],"presets":{"team":"x"}}`,
		`{"collection":"events","action":"read"}`, `{"collection":"costs","action":"read","permissions":{"team":{"_eq":"x"}}}`))
	daily.Must("UPDATE desk.teams SET manager = '" + ada.ID + "' WHERE name = 'x'")
	login := ada.Login()
	sameRows := func(want string) {
		t.Helper()
		ada.Get("/items/tickets?fields=title").Gives(want)
		require.JSONEq(t, want, login.Rows("SELECT title FROM tickets ORDER BY id"))
	}
	sameRows(`[{"title":"ours"}]`)
	app.Admin.With("Content-Type", "multipart/form-data; boundary=b").
		Post("/files", "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.txt\"\r\n\r\nbytes\r\n--b--\r\n").OK()
	work()
	require.Equal(t, map[string]bool{"copy " + worker: true, "pg_dump " + backup: true, "pg_dump " + migrator: true, "pg_dump " + worker: true}, failed)
	require.JSONEq(t, `[]`, app.Stored("SELECT id FROM daas_activity WHERE collection IN ('tickets', 'events')"))
	require.Len(t, findings(app, "other_role"), 3)

	// The backup of a read-all role is whole. Its lines are counted, since a user's last access may change between two.
	whole, err := dump(t, db.SuperuserURL, "--data-only")
	require.NoError(t, err)
	theirs, err := dump(t, backupURL, "--data-only", "--enable-row-security")
	require.NoError(t, err, theirs)
	require.Equal(t, strings.Count(whole, "\n"), strings.Count(theirs, "\n"))
	require.Contains(t, theirs, "ada@example.com")
	require.Contains(t, theirs, `\\x6279746573`)

	app.SQL("GRANT SELECT ON daas_users TO " + worker)
	app.SQL(only(app, "partial_backup").Fix)

	// Its migrations.
	const widen, narrow = "ALTER TABLE tickets ALTER title TYPE varchar(40)", "ALTER TABLE tickets ALTER title TYPE varchar(20)"
	_, err = migrations.Exec(widen)
	require.Contains(t, announced(err, "migration", ""), "daas lift --")
	daas(t, db, "lift", "--", pgtest.Tool(t, "psql"), migratorURL, "--command", widen)
	ada.Post("/items/tickets", `{"title":"more than twenty letters"}`).OK()
	sameRows(`[{"title":"ours"},{"title":"more than twenty letters"}]`)

	daily.Refused("SELECT daas.lift('tickets')", harness.Denied)
	migrations.Refused("SELECT daas.lift('daas_users')", harness.Denied)
	migrations.Refused("SELECT * FROM daas.settings", harness.Denied)
	script(t, migratorURL, "BEGIN; DELETE FROM tickets WHERE length(title) > 20; SELECT daas.lift('tickets'); "+narrow+"; COMMIT")
	app.Sync()
	sameRows(`[{"title":"ours"}]`)

	// What depends on DaaS stops the uninstall.
	app.SQL("ALTER TABLE tickets ADD CONSTRAINT by FOREIGN KEY (author) REFERENCES daas_users; CREATE VIEW desk.me AS SELECT daas.user_id()")
	_, stderr, code := harness.Run(t, "uninstall", "--yes", "--database-url", db.URL)
	require.Equal(t, 1, code)
	require.Contains(t, stderr, "the foreign key by of public.tickets refers to public.daas_users")
	require.Contains(t, stderr, "the view desk.me uses function daas.user_id()")
	sameRows(`[{"title":"ours"}]`)
	app.SQL("ALTER TABLE tickets DROP CONSTRAINT by; DROP VIEW desk.me")
	process.Stop()

	// A role that is granted access while no server runs.
	migrations.Must("GRANT SELECT ON tickets TO " + latecomer)
	late := harness.Dial(t, latecomerURL)
	require.JSONEq(t, `[]`, late.Rows("SELECT id FROM tickets"))
	require.Contains(t, notice(t, planned.Breaks, "new_grant", "").Remedy, "daas sync")
	daas(t, db, "sync")
	require.JSONEq(t, `[{"id":2}]`, late.Rows("SELECT id FROM tickets WHERE id = 2"))
	migrations.Must("REVOKE SELECT ON tickets FROM " + latecomer)

	installed, rows := schema(), daily.Rows("SELECT * FROM tickets ORDER BY id")
	require.True(t, strings.HasPrefix(daas(t, db, "uninstall"), "This deletes DaaS's users (2), files (1) and activity log"))
	require.Equal(t, installed, schema())
	login.Must("CREATE TEMP VIEW mine AS SELECT title FROM tickets")
	daas(t, db, "uninstall", "--yes")
	require.Equal(t, before, schema())
	require.JSONEq(t, rows, daily.Rows("SELECT * FROM tickets ORDER BY id"))
	require.JSONEq(t, `[]`, daily.Rows(`SELECT rolname FROM pg_roles WHERE rolname ~ '^(daas|ada)_\d'`))
	_, err = login.Query("SELECT 1")
	require.Error(t, err)
	clear(failed)
	work()
	require.Empty(t, failed)
	require.Contains(t, daas(t, db, "uninstall", "--yes"), "not installed")
}
