package transfer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func importCSV(c *harness.Client, path, content string) *harness.Response {
	c.T.Helper()
	return c.With("Content-Type", "text/csv").Post("/utils/import/"+path, content)
}

func counts(created, updated, skipped int) string {
	return fmt.Sprintf(`{"created":%d,"updated":%d,"skipped":%d}`, created, updated, skipped)
}

func refusedAt(t *testing.T, r *harness.Response, code string, row int, field string) {
	t.Helper()
	assert.Equal(t, code, r.Code(), r.String())
	assert.EqualValues(t, row, r.At("errors.0.extensions.row").Int(), r.String())
	assert.Equal(t, field, r.Field(), r.String())
}

// lines makes the lines from 1 to n.
func lines(n int, line func(i int) string) string {
	var b strings.Builder
	for i := 1; i <= n; i++ {
		b.WriteString(line(i) + "\n")
	}
	return b.String()
}

const shop = `
	CREATE TABLE makers (id int PRIMARY KEY);
	INSERT INTO makers VALUES (1);
	CREATE TABLE products (
		id serial PRIMARY KEY, sku text UNIQUE, name text NOT NULL, price numeric CHECK (price >= 0), day date,
		maker int REFERENCES makers, seller int REFERENCES makers DEFERRABLE INITIALLY DEFERRED);
	CREATE VIEW offers AS SELECT id, name FROM products;
	CREATE TABLE pairs (id serial PRIMARY KEY, a int, b int, UNIQUE (a, b));
	CREATE TABLE nodes (id int PRIMARY KEY, parent int REFERENCES nodes)`

func TestImport(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, shop, func(c *server.Config) { c.Limits.MaxImport = 1 << 20 })
	run := func(name string, test func(*testing.T, *harness.Client)) {
		app.SQL("TRUNCATE products, pairs, nodes RESTART IDENTITY")
		t.Run(name, func(t *testing.T) { test(t, app.Admin.In(t)) })
	}
	const all = "/items/products?fields=id,name"

	run("a file as Excel saves it, in a form", func(t *testing.T, admin *harness.Client) {
		sheet := file("Preise.csv", "application/vnd.ms-excel", "Preisliste;;\r\n;;\r\nName;Price;Day\r\nK\xe4se;1.234,50;03/04/2026\r\n")
		refusedAt(t, sendForm(admin, "POST", "/utils/import/products", sheet), "INVALID_PAYLOAD", 4, "day")
		answer := sendForm(admin, "POST", "/utils/import/products", sheet, text("dateOrder", "dmy")).Gives(counts(1, 0, 0))
		assert.JSONEq(t, `{"format":"csv","encoding":"windows-1252","delimiter":";","header_row":3}`, answer.At("meta").Raw)
		admin.Get("/items/products?fields=name,price,day").Gives(`[{"name":"Käse","price":1234.50,"day":"2026-04-03"}]`)
	})

	run("duplicates", func(t *testing.T, admin *harness.Client) {
		admin.Post("/utils/import/products", `[{"id":1,"sku":"a","name":"one"},{"id":2,"name":"two","price":2}]`).Gives(counts(2, 0, 0))
		const again = "id,name\n3,three\n2,TWO\n3,THREE\n"
		refusedAt(t, importCSV(admin, "products", again), "RECORD_NOT_UNIQUE", 3, "id")
		importCSV(admin, "products?onDuplicate=skip&dry_run=true", again).Gives(counts(1, 0, 2))
		importCSV(admin, "offers?onDuplicate=skip&dry_run=true", again).Gives(counts(1, 0, 2))
		importCSV(admin, "products?onDuplicate=update", again).Gives(counts(1, 2, 0))
		importCSV(admin, "products?onDuplicate=update", "sku,name\na,ONE\nb,four\n").Gives(counts(1, 1, 0))
		admin.Get(all + ",price").Gives(`[{"id":1,"name":"ONE","price":null},{"id":2,"name":"TWO","price":2},
			{"id":3,"name":"THREE","price":null},{"id":4,"name":"four","price":null}]`)
		importCSV(admin, "pairs?onDuplicate=skip", "a,b\n1,1\n1,2\n1,1\n").Gives(counts(2, 0, 1))
	})

	run("new rows are not given the numbers of others", func(t *testing.T, admin *harness.Client) {
		importCSV(admin, "products?onDuplicate=update", "id,name\n,new\n1,old\n").Gives(counts(2, 0, 0))
		admin.Post("/items/products", `{"name":"next"}`).OK()
		admin.Get(all).Gives(`[{"id":1,"name":"old"},{"id":2,"name":"new"},{"id":3,"name":"next"}]`)

		app.SQL("INSERT INTO products (id, name) VALUES (4, 'ahead of its sequence')")
		refusedAt(t, importCSV(admin, "products?onDuplicate=skip", "name\nno duplicate\n"), "RECORD_NOT_UNIQUE", 2, "id")
	})

	run("the database's errors name their row, and leave nothing", func(t *testing.T, admin *harness.Client) {
		for _, c := range []struct {
			rows             int
			bad, code, field string
		}{
			{5200, "s1,x,1,1,1", "RECORD_NOT_UNIQUE", "sku"},
			{200, "bad,,1,1,1", "NOT_NULL_VIOLATION", "name"},
			{200, "bad,x,-1,1,1", "FAILED_VALIDATION", "price"},
			{200, "bad,x,1,9,1", "INVALID_FOREIGN_KEY", "maker"},
			{200, "bad,x,1,1,9", "INVALID_FOREIGN_KEY", "seller"},
		} {
			good := func(prefix string, n int) string {
				return lines(n, func(i int) string { return fmt.Sprintf("%s%d,x,1,1,1", prefix, i) })
			}
			answer := importCSV(admin, "products", "SKU,Name,Price,Maker,Seller\n"+good("s", c.rows)+c.bad+"\n"+good("t", 50))
			refusedAt(t, answer, c.code, c.rows+2, c.field)
			assert.Regexp(t, fmt.Sprintf(`(?i)^Row %d, column "%s": `, c.rows+2, c.field), answer.Message())
			admin.Get(all).Gives("[]")
		}
	})

	run("a row may refer to one further down", func(t *testing.T, admin *harness.Client) {
		const n = 6000
		tree := "id,parent\n" + lines(n, func(i int) string { return fmt.Sprintf("%d,%d", i, n-(n-i)/2) })
		refusedAt(t, importCSV(admin, "nodes", "id,parent\n1,2\n2,\n3,9\n"), "INVALID_FOREIGN_KEY", 4, "parent")
		importCSV(admin, "nodes", tree+"7001,7002\n7002,7001\n").Gives(counts(n+2, 0, 0))
	})

	run("bad requests", func(t *testing.T, admin *harness.Client) {
		assert.Contains(t, importCSV(admin, "products", strings.Repeat("x", 1<<20+1)).Refused(413, "CONTENT_TOO_LARGE").Message(), "--max-import")
		importCSV(admin, "products?onDuplicate=merge", "name\na").Refused(400, "INVALID_QUERY")
		importCSV(admin, "products", "").Refused(400, "INVALID_PAYLOAD")
		importCSV(admin, "nothing", "name\na").Refused(404, "COLLECTION_NOT_FOUND")
		importCSV(admin, "daas_activity", "action\ncreate").Refused(403, "FORBIDDEN")
		importCSV(admin, "products", "name\n").Gives(counts(0, 0, 0))
	})

	run("users and rules", func(t *testing.T, admin *harness.Client) {
		const token = "an-imported-token-of-length"
		importCSV(admin, "daas_users", "Email,Token\nimported@example.com,"+token).Gives(counts(1, 0, 0))
		importCSV(admin, "daas_users?onDuplicate=update&dry_run=true", "email,token\nother@example.com,\n").Gives(counts(1, 0, 0))
		policy := app.Policy("imported")
		admin.Post("/access", map[string]string{"policy": policy}).OK()
		importCSV(admin, "daas_permissions", "policy,collection,action\n"+policy+",nothing,read").Refused(400, "INVALID_PAYLOAD")
		importCSV(admin, "daas_permissions", "policy,collection,action\n"+policy+",makers,read").Gives(counts(1, 0, 0))
		app.Client(token).In(t).Get("/items/makers").Gives(`[{"id":1}]`)
	})
}

