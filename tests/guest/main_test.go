// Package guest tests DaaS in a database that an application already uses.
package guest

import (
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/guest/plan"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/ruletools/check"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	notes = `CREATE TABLE notes (id serial PRIMARY KEY, body varchar(20), team varchar(5));
		CREATE INDEX ON notes (team);
		INSERT INTO notes (body, team) VALUES ('ours', 'x'), ('theirs', 'y');`
	theRule = `{"collection":"notes","action":"read","permissions":{"team":{"_eq":"x"}}}`
)

func adopting(patterns ...string) func(*server.Config) {
	return func(c *server.Config) { c.Adoption.Adopt = patterns }
}

// script runs several statements with a URL.
func script(t *testing.T, url, sql string) {
	t.Helper()
	require.NoError(t, harness.Dial(t, url).Conn.PgConn().Exec(t.Context(), sql).Close(), sql)
}

// daas runs a command on a database. It must succeed.
func daas(t *testing.T, db pgtest.DB, command string, args ...string) string {
	t.Helper()
	stdout, stderr, code := harness.Run(t, append([]string{command, "--database-url", db.URL}, args...)...)
	require.Zero(t, code, "daas %s: %s%s", command, stdout, stderr)
	return stdout
}

func planOf(t *testing.T, db pgtest.DB, args ...string) (p plan.Plan) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(daas(t, db, "plan", append(args, "--json")...)), &p))
	return p
}

// notice returns the one of a kind for a role, which may be empty.
func notice(t *testing.T, notices []plan.Notice, kind, role string) plan.Notice {
	t.Helper()
	i := slices.IndexFunc(notices, func(n plan.Notice) bool { return n.Kind == kind && n.Role == role })
	require.GreaterOrEqual(t, i, 0, "no notice of %s for %q in %+v", kind, role, notices)
	return notices[i]
}

// findings returns those of `daas check` that are of one of these kinds, or all that are about the database.
func findings(app *harness.App, kinds ...string) []check.Finding {
	app.T.Helper()
	all, err := check.Run(app.T.Context(), app.Owner)
	require.NoError(app.T, err)
	return slices.DeleteFunc(all, func(f check.Finding) bool {
		return f.Kind == "server_version" || kinds != nil && !slices.Contains(kinds, f.Kind)
	})
}

// only returns the one finding of a kind.
func only(app *harness.App, kind string) check.Finding {
	app.T.Helper()
	found := findings(app, kind)
	require.Len(app.T, found, 1, kind)
	return found[0]
}

// collections names those that are the application's.
func collections(app *harness.App) (names []string) {
	for _, name := range app.Admin.Get("/collections").OK().At("data.#.collection").Array() {
		if !strings.HasPrefix(name.String(), "daas_") {
			names = append(names, name.String())
		}
	}
	return names
}

// dump runs pg_dump, and leaves out the lines with a random key.
func dump(t *testing.T, url string, options ...string) (string, error) {
	t.Helper()
	output, err := exec.Command(pgtest.Tool(t, "pg_dump"), append(options, "--dbname", url)...).CombinedOutput()
	lines := slices.DeleteFunc(slices.Collect(strings.Lines(string(output))), func(line string) bool {
		return strings.HasPrefix(line, `\restrict`) || strings.HasPrefix(line, `\unrestrict`)
	})
	return strings.Join(lines, ""), err
}

// options picks those of pg_dump out of a remedy.
func options(remedy string) (found []string) {
	for word := range strings.FieldsSeq(remedy) {
		if strings.HasPrefix(word, "--") {
			found = append(found, strings.ReplaceAll(strings.TrimSuffix(word, ","), "'", ""))
		}
	}
	return found
}

// onNotes describes all that is on the table notes beside its columns.
func onNotes(app *harness.App) string {
	return app.Stored(`SELECT relrowsecurity, coalesce(relacl, acldefault('r', relowner))::text AS acl,
		(SELECT count(*) FROM pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL) AS column_grants,
		(SELECT count(*) FROM pg_depend WHERE refobjid = c.oid AND classid = ANY ('{pg_trigger,pg_policy,pg_rewrite}'::regclass[])) AS objects
		FROM pg_class c WHERE oid = 'notes'::regclass`)
}
