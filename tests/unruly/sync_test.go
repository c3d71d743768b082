package unruly_test

import (
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestSyncIgnoresWhatALoginCreates(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	for _, owner := range []string{"an ordinary role", "a superuser"} {
		t.Run("as "+owner, func(t *testing.T) {
			db := pgtest.Database(t)
			if owner == "a superuser" {
				db = pgtest.Cluster(t, nil).Database(t)
				db.URL = db.SuperuserURL
			}
			harness.Dial(t, db.URL).Must(posts + "GRANT CREATE ON SCHEMA public TO PUBLIC; GRANT CREATE ON DATABASE " + db.Name + " TO PUBLIC")
			app := harness.Serve(t, db)
			ada, eve := app.User("ada", app.Policy("Titles", readTitles)), app.User("eve").Login()
			member := value(app, "daas.role_name('member')")
			app.Sync()
			const state = "SELECT generation, schema_print = daas.schema_print() AS schema, objects_print = daas.objects_print() AS objects FROM daas.state"
			before := app.Stored(state)

			eve.Must(`CREATE SCHEMA mine; COMMENT ON SCHEMA mine IS 'DaaS: the views of a SQL login'; GRANT USAGE ON SCHEMA mine TO ` + member)
			for _, schema := range []string{"pg_temp", "public", "mine"} {
				eve.Must(strings.ReplaceAll(`
					CREATE TYPE @.mood AS ENUM ('a'); CREATE TABLE @.t (a int, m @.mood) PARTITION BY LIST (a);
					CREATE TABLE @.part PARTITION OF @.t DEFAULT; CREATE TABLE @.parent (); CREATE TABLE @.child () INHERITS (@.parent);
					CREATE POLICY daas_admin ON @.t USING (true); CREATE POLICY other ON @.t USING (true);
					CREATE TRIGGER zz_daas_log BEFORE UPDATE ON @.t FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
					CREATE VIEW @.v AS SELECT title FROM public.posts;
					GRANT SELECT (a) ON @.t TO PUBLIC; GRANT ALL ON @.part, @.v TO PUBLIC, `+member, "@", schema))
			}
			require.Empty(t, app.Sync().Statements)
			require.JSONEq(t, before, app.Stored(state))

			second := harness.Serve(t, db)
			second.Admin.Get("/items/t").Refused(404, "COLLECTION_NOT_FOUND")
			_, err := app.Owner.Exec(t.Context(), "DELETE FROM daas_permissions")
			require.NoError(t, err)
			harness.Eventually(t, "the permission goes", func() bool { return ada.Get("/items/posts").Status == 403 })
		})
	}
}

type journal struct {
	sync.Mutex
	lines strings.Builder
}

func (j *journal) Write(text []byte) (int, error) {
	j.Lock()
	defer j.Unlock()
	return j.lines.Write(text)
}

func (j *journal) keep(c *server.Config) { c.Logger = slog.New(slog.NewTextHandler(j, nil)) }

func (j *journal) count(text string) int {
	j.Lock()
	defer j.Unlock()
	return strings.Count(j.lines.String(), text)
}

func TestARunningServerPutsBackWhatIsAltered(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	log := &journal{}
	app := harness.Start(t, posts, log.keep)
	login := app.User("ada", app.Policy("Drafts", readTitles, drafts)).Login()
	const said = "has been put back"
	app.Admin.Post("/collections", `{"collection":"more","fields":[{"field":"id","type":"integer"}]}`).OK()
	app.SQL("CREATE TABLE by_hand (id int)")
	// A grant to a role of PostgreSQL's own leaves the schema's print as it was.
	other, _ := harness.OtherRole(t, app.DB)
	for _, role := range []string{other, "pg_monitor"} {
		_, err := app.Owner.Exec(t.Context(), "GRANT SELECT ON posts TO "+role)
		require.NoError(t, err)
		harness.Eventually(t, role+" keeps its rows", func() bool {
			return value(app, "SELECT '"+role+"' = ANY (roles) FROM pg_policies WHERE tablename = 'posts' AND policyname = 'daas_others'") == "true"
		})
	}
	// This waits for the server's sync, and so for what it logs.
	app.Policy("Later")
	require.Zero(t, log.count(said))

	fill := strings.NewReplacer("<login>", name(login), "<admin>", value(app, "daas.role_name('admin')"),
		"<rule>", value(app, "SELECT polname FROM pg_policy WHERE polrelid = 'posts'::regclass AND polcmd = 'r'"),
		"<policy>", value(app, "SELECT daas.policy_role(id) FROM daas_policies WHERE name = 'Drafts'"))
	for _, change := range []string{
		"DROP POLICY <rule> ON posts", "ALTER POLICY <rule> ON posts USING (false)", "ALTER TABLE posts DISABLE TRIGGER USER",
		"ALTER TABLE posts DISABLE ROW LEVEL SECURITY", "GRANT SELECT (secret) ON posts TO <policy>", "GRANT <admin> TO <login>",
		"ALTER TABLE daas_users DISABLE TRIGGER no_way_up", "CREATE OR REPLACE FUNCTION daas.restricted() RETURNS boolean RETURN false",
	} {
		before := log.count(said)
		_, err := app.Owner.Exec(t.Context(), fill.Replace(change))
		require.NoError(t, err)
		harness.Eventually(t, change+" is undone and logged", func() bool { return log.count(said) > before })
		require.Empty(t, app.Sync().Statements, change)
	}

	// Where PostgreSQL lets a login drop the RLS policies of a role that it inherits, they come back.
	_, _ = login.Exec(fill.Replace("DROP OWNED BY <policy>"))
	harness.Eventually(t, "the rule holds", func() bool { return login.Rows("SELECT title FROM posts") == `[{"title":"first"}]` })
}

func TestAVersionWithAHoleIsNamed(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	log := &journal{}
	app := harness.Start(t, "", log.keep)
	affected := value(app, `SELECT v < (ARRAY[150020, 160016, 170012, 180007])[v / 10000 - 14] FROM CAST(current_setting('server_version_num') AS int) v`) == "true"
	const advice = "Install PostgreSQL"
	require.Equal(t, affected, log.count(advice) == 1)
	made := app.Admin.Post("/users/"+app.User("ada").ID+"/sql-login", nil).OK()
	require.Equal(t, affected, strings.Contains(made.At("data.warnings").Raw, advice))
	stdout, _, code := harness.Run(t, "check", "--database-url", app.DB.URL)
	require.Zero(t, code)
	require.Equal(t, affected, strings.Contains(stdout, "warning (server_version)"))
	_, _, code = harness.Run(t, "check", "--strict", "--database-url", app.DB.URL)
	require.Equal(t, affected, code != 0)
}

// With no server to take it away again.
func TestExplainNamesAccessThatNoRuleGives(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	owner := harness.Dial(t, db.URL)
	run := func(args ...string) string {
		stdout, stderr, code := harness.Run(t, append(args, "--database-url", db.URL)...)
		require.Zero(t, code, stderr)
		return stdout
	}
	run("migrate")
	owner.Must("CREATE TABLE notes (id int PRIMARY KEY); INSERT INTO daas_users (email) VALUES ('ada@example.com')")
	run("sync")
	const unexplained = "No permission allows it, but the database does."
	require.NotContains(t, run("explain", "ada@example.com", "notes"), unexplained)
	owner.Must("GRANT SELECT ON notes TO PUBLIC")
	require.Contains(t, run("explain", "ada@example.com", "notes"), unexplained)
}

func TestALiteralThatAnExtensionRefusesStopsNoSync(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE EXTENSION hstore; CREATE TABLE things (id int PRIMARY KEY, tags hstore); INSERT INTO things VALUES (1, 'a=>b')")
	ada := app.User("ada", app.Policy("Tagged", `{"collection":"things","action":"read","permissions":{"tags":{"_eq":"a=>b"}}}`))
	ada.Get("/items/things?fields=id").Gives(`[{"id":1}]`)
	app.SQL(`UPDATE daas_permissions SET permissions = '{"tags":{"_eq":"a b"}}' WHERE collection = 'things'`)
	require.Len(t, app.Sync().Problems, 1)
	ada.Get("/items/things").Refused(403, "FORBIDDEN")
}
