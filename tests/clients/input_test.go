package clients

import (
	"compress/gzip"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func ignoredIn(answer *harness.Response) (names []string) {
	for _, name := range answer.OK().At("meta.ignored").Array() {
		names = append(names, name.String())
	}
	return names
}

func TestIdleInputIsNamed(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE authors (id int PRIMARY KEY); INSERT INTO authors VALUES (1);
		CREATE TABLE posts (id serial PRIMARY KEY, name text, author int REFERENCES authors); INSERT INTO posts (name, author) VALUES ('a', 1), ('b', 1)`)
	for _, c := range []struct{ request, body, ignored string }{
		{"GET /items/posts?filters[name]=b", "", "filters"},
		{"GET /items/posts?fields=name&filter[name]=b&sort=id&limit=1&page=1&search=b&meta=*&alias={}", "", ""},
		{"GET /items/posts?limit=-1&page=2&dry_run=true&count=none&meta=*", "", "page dry_run meta"},
		{"GET /items/posts?deep[author][_filter][id]=1", "", "deep[author]"},
		{"GET /items/posts?fields=author.id&deep[author][_limit]=1", "", "deep[author][_limit]"},
		{"GET /items/posts?aggregate[count]=*&fields=name", "", "fields"},
		{"GET /items/posts/1?sort=id&limit=1&fields=id", "", "sort limit"},
		{"GET /users?role=&status=active&folder=x", "", "folder"},
		{"POST /items/posts?dryrun=true&filter[id]=1", "{}", "dryrun filter"},
		{"PATCH /items/posts/1?search=zz&fields=author.id&deep[author][_sort]=id", `{"name":"a"}`, "search deep[author][_sort]"},
		{"PATCH /items/posts?limit=1&fields=id", `{"keys":[1,2],"data":{"name":"c"},"force":true}`, "limit fields force"},
		{"PATCH /items/posts?filter[id]=1&limit=1", `{"name":"a"}`, ""},
		{"DELETE /items/posts?dry_run=true", `{"query":{"filter":{},"limt":1}}`, "query.limt"},
		{"DELETE /items/posts/1?dry_run=true", `{"keys":[2]}`, "body"},
		{"POST /batch?fields=id", `{"requests":[{"method":"GET","path":"/items/posts","query":{}}]}`, "fields requests.0.query"},
		{"GET /users/me?fields=id&sort=id", "", "sort"},
		{"GET /utils/random/string?length=4&size=4", "", "size"},
		{"GET /collections?limit=1", "", "limit"},
		{"PATCH /collections/posts?dry_run=true", `{"meta":{"singleton":true,"archive_field":null,"note":"x"}}`, "meta.singleton"},
		{"PATCH /fields/posts/name?dry_run=true", `{"meta":{"conditions":[{}],"special":["conceal"],"hidden":true},"schema":{"comment":"x"}}`,
			"schema.comment meta.conditions meta.special.conceal"},
		{"PATCH /relations/posts/author?dry_run=true", `{"meta":{"one_collection_field":"x"},"schema":{"on_update":"CASCADE"}}`,
			"schema.on_update meta.one_collection_field"},
		{"POST /collections?dry_run=true", `[{"collection":"tags","fields":[{"field":"name","type":"string","meta":{"group":"top"}}]}]`,
			"tags.fields.name.meta.group"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		// The second is answered from a plan that was kept.
		for range 1 + strings.Count(method, "GET") {
			require.ElementsMatch(t, strings.Fields(c.ignored), ignoredIn(app.Admin.Do(method, path, c.body)), c.request)
		}
	}
	answer := app.Admin.Post("/batch", `{"requests":[{"method":"GET","path":"/items/posts/1?page=2"}]}`).OK()
	require.JSONEq(t, `["page"]`, answer.At("data.0.meta.ignored").Raw)
	require.Equal(t, []string{"If-Match"}, ignoredIn(app.Admin.With("If-Match", "*").Post("/items/posts", "{}")))
	for _, path := range []string{"/collections/posts", "/fields/posts/author", "/relations/posts/author"} {
		require.Empty(t, ignoredIn(app.Admin.Patch(path+"?dry_run=true", app.Admin.Get(path).Data())), path)
	}
}

func TestCompression(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE posts (id int PRIMARY KEY, text text);
		INSERT INTO posts SELECT n, repeat(md5(n::text), 10) FROM generate_series(1, 1000) n`)
	plain := app.Admin.With("Accept-Encoding", "identity")
	for _, path := range []string{"/items/posts", "/items/posts?limit=-1", "/utils/export/posts?format=csv"} {
		want, answer := plain.Get(path).OK(), app.Admin.With("Accept-Encoding", "br, gzip;q=0.5").Get(path).OK()
		require.Empty(t, want.Header.Get("Content-Encoding"), path)
		require.Equal(t, "gzip", answer.Header.Get("Content-Encoding"), path)
		require.Contains(t, answer.Header.Values("Vary"), "Accept-Encoding", path)
		require.Less(t, 3*len(answer.Body), len(want.Body), path)
		unpacked, err := gzip.NewReader(strings.NewReader(answer.Body))
		require.NoError(t, err)
		text, err := io.ReadAll(unpacked)
		require.NoError(t, err)
		require.Equal(t, want.Body, string(text), path)
	}

	app.Admin.Patch("/users/me", map[string]string{"description": strings.Repeat("long ", 2000)}).OK()
	for _, c := range []struct{ path, accept, encoding string }{
		{"/items/posts/1", "gzip", ""}, {"/items/posts", "gzip;q=0, *", ""}, {"/items/posts", "*", "gzip"},
		{"/users/me", "gzip", "gzip"}, {"/auth/user", "gzip", ""},
	} {
		require.Equal(t, c.encoding, app.Admin.With("Accept-Encoding", c.accept).Get(c.path).OK().Header.Get("Content-Encoding"), c)
	}
}
