package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// NodeModule returns the directory of a package in package.json, which it installs if need be. Only the
// tests of one Go package may call it, since two installs at once would spoil each other.
func NodeModule(t testing.TB, name string) string {
	t.Helper()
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
