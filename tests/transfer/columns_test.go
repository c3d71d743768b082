package transfer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestImportAsPeopleWriteIt(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE authors (id serial PRIMARY KEY, email text UNIQUE, code int UNIQUE, name text, public boolean DEFAULT true);
		INSERT INTO authors (email, code, name, public) VALUES ('ada@x', 7, 'Ada', true), ('bob@x', 8, 'Bob', false);
		CREATE TABLE books (id serial PRIMARY KEY, title text UNIQUE, weight_g int, tax_5 numeric, price numeric CHECK (price >= 0),
			author_id int REFERENCES authors, sequel_of int REFERENCES books, lent_to uuid)`)
	app.SQL("ALTER TABLE books ADD FOREIGN KEY (lent_to) REFERENCES daas_users")
	run := func(name string, test func(*testing.T, *harness.Client)) {
		app.SQL("TRUNCATE books RESTART IDENTITY")
		t.Run(name, func(t *testing.T) { test(t, app.Admin.In(t)) })
	}

	run("units, missing values and totals", func(t *testing.T, admin *harness.Client) {
		answer := importCSV(admin, "books", "Title,Weight (g),Tax 5%,Price\na,NA,N/A,1.50\nb,120,#N/A,2.50\nTotal,,,4.00\n").Gives(counts(2, 0, 0))
		assert.EqualValues(t, 4, answer.At("meta.totals_row").Int())
		admin.Get("/items/books?fields=weight_g,tax_5").Gives(`[{"weight_g":null,"tax_5":null},{"weight_g":120,"tax_5":null}]`)
		importCSV(admin, "books?dry_run=true", "id,title,price\n11,c,1\n12,d,2\n23,Total,3\n").Gives(counts(3, 0, 0))
		importCSV(admin, "books?map[Name]=title&map[Junk]=", "Name,Junk\nc,1\n").Gives(counts(1, 0, 0))
	})

	run("items inside a JSON body", func(_ *testing.T, admin *harness.Client) {
		admin.Post("/utils/import/books", `{"format":"json","data":[{"title":"a","price":1}],"onDuplicate":"error"}`).Gives(counts(1, 0, 0))
		admin.Post("/utils/import/books", `{"data":[{"title":"a","price":"2"},{"title":"b","price":""}],"format":"csv","onDuplicate":"update"}`).
			Gives(counts(1, 1, 0))
		admin.Get("/items/books?fields=title,price").Gives(`[{"title":"a","price":2},{"title":"b","price":null}]`)
		admin.Post("/utils/import/books", `{"format":"json","data":[],"onDuplicate":"merge"}`).Refused(400, "INVALID_QUERY")
	})

	run("a relation by a unique field", func(t *testing.T, admin *harness.Client) {
		importCSV(admin, "books", "title,author_id.email,author.code,lent_to.email\na,bob@x,,ADMIN@example.com\nb,,7,\nc,ada@x,7,\nd,,,\n").Gives(counts(4, 0, 0))
		const all, want = "/items/books?sort=title&fields=author_id,lent_to.email", `[{"author_id":2,"lent_to":{"email":"admin@example.com"}},
			{"author_id":1,"lent_to":null},{"author_id":1,"lent_to":null},{"author_id":null,"lent_to":null}]`
		admin.Get(all).Gives(want)
		for _, format := range []string{"csv", "json", "xlsx"} {
			exported := admin.Get("/utils/export/books?fields=title,author_id.email,author_id.name,lent_to.email&format=" + format).OK()
			app.SQL("TRUNCATE books")
			admin.Post("/utils/import/books", exported.Body).Gives(counts(4, 0, 0))
			admin.Get(all).Gives(want)
		}
		refusedAt(t, importCSV(admin, "books", "title,author.email\ne,ada@x\nf,eve@x\n"), "INVALID_FOREIGN_KEY", 3, "author_id")
		refusedAt(t, importCSV(admin, "books", "title,author_id,author.email\ne,1,bob@x\n"), "INVALID_PAYLOAD", 2, "author_id")
	})

	run("a row may name one further down", func(t *testing.T, admin *harness.Client) {
		const n = 100
		importCSV(admin, "books", "title,sequel_of.title\n"+lines(n, func(i int) string { return fmt.Sprintf("t%d,t%d", i, i+1) })+"t101,\n").Gives(counts(n+1, 0, 0))
		admin.Get("/items/books?filter[title]=t7&fields=sequel_of.title").Gives(`[{"sequel_of":{"title":"t8"}}]`)
		refusedAt(t, importCSV(admin, "books", "title,sequel_of.title\na,b\nb,a\n"), "INVALID_FOREIGN_KEY", 2, "sequel_of")
	})

	run("the look-up is under the caller's rules", func(t *testing.T, _ *harness.Client) {
		user := app.User("clerk", app.Policy("clerk", `{"collection":"books","action":"create"}`, `{"collection":"books","action":"read"}`,
			`{"collection":"authors","action":"read","fields":["email"],"permissions":{"public":true}}`)).In(t)
		importCSV(user, "books", "title,author.email\na,ada@x\n").Gives(counts(1, 0, 0))
		hidden, absent := importCSV(user, "books", "title,author.email\nb,bob@x\n"), importCSV(user, "books", "title,author.email\nb,eve@x\n")
		assert.Equal(t, absent.Refused(400, "INVALID_FOREIGN_KEY").Body, strings.ReplaceAll(hidden.Body, "bob", "eve"))
		hidden, absent = importCSV(user, "books?dry_run=true", "title,author.code\nb,7\n"), importCSV(user, "books?dry_run=true", "title,author.cxde\nb,7\n")
		assert.Equal(t, absent.Refused(400, "INVALID_PAYLOAD").Body, strings.ReplaceAll(hidden.Body, "author.code", "author.cxde"))
		assert.NotContains(t, absent.Body, "author_id.code")
	})

	run("no later error names a hidden collection", func(t *testing.T, _ *harness.Client) {
		app.SQL("CREATE TABLE royalties (code int REFERENCES authors (code)); INSERT INTO royalties VALUES (7)")
		user := app.User("editor", app.Policy("editor", `{"collection":"authors","action":"read"}`, `{"collection":"authors","action":"update"}`)).In(t)
		answer := importCSV(user, "authors?onDuplicate=update&dry_run=true", "id,code\n2,x\n1,70\n").Refused(400, "INVALID_PAYLOAD")
		assert.Equal(t, "CONFLICT", answer.At("errors.1.extensions.code").String())
		assert.NotContains(t, answer.Body, "royalties")
	})

	run("a dry run reports all that is wrong", func(t *testing.T, admin *harness.Client) {
		const rows = "Title,Price,author.email\na,1,\nb,x,\nc,-1,\nd\ne,1,eve@x\na,1,\nf,\"1,5\",\ng,2.5,ada@x\n"
		answer := importCSV(admin, "books?dry_run=true", rows).Refused(400, "INVALID_PAYLOAD")
		assert.JSONEq(t, `[[3,4,5,6,7,9],["INVALID_PAYLOAD","FAILED_VALIDATION","INVALID_PAYLOAD","INVALID_FOREIGN_KEY","RECORD_NOT_UNIQUE","INVALID_PAYLOAD"]]`,
			answer.At("[errors.#.extensions.row,errors.#.extensions.code]").Raw)
		assert.JSONEq(t, `{"row":2,"item":{"title":"a","price":1,"author_id.email":null}}`, answer.At("meta.preview.0").Raw)
		assert.EqualValues(t, 1, importCSV(admin, "books", rows).At("errors.#").Int())
		many := importCSV(admin, "books?dry_run=true", "title,price\n"+lines(150, func(i int) string { return fmt.Sprintf("t%d,-1", i) }))
		assert.JSONEq(t, `[100,101]`, many.At("[errors.#,errors.99.extensions.row]").Raw)
		admin.Get("/items/books").Gives("[]")

		unknown := importCSV(admin, "books?dry_run=true", "Colour,Title,Shelf\nred,a,1\n").Refused(400, "INVALID_PAYLOAD")
		assert.Contains(t, unknown.Message(), `"Colour" or "Shelf"`)
		assert.JSONEq(t, `[{"name":"Colour","field":null,"status":"unknown"},{"name":"Title","field":"title","status":"matched"},
			{"name":"Shelf","field":null,"status":"unknown"}]`, unknown.At("meta.columns").Raw)
		assert.Contains(t, unknown.At("meta.targets").Raw, `"author_id.email"`)
		assert.NotContains(t, importCSV(admin, "daas_users?dry_run=true", "email,token\na@b,a-token-that-is-long-enough\n").OK().Body, "long-enough")
	})
}
