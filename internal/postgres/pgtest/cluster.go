package pgtest

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/daas-project/daas/internal/postgres/localpg"
)

// Without fsync, commits still survive the death of PostgreSQL, though not of the machine.
var throwaway = map[string]string{
	"fsync":                      "off",
	"full_page_writes":           "off",
	"autovacuum":                 "off",
	"max_connections":            "300",
	"shared_buffers":             "64MB",
	"dynamic_shared_memory_type": "mmap", // in the data directory, so that a killed server leaks none
	"log_min_error_statement":    "error",
	"shared_preload_libraries":   "plpgsql", // once, and not in each connection
	"wal_init_zero":              "off",
}

// keepMemory has glibc take memory in large pages and keep it. Tests open thousands of connections, which would
// otherwise spend much of their time on page faults.
const keepMemory = "GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4194304:" +
	"glibc.malloc.trim_threshold=67108864:glibc.malloc.mmap_threshold=33554432"

// Server is a throwaway cluster. Database may be called from several goroutines; the other methods may not.
type Server struct {
	options localpg.Options
	address url.URL // the superuser's
	running *localpg.Cluster
}

// Cluster starts a cluster for one test, with these PostgreSQL settings, and removes it afterwards.
func Cluster(t testing.TB, settings map[string]string) *Server {
	t.Helper()
	return private(t, "", settings, copyNewCluster)
}

// ClusterWithTools is Cluster for a test that runs pg_dump, pg_restore or pg_basebackup, which refuse a server newer
// than themselves. If DAAS_PG_BIN holds only the server, it uses the installation that [Tool] finds them in.
// Unlike those of Cluster, its system identifier is unique.
func ClusterWithTools(t testing.TB, settings map[string]string) *Server {
	t.Helper()
	return private(t, filepath.Dir(Tool(t, "pg_dump")), settings, nil)
}

// Replica starts a streaming, read-only copy of a cluster made by [ClusterWithTools].
// [Server.Locate] gives the URLs of a database on it.
func (s *Server) Replica(t testing.TB, settings map[string]string) *Server {
	t.Helper()
	basebackup := Tool(t, "pg_basebackup")
	return private(t, s.options.Bin, settings, func(dir string) error {
		output, err := exec.CommandContext(t.Context(), basebackup, "--dbname", s.SuperuserURL(), "--write-recovery-conf",
			"--checkpoint=fast", "--no-sync", "--pgdata", filepath.Join(dir, "postgres")).CombinedOutput()
		if err != nil {
			return errors.Join(err, errors.New(string(output)))
		}
		login, err := os.ReadFile(filepath.Join(s.Dir(), "postgres.json"))
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, "postgres.json"), login, 0o600)
	})
}

func private(t testing.TB, bin string, settings map[string]string, fill func(dir string) error) *Server {
	t.Helper()
	s, err := newServer(bin, settings, fill)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.remove(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// newServer starts a cluster in a new directory, which fill, if not nil, gets first.
func newServer(bin string, settings map[string]string, fill func(dir string) error) (*Server, error) {
	dir, err := os.MkdirTemp("", dirPrefix)
	if err != nil {
		return nil, err
	}
	s := &Server{options: localpg.Options{Dir: dir, Bin: bin, Settings: maps.Clone(throwaway), Env: []string{keepMemory}}}
	maps.Copy(s.options.Settings, settings)
	if fill != nil {
		err = fill(dir)
	}
	if err == nil {
		err = s.start()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	s.options.Port = s.running.Port()
	address, err := url.Parse(s.running.SuperuserURL())
	if err != nil {
		return nil, errors.Join(err, s.remove())
	}
	s.address = *address
	return s, nil
}

func (s *Server) start() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	started, err := localpg.Start(ctx, s.options)
	if err == nil {
		s.running = started
	}
	return err
}

func (s *Server) remove() error { return errors.Join(s.running.Stop(), os.RemoveAll(s.Dir())) }

// Dir holds the data directory, postgres, and the log, postgres.log.
func (s *Server) Dir() string { return s.options.Dir }

// Port is the cluster's port on 127.0.0.1. It stays the same over restarts.
func (s *Server) Port() int { return s.options.Port }

// SuperuserURL connects as the superuser to a database that no test owns.
func (s *Server) SuperuserURL() string { return s.address.String() }

// Locate returns db as it is reached on this cluster, which is a replica of the one that made it.
func (s *Server) Locate(t testing.TB, db DB) DB {
	t.Helper()
	for _, text := range []*string{&db.URL, &db.SuperuserURL} {
		address, err := url.Parse(*text)
		if err != nil {
			t.Fatal(err)
		}
		address.Host = s.address.Host
		*text = address.String()
	}
	return db
}

// Stop shuts the server down cleanly. It stays down until Restart.
func (s *Server) Stop(t testing.TB) {
	t.Helper()
	if err := s.running.Stop(); err != nil {
		t.Fatal(err)
	}
}

// Kill ends every process of the server with SIGKILL. It stays down until Restart.
func (s *Server) Kill(t testing.TB) {
	t.Helper()
	if err := s.running.Kill(); err != nil {
		t.Fatal(err)
	}
}

// Restart stops the server if it is running, starts it, and returns once it accepts connections.
func (s *Server) Restart(t testing.TB) {
	t.Helper()
	s.Stop(t)
	if err := s.start(); err != nil {
		t.Fatal(err)
	}
}
