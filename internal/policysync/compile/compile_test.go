package compile_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/schema/migrate"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// Each collection of testdata/rules.sql compiles to testdata/<collection>.golden.sql, which PostgreSQL accepts.
func TestGoldenFiles(t *testing.T) {
	ctx := t.Context()
	owner, err := pgxpool.New(ctx, pgtest.Database(t).URL)
	require.NoError(t, err)
	t.Cleanup(owner.Close)
	require.NoError(t, migrate.System(ctx, owner))
	rules, err := os.ReadFile("testdata/rules.sql")
	require.NoError(t, err)
	_, err = owner.Exec(ctx, string(rules))
	require.NoError(t, err)

	tx, err := owner.Begin(ctx)
	require.NoError(t, err)
	defer func() { assert.NoError(t, tx.Rollback(ctx)) }()
	synced, err := reconcile.Sync(ctx, tx)
	require.NoError(t, err)
	require.Empty(t, synced.Catalog.Problems)

	only := []string{"projects", "tasks", "workload"}
	units := compile.Compile(compile.Input{Catalog: synced.Catalog, Only: only}).Units
	require.Len(t, units, len(only))
	for _, unit := range units {
		path := filepath.Join("testdata", unit.Collection.Name+".golden.sql")
		script := strings.ReplaceAll(unit.Script(), synced.Catalog.RolePrefix, "daas_OID_") + "\n"
		if *update {
			require.NoError(t, os.WriteFile(path, []byte(script), 0o600))
		}
		golden, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, string(golden), script, "if this change is meant, run the test with -update")
	}
}
