// Package pgtest gives tests a real PostgreSQL.
//
// A package's TestMain calls [Main]. Most tests then take a [Database] in the cluster that the package shares;
// those that kill the server or change its settings take a [Cluster] of their own. DAAS_PG_BIN picks the version.
package pgtest

import (
	"errors"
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
	sweep(os.TempDir())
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

// sweep removes the clusters that earlier runs left in parent, once they are too old to be in use.
func sweep(parent string) {
	dirs, _ := filepath.Glob(filepath.Join(parent, dirPrefix+"*"))
	for _, dir := range dirs {
		if info, err := os.Lstat(dir); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.RemoveAll(dir)
		}
	}
}

// sharedServer starts the package's cluster on first use.
func sharedServer() (*Server, error) {
	if !shared.inMain {
		return nil, errors.New("pgtest: this package's TestMain must call pgtest.Main")
	}
	shared.once.Do(func() { shared.server, shared.err = newServer("", nil, copyNewCluster) })
	return shared.server, shared.err
}

// Database returns an empty database in the shared cluster, and drops it after the test.
func Database(t testing.TB) DB {
	t.Helper()
	return sharedDatabase(t, emptyTemplate)
}

func sharedDatabase(t testing.TB, template string) DB {
	t.Helper()
	server, err := sharedServer()
	if err != nil {
		t.Fatal(err)
	}
	db, err := server.create(template)
	if err != nil {
		t.Fatalf("pgtest: creating a database: %v", err)
	}
	t.Cleanup(func() {
		if err := server.drop(db); err != nil {
			t.Errorf("pgtest: dropping %s: %v", db.Name, err)
		}
	})
	return db
}

// ExampleDatabase is Database for an Example, which has no testing.T. It panics on an error.
func ExampleDatabase() DB {
	server, err := sharedServer()
	if err != nil {
		panic(err)
	}
	db, err := server.create(emptyTemplate)
	if err != nil {
		panic(err)
	}
	return db
}
