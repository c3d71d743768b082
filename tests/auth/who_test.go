package auth

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/ruletools/explain"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestWhoMay(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE posts (id int PRIMARY KEY, author uuid, open boolean)")
	var own []string
	for _, action := range []string{"read", "update", "delete", "share"} {
		own = append(own, `{"collection":"posts","action":"`+action+`","permissions":{"author":"$CURRENT_USER"}}`)
	}
	writer := app.Role("Writer", app.Policy("Own", own...))
	open := app.Policy("Open", `{"collection":"posts","action":"read","permissions":{"open":true}}`)
	ann := app.UserWith(map[string]any{"email": "ann@example.com", "roles": []string{writer}, "policies": []any{map[string]string{"policy": open}}})
	app.UserWith(map[string]any{"email": "bob@example.com", "roles": []string{writer}})
	app.User("cy", open)
	app.User("nobody")
	app.Admin.Patch("/users/"+app.User("gone", open).ID, `{"status":"suspended"}`).OK()
	app.Admin.Post("/items/posts", fmt.Sprintf(`[{"id":1,"author":%q,"open":true},{"id":2,"author":%[1]q,"open":false}]`, ann.ID)).OK()

	who := func(question string) map[string]string {
		found := map[string]string{}
		for _, user := range app.Admin.Get("/permissions/who?collection=posts&" + question).OK().At("data").Array() {
			var policies []string
			for _, name := range user.Get("policies.#.name").Array() {
				policies = append(policies, name.String())
			}
			found[strings.TrimSuffix(user.Get("email").String(), "@example.com")] = strings.Join(slices.Sorted(slices.Values(policies)), ", ")
		}
		return found
	}
	readers := map[string]string{"admin": "Admin Policy", "ann": "Open, Own", "cy": "Open"}
	assert.Equal(t, readers, who("item=1&action=read"))
	for _, question := range []string{"item=2&action=read", "item=1&action=update", "item=1&action=delete", "item=1&action=share"} {
		assert.Equal(t, map[string]string{"admin": "Admin Policy", "ann": "Own"}, who(question), question)
	}
	assert.Equal(t, map[string]string{"admin": "Admin Policy", "ann": "Own", "bob": "Own"}, who("action=delete"))
	assert.Equal(t, map[string]string{"admin": "Admin Policy"}, who("action=create"))
	assert.JSONEq(t, `[{"count":2}]`, app.Stored("SELECT count(*) FROM posts"))

	byPage, byCursor, cursor := who("item=1&limit=2&page=1"), map[string]string{}, ""
	maps.Copy(byPage, who("item=1&limit=2&page=2"))
	for more := true; more; more = cursor != "" {
		maps.Copy(byCursor, who("item=1&limit=1&cursor="+cursor))
		cursor = app.Admin.Get("/permissions/who?collection=posts&item=1&limit=1&cursor=" + cursor).At("meta.next_cursor").String()
	}
	assert.Equal(t, readers, byPage)
	assert.Equal(t, readers, byCursor)

	// With no patience at all, each page still gets one user further.
	search, pages, found := explain.Search{Collection: "posts", Item: "1", Action: catalog.Read, Limit: 10, Timeout: 1}, 0, 0
	for more := true; more; more = search.After != "" {
		page, err := explain.Who(t.Context(), app.Owner, search)
		require.NoError(t, err)
		search.After, pages, found = page.Next, pages+1, found+len(page.Users)
	}
	assert.Equal(t, [2]int{4, 3}, [2]int{pages, found})

	// It is the database that answers, also where something other than a permission decides.
	app.SQL(`CREATE POLICY embargo ON posts AS RESTRICTIVE USING (id <> 1)`)
	assert.Empty(t, who("item=1"))

	ann.Get("/permissions/who?collection=posts").Refused(403, "FORBIDDEN")
	app.Admin.Get("/permissions/who?collection=posts&item=9").Refused(404, "NOT_FOUND")
	app.Admin.Get("/permissions/who?collection=nothing").Refused(404, "COLLECTION_NOT_FOUND")
	for _, question := range []string{"", "collection=posts&action=fly", "collection=posts&cursor=x", "collection=posts&limit=-1"} {
		app.Admin.Get("/permissions/who?"+question).Refused(400, "INVALID_QUERY")
	}
}
