package transfer

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestAStartUndoesTheImportOfAKilledServer(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	process := harness.Launch(t, "--database-url", db.URL).Ready(t)
	admin, owner := harness.Attach(t, db, process.URL).Admin, harness.Dial(t, db.URL)
	const content = "name\nOslo\n"
	importCSV(admin, "emptied?create=true", content).Gives(counts(1, 0, 0))
	owner.Must(`
		DELETE FROM emptied;
		CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NEW; END';
		CREATE TRIGGER gate BEFORE INSERT ON daas_activity FOR EACH ROW WHEN (NEW.collection = 'towns') EXECUTE FUNCTION gate();
		SELECT pg_advisory_lock(1)`)
	failed := make(chan error)
	go func() {
		_, err := admin.Try(t.Context(), "POST", "/utils/import/towns?create=true", content)
		failed <- err
	}()
	harness.Eventually(t, "the items are being written", func() bool {
		return owner.Rows("SELECT FROM pg_stat_activity WHERE datname = current_database() AND pg_blocking_pids(pid) @> ARRAY[pg_backend_pid()]") != "[]"
	})
	process.Kill()
	require.Error(t, <-failed)
	owner.Must("SELECT pg_advisory_unlock(1)")
	require.JSONEq(t, `[]`, owner.Rows("TABLE towns"))

	admin = harness.Serve(t, db).Admin
	admin.Get("/items/emptied").Gives(`[]`)
	importCSV(admin, "towns?create=true", content).Gives(counts(1, 0, 0))
}
