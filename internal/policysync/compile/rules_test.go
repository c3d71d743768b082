package compile_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/catalog/catalogtest"
	"github.com/daas-project/daas/internal/policysync/compile"
)

// compilePosts compiles permissions, given as JSON, on catalogtest.Blog. They are on posts and of the policy "p"
// unless they say otherwise. change, if not nil, edits the input first.
func compilePosts(t *testing.T, change func(*compile.Input), permissions ...string) (*compile.Unit, *compile.Result) {
	t.Helper()
	var parsed []*catalog.Permission
	for i, text := range permissions {
		p := &catalog.Permission{ID: fmt.Sprint(i + 1), Policy: "p", Collection: "posts"}
		require.NoError(t, json.Unmarshal([]byte(text), p))
		parsed = append(parsed, p)
	}
	in := compile.Input{Catalog: catalog.Assemble(catalogtest.Blog().Collections, parsed)}
	if change != nil {
		change(&in)
	}
	result := compile.Compile(in)
	return result.Units[slices.IndexFunc(result.Units, func(u *compile.Unit) bool { return u.Collection.Name == "posts" })], result
}

// policyGrants spells the privileges of policies' roles, such as "policy_p SELECT id,title".
func policyGrants(u *compile.Unit) (grants []string) {
	for _, g := range u.Grants {
		if strings.HasPrefix(g.Role, "policy_") {
			grants = append(grants, g.Role+" "+g.Name+" "+cmp.Or(strings.Join(g.Columns, ","), "*"))
		}
	}
	return grants
}

func TestAFilterBecomesAnRLSPolicy(t *testing.T) {
	for _, c := range []struct{ name, permission, want string }{
		{"no filter", `{"action":"read"}`, `FOR SELECT TO "policy_p" USING (true)`},
		{"a constant", `{"action":"read","permissions":{"views":{"_gt":3}}}`, `USING (public."posts"."views" > '3'::integer)`},
		{"a quote in a value", `{"action":"read","permissions":{"title":"it's"}}`, `USING (public."posts"."title" = 'it''s'::text)`},
		{"create checks the new row", `{"action":"create","permissions":{"title":"a"}}`,
			`FOR INSERT TO "policy_p" WITH CHECK (public."posts"."title" = 'a'::text)`},
		{"update checks the old row", `{"action":"update","permissions":{"title":"a"}}`,
			`FOR UPDATE TO "policy_p" USING (public."posts"."title" = 'a'::text) WITH CHECK (true)`},
		{"delete", `{"action":"delete","permissions":{"title":"a"}}`, `FOR DELETE TO "policy_p" USING (public."posts"."title" = 'a'::text)`},
		{"a relation is read through a view", `{"action":"read","permissions":{"author":{"user":"$CURRENT_USER"}}}`,
			`AS SELECT "id" FROM public."authors" r1 WHERE r1."user" = (SELECT daas.user_id());`},
	} {
		t.Run(c.name, func(t *testing.T) {
			posts, result := compilePosts(t, nil, c.permission)
			assert.Empty(t, result.Problems)
			assert.True(t, posts.RowSecurity)
			assert.Contains(t, strings.Join(strings.Fields(posts.Script()), " "), c.want)
		})
	}
}

func TestFieldsBecomeColumnGrants(t *testing.T) {
	for _, c := range []struct {
		name              string
		permissions, want []string
	}{
		{"no permission", nil, nil},
		{"all fields", []string{`{"action":"read","fields":["*"]}`}, []string{"policy_p SELECT *"}},
		{"a read includes the key", []string{`{"action":"read","fields":["title"]}`}, []string{"policy_p SELECT id,title"}},
		{"a list of every field covers no later one", []string{`{"action":"read","fields":["title","status","views","at","tags","data","author"]}`},
			[]string{"policy_p SELECT id,title,status,views,at,tags,data,author"}},
		{"a policy's permissions add up", []string{`{"action":"read","fields":["views"]}`, `{"action":"read","fields":["title"]}`},
			[]string{"policy_p SELECT id,title,views"}},
		{"policies stay apart", []string{`{"action":"read","fields":["views"]}`, `{"policy":"q","action":"read","fields":["title"]}`},
			[]string{"policy_p SELECT id,views", "policy_q SELECT id,title"}},
		{"writes go to the write role", []string{`{"action":"update","fields":["title"]}`, `{"action":"delete"}`},
			[]string{"policy_p_write UPDATE title", "policy_p_write DELETE *"}},
		{"a preset field may be repeated", []string{`{"action":"create","fields":["title"],"presets":{"views":0}}`},
			[]string{"policy_p_write INSERT title,views"}},
		{"share grants nothing", []string{`{"action":"share"}`}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			posts, result := compilePosts(t, nil, c.permissions...)
			assert.Empty(t, result.Problems)
			assert.ElementsMatch(t, c.want, policyGrants(posts))
		})
	}
}

func TestARuleThatDoesNotCompileGrantsNothing(t *testing.T) {
	const byAuthor = `{"action":"read","permissions":{"author":{"name":"Ann"}}}`
	for _, c := range []struct {
		permission, cause string
		change            func(*compile.Input)
	}{
		{`{"action":"publish"}`, `no action "publish"`, nil},
		{`{"action":"read","collection":"pages"}`, `no collection "pages"`, nil},
		{`{"action":"read","permissions":{"rank":1}}`, `"rank"`, nil},
		{`{"action":"read","permissions":{"title":{"_like":"a"}}}`, `"_like"`, nil},
		{`{"action":"read","permissions":{"views":"many"}}`, `"views"`, nil},
		{`{"action":"create","validation":{"rank":1}}`, "in its validation", nil},
		{`{"action":"create","presets":{"rank":1}}`, "in its presets", nil},
		{`{"action":"create","presets":[]}`, "presets must be an object", nil},
		{`{"action":"delete","validation":{"title":"a"}}`, "only to create and update", nil},
		{`{"action":"delete"}`, "nobody can delete", func(in *compile.Input) { in.Catalog.Collection("posts").Supports = nil }},
		{`{"action":"share"}`, "without a key", func(in *compile.Input) { in.Catalog.Collection("posts").Key = nil }},
		{byAuthor, `behind "author"`, func(in *compile.Input) { in.Catalog.Collection("authors").Owned = false }},
		{byAuthor, "forces row-level security", func(in *compile.Input) { in.Catalog.Collection("authors").Forced = true }},
	} {
		t.Run(c.cause, func(t *testing.T) {
			posts, result := compilePosts(t, c.change, c.permission, `{"policy":"q","action":"read"}`)
			require.Len(t, result.Problems, 1)
			assert.Equal(t, "1", result.Problems[0].Permission)
			assert.Contains(t, result.Problems[0].Cause, c.cause)
			assert.NotContains(t, posts.Script(), "policy_p")
			assert.Equal(t, []string{"policy_q SELECT *"}, policyGrants(posts), "the other policy still applies")
		})
	}
}

// PostgreSQL keeps a table's access list within one page.
func TestManyPoliciesShareFieldRoles(t *testing.T) {
	var permissions []string
	for n := range 100 {
		permissions = append(permissions, fmt.Sprintf(`{"policy":"p%d","action":"read","fields":["title"]}`, n))
	}
	posts, _ := compilePosts(t, nil, permissions...)
	assert.Empty(t, policyGrants(posts))
	assert.Len(t, posts.Memberships, 200, "each policy is in the roles of id and title")
	assert.Less(t, len(posts.Grants), 10)
}
