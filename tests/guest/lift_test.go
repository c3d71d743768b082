package guest

import (
	"bufio"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestLift(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, notes+"CREATE VIEW teams AS SELECT DISTINCT team AS id FROM notes")
	ada := app.User("ada", app.Policy("team", `{"collection":"teams","action":"read"}`,
		`{"collection":"notes","action":"read","fields":["body"],"permissions":{"team":{"_eq":"x"}}}`,
		`{"collection":"notes","action":"create","validation":{"team":{"_eq":"x"}}}`))
	login := ada.Login()
	other, otherURL := harness.OtherRole(t, app.DB)
	app.SQL("GRANT SELECT ON notes TO " + other)
	const ours = `[{"id":1,"body":"ours"}]`
	ruled := func() {
		t.Helper()
		ada.Get("/items/notes").Gives(ours)
		require.JSONEq(t, ours, login.Rows("SELECT * FROM notes"))
		require.Empty(t, findings(app, "drift", "lifted", "broken_rule"))
	}
	// hold lifts the rules until its input is closed.
	hold := func() (command *exec.Cmd, release func()) {
		command = harness.Command(t, "lift", "--database-url", app.DB.URL, "--", "sh", "-c", "echo running; read line; exit 3")
		input, err := command.StdinPipe()
		require.NoError(t, err)
		output, err := command.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, command.Start())
		t.Cleanup(func() { _ = command.Process.Kill() })
		line, err := bufio.NewReader(output).ReadString('\n')
		require.NoError(t, err)
		require.Equal(t, "running\n", line)
		return command, func() { _ = input.Close() }
	}
	exitCode := func(command *exec.Cmd) int {
		_ = command.Wait()
		return command.ProcessState.ExitCode()
	}

	command, release := hold()
	// No sync brings the rules back between two statements of a migration.
	app.SQL("ALTER TABLE notes ALTER body TYPE varchar(40)")
	app.SQL("DROP VIEW teams; ALTER TABLE notes ALTER team TYPE text; CREATE VIEW teams AS SELECT DISTINCT team AS id FROM notes")
	ada.Get("/items/notes").Refused(503, "SERVICE_UNAVAILABLE")
	login.Refused("SELECT body FROM notes", harness.Denied)
	login.Refused("INSERT INTO notes (team) VALUES ('y')", harness.Denied)
	require.JSONEq(t, `[{"count":2}]`, harness.Dial(t, otherURL).Rows("SELECT count(*) FROM notes"))
	app.User("bob").Get("/users/me").OK()
	only(app, "lifted")
	release()
	require.Equal(t, 3, exitCode(command))
	ruled()

	command, _ = hold()
	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.Equal(t, 130, exitCode(command))
	ruled()

	command, _ = hold()
	require.NoError(t, command.Process.Kill())
	exitCode(command)
	harness.Eventually(t, "the server brings the rules back", func() bool { return ada.Get("/items/notes").Status == 200 })
	ruled()

	// Nothing runs unless everything could be lifted.
	reader := harness.Dial(t, otherURL)
	reader.Must("BEGIN")
	reader.Rows("SELECT * FROM notes")
	stdout, stderr, code := harness.Run(t, "lift", "--database-url", app.DB.URL, "--", "echo", "ran")
	require.Equal(t, []any{"", 1}, []any{stdout, code})
	require.Contains(t, stderr, "Nothing was changed")
	reader.Must("ROLLBACK")
	_, stderr, code = harness.Run(t, "lift", "--database-url", app.DB.URL, "--", "no-such-tool")
	require.Equal(t, 1, code)
	require.Contains(t, stderr, "nothing was lifted")
	ruled()
}
