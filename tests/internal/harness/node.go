package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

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
	// An install first removes all packages, so it has to come before any test uses one.
	if slices.ContainsFunc(gjson.Get(Page(t, "package.json"), "devDependencies.@keys").Array(), func(name gjson.Result) bool {
		return !installed(name.Str)
	}) {
		install := exec.CommandContext(t.Context(), pgtest.Tool(t, "npm"), "ci", "--no-audit", "--no-fund")
		install.Dir = Root()
		if output, err := install.CombinedOutput(); err != nil {
			t.Logf("npm ci: %v\n%s", err, output)
		}
	}
	if !installed(name) {
		pgtest.Missing(t, name)
	}
	return filepath.Join(Root(), "node_modules", name)
}

func installed(name string) bool {
	_, err := os.Stat(filepath.Join(Root(), "node_modules", name, "package.json"))
	return err == nil
}
