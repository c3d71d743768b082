package transfer

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestCommands(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app, dir := harness.Start(t, ""), t.TempDir()
	prices, book := filepath.Join(dir, "Price List.csv"), filepath.Join(dir, "out.xlsx")
	require.NoError(t, os.WriteFile(prices, []byte("Name,Price (€),Junk\na,1.50,x\nb,2.50,y\nTotal,4.00,\n"), 0o600))
	direct, remote := []string{"--database-url", app.DB.URL}, []string{"--url", app.URL, "--token", harness.AdminToken}
	daas := func(wantCode int, to []string, args ...string) string {
		t.Helper()
		stdout, stderr, code := harness.Run(t, append(args, to...)...)
		require.Equal(t, wantCode, code, stdout+stderr)
		return stdout + stderr
	}

	assert.Equal(t, `New collection price_list:
  id     integer  
  name   string   "Name"
  price  decimal  "Price (€)"
Left out row 4, which holds totals.
Left out ["Junk"].
price_list: 2 created, 0 updated, 0 skipped.
`, daas(0, direct, "import", prices, "--map", "Junk="))
	app.Sync()
	assert.Empty(t, daas(0, direct, "export", "price_list", book, "--fields", "name,price", "--filter", `{"name":"b"}`))
	assert.Equal(t, "price_list: 1 created, 0 updated, 0 skipped.\n", daas(0, remote, "import", book, "price_list"))
	assert.Equal(t, "id,name,price\n1,a,1.50\n2,b,2.50\n3,b,2.50\n", daas(0, remote, "export", "price_list"))

	assert.Contains(t, daas(1, remote, "import", prices), `has no field "Junk"`)
	assert.Contains(t, daas(1, remote, "import", prices, "typo"), "create")
	app.User("reader", app.Policy("cheap", `{"collection":"price_list","action":"read","permissions":{"price":{"_lt":2}}}`))
	assert.Equal(t, "id,name,price\n1,a,1.50\n", daas(0, direct, "export", "price_list", "--as", "reader@example.com"))

	before, err := os.ReadFile(book)
	require.NoError(t, err)
	daas(1, remote, "export", "nothing", book)
	after, err := os.ReadFile(book)
	require.NoError(t, err)
	assert.Equal(t, before, after)
	assert.JSONEq(t, `[{"count":0}]`, app.Stored("SELECT count(*) FROM daas.sessions"))
}
