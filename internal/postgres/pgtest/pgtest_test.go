package pgtest_test

import (
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// run returns the first value of the last statement's result.
func run(t *testing.T, url, script string) string {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	results, err := conn.PgConn().Exec(t.Context(), script).ReadAll()
	require.NoError(t, err)
	if rows := results[len(results)-1].Rows; len(rows) > 0 {
		return string(rows[0][0])
	}
	return ""
}

func TestDatabaseIsOwnedAndThenDroppedWithItsRoles(t *testing.T) {
	t.Parallel()
	witness := pgtest.Database(t)
	var db pgtest.DB
	var role string
	t.Run("use", func(t *testing.T) {
		db = pgtest.Database(t)
		assert.Equal(t, "(f,t,C,C,UTF8)", run(t, db.URL, `
			SELECT (rolsuper, rolcreaterole, datcollate, datctype, pg_encoding_to_char(encoding))
			FROM pg_roles r JOIN pg_database ON datdba = r.oid WHERE rolname = current_user AND datname = current_database()`))
		role = run(t, db.URL, "SELECT 'daas_' || oid || '_api' FROM pg_database WHERE datname = current_database()")
		run(t, db.URL, "CREATE TABLE notes (); CREATE ROLE "+role+"; GRANT SELECT ON notes TO "+role+"; GRANT "+role+" TO current_user")
	})
	assert.Equal(t, "0", run(t, witness.URL, "SELECT count(*) FROM pg_database WHERE datname = '"+db.Name+"'"))
	assert.Equal(t, "0", run(t, witness.URL, "SELECT count(*) FROM pg_roles WHERE rolname IN ('"+db.Name+"', '"+role+"')"))
}

func TestClusterCrashesRestartsDumpsAndReplicates(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	cluster := pgtest.ClusterWithTools(t, map[string]string{"work_mem": "7MB"})
	db := cluster.Database(t)
	run(t, db.URL, "CREATE TABLE notes AS SELECT 'kept' AS body")

	cluster.Kill(t)
	_, err := pgx.Connect(t.Context(), db.URL)
	require.Error(t, err)
	cluster.Restart(t)
	assert.Equal(t, "kept 7MB", run(t, db.URL, "SELECT body || ' ' || current_setting('work_mem') FROM notes"))

	dump, err := exec.Command(pgtest.Tool(t, "pg_dump"), "--dbname", db.URL).CombinedOutput()
	require.NoError(t, err, string(dump))
	assert.Contains(t, string(dump), "kept")

	copied := cluster.Replica(t, nil).Locate(t, db)
	assert.Equal(t, "t", run(t, copied.URL, "SELECT pg_is_in_recovery()"))
	run(t, db.URL, "INSERT INTO notes VALUES ('streamed')")
	for deadline := time.Now().Add(time.Minute); run(t, copied.URL, "SELECT count(*) FROM notes") != "2"; {
		require.True(t, time.Now().Before(deadline), "the write never reached the replica")
		time.Sleep(20 * time.Millisecond)
	}
}

// verdict records how a test would have ended.
type verdict struct {
	testing.TB
	ended chan string
}

func (v verdict) Skipf(string, ...any)  { v.ended <- "skipped"; runtime.Goexit() }
func (v verdict) Fatalf(string, ...any) { v.ended <- "failed"; runtime.Goexit() }

func TestMissingToolSkipsUnlessRequired(t *testing.T) {
	for setting, want := range map[string]string{"": "skipped", "1": "failed"} {
		t.Setenv("DAAS_TEST_REQUIRE", setting)
		v := verdict{t, make(chan string)}
		go func() { v.ended <- pgtest.Tool(v, "no-such-program") }()
		assert.Equal(t, want, <-v.ended)
	}
}
