// Package pgtest gives tests a real PostgreSQL.
//
// A package's TestMain calls [Main]. Most tests then take a [Database] in the cluster that the package shares;
// those that kill the server or change its settings take a [Cluster] of their own. DAAS_PG_BIN picks the version.
package pgtest

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"
)

var shared struct {
	inMain bool
	once   sync.Once
	server *Server
	err    error
}

// Main runs the tests, then removes the shared cluster if any of them used it:
//
//	func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }
func Main(m *testing.M) int {
	shared.inMain = true
	// Tests also wait, for locks and polls. The command line is parsed later, and can say otherwise.
	if err := flag.Set("test.parallel", strconv.Itoa(runtime.GOMAXPROCS(0)+1)); err != nil {
		panic(err)
	}
	sweep()
	code := m.Run()
	if shared.server != nil {
		if err := shared.server.remove(); err != nil {
			fmt.Fprintln(os.Stderr, "pgtest:", err)
			return 1
		}
	}
	return code
}

const dirPrefix = "daas-pgtest-"

// sweep removes the directories of test binaries that panicked or were killed, once they are too old to be in use.
func sweep() {
	dirs, _ := filepath.Glob(filepath.Join(os.TempDir(), dirPrefix+"*"))
	for _, dir := range dirs {
		if info, err := os.Lstat(dir); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.RemoveAll(dir)
		}
	}
}

// Database returns an empty database in the shared cluster, which starts on first use.
func Database(t testing.TB) DB {
	t.Helper()
	if !shared.inMain {
		t.Fatal("pgtest: this package's TestMain must call pgtest.Main")
	}
	shared.once.Do(func() { shared.server, shared.err = newServer("", nil, nil) })
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	db := shared.server.Database(t)
	t.Cleanup(func() {
		if err := shared.server.drop(db); err != nil {
			t.Errorf("pgtest: dropping %s: %v", db.Name, err)
		}
	})
	return db
}
