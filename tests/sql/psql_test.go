// Package sql_test uses SQL logins as people do: through psql.
package sql_test

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// office has notes that their owner reads without `secret`, and that the role "all" reads whole.
type office struct {
	*harness.App
	own, all string
}

func startOffice(t *testing.T, configure ...func(*server.Config)) office {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE notes (id serial PRIMARY KEY, owner uuid, text text, secret text DEFAULT 'hush');
		CREATE TABLE salaries (id int PRIMARY KEY);
		CREATE VIEW lengths AS SELECT owner, length(text) AS length FROM notes;
		INSERT INTO notes (text) VALUES ('of nobody')`, configure...)
	const mine = `"permissions":{"owner":{"_eq":"$CURRENT_USER"}}`
	return office{
		App: app,
		own: app.Policy("own", `{"collection":"notes","action":"read","fields":["text"],`+mine+`}`,
			`{"collection":"notes","action":"create","fields":["text","secret"],"presets":{"owner":"$CURRENT_USER"},"validation":{"text":{"_nempty":true}}}`,
			`{"collection":"notes","action":"update","fields":["text"],`+mine+`}`,
			`{"collection":"lengths","action":"read","fields":["length"],`+mine+`}`),
		all: app.Role("all", app.Policy("all", `{"collection":"notes","action":"read"}`)),
	}
}

// login returns the URL of the user's SQL login.
func (o office) login(user *harness.Client, options any) string {
	o.T.Helper()
	return o.Admin.Post("/users/"+user.ID+"/sql-login", options).OK().At("data.url").String()
}

func command(t testing.TB, url string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), pgtest.Tool(t, "psql"), "--no-psqlrc", "--no-password", "--no-align", "--tuples-only", url)
	cmd.Env = append(os.Environ(), "LC_ALL=C", "PGCLIENTENCODING=UTF8")
	return cmd
}

// psql runs a script in a new connection, and returns all that is printed.
func psql(t testing.TB, url, script string) string {
	t.Helper()
	cmd := command(t, url)
	cmd.Stdin = strings.NewReader(script + "\n")
	// The output tells of any failure.
	output, _ := cmd.CombinedOutput()
	return strings.TrimSpace(string(output))
}

// terminal is a psql that stays connected.
type terminal struct {
	in  io.Writer
	out *bufio.Scanner
}

func open(t testing.TB, url string) *terminal {
	t.Helper()
	cmd := command(t, url)
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	cmd.Stderr = cmd.Stdout
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	term := &terminal{in, bufio.NewScanner(out)}
	require.Equal(t, "1", term.run("SELECT 1;"))
	return term
}

// run returns what psql prints for the input, or until it ends with its connection.
func (term *terminal) run(input string) string {
	_, _ = io.WriteString(term.in, input+"\n\\echo END\n")
	var lines []string
	for term.out.Scan() && term.out.Text() != "END" {
		lines = append(lines, term.out.Text())
	}
	return strings.Join(lines, "\n")
}

// shutOut matches both ways in which an open connection loses access: PostgreSQL 15 has it ended.
const shutOut = "permission denied|terminating connection|server closed the connection"
