package schema

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestBlogThroughTheAPIAlone(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "")
	admin := app.Admin
	created := admin.Post("/collections", `[
		{"collection":"posts","meta":{"icon":"article","own_key":[1]},"fields":[
			{"field":"title","type":"string","meta":{"required":true,"interface":"input"},"schema":{"max_length":80}},
			{"field":"status","type":"string","schema":{"default_value":"draft","is_nullable":false}},
			{"field":"desk","type":"string"},
			{"field":"notes","type":"text"},
			{"field":"category","type":"uuid","meta":{"special":["m2o"],"options":{"related_collection":"categories"}}},
			{"field":"author","type":"uuid","meta":{"special":["user-created"]},"schema":{"foreign_key_table":"daas_users"}},
			{"field":"created","type":"dateTime","meta":{"special":["date-created"]}}]},
		{"collection":"categories","fields":[{"field":"name","type":"string","schema":{"is_unique":true}}]},
		{"collection":"comments","fields":[{"field":"body","type":"text"}]},
		{"collection":"tags","fields":[{"field":"name","type":"string"}]}]`).OK()
	require.Equal(t, 201, created.Status)
	require.JSONEq(t, `{"collection":"posts",
		"meta":{"accountability":"all","display_template":null,"hidden":false,"icon":"article","note":null,"own_key":[1]},
		"schema":{"name":"posts","kind":"table","primary_key":["id"],"comment":null}}`, created.At("data.0").Raw)

	admin.Post("/fields/posts", `{"field":"comments","type":"alias",
		"meta":{"special":["o2m"],"options":{"related_collection":"comments","related_field":"post"}}}`).OK()
	admin.Post("/fields/posts", `{"field":"tags","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"tags"}}}`).OK()
	admin.Patch("/relations/posts/category", `{"meta":{"one_field":"posts"},"schema":{"on_delete":"SET NULL"}}`).OK()
	admin.Patch("/relations/comments/post", `{"meta":{"one_deselect_action":"delete"},"schema":{"on_delete":"CASCADE"}}`).OK()
	admin.Post("/fields/daas_users", `{"field":"desk","type":"string"}`).OK()

	admin.Get("/relations/posts_tags/posts_id").Gives(`{"collection":"posts_tags","field":"posts_id","related_collection":"posts",
		"meta":{"many_collection":"posts_tags","many_field":"posts_id","one_collection":"posts","one_field":"tags",
			"junction_field":"tags_id","sort_field":null,"one_deselect_action":"delete"},
		"schema":{"table":"posts_tags","column":"posts_id","foreign_key_table":"posts","foreign_key_column":"id","on_delete":"CASCADE"}}`)
	require.JSONEq(t, `[{"keys":5,"indexed":5}]`, app.Stored(`
		SELECT count(*) AS keys, count(i.indrelid) AS indexed
		FROM pg_constraint k LEFT JOIN pg_index i ON i.indrelid = conrelid AND i.indkey[0] = conkey[1]
		WHERE contype = 'f' AND conrelid::regclass::text !~ 'daas'`))

	const mine = `{"author":{"_eq":"$CURRENT_USER"}}`
	permissions := []string{
		`{"collection":"posts","action":"read","fields":["title","status","desk","category","author","comments","tags"],
			"permissions":{"_or":[` + mine + `,{"status":{"_eq":"published"},"desk":{"_eq":"$CURRENT_USER.desk"}}]}}`,
		`{"collection":"posts","action":"create","fields":["title","category","comments","tags"],"presets":{"desk":"$CURRENT_USER.desk"}}`,
		`{"collection":"posts","action":"update","fields":["title","status","comments","tags"],"permissions":` + mine + `}`,
		`{"collection":"categories","action":"read"}`, `{"collection":"categories","action":"create"}`,
		`{"collection":"tags","action":"read"}`, `{"collection":"tags","action":"create"}`,
	}
	for _, action := range []string{"create", "read", "update", "delete"} {
		permissions = append(permissions,
			`{"collection":"comments","action":"`+action+`","permissions":{"post":`+mine+`}}`,
			`{"collection":"posts_tags","action":"`+action+`","permissions":{"posts_id":`+mine+`}}`)
	}
	writer := app.Policy("Writer", permissions...)
	ann, bob, cat := app.User("ann", writer), app.User("bob", writer), app.User("cat", writer)
	admin.Patch("/users", fmt.Sprintf(`{"keys":[%q,%q],"data":{"desk":"news"}}`, ann.ID, bob.ID)).OK()

	const deep = "?fields=title,status,desk,category.name,comments.body,tags.tags_id.name&deep[comments][_sort]=body"
	post := ann.Post("/items/posts", `{"title":"Hello","category":{"name":"Life"},
		"comments":[{"body":"first"},{"body":"second"}],"tags":[{"tags_id":{"name":"go"}}]}`).ID()
	ann.Get("/items/posts/" + post + deep).Gives(`{"title":"Hello","status":"draft","desk":"news","category":{"name":"Life"},
		"comments":[{"body":"first"},{"body":"second"}],"tags":[{"tags_id":{"name":"go"}}]}`)
	bob.Get("/items/posts").Gives(`[]`)

	first := ann.Get("/items/comments?filter[body]=first").OK().At("data.0.id").String()
	ann.Patch("/items/posts/"+post+deep, `{"status":"published","comments":[{"id":"`+first+`","body":"edited"}],
		"tags":[{"tags_id":{"name":"sql"}}]}`).Gives(`{"title":"Hello","status":"published","desk":"news","category":{"name":"Life"},
		"comments":[{"body":"edited"}],"tags":[{"tags_id":{"name":"sql"}}]}`)
	require.JSONEq(t, `[{"body":"edited"}]`, app.Stored("SELECT body FROM comments"))

	// Bob shares Ann's desk, and Cat has none.
	bob.Get("/items/categories?fields=name,posts.title,posts.comments").Gives(`[{"name":"Life","posts":[{"title":"Hello","comments":[]}]}]`)
	cat.Get("/items/posts").Gives(`[]`)
	require.JSONEq(t, `[{"title":"Hello"}]`, bob.Login().Rows("SELECT title FROM posts"))
	require.JSONEq(t, `[]`, cat.Login().Rows("SELECT title FROM posts"))
	bob.Patch("/items/posts/"+post, `{"comments":{"create":[{"body":"intruding"}]}}`).Refused(403, "FORBIDDEN")
	ann.Patch("/items/posts/"+post, `{"notes":"x"}`).Refused(403, "FORBIDDEN")
	require.Equal(t, "title", ann.Post("/items/posts", `{"title":""}`).Refused(400, "FAILED_VALIDATION").Field())
	require.JSONEq(t, fmt.Sprintf(`[{"author":%q,"stamped":true}]`, ann.ID), app.Stored("SELECT author, created IS NOT NULL AS stamped FROM posts"))

	admin.Delete("/items/posts/" + post).OK()
	require.JSONEq(t, `[]`, app.Stored("SELECT id FROM comments UNION ALL SELECT id FROM posts_tags"))
}

func TestTheExampleInTheManual(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	page := harness.Page(t, "docs/schema.md")
	body := regexp.MustCompile(`(?s) -d '(.*?)'`).FindStringSubmatch(page)
	require.NotNil(t, body)
	app := harness.Start(t, "")
	app.Admin.Post("/collections", body[1]).OK()
	app.Admin.Post("/items/articles?fields=status,author.email,labels.labels_id.name", `{"title":"A","labels":[{"labels_id":{"name":"new"}}]}`).
		Gives(`{"status":"draft","author":{"email":"admin@example.com"},"labels":[{"labels_id":{"name":"new"}}]}`)
}
