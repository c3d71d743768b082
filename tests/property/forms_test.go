package property_test

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/tests/internal/harness"
)

// One question can become several statements, which differ in speed alone. Each is held to the model here.

// lookedUp gives the docs indexes that an item filter would put out of use, so that filters also look keys up.
const lookedUp = `
	CREATE EXTENSION pg_trgm;
	ALTER TABLE docs ALTER n TYPE numeric;
	CREATE INDEX ON docs (n);
	CREATE INDEX ON docs USING gin (text gin_trgm_ops)`

// openRelations lets everyone read the teams and comments, and so reach the docs through them.
func openRelations(app *harness.App) {
	app.Admin.Patch("/relations/docs/team", `{"meta": {"one_field": "docs"}}`).OK()
	app.Admin.Patch("/fields/docs/text", `{"meta": {"searchable": true}}`).OK()
	policy := app.Admin.Post("/policies", item{"name": "relations", "permissions": []permission{
		{Collection: "teams", Action: "read"}, {Collection: "comments", Action: "read"},
	}}).ID()
	app.Admin.Post("/access", item{"policy": policy}).OK()
}

func (u *user) lists(field string) bool {
	return slices.ContainsFunc(u.of("read"), func(p permission) bool { return p.lists(field) })
}

func where(items []item, keep func(item) bool) []item {
	return slices.DeleteFunc(append([]item{}, items...), func(it item) bool { return !keep(it) })
}

func (u *user) readsInEveryForm(d dice, visible []item) {
	docs := &catalog.Collection{Name: "docs"}
	for _, mark := range []string{compile.PerRowMark(docs), compile.HashMark(docs)} {
		require.JSONEq(u.t, encode(visible), u.sql.Rows("/* "+mark+" */ SELECT * FROM docs ORDER BY id"), u.context(mark))
	}
	for _, count := range []string{"capped", "estimate", "exact"} {
		require.EqualValues(u.t, len(visible), u.api.Get("/items/docs?limit=2&count="+count).OK().At("meta.total").Int(), u.context(count))
	}
	u.readsRelated(visible)
	if u.lists("n") {
		u.walks(visible)
	}
	if u.lists("text") {
		term := pick(d, "A", "b", "%", `\`, "'")
		found := where(visible, func(doc item) bool {
			text, _ := doc["text"].(string)
			return strings.Contains(strings.ToLower(text), strings.ToLower(term))
		})
		answer := u.api.Get("/items/docs?limit=1&search=" + url.QueryEscape(term)).OK()
		require.JSONEq(u.t, encode(found[:min(1, len(found))]), answer.Data(), u.context("search for "+term))
		require.EqualValues(u.t, len(found), answer.At("meta.total").Int(), u.context("count of "+term))
	}
}

func (u *user) readsRelated(visible []item) {
	var comments []item
	for _, comment := range u.comments {
		var doc item
		if found := where(visible, func(doc item) bool { return doc["id"] == comment["doc"] }); len(found) > 0 {
			doc = found[0]
		}
		comments = append(comments, item{"text": comment["text"], "doc": doc})
	}
	require.JSONEq(u.t, encode(comments), u.api.Get("/items/comments?fields=text,doc.*").Data(), u.context("many-to-one"))
	if !u.lists("team") {
		return
	}
	var teams []item
	for _, team := range u.teams {
		docs := []item{}
		for _, doc := range where(visible, func(doc item) bool { return doc["team"] == team["id"] }) {
			shown := item{"id": doc["id"], "team": item{"text": team["text"]}}
			if u.lists("comments") {
				shown["comments"] = where(u.comments, func(comment item) bool { return comment["doc"] == doc["id"] })
			}
			docs = append(docs, shown)
		}
		teams = append(teams, item{"docs": docs})
	}
	require.JSONEq(u.t, encode(teams), u.api.Get("/items/teams?fields=docs.comments.*,docs.id,docs.team.text").Data(), u.context("to-many"))
}

// walks follows cursors, which take one form within a run of ties and another outside.
func (u *user) walks(visible []item) {
	rank := func(doc item) int {
		if n, set := doc["n"].(int); set {
			return n
		}
		return len(numbers) + 1
	}
	for sort, direction := range map[string]int{"n": 1, "-n": -1} {
		want := slices.Clone(visible)
		slices.SortStableFunc(want, func(a, b item) int { return direction * cmp.Compare(rank(a), rank(b)) })
		var got []string
		for limit, cursor := 1+len(visible)%3, ""; len(got) <= len(want); {
			page := u.api.Get(fmt.Sprintf("/items/docs?sort=%s&limit=%d&cursor=%s", sort, limit, cursor)).OK()
			for _, doc := range gjson.Parse(page.Data()).Array() {
				got = append(got, doc.Raw)
			}
			if cursor = page.At("meta.next_cursor").Str; cursor == "" {
				break
			}
		}
		require.JSONEq(u.t, encode(want), "["+strings.Join(got, ",")+"]", u.context("cursors by "+sort))
	}
}
