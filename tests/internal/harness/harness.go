// Package harness starts DaaS on a real PostgreSQL for black-box tests, and talks to it as its users do:
// over HTTP and over SQL logins.
package harness

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"net/http/httptest"
	"os"
	"runtime/debug"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/schema/migrate"
	"github.com/daas-project/daas/policysync"
	"github.com/daas-project/daas/server"
)

// The first admin's credentials.
const (
	AdminEmail    = "admin@example.com"
	AdminPassword = "admin-password"
	AdminToken    = "admin-token-for-tests"
)

// adminHash spares each test the cost of hashing the password properly.
var adminHash = func() string {
	salt, encode := []byte(rand.Text()[:16]), base64.RawStdEncoding.EncodeToString
	return "$argon2id$v=19$m=8,t=1,p=1$" + encode(salt) + "$" + encode(argon2.IDKey([]byte(AdminPassword), salt, 1, 8, 1, 32))
}()

// Main is a package's TestMain.
func Main(m *testing.M) {
	// The heap is small, so by default the collector would run many times a second.
	debug.SetGCPercent(400)
	os.Exit(pgtest.Main(m))
}

// App is a running server and its database.
type App struct {
	T  testing.TB
	DB pgtest.DB
	// URL is the server's origin, without /api.
	URL   string
	Admin *Client
	// Owner connects as the role in the server's database URL.
	Owner *pgxpool.Pool
}

var migrated = pgtest.Template(migrate.System)

// Start serves a new database, in which the system migrations and then `schema` have been run as the owner.
// To test the first start on an application's database, use Serve.
func Start(t testing.TB, schema string, configure ...func(*server.Config)) *App {
	t.Helper()
	db := migrated(t)
	if schema != "" {
		_, err := Connect(t, db.URL).Exec(t.Context(), schema)
		require.NoError(t, err)
	}
	return Serve(t, db, configure...)
}

// Serve starts a server in this process on a database, which others may be serving too.
func Serve(t testing.TB, db pgtest.DB, configure ...func(*server.Config)) *App {
	t.Helper()
	config := server.Config{
		DatabaseURL: db.URL, AdminEmail: AdminEmail, AdminPassword: adminHash, AdminToken: AdminToken,
		SignIn: server.SignIn{LoginStall: time.Millisecond},
		Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
	}
	for _, change := range configure {
		change(&config)
	}
	s, err := server.New(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	return Attach(t, db, web.URL)
}

// Attach returns the App of a server that is already running with AdminToken.
func Attach(t testing.TB, db pgtest.DB, url string) *App {
	app := &App{T: t, DB: db, URL: url, Owner: Connect(t, db.URL)}
	app.Admin = app.Client(AdminToken)
	return app
}

// Connect returns a small pool that lasts as long as the test.
func Connect(t testing.TB, url string) *pgxpool.Pool {
	t.Helper()
	pool, err := pgxpool.New(context.Background(), url)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return pool
}

// SQL runs a script as the owner and then syncs, so that the next request sees what it did.
func (a *App) SQL(script string) {
	a.T.Helper()
	_, err := a.Owner.Exec(a.T.Context(), script)
	require.NoError(a.T, err)
	a.Sync()
}

// Sync is `daas sync`.
func (a *App) Sync() policysync.Report {
	a.T.Helper()
	report, err := policysync.Sync(a.T.Context(), a.Owner, policysync.Options{})
	require.NoError(a.T, err)
	return report
}

// Stored returns, as a JSON array of objects, what a query gives the owner, whom no rule restricts.
func (a *App) Stored(query string) string {
	a.T.Helper()
	var rows string
	require.NoError(a.T, a.Owner.QueryRow(a.T.Context(), asJSON(query)).Scan(&rows))
	return rows
}

// Policy makes a policy through the API and returns its id. Each permission is a JSON object without
// its "policy".
func (a *App) Policy(name string, permissions ...string) string {
	a.T.Helper()
	rows := []json.RawMessage{}
	for _, permission := range permissions {
		rows = append(rows, json.RawMessage(permission))
	}
	return a.Admin.Post("/policies", map[string]any{"name": name, "permissions": rows}).ID()
}

// Role makes a role that holds these policies, and returns its id.
func (a *App) Role(name string, policies ...string) string {
	a.T.Helper()
	return a.Admin.Post("/roles", map[string]any{"name": name, "policies": links(policies)}).ID()
}

// User makes the user name@example.com, with a static token, who holds these policies directly.
func (a *App) User(name string, policies ...string) *Client {
	a.T.Helper()
	return a.UserWith(map[string]any{"email": name + "@example.com", "policies": links(policies)})
}

// UserWith makes a user with these fields and a static token.
func (a *App) UserWith(fields map[string]any) *Client {
	a.T.Helper()
	user := a.Client(rand.Text())
	fields["token"] = user.Token
	user.ID = a.Admin.Post("/users", fields).ID()
	return user
}

func links(policies []string) []map[string]string {
	rows := []map[string]string{}
	for _, policy := range policies {
		rows = append(rows, map[string]string{"policy": policy})
	}
	return rows
}

// Eventually waits for a condition that comes about by itself.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "never happened: %s", what)
	}
}
