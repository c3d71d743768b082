package syscode_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	tern "github.com/jackc/tern/v2/migrate"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/postgres/syscode"
	"github.com/daas-project/daas/internal/schema/migrate"
	"github.com/daas-project/daas/policysync"
	"github.com/daas-project/daas/sql"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

func database(t *testing.T) *pgxpool.Pool {
	owner, err := pgxpool.New(t.Context(), pgtest.Database(t).URL)
	require.NoError(t, err)
	t.Cleanup(owner.Close)
	return owner
}

// installed returns each function, view and trigger of a database that has never been synced, as its name,
// a line break and its definition. The two functions that write themselves are left out.
func installed(t *testing.T, owner *pgxpool.Pool) []string {
	rows, _ := owner.Query(t.Context(), `
		SELECT oid::regproc || E'\n' || pg_get_functiondef(oid) FROM pg_proc
		WHERE oid >= 16384 AND proname NOT IN ('trusted', 'generation')
		UNION ALL
		SELECT oid::regclass || E'\n' || pg_get_viewdef(oid) FROM pg_class WHERE oid >= 16384 AND relkind = 'v'
		UNION ALL
		SELECT tgname || E'\n' || pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
		ORDER BY 1`)
	all, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(t, err)
	return all
}

var created = regexp.MustCompile(`(?m)^CREATE (?:OR REPLACE |CONSTRAINT )?(?:FUNCTION|PROCEDURE|VIEW|TRIGGER) "?([\w.]+)`)

func TestTheDatabaseHoldsTheFilesAndNothingElse(t *testing.T) {
	owner := database(t)
	require.NoError(t, migrate.System(t.Context(), owner))
	whole := installed(t, owner)
	var written, present []string
	for _, m := range created.FindAllStringSubmatch(syscode.Text(), -1) {
		written = append(written, m[1])
	}
	for _, object := range whole {
		name, _, _ := strings.Cut(object, "\n")
		present = append(present, name)
	}
	require.ElementsMatch(t, written, present, "what leaves sql/code must be dropped by a migration")

	// What was altered in the database is put back.
	_, err := owner.Exec(t.Context(), `ALTER FUNCTION daas.me() RESET search_path;
		CREATE OR REPLACE FUNCTION daas.restricted() RETURNS boolean RETURN false`)
	require.NoError(t, err)
	require.NotEqual(t, whole, installed(t, owner))
	require.NoError(t, migrate.System(t.Context(), owner))
	require.Equal(t, whole, installed(t, owner))
}

func TestTheTernCLIGivesTheSameDatabase(t *testing.T) {
	ours, theirs := database(t), database(t)
	require.NoError(t, migrate.System(t.Context(), ours))
	for _, args := range [][]string{{"migrate", "--migrations", "sql"}, {"code", "install", "sql"}} {
		// `go tool` ignores GOFLAGS, and so may compile every dependency a second time.
		command := exec.Command("go", append([]string{"run", "github.com/jackc/tern/v2"}, args...)...)
		command.Dir = filepath.Join("..", "..", "..")
		command.Env = append(os.Environ(), "DAAS_DATABASE_URL="+theirs.Config().ConnString())
		output, err := command.CombinedOutput()
		require.NoError(t, err, "%.2000s", output[max(0, len(output)-2000):])
		require.Equal(t, installed(t, ours), installed(t, theirs))
	}
	report, err := policysync.Sync(t.Context(), theirs, policysync.Options{})
	require.NoError(t, err)
	require.Empty(t, report.Problems)
}

func TestNewMigrationsHoldNoCode(t *testing.T) {
	const firstWithout = 13
	paths, err := tern.FindMigrations(sql.Migrations)
	require.NoError(t, err)
	for i, path := range slices.All(paths) {
		if text, err := sql.Migrations.ReadFile(path); i+1 >= firstWithout {
			require.NoError(t, err)
			require.Empty(t, created.FindString(string(text)), path)
			require.Contains(t, string(text), `{{ template "code/after.sql" `+strconv.Itoa(i+1)+` }}`, path)
		}
	}
}
