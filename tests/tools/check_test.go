package tools_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// Each drift is made by the owner, or by a superuser where the owner cannot. Sync mends it, unless `why` is
// set: then it must say that, and the finding's own fix or `undo` mends it.
var drifts = []struct {
	name, sql, kind, named string
	why, undo              string
	superuser              bool
}{
	{name: "RLS is off", sql: "ALTER TABLE posts DISABLE ROW LEVEL SECURITY", kind: "drift", named: "Row-level security is off"},
	{name: "a column is granted", sql: "GRANT SELECT (notes) ON posts TO <policy>", kind: "drift", named: "REVOKE SELECT"},
	{name: "a table is granted to a profile", sql: "GRANT DELETE ON posts TO <profile>", kind: "drift", named: "REVOKE DELETE"},
	{name: "a table is granted to a login", sql: "GRANT SELECT ON posts TO <login>", kind: "drift", named: "REVOKE SELECT"},
	{name: "a grant is missing", sql: "REVOKE ALL ON posts FROM <policy>", kind: "drift", named: "GRANT SELECT"},
	{name: "an RLS policy is widened", sql: "ALTER POLICY <rule> ON posts USING (true)", kind: "drift", named: "CREATE POLICY"},
	{name: "an RLS policy is dropped", sql: "DROP POLICY <rule> ON posts", kind: "drift", named: "CREATE POLICY"},
	{name: "the triggers of rules are off", sql: "ALTER TABLE posts DISABLE TRIGGER USER", kind: "drift", named: "TRIGGER"},
	{name: "the system's triggers are off", sql: "ALTER TABLE daas_access DISABLE TRIGGER USER", kind: "drift", named: "system trigger"},
	{name: "a login is made an admin", sql: "GRANT <admin> TO <login>", kind: "drift", named: "REVOKE"},
	{name: "a login may make roles", sql: "ALTER ROLE <login> CREATEROLE", kind: "drift", named: "NOCREATEROLE"},
	{name: "a rule is changed and not synced", sql: "UPDATE daas_permissions SET fields = '{title}' WHERE action = 'read'", kind: "drift", named: "REVOKE SELECT"},

	{name: "a grant to PUBLIC", sql: "GRANT SELECT ON posts TO PUBLIC", kind: "public_grant", named: "PUBLIC holds SELECT", why: "another application"},
	{name: "a grant to a role that a login is in", sql: "CREATE ROLE <login>_team; GRANT <login>_team TO <login>; GRANT SELECT ON posts TO <login>_team",
		kind: "stray_grant", named: "_team holds SELECT", why: "another application"},
	{name: "a stray RLS policy", sql: "CREATE POLICY leak ON posts USING (true)", kind: "stray_policy", named: "leak", why: "did not make"},
	{name: "a view", sql: "CREATE SCHEMA bi; CREATE VIEW bi.everything AS TABLE posts; GRANT USAGE ON SCHEMA bi TO PUBLIC; GRANT SELECT ON bi.everything TO PUBLIC",
		kind: "view", named: "bi.everything", why: "did not make"},
	{name: "a function", sql: "CREATE FUNCTION peek() RETURNS text LANGUAGE sql SECURITY DEFINER AS 'SELECT max(notes) FROM posts'",
		kind: "function", named: "peek()", why: "did not make"},
	{name: "BYPASSRLS", sql: "ALTER ROLE <login> BYPASSRLS", superuser: true, kind: "role_attribute", named: "BYPASSRLS", why: "lets the owner"},
	{name: "a role that reads all", sql: "GRANT pg_read_all_data TO <login>", superuser: true, kind: "membership", named: "pg_read_all_data", why: "did not give"},
	{name: "a rule that does not compile", sql: `UPDATE daas_permissions SET permissions = '{"gone":1}' WHERE action = 'create'`,
		kind: "broken_rule", named: "gone", why: "gone", undo: "UPDATE daas_permissions SET permissions = NULL WHERE action = 'create'"},
}

