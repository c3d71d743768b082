package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// readVerdict asks whether a user may read, and returns the scope that was used with the verdict.
func readVerdict(admin *harness.Client, user *harness.Client, question string) (scope string, verdict gjson.Result) {
	admin.T.Helper()
	answer := admin.Get("/permissions/explain?user=" + user.ID + "&" + question).OK()
	require.False(admin.T, answer.At("meta.ignored").Exists(), answer)
	return answer.At("data.resource_uri").Str, answer.At(`data.actions.#(action=="read")`)
}

// readers returns the scope that "who" says it used, and the scope of each reader who is no admin.
func readers(admin *harness.Client, question string) (scope string, scopeOf map[string]string) {
	admin.T.Helper()
	answer := admin.Get("/permissions/who?" + question).OK()
	require.False(admin.T, answer.At("meta.ignored").Exists(), answer)
	scopeOf = map[string]string{}
	for _, user := range answer.At(`data.#(admin==false)#`).Array() {
		scopeOf[user.Get("id").Str] = user.Get("resource_uri").Str
	}
	return answer.At("meta.resource_uri").Str, scopeOf
}

func TestExplainAndWhoUseTheScopeOfTheItem(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	ada, bob := f.holder(f.member, f.a), f.holder(f.member, f.b)
	// With no role, cy can enter no scope, and reads every project by naming none.
	cy := f.User("cy", f.Policy("Projects", `{"collection":"projects","action":"read"}`))
	const taskOfA1, projectOfA1, rootTask = "collection=tasks&item=2", "collection=projects&item=2", "collection=tasks&item=5"

	for _, c := range []struct {
		name            string
		admin, user     *harness.Client
		question, scope string
		allowed         bool
		reason          string
	}{
		{"no scope named", f.Admin, ada, taskOfA1, f.a1, true, `"Member"`},
		{"another tenant's user", f.Admin, bob, taskOfA1, f.a1, false, "no role in this scope"},
		{"the parameter", f.Admin, ada, taskOfA1 + "&resource_uri=" + f.a, f.a, false, "another scope"},
		{"the header", in(f.Admin, f.a2), ada, taskOfA1, f.a2, false, "another scope"},
		{"an empty parameter", f.Admin, ada, taskOfA1 + "&resource_uri=", "", false, "another scope"},
		{"an item with no scope", f.Admin, ada, rootTask, "", false, "None of the user's policies"},
		{"allowed only with no scope", f.Admin, cy, projectOfA1, "", true, `"Projects"`},
	} {
		scope, verdict := readVerdict(c.admin, c.user, c.question)
		require.Equal(t, c.scope, scope, c.name)
		require.Equal(t, c.allowed, verdict.Get("allowed").Bool(), c.name)
		require.Contains(t, verdict.Get("reason").Str, c.reason, c.name)
	}
	cy.Get("/items/projects/2").OK()

	scope, users := readers(f.Admin, taskOfA1)
	require.Equal(t, f.a1, scope)
	require.Equal(t, map[string]string{ada.ID: f.a1}, users)
	scope, users = readers(f.Admin, projectOfA1)
	require.Equal(t, f.a1, scope)
	require.Equal(t, map[string]string{ada.ID: f.a1, cy.ID: ""}, users)
	scope, users = readers(f.Admin, taskOfA1+"&resource_uri="+f.b)
	require.Equal(t, f.b, scope)
	require.Empty(t, users)

	out, stderr, _ := harness.Run(t, "explain", "--database-url", f.DB.URL, ada.ID, "tasks", "2")
	require.Contains(t, out, "item 2, in the scope "+f.a1+"\n", stderr)
	require.Contains(t, out, "read: allowed")
	out, stderr, _ = harness.Run(t, "explain", "--database-url", f.DB.URL, ada.ID, "tasks", "2", "--scope=")
	require.Contains(t, out, "item 2\n", stderr)
	require.Contains(t, out, "read: denied")
}