func TestImportRules(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (
		id serial PRIMARY KEY, title text, status text DEFAULT 'draft', owner uuid, secret_score int);
		INSERT INTO notes (id, title) VALUES (100, 'not hers')`)
	const own = `{"owner":{"_eq":"$CURRENT_USER"}}`
	ada := app.User("ada", app.Policy("own notes",
		`{"collection":"notes","action":"create","fields":["title","status"],"presets":{"owner":"$CURRENT_USER"},
			"validation":{"status":{"_in":["draft","archived"]}}}`,
		`{"collection":"notes","action":"read","fields":["title","status"],"permissions":{"_and":[`+own+`,{"status":{"_neq":"archived"}}]}}`,
		`{"collection":"notes","action":"update","fields":["title","status"],"permissions":`+own+`}`))

	importCSV(ada, "notes", "title\na\nb\n").Gives(counts(2, 0, 0))
	refusedAt(t, importCSV(ada, "notes", "title,status\nc,draft\nd,published\n"), "FAILED_VALIDATION", 3, "status")
	refusedAt(t, importCSV(ada, "notes", "title,owner\nc,"+ada.ID+"\nd,00000000-0000-0000-0000-00000000000f\n"), "FORBIDDEN", 3, "owner")
	refusedAt(t, importCSV(ada, "notes?onDuplicate=update", "id,title\n1,x\n100,mine now\n"), "NOT_FOUND", 3, "")

	// She may hide a note from herself, and then still change it.
	importCSV(ada, "notes?onDuplicate=update", "id,status\n1,archived\n2,draft\n").Gives(counts(0, 2, 0))
	importCSV(ada, "notes?onDuplicate=update", "id,title\n1,hidden\n").Gives(counts(0, 1, 0))
	assert.JSONEq(t, `[{"title":"hidden","hers":true},{"title":"b","hers":true},{"title":"not hers","hers":null}]`,
		app.Stored("SELECT title, owner = '"+ada.ID+"' AS hers FROM notes ORDER BY id"))

	hidden := importCSV(ada, "notes", "title,Secret Score\na,x\n").Refused(403, "FORBIDDEN")
	missing := importCSV(ada, "notes", "title,Secret Other\na,x\n")
	assert.Equal(t, missing.Body, strings.ReplaceAll(hidden.Body, "Score", "Other"))

	reader := app.User("reader", app.Policy("reads", `{"collection":"notes","action":"read"}`))
	importCSV(reader, "notes", "title\na\n").Refused(403, "FORBIDDEN")
	ada.Login().Refused("SELECT daas.advance_sequence('notes', 'id')", harness.Denied)
}