func TestCheckNamesDriftAndSyncMendsItOrSaysWhyNot(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	// Roles are the cluster's, so other databases would rightly report a login that reads all.
	db := pgtest.Cluster(t, nil).Database(t)
	owner := harness.Dial(t, db.URL)
	owner.Must(desk)
	var login, address string
	// The server is gone by the end, or it would mend things first.
	require.True(t, t.Run("rules", func(t *testing.T) {
		app := harness.Serve(t, db)
		ada := app.UserWith(map[string]any{"email": "ada@example.com", "roles": []string{writers(app)}})
		app.Admin.Post("/items/posts", `[{"title":"shown","status":"published"},{"title":"hidden"}]`).OK()
		made := app.Admin.Post("/users/"+ada.ID+"/sql-login", nil).OK()
		login, address = made.At("data.username").String(), made.At("data.url").String()
	}))
	names := gjson.Get(owner.Rows(`
		SELECT daas.role_name('policy_' || replace(policy::text, '-', '')) AS policy, daas.role_name('admin') AS admin,
		       (SELECT daas.role_name('profile_' || granted) FROM daas.sql_logins) AS profile,
		       (SELECT min(polname::text) FROM pg_policy WHERE polrelid = 'posts'::regclass AND polname LIKE 'daas_read%') AS rule
		FROM daas_permissions WHERE action = 'create'`), "0").Map()
	fill := strings.NewReplacer("<policy>", names["policy"].Str, "<admin>", names["admin"].Str, "<profile>", names["profile"].Str,
		"<rule>", names["rule"].Str, "<login>", login)
	requireNoFinding(t, db)

	for _, drift := range drifts {
		ok := t.Run(drift.name, func(t *testing.T) {
			maker := harness.Dial(t, map[bool]string{false: db.URL, true: db.SuperuserURL}[drift.superuser])
			maker.Must(fill.Replace(drift.sql))
			findings := daas(t, db, 1, "check", "--json")
			found := gjson.Get(findings, `#(kind=="`+drift.kind+`")#`)
			require.Contains(t, found.Raw, drift.named, findings)

			said, complaint, _ := harness.Run(t, "sync", "--database-url", db.URL)
			if drift.why == "" {
				require.Empty(t, complaint, said)
				require.NotContains(t, findings, "Sync leaves alone")
			} else {
				require.Contains(t, complaint, drift.why)
				maker.Must(found.Get("0.fix").String() + drift.undo)
				daas(t, db, 0, "sync")
			}
			require.Contains(t, daas(t, db, 0, "check"), "matches the rules")
			ada := harness.Dial(t, address)
			require.JSONEq(t, `[{"title":"shown"}]`, ada.Rows("SELECT title FROM posts"))
			ada.Refused("SELECT notes FROM public.posts", harness.Denied)
		})
		require.True(t, ok)
	}
}

func TestCheckWarnsWithoutFailing(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, desk+"; DROP INDEX posts_author_idx")
	writer := writers(app)
	app.Admin.Post("/access", `{"role":"`+writer+`","policy":{"name":"Notes","permissions":[
		{"collection":"posts","action":"read","fields":["title","status","notes"],"permissions":{"id":1}}]}}`).OK()

	findings := gjson.Parse(daas(t, app.DB, 0, "check", "--json"))
	assert.JSONEq(t, findings.Raw, app.Admin.Get("/permissions/check").Data())
	assert.Empty(t, findings.Get(`#(level!="warning")#`).Array())
	assert.Contains(t, findings.Get(`#(kind=="merged_fields").message`).String(), "reads notes on items")
	app.SQL(findings.Get(`#(kind=="missing_index").fix`).String())
	app.Admin.Delete("/policies?filter[name]=Notes").OK()
	requireNoFinding(t, app.DB)
}

// requireNoFinding allows for the version of PostgreSQL that the tests run on.
func requireNoFinding(t *testing.T, db pgtest.DB) {
	t.Helper()
	require.Equal(t, "[]", gjson.Get(daas(t, db, 0, "check", "--json"), `#(kind!="server_version")#`).Raw)
}
