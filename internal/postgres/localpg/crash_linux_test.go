package localpg

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// With DAAS_TEST_CLUSTER set, the test binary stands in for daas: it runs a cluster until it is killed.
func TestMain(m *testing.M) {
	if dir := os.Getenv("DAAS_TEST_CLUSTER"); dir != "" {
		if _, err := Start(context.Background(), Options{Dir: dir, Settings: quick}); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	os.Exit(m.Run())
}

// startOwner runs a cluster in another process, and returns how to kill -9 that process.
func startOwner(t *testing.T, dir string) (kill func()) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), "DAAS_TEST_CLUSTER="+dir)
	cmd.Stderr = os.Stderr
	_, err := cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	return func() {
		require.NoError(t, cmd.Process.Kill())
		require.ErrorContains(t, cmd.Wait(), "killed")
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	require.NoError(t, poll(t.Context(), time.Minute, func() (bool, error) { return done(), nil }), what)
}

func TestKilledWhileCreating(t *testing.T) {
	t.Parallel()
	dir := directory(t.TempDir())
	kill := startOwner(t, string(dir))
	await(t, "initdb under way", func() bool {
		begun, _ := filepath.Glob(dir.data() + "*/global/pg_control")
		return len(begun) > 0
	})
	kill()
	assert.Equal(t, "daas", query(t, start(t, Options{Dir: string(dir), Settings: quick}).URL(), "SELECT user"))
	assert.NoDirExists(t, dir.data()+".new")
}

func TestDataSurvivesCrashes(t *testing.T) {
	t.Parallel()
	dir := directory(t.TempDir())
	opts := Options{Dir: string(dir), Settings: quick}

	kill := startOwner(t, opts.Dir)
	var url string
	await(t, "the first start", func() bool { url, _ = Attach(opts.Dir); return url != "" })
	query(t, url, "CREATE TABLE notes AS SELECT 'kept' AS body")
	require.NotEmpty(t, holders(dir.data()))
	kill()
	await(t, "PostgreSQL to end with its owner", func() bool { return len(holders(dir.data())) == 0 })

	t.Run("PostgreSQL outlived its owner", func(t *testing.T) {
		orphan := start(t, opts)
		assert.Equal(t, "kept", query(t, orphan.URL(), "TABLE notes"))
		orphan.cancel()
		orphan.supervised.Wait()
		unlock(orphan.lock)

		heir := start(t, opts)
		assert.Equal(t, orphan.Port(), heir.Port())
		assert.Equal(t, "kept", query(t, heir.URL(), "TABLE notes"))
	})

	t.Run("its process id went to a stranger", func(t *testing.T) {
		killed := start(t, opts)
		require.NoError(t, killed.Kill())
		stranger := exec.CommandContext(t.Context(), "sleep", "600")
		stranger.SysProcAttr = &syscall.SysProcAttr{Credential: (*syscall.Credential)(killed.programs.account)}
		require.NoError(t, stranger.Start())
		path := filepath.Join(dir.data(), "postmaster.pid")
		stale, err := os.ReadFile(path)
		require.NoError(t, err)
		_, rest, _ := strings.Cut(string(stale), "\n")
		require.NoError(t, os.WriteFile(path, []byte(strconv.Itoa(stranger.Process.Pid)+"\n"+rest), 0o600))

		assert.Equal(t, "kept", query(t, start(t, opts).URL(), "TABLE notes"))
		require.NoError(t, stranger.Process.Signal(syscall.SIGTERM))
		assert.ErrorContains(t, stranger.Wait(), "terminated", "something else ended the stranger")
	})

	t.Run("PostgreSQL alone is killed, during an endless query", func(t *testing.T) {
		c := start(t, opts)
		go func() { _, _ = try(t.Context(), c.URL(), "DO $$ BEGIN LOOP END LOOP; END $$") }()
		await(t, "the query", func() bool {
			return query(t, c.URL(), "SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'DO %'") == "1"
		})
		born := query(t, c.URL(), "SELECT pg_postmaster_start_time()")
		require.NoError(t, syscall.Kill(readPIDFile(dir.data()).pid, syscall.SIGKILL))
		await(t, "a new server", func() bool {
			now, err := try(t.Context(), c.URL(), "SELECT pg_postmaster_start_time()")
			return err == nil && now != born
		})
		assert.Equal(t, "kept", query(t, c.URL(), "TABLE notes"))
	})
}
