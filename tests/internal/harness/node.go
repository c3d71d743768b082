package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// NodeModule returns the directory of a package in package.json, which it installs if need be.
func NodeModule(t testing.TB, name string) string {
	t.Helper()
	// The tests of several Go packages run at once, and two installs would spoil each other.
	lock, err := os.Open(filepath.Join(Root(), "package-lock.json"))
	require.NoError(t, err)
	defer lock.Close()
	require.NoError(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	dir := filepath.Join(Root(), "node_modules", name)
	if _, err := os.Stat(filepath.Join(dir, "package.json")); err != nil {
		install := exec.CommandContext(t.Context(), pgtest.Tool(t, "npm"), "ci", "--no-audit", "--no-fund")
		install.Dir = Root()
		if output, err := install.CombinedOutput(); err != nil {
			t.Logf("npm ci: %v\n%s", err, output)
			pgtest.Missing(t, name)
		}
	}
	return dir
}
