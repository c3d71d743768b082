package schema

import (
	_ "embed"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

var (
	//go:embed testdata/large.sql
	largeSQL string
	//go:embed testdata/large_rules.sql
	largeRulesSQL string
)

// large serves that many tables, 50 policies and four permissions a table, synced.
func large(t testing.TB, tables int) *harness.App {
	sized := strings.NewReplacer("$TABLES", strconv.Itoa(tables))
	app := harness.Start(t, sized.Replace(largeSQL))
	app.SQL(sized.Replace(largeRulesSQL))
	require.Empty(t, app.Sync().Problems)
	return app
}

// changeOnePermission gives the read permission on t7 another filter and another field list each time.
func changeOnePermission(app *harness.App) func() {
	path, n := "/permissions/"+permissionID(app, "t7", "read"), 0
	return func() {
		n++
		app.Admin.Patch(path, fmt.Sprintf(`{"permissions":{"amount":{"_lt":%d}},"fields":[%q]}`, n, []string{"title", "body"}[n%2])).OK()
	}
}

// requireTouchesOnly fails if the change writes a row of PostgreSQL's catalogs for anything but one table.
// The function that puts a table's rules to the log names it in its comment.
func requireTouchesOnly(app *harness.App, table string, change func()) {
	const rows = `(
		SELECT oid, xmin FROM pg_class UNION ALL SELECT attrelid, xmin FROM pg_attribute UNION ALL
		SELECT polrelid, xmin FROM pg_policy UNION ALL SELECT tgrelid, xmin FROM pg_trigger UNION ALL
		SELECT coalesce(to_regclass(substring(obj_description(oid, 'pg_proc'), 'permissions on (\w+),')), oid), xmin
		FROM pg_proc WHERE pronamespace = 'daas_rules'::regnamespace)`
	var before string
	require.NoError(app.T, app.Owner.QueryRow(app.T.Context(), "SELECT pg_current_xact_id()::xid::text").Scan(&before))
	change()
	require.JSONEq(app.T, `[{"name":"`+table+`"}]`, app.Stored(
		"SELECT DISTINCT oid::regclass::text AS name FROM "+rows+" r WHERE xmin::text::bigint > "+before))
}

func TestOnePermissionTouchesOneTable(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := large(t, 10)
	change := changeOnePermission(app)
	requireTouchesOnly(app, "t7", change)

	// A login's views follow the field list. They are no part of the schema, so no second sync is due.
	app.User("ann", app.Admin.Get("/permissions/"+permissionID(app, "t7", "read")).OK().At("data.policy").String()).Login()
	const generation = "SELECT generation, schema_print = daas.schema_print() AS synced FROM daas.state"
	before := gjson.Get(app.Stored(generation), "0.generation").Int()
	change()
	require.JSONEq(t, fmt.Sprintf(`[{"generation":%d,"synced":true}]`, before+1), app.Stored(generation))
}

// An edit of permissions is planned for their collections alone, though these share views, sequences and
// field roles with others. A whole sync must find nothing left to do.
func TestEditsOfPermissionsLeaveNothingToSync(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE SEQUENCE numbers;
		CREATE TABLE parent (id serial PRIMARY KEY, open boolean);
		CREATE TABLE a (id int PRIMARY KEY DEFAULT nextval('numbers'), parent int REFERENCES parent, x int);
		CREATE TABLE b (id int PRIMARY KEY DEFAULT nextval('numbers'), parent int REFERENCES parent, x int);
		CREATE TABLE c (id serial PRIMARY KEY, parent int REFERENCES parent, x int);
		CREATE TABLE d (id serial PRIMARY KEY, parent int REFERENCES parent, x int);
		CREATE VIEW v AS SELECT id, x FROM d`)
	app.SQL(`
		INSERT INTO daas_policies (id, name) SELECT md5(n::text)::uuid, 'Policy ' || n FROM generate_series(1, 33) n;
		INSERT INTO daas_permissions (policy, collection, action, fields)
		SELECT id, collection, 'read', '{x}' FROM daas_policies, unnest('{c,parent}'::text[]) collection WHERE name LIKE 'Policy %';
		INSERT INTO daas_permissions (policy, collection, action) VALUES (md5('1')::uuid, 'gone', 'read')`)
	problems := app.Sync().Problems
	require.NotEmpty(t, problems)
	policy := app.Policy("Edited")
	random := rand.New(rand.NewPCG(4, 4))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }

	var ids []string
	for step := range 40 {
		collection := pick("a", "b", "c", "d", "d", "v")
		rule := pick(`null`, `{"x":1}`, `{"parent":{"open":true}}`, `{"parent":{"open":true}}`)
		if collection == "v" {
			rule = pick(`null`, `{"x":1}`)
		}
		permission := fmt.Sprintf(`{"policy":%q,"collection":%q,"action":%q,"permissions":%s,"fields":%s}`,
			policy, collection, pick("read", "create", "update", "delete", "share"), rule, pick(`null`, `[]`, `["x"]`))
		switch i := random.IntN(len(ids) + 2); {
		case i >= len(ids):
			ids = append(ids, app.Admin.Post("/permissions", permission).ID())
		case random.IntN(4) > 0:
			app.Admin.Patch("/permissions/"+ids[i], permission).OK()
		default:
			app.Admin.Delete("/permissions/" + ids[i]).OK()
			ids = slices.Delete(ids, i, i+1)
		}
		require.JSONEq(t, fmt.Sprintf(`[{"count":%d}]`, len(problems)), app.Stored("SELECT count(*) FROM daas.problems"))
		require.Empty(t, app.Sync().Statements, "step %d: %s", step, permission)
	}
	for _, edit := range []func() *harness.Response{
		func() *harness.Response { return app.Admin.Patch("/policies/"+policy, `{"name":"Renamed"}`) },
		func() *harness.Response { return app.Admin.Delete("/policies/" + policy) },
		func() *harness.Response {
			return app.Admin.Delete("/permissions?filter[collection]=c&filter[policy][name][_ends_with]=1")
		},
	} {
		edit().OK()
		require.Empty(t, app.Sync().Statements)
	}
}

// BenchmarkLargeSchema has 500 tables, 50 policies and 2,000 permissions.
func BenchmarkLargeSchema(b *testing.B) {
	app := large(b, 500)
	// Autovacuum would have done this within a minute; here it must not happen in the middle of a measurement.
	harness.Dial(b, app.DB.SuperuserURL).Must("VACUUM ANALYZE")
	run := func(name string, step func(*testing.B)) {
		b.Run(name, func(b *testing.B) {
			var slowest time.Duration
			for b.Loop() {
				start := time.Now()
				step(b)
				slowest = max(slowest, time.Since(start))
			}
			b.ReportMetric(float64(b.Elapsed().Milliseconds())/float64(b.N), "ms/op")
			b.ReportMetric(float64(slowest.Milliseconds()), "slowest-ms")
			b.ReportMetric(0, "ns/op")
		})
	}

	run("start", func(b *testing.B) {
		s, err := server.New(b.Context(), server.Config{DatabaseURL: app.DB.URL, Logger: slog.New(slog.DiscardHandler)})
		require.NoError(b, err)
		s.Close()
	})
	change := changeOnePermission(app)
	requireTouchesOnly(app, "t7", change)
	run("change one permission", func(*testing.B) { change() })

	added := 0
	run("add a field", func(b *testing.B) {
		added++
		app.Admin.In(b).Post("/fields/t9", fmt.Sprintf(`{"field":"f%d","type":"text"}`, added)).OK()
	})
	psql := harness.Dial(b, app.DB.URL)
	run("notice a column added in SQL", func(b *testing.B) {
		added++
		psql.Must(fmt.Sprintf("ALTER TABLE t9 ADD f%d text", added))
		harness.Eventually(b, "the new column", func() bool { return app.Admin.In(b).Get(fmt.Sprint("/fields/t9/f", added)).Status == 200 })
	})
	run("poll the schema", func(*testing.B) { psql.Must("SELECT daas.schema_print()") })

	policy := app.Admin.Get("/permissions/" + permissionID(app, "t7", "read")).OK().At("data.policy").String()
	for n := range 20 {
		app.User(fmt.Sprint("user", n), policy).Login()
	}
	run("change one permission of 20 SQL logins", func(*testing.B) { change() })
}