func TestExplainAndWhoFollowMembership(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.Admin.Post("/scope/collection-config", `{"collection":"daas_users","by_membership":true}`).OK()
	people := f.Role("People", f.Policy("People", `{"collection":"daas_users","action":"read"}`, `{"collection":"daas_users","action":"delete"}`))
	guest := f.Role("Guest")
	inA, inA1, inB := f.holder(people, f.a), f.holder(people, f.a1), f.holder(people, f.b)
	ofA := f.holder(guest, f.a)
	ofBoth := f.UserWith(map[string]any{"roles": []any{assignment("", guest, f.a), assignment("", guest, f.b)}})
	staff := f.UserWith(map[string]any{"roles": []any{assignment("", guest, "")}})
	about := func(item *harness.Client) string { return "collection=daas_users&item=" + item.ID }

	for _, c := range []struct {
		user, item *harness.Client
		scope      string
	}{{inA, ofBoth, f.a}, {inB, ofBoth, f.b}, {inA1, ofA, f.a1}, {inB, staff, f.b}} {
		scope, verdict := readVerdict(f.Admin, c.user, about(c.item))
		require.Equal(t, c.scope, scope)
		require.True(t, verdict.Get("allowed").Bool(), verdict)
		c.user.Get("/users/" + c.item.ID).OK()
	}
	_, verdict := readVerdict(f.Admin, inB, about(ofA)+"&resource_uri="+f.b)
	require.Equal(t, "The item is a user who holds no role or policy in this scope.", verdict.Get("reason").Str)
	_, verdict = readVerdict(f.Admin, inB, about(ofA)+"&resource_uri=")
	require.Equal(t, "The item is a user who belongs only to scopes, and none is active.", verdict.Get("reason").Str)

	// The guard on an account that holds something elsewhere is no rule, and gives its own reason.
	refusal := inA.Delete("/users/"+ofBoth.ID).Refused(403, "FORBIDDEN").Message()
	deletion := f.Admin.Get("/permissions/explain?user=" + inA.ID + "&" + about(ofBoth)).OK().At(`data.actions.#(action=="delete")`)
	require.False(t, deletion.Get("allowed").Bool())
	require.Contains(t, deletion.Get("reason").Str, refusal)

	scope, users := readers(f.Admin, about(ofA))
	require.Equal(t, f.a, scope)
	require.Equal(t, map[string]string{inA.ID: f.a, inA1.ID: f.a1}, users)
	ofA.Get("/users/"+ofA.ID).Refused(403, "FORBIDDEN")
	scope, users = readers(f.Admin, about(staff))
	require.Empty(t, scope)
	require.Equal(t, map[string]string{inA.ID: f.a, inA1.ID: f.a1, inB.ID: f.b}, users)
}

func TestExplainGivesTheReasonsOfJunctionsAndClosedViews(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE links (id int PRIMARY KEY, project int REFERENCES projects, task int REFERENCES tasks);
		INSERT INTO links VALUES (1, 2, 2);
		CREATE VIEW report AS SELECT id, name FROM tasks;
		CREATE TABLE secrets (id int PRIMARY KEY, resource_uri text)`)
	f.Sync()
	f.Admin.Post("/scope/collection-config", `{"collection":"secrets","missing_uri_mode":"reject"}`).OK()
	policy := f.Policy("Reader", `{"collection":"links","action":"read"}`, `{"collection":"report","action":"read"}`, `{"collection":"secrets","action":"read"}`)
	reader := f.Role("Reader", policy)
	ada, bob, cy := f.holder(reader, f.a), f.holder(reader, f.b), f.User("cy", policy)

	scope, users := readers(f.Admin, "collection=links&item=1")
	require.Equal(t, f.a1, scope)
	require.Equal(t, map[string]string{ada.ID: f.a1}, users)
	in(ada, f.a1).Get("/items/links/1").OK()

	for _, c := range []struct {
		user             *harness.Client
		question, reason string
	}{
		{bob, "collection=links&item=1", "no role in this scope"},
		{bob, "collection=links&item=1&resource_uri=" + f.b, `the item of "projects" in "project" is out of scope`},
		{ada, "collection=links&item=1&resource_uri=" + f.a, `the item of "tasks" in "task" is out of scope`},
		{ada, "collection=report&item=1", `would reach the items of "tasks" in all scopes`},
		{ada, "collection=report&resource_uri=" + f.a, `would reach the items of "tasks" in all scopes`},
		{cy, "collection=secrets", "served only within a scope"},
	} {
		_, verdict := readVerdict(f.Admin, c.user, c.question)
		require.False(t, verdict.Get("allowed").Bool(), c.question)
		require.Contains(t, verdict.Get("reason").Str, c.reason, c.question)
	}
	_, users = readers(f.Admin, "collection=report&resource_uri="+f.a)
	require.Empty(t, users)
}
