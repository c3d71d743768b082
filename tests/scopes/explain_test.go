package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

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
