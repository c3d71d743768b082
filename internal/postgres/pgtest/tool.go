package pgtest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/daas-project/daas/internal/postgres/localpg"
)

var otherNames = map[string][]string{
	"chromium":  {"chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"},
	"pgbouncer": {"/usr/sbin/pgbouncer"},
}

// postgresBins are the directories of PostgreSQL programs, the one under test first.
var postgresBins = sync.OnceValue(func() []string {
	var bins []string
	if bin, err := localpg.Bin(context.Background()); err == nil {
		bins = append(bins, bin)
	}
	for _, installed := range localpg.Installed(context.Background()) {
		bins = append(bins, installed.Bin)
	}
	return bins
})

// Tool returns the path of a program, such as psql, chromium, pgbouncer or node, or calls [Missing].
func Tool(t testing.TB, name string) string {
	t.Helper()
	var candidates []string
	for _, bin := range postgresBins() {
		candidates = append(candidates, filepath.Join(bin, name))
	}
	candidates = append(append(candidates, name), otherNames[name]...)
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name)
	return ""
}

// Missing skips a test that needs something that this machine lacks, or fails it when DAAS_TEST_REQUIRE=1.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("DAAS_TEST_REQUIRE") == "1" {
		t.Fatalf("%s is missing, and DAAS_TEST_REQUIRE=1 forbids skipping", what)
	}
	t.Skipf("%s is missing", what)
}

// Slow skips a test under go test -short. It is for a test that takes several seconds, or that needs a browser,
// a released version, a replica or much data.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}
