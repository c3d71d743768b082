package guest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestThePlanNamesWhatStandsInTheWay(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, notes+`GRANT SELECT (body) ON notes TO PUBLIC; CREATE TABLE daas_files ();
		CREATE TABLE vault (id int); ALTER TABLE vault ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
		CREATE SCHEMA archive; CREATE TABLE archive.old ()`)
	backup, _ := harness.OtherRole(t, db)
	script(t, db.SuperuserURL, "CREATE SCHEMA shut; CREATE TABLE shut.rooms (); ALTER TABLE shut.rooms OWNER TO "+db.Name+
		"; ALTER ROLE "+db.Name+" NOCREATEROLE; ALTER ROLE "+db.Name+" SET default_transaction_read_only = on")
	settings := []string{"--schemas", "public,shut", "--adopt", "*,ntoes"}

	obstacles := planOf(t, db, settings...).Obstacles
	require.Contains(t, notice(t, obstacles, "start", db.Name).Remedy, "ALTER ROLE "+db.Name+" CREATEROLE")
	require.Contains(t, notice(t, obstacles, "start", "").Message, "public.daas_files")
	require.Contains(t, notice(t, obstacles, "schemas", "").Remedy, "--schemas public,shut,archive")
	require.Contains(t, notice(t, obstacles, "pattern", "").Message, "ntoes")
	for kind, collection := range map[string]string{"public_grant": "notes", "forced": "vault", "schema_usage": "shut.rooms"} {
		found := notice(t, obstacles, kind, "")
		require.Equal(t, []string{collection}, found.Collections)
		script(t, db.SuperuserURL, found.Remedy)
	}
	require.Len(t, obstacles, 7)

	// --enable-row-security would dump vault as empty, so it is not offered. The comment keeps the role out of other tests' findings.
	script(t, db.SuperuserURL, "COMMENT ON ROLE "+backup+" IS 'daas:reviewed'; GRANT pg_read_all_data TO "+backup)
	planned := planOf(t, db, settings...)
	require.Len(t, planned.Obstacles, 4)
	remedy := notice(t, planned.Breaks, "pg_dump", backup).Remedy
	require.Contains(t, remedy, "BYPASSRLS")
	require.NotContains(t, remedy, "--enable-row-security")
}
