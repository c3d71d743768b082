//go:build unix

package scale_test

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// With auth_user, PgBouncer looks passwords up in PostgreSQL, that of the API login among them.
const pgbouncerSettings = `
[databases]
* = host=127.0.0.1 port=%s auth_user=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = 1
log_connections = 0
log_disconnections = 0
`

// behindPgBouncer starts PgBouncer with one server connection for each login, and returns the database
// as it is reached through that.
func behindPgBouncer(t *testing.T, db pgtest.DB) pgtest.DB {
	command := exec.Command(pgtest.Tool(t, "pgbouncer"), "pgbouncer.ini")
	superuser, err := url.Parse(db.SuperuserURL)
	require.NoError(t, err)
	password, _ := superuser.User.Password()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address, _ := listener.Addr().(*net.TCPAddr)
	require.NoError(t, listener.Close())

	log := &journal{}
	command.Dir, command.Stderr = t.TempDir(), log
	for name, text := range map[string]string{
		"pgbouncer.ini": fmt.Sprintf(pgbouncerSettings, superuser.Port(), superuser.User.Username(), address.Port),
		"users.txt":     fmt.Sprintf("%q %q\n", superuser.User.Username(), password),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(command.Dir, name), []byte(text), 0o644))
	}
	if os.Geteuid() == 0 {
		// PgBouncer refuses to run as root.
		nobody, err := user.Lookup("nobody")
		require.NoError(t, err)
		uid, _ := strconv.Atoi(nobody.Uid)
		require.NoError(t, os.Chmod(filepath.Dir(command.Dir), 0o755))
		command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(uid)}}
	}
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
		if t.Failed() {
			t.Log(log)
		}
	})

	pooled, err := url.Parse(db.URL)
	require.NoError(t, err)
	pooled.Host = address.String()
	db.URL = pooled.String()
	harness.Eventually(t, "PgBouncer answers", func() bool {
		conn, err := pgconn.Connect(t.Context(), db.URL)
		return err == nil && conn.Close(t.Context()) == nil
	})
	return db
}

// Everything goes through PgBouncer: the migrations, the syncs and the requests of two servers.
func TestPgBouncer(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	direct := pgtest.Database(t)
	_, err := harness.Connect(t, direct.URL).Exec(t.Context(), schema+`
		CREATE VIEW backend AS SELECT pg_backend_pid() AS pid, timestamptz '2020-01-01 00:00:00+00' AS at;
		ALTER DATABASE `+direct.Name+` SET TimeZone = 'Asia/Tokyo'`)
	require.NoError(t, err)
	pooled := behindPgBouncer(t, direct)
	first, second := harness.Serve(t, pooled), harness.Serve(t, pooled)
	policy := ownNotes(first)
	users := []*harness.Client{first.User("ann", policy), on(second, first.User("bob", policy, first.Policy("more")))}
	for i, user := range users {
		user.Post("/items/notes", fmt.Sprintf(`[{"text": "of %d"}, {"text": "of %[1]d"}]`, i)).OK()
	}

	t.Run("both servers share one connection, with the settings that answers need", func(t *testing.T) {
		answer := first.Admin.In(t).Get("/items/backend")
		assert.Equal(t, "2020-01-01T00:00:00Z", answer.OK().At("data.0.at").String())
		second.Admin.In(t).Get("/items/backend").Gives(answer.Data())
	})

	t.Run("users alternate, and some requests are cancelled", func(t *testing.T) {
		var group errgroup.Group
		for i, user := range users {
			group.Go(func() error { return readOwnNotes(t.Context(), user, fmt.Sprintf(`["of %d","of %[1]d"]`, i)) })
		}
		require.NoError(t, group.Wait())
	})

	t.Run("nothing of a request stays on the connection", func(t *testing.T) {
		_, err := first.Owner.Exec(t.Context(), "CREATE ROLE "+direct.Name+"_api LOGIN NOINHERIT PASSWORD 'api-password'")
		require.NoError(t, err)
		login, err := url.Parse(pooled.URL)
		require.NoError(t, err)
		login.User = url.UserPassword(direct.Name+"_api", "api-password")
		third := harness.Serve(t, pooled, func(c *server.Config) { c.APIDatabaseURL = login.String() })
		on(third, users[0]).Get("/items/notes?fields=text&limit=1").Gives(`[{"text": "of 0"}]`)

		next := harness.Dial(t, login.String())
		assert.JSONEq(t, `[{"role": "none", "claim": ""}]`,
			next.Rows("SELECT current_setting('role') AS role, current_setting('daas.user_id', true) AS claim"))
		_ = next.Refused("SELECT FROM notes", harness.Denied)
	})

	t.Run("schema and rules change", func(t *testing.T) { followChanges(t, first, second) })
}

func readOwnNotes(ctx context.Context, user *harness.Client, want string) error {
	const unfinished = `{"requests": [{"method": "POST", "path": "/items/notes", "body": {"text": "never"}},
		{"method": "GET", "path": "/items/slow"}, {"method": "GET", "path": "/items/notes/0"}]}`
	for round := range 24 {
		// The deadlines fall before, during and after the wait for the connection. Only a deadline or the
		// missing note ends the batch, so it never commits.
		hasty, cancel := context.WithTimeout(ctx, time.Duration(round)*3*time.Millisecond)
		if round%2 == 0 {
			_, _ = user.Try(hasty, "GET", "/items/slow", "")
		} else {
			_, _ = user.Try(hasty, "POST", "/batch", unfinished)
		}
		cancel()
		answer, err := user.Try(ctx, "GET", "/items/notes", "")
		if err != nil {
			return err
		}
		if gjson.Get(answer, "data.#.text").Raw != want {
			return fmt.Errorf("want the notes %s, got %s", want, answer)
		}
	}
	return nil
}
