package unruly_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/internal/postgres/blockers"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestALoginThatHoldsItsOwnUserIsSuspended(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	credentials := `{"email":"eve@example.com","password":"a long password"}`
	eve := app.UserWith(map[string]any{"email": "eve@example.com", "password": "a long password"})
	login := eve.Login()
	idle := elsewhere(app, login)
	login.Must(`BEGIN; SELECT daas.update_me('{"title":"x"}')`)
	var signIns errgroup.Group
	for range 6 {
		signIns.Go(func() error {
			_, _ = app.Client("").Try(t.Context(), "POST", "/auth/login", credentials)
			return nil
		})
	}
	app.Admin.Patch("/users/"+eve.ID, `{"status":"suspended"}`).OK()
	require.NoError(t, signIns.Wait())
	requireEnded(login)
	requireEnded(idle)
	app.User("other").Get("/users/me").OK()
}

func TestSuspensionAndRemovalEndConnectionsEverywhere(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	for _, hold := range []string{"SELECT", "BEGIN; ALTER ROLE current_user PASSWORD 'x'", "BEGIN; ALTER ROLE current_user SET work_mem = 100"} {
		for _, end := range []func(path string) *harness.Response{
			func(path string) *harness.Response { return app.Admin.Patch(path, `{"status":"suspended"}`) },
			func(path string) *harness.Response { return app.Admin.Delete(path + "/sql-login") },
			func(path string) *harness.Response { return app.Admin.Post(path+"/sql-login", nil) },
			app.Admin.Delete,
		} {
			eve := app.UserWith(map[string]any{})
			here := eve.Login()
			there := elsewhere(app, here)
			there.Must(hold)
			end("/users/" + eve.ID).OK()
			requireEnded(here)
			requireEnded(there)
		}
	}
}

func TestALockedTableLeavesOtherCollectionsServed(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts, func(c *server.Config) { c.PoolSize = 4 })
	login := app.User("eve", app.Policy("Deletes", deletes)).Login()
	read := func() *errgroup.Group {
		var readers errgroup.Group
		for range 12 {
			readers.Go(func() error {
				_, err := app.Admin.Try(context.Background(), "GET", "/items/posts", "")
				return err
			})
		}
		return &readers
	}

	// Nobody ends an application's transaction.
	application := harness.Dial(t, app.DB.URL)
	application.Must("BEGIN; LOCK TABLE public.posts")
	readers := read()
	harness.Eventually(t, "the readers wait", func() bool {
		return value(app, "SELECT count(*) >= 3 FROM pg_locks WHERE NOT granted AND relation = 'posts'::regclass") == "true"
	})
	app.Admin.Get("/items/notes").OK()
	application.Must("COMMIT")
	require.NoError(t, readers.Wait())

	login.Must("BEGIN; LOCK TABLE public.posts")
	require.NoError(t, read().Wait())
	requireEnded(login)
}

func TestHealthFailsWhenRequestsCannotBeServed(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts, func(c *server.Config) { c.PoolSize = 1 })
	application := harness.Dial(t, app.DB.URL)
	status := func(want int) {
		harness.Eventually(t, "health changes", func() bool { return app.Client("").Get("/health").Status == want })
	}
	application.Must("BEGIN; LOCK TABLE daas_users")
	status(503)
	application.Must("COMMIT")
	status(200)

	application.Must("BEGIN; LOCK TABLE posts")
	var reader errgroup.Group
	reader.Go(func() error {
		_, err := app.Admin.Try(t.Context(), "GET", "/items/posts", "")
		return err
	})
	status(503)
	application.Must("COMMIT")
	require.NoError(t, reader.Wait())
	status(200)
}

func TestNoLoginHoldsUpARuleOrACommand(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	owner := harness.Dial(t, db.URL)
	owner.Must(posts)
	var url string
	require.True(t, t.Run("with a server", func(t *testing.T) {
		log := &journal{}
		app := harness.Serve(t, db, log.keep)
		policy := app.Policy("Titles", readTitles, deletes)
		login := app.User("eve", policy).Login()
		url = login.URL
		login.Must("BEGIN; TABLE posts")
		app.Admin.Delete("/permissions?filter[action]=delete").OK()
		requireEnded(login)
		require.Positive(t, log.count("its connections were ended"))
	}))
	succeeds := func(args ...string) string {
		stdout, stderr, code := harness.Run(t, append(args, "--database-url", db.URL)...)
		require.Zero(t, code, stdout+stderr)
		return stderr
	}

	// Whoever was waiting stops the watcher the moment that it has its lock, and the login is still logged.
	login, log := harness.Dial(t, url), &journal{}
	login.Must("SELECT pg_advisory_lock(1)")
	waiting, stop := context.WithCancel(t.Context())
	var watcher sync.WaitGroup
	watcher.Go(func() { blockers.Watch(waiting, owner.Conn.Config(), slog.New(slog.NewTextHandler(log, nil))) })
	owner.Must("SELECT pg_advisory_lock(1)")
	stop()
	watcher.Wait()
	require.Equal(t, 1, log.count("its connections were ended"))

	login = harness.Dial(t, url)
	login.Must("BEGIN; TABLE posts")
	owner.Must("DELETE FROM daas_permissions")
	require.Contains(t, succeeds("sync"), "its connections were ended")
	requireEnded(login)
	harness.Dial(t, url).Refused("SELECT title FROM public.posts", harness.Denied)

	const ternLock = "SELECT pg_advisory_lock(9628173550095224), pg_advisory_lock(hashtext('public.daas_schema_version'))"
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "001_a.sql"), []byte("CREATE TABLE a ()"), 0o600))
	harness.Dial(t, url).Must(ternLock)
	succeeds("migrate", "--migrations", dir)
	require.JSONEq(t, `[]`, owner.Rows("TABLE a"))

	role, address := harness.OtherRole(t, db)
	harness.Dial(t, address).Must(ternLock)
	_, stderr, code := harness.Run(t, "migrate", "--migrations", dir, "--database-url", db.URL)
	require.NotZero(t, code)
	require.Contains(t, stderr, role)
}
