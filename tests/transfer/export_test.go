package transfer

import (
	"encoding/csv"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestExportImportsIntoATwin(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TYPE mood AS ENUM ('-', 'null', 'fine');
		CREATE TABLE source (
			id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, "Größe ""x""" text DEFAULT 'unset', n numeric, f float8, b boolean,
			j jsonb, list text[], grid int[], day date, at timestamptz, local timestamp, clock time, u uuid, bytes bytea, m mood,
			span interval, twice numeric GENERATED ALWAYS AS (n * 2) STORED);
		CREATE TABLE twin (LIKE source INCLUDING ALL);
		INSERT INTO source ("Größe ""x""")
		VALUES ('007'), ('true'), (''), (NULL), ('=1+1'), ('''=1+1'), (' @x '), ('NULL'), ('\N'), (E'a\r\nb;"c",\t'), ('1,5');
		INSERT INTO source (n, f, b, j, list, grid, day, at, local, clock, u, bytes, m, span) VALUES
			(987654321987654321.4321, -1.5e-300, true, '{"a": [1, "=2"]}', '{"a,b","",NULL,=1}', '{{1,2},{3,4}}', '2026-03-04',
			 '2026-03-04 05:06:07.089+02', '2026-03-04 05:06:07', '24:00', gen_random_uuid(), '\xfb00', '-', '-1 day'),
			(-1.234, '-Infinity', false, '"-1"', '{}', '{}', '0044-03-15 BC', '-infinity', '0044-03-15 12:00 BC', '00:00:00.5', NULL, '', 'null', NULL),
			('NaN', 1e21, NULL, '-1', NULL, NULL, 'infinity', '12026-01-01Z', NULL, NULL, NULL, NULL, NULL, NULL)`)
	for _, format := range []string{"csv", "csv&bom=true", "json", "xlsx"} {
		app.SQL("TRUNCATE twin")
		exported := app.Admin.Get("/utils/export/source?format=" + format).OK()
		app.Admin.Post("/utils/import/twin", exported.Body).Gives(counts(14, 0, 0))
		assert.Equal(t, app.Stored("SELECT * FROM source ORDER BY id"), app.Stored("SELECT * FROM twin ORDER BY id"), format)
		app.Admin.Post("/utils/import/twin?onDuplicate=update", exported.Body).Gives(counts(0, 14, 0))
	}
	app.Admin.Post("/items/twin?fields=id", "{}").Gives(`{"id":15}`)

	exported := app.Admin.Get("/utils/export/source?format=csv")
	assert.Equal(t, "text/csv; charset=utf-8", exported.Header.Get("Content-Type"))
	assert.Equal(t, "attachment; filename=source.csv", exported.Header.Get("Content-Disposition"))
	rows, err := csv.NewReader(strings.NewReader(exported.Body)).ReadAll()
	require.NoError(t, err)
	for _, row := range rows {
		for _, cell := range row {
			assert.Regexp(t, `^(-[\d.]+(e-\d+)?$|\s*[^\s=+@-]|$)`, cell)
		}
	}
}

func TestExport(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE authors (id int PRIMARY KEY, name text, salary int);
		CREATE TABLE posts (id int PRIMARY KEY, title text, author int REFERENCES authors, views int, secret text);
		INSERT INTO authors VALUES (1, 'Ada', 9), (2, 'Hidden', 9);
		INSERT INTO posts SELECT i, 'p' || i, 1 + i % 2, i, 'classified' FROM generate_series(1, 40) i`)
	user := app.User("reader", app.Policy("some",
		`{"collection":"posts","action":"read","fields":["title","author","views"],"permissions":{"id":{"_lte":30}}}`,
		`{"collection":"authors","action":"read","fields":["name"],"permissions":{"id":{"_eq":1}}}`))
	const path = "/utils/export/posts?format=csv"

	assert.EqualValues(t, 30, user.Get("/utils/export/posts").OK().At("#").Int())
	for parameters, want := range map[string]string{
		"&limit=1": "id,title,author,views\n1,p1,2,1\n",
		"&fields=title,secret,author.name,author.salary&limit=2":  "title,author.name\np1,\np2,Ada\n",
		"&fields=id&filter[views][_gt]=28&sort=-id":               "id\n30\n29\n",
		"&fields=id&search=classified":                            "id\n",
		"&aggregate[sum]=views&aggregate[count]=*&groupBy=author": "author,sum.views,count\n1,240,15\n2,225,15\n",
	} {
		assert.Equal(t, want, user.Get(path+parameters).OK().Body, parameters)
	}
	assert.Equal(t, "id\n7\n", user.Post("/utils/export/posts", `{"format":"csv","query":{"fields":["id"],"filter":{"views":7}}}`).OK().Body)
	user.Post(path+"&filter[id]=1", `{"filter":{"id":2}}`).Refused(400, "INVALID_QUERY")
	user.Get(path+"&fields=secret").Refused(403, "FORBIDDEN")
	user.Get(path+"&sort=secret").Refused(403, "FORBIDDEN")
	user.Get("/utils/export/daas_users").Refused(403, "FORBIDDEN")
	user.Get("/utils/export/posts?format=ods").Refused(400, "INVALID_QUERY")

	users := app.Admin.Get("/utils/export/daas_users?format=csv&fields=*,password,token").OK().Body
	assert.NotRegexp(t, "password|token|argon2|sha256", users)
}

func TestLargeExport(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE pages (id int PRIMARY KEY, size int);
		INSERT INTO pages SELECT i, 10000 FROM generate_series(1, 2000) i;
		CREATE VIEW book AS SELECT id, repeat('x', size) AS body FROM pages;
		CREATE VIEW torn AS SELECT repeat('x', size) AS body, 1 / (1000 - id) AS fails FROM pages`,
		func(c *server.Config) { c.PoolSize = 1 })

	t.Run("a slow client holds no connection", func(t *testing.T) {
		slow := open(t, app.Admin, "/utils/export/book?format=csv")
		defer slow.Body.Close()
		app.Admin.In(t).Get("/items/pages/1").OK()
		body, err := io.ReadAll(slow.Body)
		require.NoError(t, err)
		assert.True(t, strings.HasSuffix(string(body), "\n2000,"+strings.Repeat("x", 10000)+"\n"))
		assert.Equal(t, 2001, strings.Count(string(body), "\n"))
	})

	t.Run("a late failure is not a short file", func(t *testing.T) {
		torn := open(t, app.Admin, "/utils/export/torn?format=csv")
		defer torn.Body.Close()
		body, err := io.ReadAll(torn.Body)
		assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
		_, err = csv.NewReader(strings.NewReader(string(body))).ReadAll()
		assert.ErrorIs(t, err, csv.ErrQuote)
	})
}
