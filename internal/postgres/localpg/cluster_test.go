package localpg

import (
	"context"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var quick = map[string]string{"fsync": "off"}

func start(t *testing.T, opts Options) *Cluster {
	t.Helper()
	c, err := Start(t.Context(), opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, c.Stop()) })
	return c
}

// try returns the first value of the last statement's result.
func try(ctx context.Context, url, script string) (string, error) {
	conn, err := pgconn.Connect(ctx, url)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.Exec(ctx, script).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func query(t *testing.T, url, script string) string {
	t.Helper()
	value, err := try(t.Context(), url, script)
	require.NoError(t, err)
	return value
}

func TestNewCluster(t *testing.T) {
	t.Parallel()
	closed := t.TempDir()
	require.NoError(t, os.Chmod(closed, 0o700))
	dir := filepath.Join(closed, "my données")
	c := start(t, Options{Dir: dir, Settings: map[string]string{"work_mem": "7MB", "listen_addresses": "localhost"}})

	for name, test := range map[string]struct{ sql, want string }{
		"the owner is no superuser": {"SELECT (rolname, rolsuper, rolcreaterole) FROM pg_roles WHERE rolname = user", "(daas,f,t)"},
		"it owns public":            {"SELECT pg_has_role(nspowner, 'USAGE') FROM pg_namespace WHERE nspname = 'public'", "t"},
		"text is UTF8":              {"SHOW server_encoding", "UTF8"},
		"order is by bytes":         {"SELECT 'Z' < 'a'", "t"},
		"case is known past ASCII":  {"SELECT 'ÉCOLE' ILIKE 'école' AND lower('Ж') = 'ж'", "t"},
		"writes are durable":        {"SHOW fsync", "on"},
		"settings apply":            {"SHOW work_mem", "7MB"},
		"but not to the address":    {"SHOW listen_addresses", "127.0.0.1"},
	} {
		assert.Equal(t, test.want, query(t, c.URL(), test.sql), name)
	}
	assert.Equal(t, "scram-sha-256", query(t, c.SuperuserURL(), "SELECT string_agg(DISTINCT auth_method, ',') FROM pg_hba_file_rules"))
	assert.Empty(t, query(t, c.SuperuserURL(), "SHOW unix_socket_directories"))

	query(t, c.SuperuserURL(), "ALTER SYSTEM SET lock_timeout = '7s'")
	query(t, c.SuperuserURL(), "SELECT pg_reload_conf()")
	assert.Eventually(t, func() bool {
		value, _ := try(t.Context(), c.URL(), "SHOW lock_timeout")
		return value == "7s"
	}, time.Minute, 10*time.Millisecond, "the running server can still reach its files")

	wrong, err := url.Parse(c.SuperuserURL())
	require.NoError(t, err)
	wrong.User = url.UserPassword("postgres", c.login.OwnerPassword)
	_, err = try(t.Context(), wrong.String(), "SELECT 1")
	assert.ErrorContains(t, err, "password authentication failed")

	_, err = try(t.Context(), c.URL(), "ALTER ROLE missing PASSWORD 'swordfish'")
	require.Error(t, err)
	log, err := os.ReadFile(c.dir.logFile())
	require.NoError(t, err)
	assert.Contains(t, string(log), `role "missing" does not exist`)
	assert.NotContains(t, string(log), "swordfish")

	if runtime.GOOS == "linux" {
		for path, want := range map[string]os.FileMode{closed: 0o700, dir: 0o700, c.dir.loginFile(): 0o600} {
			info, err := os.Stat(path)
			require.NoError(t, err)
			assert.Equal(t, want, info.Mode().Perm(), path)
		}
	}
}

func TestOneDirectoryOverManyStarts(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir(), Settings: quick}
	_, err := Attach(opts.Dir)
	require.ErrorIs(t, err, ErrNotRunning)

	first := start(t, opts)
	query(t, first.URL(), "CREATE TABLE notes AS SELECT 'kept' AS body")

	t.Run("a second process may attach but not start", func(t *testing.T) {
		_, err := Start(t.Context(), opts)
		require.ErrorIs(t, err, ErrInUse)
		attached, err := Attach(opts.Dir)
		require.NoError(t, err)
		assert.Equal(t, "kept", query(t, attached, "TABLE notes"))
	})

	require.NoError(t, first.Stop())
	_, err = Attach(opts.Dir)
	require.ErrorIs(t, err, ErrNotRunning)

	t.Run("the URL stays the same", func(t *testing.T) {
		assert.Equal(t, first.URL(), start(t, opts).URL())
		assert.Equal(t, "kept", query(t, first.URL(), "TABLE notes"))
	})
	t.Run("a taken port is refused if asked for, else left", func(t *testing.T) {
		taken, err := net.Listen("tcp4", "127.0.0.1:"+strconv.Itoa(first.Port()))
		require.NoError(t, err)
		defer taken.Close()
		_, err = Start(t.Context(), Options{Dir: opts.Dir, Port: first.Port()})
		require.ErrorContains(t, err, "is not free")
		assert.NotEqual(t, first.Port(), start(t, opts).Port())
	})
	t.Run("a bad setting is named", func(t *testing.T) {
		_, err := Start(t.Context(), Options{Dir: opts.Dir, Settings: map[string]string{"work_mem": "plenty"}})
		require.ErrorContains(t, err, `invalid value for parameter "work_mem"`)
	})
	t.Run("lost passwords are replaced", func(t *testing.T) {
		require.NoError(t, os.WriteFile(first.dir.loginFile(), []byte("{"), 0o600))
		_, err := Start(t.Context(), opts)
		require.ErrorContains(t, err, "delete it")
		require.NoError(t, os.Remove(first.dir.loginFile()))
		assert.Equal(t, "kept", query(t, start(t, opts).URL(), "TABLE notes"))
	})
}

func TestStartRefuses(t *testing.T) {
	t.Parallel()
	holding := func(name, content string) string {
		dir := t.TempDir()
		require.NoError(t, os.Mkdir(filepath.Join(dir, "postgres"), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "postgres", name), []byte(content), 0o600))
		return dir
	}
	bin, err := Bin(t.Context())
	require.NoError(t, err)
	strangers := holding("thesis.txt", "mine")
	for want, opts := range map[string]Options{
		"needs a directory":              {},
		"cannot use the data directory":  {Dir: filepath.Join(strangers, "postgres", "thesis.txt")},
		"is not a data directory":        {Dir: strangers},
		"holds no working PostgreSQL":    {Dir: t.TempDir(), Bin: t.TempDir()},
		"data was made by PostgreSQL 99": {Dir: holding("PG_VERSION", "99\n"), Bin: bin},
	} {
		_, err := Start(t.Context(), opts)
		assert.ErrorContains(t, err, want)
	}
	assert.FileExists(t, filepath.Join(strangers, "postgres", "thesis.txt"))
}
