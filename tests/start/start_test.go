// Package start tests the first minutes with the binary: starting it, failing to, and starting it again.
package start

import (
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/localpg"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestTheDemoKeepsItsDataThroughAKill(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "data")
	first := harness.Launch(t, "--demo", "--data-dir", dir).Ready(t)
	author := (&harness.App{T: t, URL: first.URL}).Client("demo-author-token")
	author.Post("/items/posts", `{"title":"Written before the kill"}`).OK()
	const titles = "/items/posts?fields=title&sort=title"
	before := author.Get(titles).Data()
	require.Contains(t, before, "Written before the kill")
	require.NotContains(t, before, "Plans for spring")
	first.Kill()

	second := harness.Launch(t, "--demo", "--data-dir", dir).Ready(t)
	author.App.URL = second.URL
	author.Get(titles).Gives(before)
	login := regexp.MustCompile(`psql '(\S+)'`).FindStringSubmatch(second.Output())
	require.JSONEq(t, before, harness.Dial(t, login[1]).Rows("SELECT title FROM posts ORDER BY title"))
	require.Contains(t, first.Output(), "Made the admin")
	require.NotContains(t, second.Output(), "Made the admin")

	// The embedded owner is named like the private schema, which must not catch its tables.
	owner, err := localpg.Attach(dir)
	require.NoError(t, err)
	require.JSONEq(t, `[{"current_schema":"public"}]`, harness.Dial(t, owner).Rows("SELECT current_schema"))

	stdout, _, code := harness.Run(t, "sync", "--data-dir", dir)
	require.Equal(t, []any{"-- The database matches the rules.\n", 0}, []any{stdout, code})
	_, _, code = harness.Run(t, "health", "--listen", strings.TrimPrefix(second.URL, "http://"))
	require.Zero(t, code)
}

func TestAFailedStartSaysWhatToDo(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go func() {
		for conn, err := silent.Accept(); err == nil; conn, err = silent.Accept() {
			_ = conn.Close()
		}
	}()
	defer silent.Close()

	db, weak := pgtest.Database(t), pgtest.Database(t)
	harness.Dial(t, weak.SuperuserURL).Must("ALTER ROLE " + weak.Name + " NOCREATEROLE")
	changed := func(change func(*url.URL)) string {
		u, err := url.Parse(db.URL)
		require.NoError(t, err)
		change(u)
		return "DAAS_DATABASE_URL=" + u.String()
	}
	for setting, advice := range map[string]string{
		"DAAS_LISTEN=" + taken.Addr().String():                                      "--listen",
		"DAAS_PG_BIN=" + t.TempDir():                                                "DAAS_PG_BIN",
		"DATABASE_URL=mysql://user:hunter2@":                                        "postgres://user:password@host",
		changed(func(u *url.URL) { u.Host = silent.Addr().String() }):               "start it",
		changed(func(u *url.URL) { u.Path = "/nowhere" }):                           `no database "nowhere"`,
		changed(func(u *url.URL) { u.User = url.UserPassword(db.Name, "hunter2") }): "refused the password",
		"DAAS_DATABASE_URL=" + weak.URL:                                             "ALTER ROLE " + weak.Name + " CREATEROLE",
	} {
		command := harness.Command(t, "serve")
		command.Env = append(command.Env, "DAAS_LISTEN=127.0.0.1:0", setting)
		output, err := command.CombinedOutput()
		assert.Error(t, err, setting)
		assert.Contains(t, string(output), advice)
		assert.Equal(t, 1, strings.Count(string(output), "\n"), "%s", output)
		assert.NotContains(t, string(output), "hunter2")
	}
}

func TestSyncAndItsDryRun(t *testing.T) {
	t.Parallel()
	db := pgtest.Database(t)
	run := func(args ...string) (string, string, int) {
		return harness.Run(t, append(args, "--database-url", db.URL)...)
	}
	_, stderr, code := run("sync")
	require.Equal(t, 1, code)
	require.Contains(t, stderr, "daas migrate")
	_, stderr, code = run("migrate")
	require.Zero(t, code, stderr)

	owner := harness.Dial(t, db.URL)
	owner.Must(`CREATE TABLE notes (id int PRIMARY KEY)`)
	owner.Must(`INSERT INTO daas_permissions (policy, collection, action) SELECT id, 'notes', 'read' FROM daas_policies WHERE NOT admin_access`)
	const policies = `SELECT count(*) FROM pg_policy WHERE polname LIKE 'daas_read%' AND polrelid = 'notes'::regclass`
	stdout, _, _ := run("sync", "--dry-run")
	require.Contains(t, stdout, `CREATE POLICY "daas_read_`)
	require.JSONEq(t, `[{"count":0}]`, owner.Rows(policies))
	_, _, code = run("sync")
	require.Zero(t, code)
	require.JSONEq(t, `[{"count":1}]`, owner.Rows(policies))
	stdout, _, _ = run("sync", "--dry-run")
	require.Equal(t, "-- The database matches the rules.\n", stdout)

	owner.Must(`UPDATE daas_permissions SET permissions = '{"nope":1}'`)
	_, stderr, code = run("sync")
	require.Equal(t, 1, code)
	require.Contains(t, stderr, `no field "nope"`)
	require.JSONEq(t, `[{"count":0}]`, owner.Rows(policies))
}

func TestTheMigrationsRunUnderTheTernCLI(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	tern := exec.Command("go", "run", "github.com/jackc/tern/v2", "migrate", "--migrations", "sql")
	tern.Dir, tern.Env = harness.Root(), append(os.Environ(), "DAAS_DATABASE_URL="+db.URL)
	output, err := tern.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.JSONEq(t, `[{"name":"Administrator"},{"name":"User"}]`, harness.Dial(t, db.URL).Rows("SELECT name FROM daas_roles ORDER BY name"))

	harness.Serve(t, db).Admin.Get("/policies?fields=name,admin_access,app_access").Gives(
		`[{"name":"Admin Policy","admin_access":true,"app_access":true},{"name":"User Policy","admin_access":false,"app_access":true}]`)
}
