package schema

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestOwnMigrations(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, shop)
	ann := app.User("ann", app.Policy("Shopper", cheapGoods, `{"collection":"shops","action":"read","permissions":{"open":true}}`))
	login, watcher := ann.Login(), harness.Dial(t, app.DB.URL)
	dir := t.TempDir()
	migrate := func(name, sql string) (output string, code int) {
		t.Helper()
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(sql), 0o600))
		stdout, stderr, code := harness.Run(t, "migrate", "--database-url", app.DB.URL, "--migrations", dir)
		return stdout + stderr, code
	}
	succeeds := func(name, sql string) {
		t.Helper()
		output, code := migrate(name, sql)
		require.Zero(t, code, output)
		require.Contains(t, output, "Applied "+name)
	}

	// A reader who keeps asking sees the permitted row, and only that, throughout.
	done := make(chan struct{})
	var reading sync.WaitGroup
	reading.Go(func() {
		for {
			rows, err := login.Query("SELECT name FROM public.goods")
			if !assert.NoError(t, err) || !assert.JSONEq(t, `[{"name":"tea"}]`, rows) {
				return
			}
			select {
			case <-done:
				return
			default:
				_, _ = watcher.Exec("SELECT pg_sleep(0.005)")
			}
		}
	})
	stop := sync.OnceFunc(func() { close(done); reading.Wait() })
	defer stop()
	succeeds("001_retype.sql", "alter table Goods alter price type numeric(6, 2), drop cost;\nCREATE TABLE extra (id int PRIMARY KEY) -- last\n"+
		"---- create above / drop below ----\nDROP TABLE extra")
	succeeds("002_dynamic.sql", "DO $$ BEGIN EXECUTE format('ALTER TABLE %I ALTER price TYPE numeric(7, 1)', 'go' || 'ods'); END $$")
	output, code := migrate("003_index.sql", "ALTER TABLE goods ALTER price TYPE int; SELECT 1 / 0")
	require.NotZero(t, code)
	require.Contains(t, output, "003_index.sql")
	require.Contains(t, output, "division by zero")
	succeeds("003_index.sql", "---- tern: disable-tx ----\nCREATE INDEX CONCURRENTLY ON goods (name);\nALTER TABLE shops ALTER open TYPE boolean")
	stop()

	require.Equal(t, `[5.0]`, column(ann, "/items/goods", "price"))
	require.Equal(t, `[1]`, column(ann, "/items/shops", "id"))
	require.JSONEq(t, `[{"version":3}]`, app.Stored("TABLE schema_version"))
	app.Admin.Get("/items/extra").Gives(`[]`)
	app.Admin.Get("/items/schema_version").Refused(404, "COLLECTION_NOT_FOUND")

	// A migration can change a rule along with its column.
	succeeds("004_cents.sql", `ALTER TABLE goods ADD cents int; UPDATE goods SET cents = price * 100; ALTER TABLE goods DROP price;
		UPDATE daas_permissions SET permissions = '{"cents": {"_lt": 1000} }' WHERE collection = 'goods'`)
	ann.Get("/items/goods").Gives(`[{"id":1,"name":"tea"}]`)

	// One that does not leaves the rule granting nothing, and says so.
	output, code = migrate("005_drop.sql", "ALTER TABLE goods DROP cents")
	require.NotZero(t, code)
	require.Contains(t, output, permissionID(app, "goods", "read"))
	require.JSONEq(t, `[{"version":5}]`, app.Stored("TABLE schema_version"))
	ann.Get("/items/goods").Refused(403, "FORBIDDEN")
	login.Refused("SELECT name FROM public.goods", harness.Denied)
}
