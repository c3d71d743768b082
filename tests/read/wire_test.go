package read

import (
	"io"
	"net"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// wire stands between the server and PostgreSQL, and counts what the API login sends.
type wire struct {
	trips, parses atomic.Int64
}

func (w *wire) relay(client net.Conn, target, owner string) {
	defer client.Close()
	database, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer database.Close()
	go func() {
		_, _ = io.Copy(client, database)
		_ = client.Close()
	}()
	// The bytes go on only after they have been counted.
	backend, frontend := pgproto3.NewBackend(client, io.Discard), pgproto3.NewFrontend(nil, database)
	message, err := backend.ReceiveStartupMessage()
	startup, ok := message.(*pgproto3.StartupMessage)
	counted := ok && startup.Parameters["user"] != owner
	for step := 0; err == nil; step++ {
		switch message.(type) {
		case *pgproto3.Sync, *pgproto3.Query, *pgproto3.Flush:
			if counted {
				w.trips.Add(1)
			}
		case *pgproto3.Parse:
			if counted {
				w.parses.Add(1)
			}
		}
		frontend.Send(message)
		if err = frontend.Flush(); err == nil {
			_ = backend.SetAuthType([]uint32{pgproto3.AuthTypeSASL, pgproto3.AuthTypeSASLContinue}[min(step, 1)])
			message, err = backend.Receive()
		}
	}
}

func serveOnWire(t *testing.T, poolSize int) (*harness.App, *wire) {
	database := pgtest.Database(t)
	address, err := url.Parse(database.URL)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	w, target := &wire{}, address.Host
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go w.relay(client, target, database.Name)
		}
	}()
	address.Host, address.RawQuery = listener.Addr().String(), "sslmode=disable"
	return harness.Serve(t, database, func(c *server.Config) { c.DatabaseURL, c.PoolSize = address.String(), poolSize }), w
}

func TestAWarmReadIsOneRoundTrip(t *testing.T) {
	t.Parallel()
	app, w := serveOnWire(t, 1)
	app.SQL(hiddenSchema + `; INSERT INTO daas.relations VALUES ('staff', 'team', '{"one_field":"members"}')`)
	user := app.User("ada", app.Policy("directory", reading("teams", `{}`), reading("staff", `{"team":{"open":{"_eq":true}}}`)))

	for _, path := range []string{"staff/1", "staff?limit=2", "teams?fields=*,members.team.name", "staff?aggregate[sum]=salary"} {
		// The pool pings a connection that has been idle for a second, which a busy machine can bring about.
		require.Eventually(t, func() bool {
			user.Get("/items/" + path).OK()
			trips, parses := w.trips.Load(), w.parses.Load()
			user.Get("/items/" + path).OK()
			return w.trips.Load() == trips+1 && w.parses.Load() == parses
		}, 20*time.Second, time.Millisecond, path)
	}
}

func TestTheAPILoginAloneReadsNothing(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, hiddenSchema)
	user := app.User("ada", app.Policy("directory", reading("staff", `{}`)))
	var role string
	require.NoError(t, app.Owner.QueryRow(t.Context(), "SELECT daas.role_name('api')").Scan(&role))
	config, err := db.APILogin(t.Context(), app.Owner, role)
	require.NoError(t, err)
	address, err := url.Parse(app.DB.URL)
	require.NoError(t, err)
	address.User = url.UserPassword(role, config.ConnConfig.Password)
	login := harness.Dial(t, address.String())
	login.Must("SET daas.user_id = '" + user.ID + "'")

	rows, err := app.Owner.Query(t.Context(), `SELECT oid::regclass::text FROM pg_class
		WHERE relkind IN ('r', 'v') AND relnamespace::regnamespace::text ~ '^(public|daas)'`)
	require.NoError(t, err)
	tables := 0
	for ; rows.Next(); tables++ {
		var table string
		require.NoError(t, rows.Scan(&table))
		login.Refused("SELECT FROM "+table, harness.Denied)
	}
	require.Greater(t, tables, 20)
}
