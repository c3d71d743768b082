// Package upgrade holds today's DaaS to what each release offered and stored. It builds the releases from the
// repository's history, so it needs a clone that is not shallow.
package upgrade

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// releases are the released commits, one a line.
var releases = []release{
	{commit: "81a19ec"},
	{commit: "7f38f70", hasScopes: true},
}

func TestMain(m *testing.M) { harness.Main(m) }

// release is a released commit. Once it is built it has its source and its binary.
type release struct {
	commit string
	// hasScopes is whether it has scopes, fields per row, read-only logins and the change feed.
	hasScopes      bool
	source, binary string
}

func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, r := range releases {
		t.Run(r.commit, func(t *testing.T) { test(t, build(t, r)) })
	}
}

func (r release) command(t testing.TB, args ...string) *exec.Cmd {
	command := harness.Command(t, args...)
	command.Path = r.binary
	return command
}

// serve runs the release with the harness's admin until it is stopped.
func (r release) serve(t *testing.T, args ...string) *harness.Process {
	p := &harness.Process{Done: make(chan struct{}), Cmd: r.command(t, append([]string{"serve", "--listen", "127.0.0.1:0",
		"--admin-password", harness.AdminPassword, "--admin-token", harness.AdminToken}, args...)...)}
	p.Cmd.Stdout, p.Cmd.Stderr, p.Cmd.WaitDelay = p, p, time.Second
	require.NoError(t, p.Cmd.Start())
	go func() {
		defer close(p.Done)
		_ = p.Cmd.Wait()
	}()
	t.Cleanup(p.Stop)
	return p.Ready(t)
}

var building sync.Mutex

// build keeps its work in the user's cache, since a release never changes. Each part is renamed into place, so
// that a run which is killed, or one beside this, finds it whole or not at all.
func build(t *testing.T, r release) release {
	building.Lock()
	defer building.Unlock()
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "daas-releases", r.commit+"-"+runtime.Version())
	r.source, r.binary = filepath.Join(dir, "source"), filepath.Join(dir, "daas.exe")
	if exists(r.binary) {
		return r
	}
	require.NoError(t, os.MkdirAll(dir, 0o755))
	scratch, err := os.MkdirTemp(dir, "scratch-")
	require.NoError(t, err)
	defer os.RemoveAll(scratch)

	source, binary := filepath.Join(scratch, "source"), filepath.Join(scratch, "daas.exe")
	extract(t, r.commit, source)
	if err := os.Rename(source, r.source); !exists(r.source) {
		require.NoError(t, err)
	}
	output(t, in(r.source, "go", "build", "-buildvcs=false", "-o", binary, "./cmd/daas"))
	require.NoError(t, os.Rename(binary, r.binary))
	return r
}

// addsRoute is the head of the function through which the server adds every route. A router cannot list its
// routes, so the release is built with one more line there, which prints them.
var addsRoute = regexp.MustCompile(`func \(s \*Server\) open\(method, path string.*\{\n`)

func extract(t *testing.T, commit, dir string) {
	archive, err := in(harness.Root(), "git", "archive", commit).Output()
	if err != nil {
		pgtest.Missing(t, "the commit "+commit+" (git fetch --unshallow)")
	}
	for files := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		require.NoError(t, err)
		if header.Typeflag != tar.TypeReg {
			continue
		}
		content, err := io.ReadAll(files)
		require.NoError(t, err)
		if header.Name == "server/router.go" {
			content = addsRoute.ReplaceAll(content, []byte("${0}\tprintln(\"route\", method, path)\n"))
		}
		path := filepath.Join(dir, header.Name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		require.NoError(t, os.WriteFile(path, content, 0o644))
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func in(dir, program string, args ...string) *exec.Cmd {
	command := exec.Command(program, args...)
	command.Dir = dir
	return command
}

// output runs a command that must succeed.
func output(t testing.TB, command *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	command.Stderr = &stderr
	stdout, err := command.Output()
	require.NoError(t, err, "%v: %s%s", command.Args, stdout, &stderr)
	return string(stdout)
}
