package ops_test

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func requireSound(t *testing.T, db pgtest.DB) {
	t.Helper()
	stdout, stderr, code := harness.Run(t, "check", "--database-url", db.URL)
	require.Zero(t, code, stdout+stderr)
}

func TestTheServerIsKilledDuringAWriteAndASync(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t)
	s.Admin.Post("/items/notes", `{"text": "acknowledged"}`).OK()
	s.shut()
	superuser := harness.Dial(t, s.DB.SuperuserURL)
	superuser.Must("CREATE FUNCTION stall() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); END'")
	superuser.Must("CREATE EVENT TRIGGER stall ON ddl_command_end WHEN TAG IN ('CREATE POLICY') EXECUTE FUNCTION stall()")

	write := later(s.Admin, "POST", "/batch", halfDone("gate"))
	change := later(s.Admin, "POST", "/access", `{"policy": {"name": "half", "permissions": [{"collection": "daas_roles", "action": "read"}]}}`)
	const stalled = "wait_event IN ('advisory', 'PgSleep')"
	awaitBackends(t, s.DB, 2, stalled)
	s.process.Kill()
	require.Error(t, <-write)
	require.Error(t, <-change)
	// PostgreSQL notices by itself, and lets go of the locks.
	awaitBackends(t, s.DB, 0, stalled)
	superuser.Must("DROP EVENT TRIGGER stall")

	requireSound(t, s.DB)
	s = serve(t, s.DB)
	s.Admin.Get("/items/notes?fields=text").Gives(`[{"text": "acknowledged"}]`)
	s.Admin.Get("/policies?filter[name]=half").Gives(`[]`)
}

func TestTheServerIsKilledDuringAMigrationAndTwoStartAtOnce(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	// A late migration makes this table, and so waits.
	obstacle := harness.Dial(t, db.URL)
	obstacle.Must("BEGIN")
	obstacle.Must("CREATE TABLE daas_files ()")
	killed := harness.Launch(t, "--database-url", db.URL)
	awaitBackends(t, db, 1, "wait_event = 'transactionid'")
	killed.Kill()
	obstacle.Must("ROLLBACK")
	require.JSONEq(t, `[]`, obstacle.Rows("SELECT relname FROM pg_class WHERE relname LIKE 'daas%'"))

	first, second := harness.Launch(t, "--database-url", db.URL), harness.Launch(t, "--database-url", db.URL)
	for _, p := range []*harness.Process{first, second} {
		harness.Attach(t, db, p.Ready(t).URL).Admin.Get("/users?fields=email").Gives(`[{"email": "admin@example.com"}]`)
	}
	requireSound(t, db)
}

func TestSIGTERMDrains(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t)
	open := s.shut()
	running := later(s.Admin, "POST", "/batch", halfDone("gate"))
	awaitBackends(t, s.DB, 1, atTheGate)
	require.NoError(t, s.process.Cmd.Process.Signal(syscall.SIGTERM))
	harness.Eventually(t, "new requests are turned away", func() bool { return <-later(s.Admin, "GET", "/health", "") != nil })

	open()
	require.NoError(t, <-running)
	<-s.process.Done
	require.Zero(t, s.process.Cmd.ProcessState.ExitCode())
	require.JSONEq(t, `[{"text": "half"}]`, s.Stored("SELECT text FROM notes"))
}

func TestADatabaseOfANewerBinaryIsRefused(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	_, stderr, code := harness.Run(t, "migrate", "--database-url", db.URL)
	require.Zero(t, code, stderr)
	harness.Dial(t, db.URL).Must("UPDATE daas_schema_version SET version = version + 1")
	for _, command := range []string{"serve --listen 127.0.0.1:0", "migrate", "sync", "check", "snapshot", "admin reset-password admin@example.com"} {
		_, stderr, code := harness.Run(t, append(strings.Fields(command), "--database-url", db.URL)...)
		require.Equal(t, 1, code, command)
		require.Contains(t, stderr, "upgrade the binary", command)
	}
}
