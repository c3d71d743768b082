package schema

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestBadChangesAreRefusedWhole(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE authors (id int PRIMARY KEY, name text);
		CREATE TABLE books (id int PRIMARY KEY, author int REFERENCES authors, editor int, title text, pages int);
		CREATE VIEW thick AS SELECT id, pages FROM books;
		INSERT INTO books VALUES (1, NULL, 9, 'same'), (2, NULL, NULL, 'same')`)
	state := func() string {
		return app.Admin.Get("/collections").Data() + app.Admin.Get("/fields").Data() + app.Admin.Get("/relations").Data()
	}
	before := state()
	field := func(members string) string { return `{"field":"x",` + members + `}` }
	long := strings.Repeat("é", 32)

	for _, c := range []struct {
		request, body string
		status        int
		says          string
	}{
		{"POST /collections", ``, 400, "Expected an object"},
		{"POST /collections", `{"collection":5}`, 400, "collection must be a string"},
		{"POST /collections", `{"collection":"` + long + `"}`, 400, "64 bytes"},
		{"POST /collections", `{"collection":"DaaS_x"}`, 400, "reserved"},
		{"POST /collections", `{"collection":"books"}`, 409, "exists already"},
		{"POST /collections", `{"collection":"books_pkey"}`, 409, "already exists"},
		{"POST /collections", `[{"collection":"fine"},{"collection":"bad","fields":[{"field":"a","type":"nope"}]}]`, 400, "must be one of"},
		{"POST /collections", `{"collection":"c","fields":[{"field":"a","type":"text"},{"field":"a","type":"text"}]}`, 400, "two fields"},
		{"POST /collections", `{"collection":"c","schema":{"primary_key":["a"]}}`, 400, "not one of its columns"},
		{"POST /collections", `{"collection":"c","fields":[{"field":"a","schema":{"foreign_key_table":"nope"}}]}`, 400, "no such collection"},
		{"PATCH /collections/books", `{"collection":"tomes"}`, 400, "cannot be renamed"},
		{"PATCH /collections/nope", `{}`, 404, "no collection"},
		{"DELETE /collections/daas_roles", ``, 403, "system collection"},
		{"DELETE /collections/authors", ``, 409, `"author" of "books"`},
		{"DELETE /collections/books", ``, 409, "thick"},

		{"POST /fields/books", `{"field":"` + long + `","type":"text"}`, 400, "64 bytes"},
		{"POST /fields/books", `{"field":"title","type":"text"}`, 409, "already"},
		{"POST /fields/books", `{"field":"ctid","type":"text"}`, 400, "system column"},
		{"POST /fields/books", `{"field":"*","type":"text"}`, 400, "meaning in requests"},
		{"POST /fields/books", field(`"type":"text","schema":{"is_nullable":false}`), 409, "no value"},
		{"POST /fields/books", field(`"type":"integer","schema":{"default_value":"1 + 1"}`), 400, "not a whole number"},
		{"POST /fields/books", field(`"type":"dateTime","schema":{"default_value":"clock_timestamp()"}`), 400, "not a date"},
		{"POST /fields/books", field(`"type":"string","schema":{"default_value":"abc","max_length":2}`), 400, "longer than 2"},
		{"POST /fields/books", field(`"type":"text","schema":{"default_expression":"version()"}`), 400, "never SQL"},
		{"POST /fields/books", field(`"type":"integer","schema":{"generation_expression":"1"}`), 400, "is SQL"},
		{"POST /fields/books", field(`"schema":{"data_type":"int; DROP TABLE authors"}`), 400, "not a type"},
		{"POST /fields/books", field(`"schema":{"data_type":"text DEFAULT version"}`), 400, "not a type"},
		{"POST /fields/books", field(`"type":"decimal","schema":{"numeric_precision":5000}`), 400, "precision"},
		{"POST /fields/books", field(`"type":"integer","meta":{"special":["date-created"]}`), 400, "does not suit"},
		{"POST /fields/books", field(`"type":"text","meta":{"validation":{"_bigger":1}}`), 400, "_bigger"},
		{"POST /fields/books", field(`"type":"hash","schema":{"default_value":"x"}`), 400, "cannot have a default"},
		{"POST /fields/books", field(`"type":"uuid","schema":{"foreign_key_table":"authors"}`), 409, "incompatible types"},
		{"POST /fields/books", field(`"type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"nope"}}`), 400, "no such collection"},
		{"POST /fields/thick", field(`"type":"text"`), 400, "is a view"},
		{"POST /fields/daas_users", field(`"type":"text","schema":{"is_nullable":false}`), 400, "nullable or have a default"},
		{"POST /fields/daas_permissions", field(`"type":"text"`), 403, "system collection"},
		{"PATCH /fields/daas_users/password", `{"meta":{"special":null}}`, 403, "built-in"},
		{"PATCH /fields/books/title", `{"schema":{"is_unique":true}}`, 409, "unique"},
		{"PATCH /fields/books/title", `{"field":"name"}`, 400, "cannot be renamed"},
		{"PATCH /fields/books/pages", `{"type":"bigInteger"}`, 409, "thick"},
		{"PATCH /fields/books", `[{"field":"title","meta":{"note":"fine"}},{"field":"nope"}]`, 404, "no field"},
		{"DELETE /fields/daas_users/email", ``, 403, "built-in"},
		{"DELETE /fields/daas_users/roles", ``, 403, "built-in"},
		{"DELETE /fields/books/id", ``, 409, "primary key"},
		{"DELETE /fields/books/pages", ``, 409, "thick"},

		{"POST /relations", `{"collection":"books","field":"editor","related_collection":"authors"}`, 409, "do not exist"},
		{"POST /relations", `{"collection":"books","field":"nope","related_collection":"authors"}`, 400, "no column"},
		{"POST /relations", `{"collection":"books","field":"author","related_collection":"books"}`, 409, "Delete that relation"},
		{"PATCH /relations/books/author", `{"meta":{"one_field":"name"}}`, 409, "already"},
		{"PATCH /relations/books/author", `{"meta":{"sort_field":"nope"}}`, 400, "sort_field"},
		{"PATCH /relations/books/author", `{"meta":{"one_field":"books"},"schema":{"on_delete":"CASCADE; --"}}`, 400, "on_delete"},
		{"DELETE /relations/books/title", ``, 404, "no relation"},
		{"DELETE /relations/daas_access/role", ``, 403, "built-in"},
		{"DELETE /collections/thick?dry_run=true", ``, 200, ""},
	} {
		t.Run(c.request+" "+c.says, func(t *testing.T) {
			method, path, _ := strings.Cut(c.request, " ")
			answer := app.Admin.In(t).Do(method, path, c.body)
			require.Equal(t, c.status, answer.Status, answer.String())
			require.Contains(t, answer.Message(), c.says)
		})
	}
	require.Equal(t, before, state())

	for _, system := range app.Admin.Get("/fields").OK().At(`data.#(collection%"daas_*")#`).Array() {
		path := "/fields/" + system.Get("collection").String() + "/" + system.Get("field").String()
		app.Admin.Patch(path, `{"meta":{"note":"x"}}`).Refused(403, "FORBIDDEN")
	}
}

func TestTypeChanges(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (2)")
	for i, c := range []struct{ from, value, to, want string }{
		{"integer", `7`, `"bigInteger"`, `7`},
		{"integer", `7`, `"string"`, `"7"`},
		{"integer", `1`, `"boolean"`, `true`},
		{"integer", `7`, `"boolean"`, ``},
		{"bigInteger", `2147483648`, `"integer"`, ``},
		{"bigInteger", `9007199254740993`, `"float"`, ``},
		{"float", `0.30000000000000004`, `"decimal"`, `0.30000000000000004`},
		{"decimal", `2.0`, `"integer"`, `2`},
		{"decimal", `2.5`, `"integer"`, ``},
		{"decimal", `2.55`, `"decimal","schema":{"numeric_precision":5,"numeric_scale":1}`, ``},
		{"string", `"42"`, `"integer"`, `42`},
		{"string", `"007"`, `"integer"`, ``},
		{"string", `"seven"`, `"integer"`, ``},
		{"text", `"abc"`, `"string","schema":{"max_length":3}`, `"abc"`},
		{"text", `"abc "`, `"string","schema":{"max_length":3}`, ``},
		{"string", `"2026-01-31T14:30:00+01:00"`, `"dateTime"`, `"2026-01-31T13:30:00Z"`},
		{"string", `"2026-01-31T14:30:00Z"`, `"date"`, ``},
		{"string", `"01/02/2026"`, `"date"`, ``},
		{"dateTime", `"2026-01-31T14:30:00Z"`, `"date"`, ``},
		{"date", `"2026-01-31"`, `"dateTime"`, `"2026-01-31T00:00:00Z"`},
		{"string", `"a,b"`, `"csv"`, `["a","b"]`},
		{"csv", `["a,b"]`, `"text"`, ``},
		{"csv", `["a,b"]`, `"json"`, `["a,b"]`},
		{"json", `["a b","c"]`, `"csv"`, `["a b","c"]`},
		{"json", `{"a":1}`, `"integer"`, ``},
		{"text", `"{\"a\":1}"`, `"json"`, `{"a":1}`},
		{"text", `"é"`, `"binary"`, `"w6k="`},
		{"binary", `"/w=="`, `"text"`, ``},
		{"uuid", `null`, `"time"`, `null`},
		{"text", `"clear"`, `"hash"`, ``},
		{"hash", `"secret"`, `"text"`, ``},
	} {
		t.Run(fmt.Sprintf("%s %s to %s", c.from, c.value, c.to), func(t *testing.T) {
			admin, name := app.Admin.In(t), fmt.Sprint("f", i)
			admin.Post("/fields/t", `{"field":"`+name+`","type":"`+c.from+`"}`).OK()
			admin.Patch("/items/t/1", `{"`+name+`":`+c.value+`}`).OK()
			stored := app.Stored("SELECT " + name + " FROM t ORDER BY id")
			answer := admin.Patch("/fields/t/"+name, `{"type":`+c.to+`}`)
			if c.want == "" {
				require.Equal(t, name, answer.Refused(409, "CONFLICT").Field())
				require.Equal(t, stored, app.Stored("SELECT "+name+" FROM t ORDER BY id"))
				return
			}
			require.Equal(t, gjson.Parse(c.to).String(), answer.OK().At("data.type").String())
			admin.Get("/items/t/1?fields=" + name).Gives(`{"` + name + `":` + c.want + `}`)
		})
	}
}

func TestFieldChanges(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE t (id int PRIMARY KEY, pin text, parent int REFERENCES t ON UPDATE CASCADE DEFERRABLE); INSERT INTO t VALUES (5)`)
	admin := app.Admin
	const text = `it's now() \\ $$`
	admin.Post("/fields/t", `{"field":"a","type":"string","meta":{"note":"n","mine":1},"schema":{"default_value":"`+text+`","is_nullable":false}}`).OK()
	admin.Get("/items/t/5?fields=a").Gives(`{"a":"` + text + `"}`)

	for _, c := range []struct{ patch, at, want string }{
		{`{"meta":{"note":null,"width":"half"}}`, `data.meta.[note,mine,width]`, `[null,1,"half"]`},
		{`{"schema":{"is_unique":true,"max_length":40}}`, `data.schema.[is_unique,is_indexed,max_length,default_value]`, `[true,true,40,"` + text + `"]`},
		{`{"schema":{"is_unique":false,"is_indexed":true}}`, `data.schema.[is_unique,is_indexed,max_length]`, `[false,true,40]`},
		{`{"schema":{"is_indexed":false,"is_nullable":true}}`, `data.schema.[is_indexed,is_nullable]`, `[false,true]`},
		{`{"type":"text","schema":{"data_type":"character varying","max_length":40}}`, `data.[type,schema.max_length]`, `["text",null]`},
		{`{"schema":{"default_value":null}}`, `data.schema.default_value`, `null`},
	} {
		require.JSONEq(t, c.want, admin.Patch("/fields/t/a", c.patch).OK().At(c.at).Raw, c.patch)
	}

	admin.Patch("/fields/t/id", `{"schema":{"has_auto_increment":true}}`).OK()
	admin.Post("/items/t?fields=id", `{"pin":"1234"}`).Gives(`{"id":6}`)

	admin.Patch("/items/t/6", `{"pin":null}`).OK()
	require.Contains(t, admin.Get("/activity").Data(), `"1234"`)
	admin.Patch("/fields/t/pin", `{"meta":{"special":["hash"]}}`).OK()
	require.NotContains(t, admin.Get("/activity").Data(), `"1234"`)
	require.Equal(t, "hash", admin.Patch("/fields/t/pin", `{"meta":{"special":null}}`).OK().At("data.type").String())
	_, err := app.Owner.Exec(t.Context(), "UPDATE t SET pin = '1234'")
	require.ErrorContains(t, err, "hash")

	admin.Patch("/relations/t/parent", `{"schema":{"on_delete":"SET NULL"}}`).OK()
	require.JSONEq(t, `[{"sql":"FOREIGN KEY (parent) REFERENCES t(id) ON UPDATE CASCADE ON DELETE SET NULL DEFERRABLE"}]`,
		app.Stored("SELECT pg_get_constraintdef(oid) AS sql FROM pg_constraint WHERE conname = 't_parent_fkey'"))

	// Some clients make the alias first and its relation afterwards.
	admin.Post("/fields/t", `{"field":"children","type":"alias","meta":{"special":["o2m"],"note":"early"}}`).OK()
	admin.Post("/relations", `{"collection":"t","field":"parent","related_collection":"t","meta":{"one_field":"children"}}`).OK()
	admin.Patch("/items/t/5?fields=children", `{"children":[6]}`).Gives(`{"children":[6]}`)
	require.Equal(t, "early", admin.Get("/fields/t/children").OK().At("data.meta.note").String())

	// Others do it the other way round.
	const late = `{"field":"kids","type":"alias","meta":{"special":["o2m"],"note":"late"}}`
	admin.Post("/fields/t", `{"field":"guardian","schema":{"foreign_key_table":"t"}}`).OK()
	admin.Patch("/relations/t/guardian", `{"meta":{"one_field":"kids"}}`).OK()
	require.Equal(t, "late", admin.Post("/fields/t", late).OK().At("data.meta.note").String())
	admin.Post("/fields/t", late).Refused(409, "CONFLICT")

	admin.Post("/fields/t", `{"field":"friends","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"t"}}}`).OK()
	admin.Patch("/items/t/5?fields=friends.related_t_id", `{"friends":[{"related_t_id":6}]}`).Gives(`{"friends":[{"related_t_id":6}]}`)

	admin.Delete("/relations/t/parent").OK()
	admin.Get("/fields/t/children").Refused(404, "NOT_FOUND")
	admin.Get("/items/t/6?fields=parent").Gives(`{"parent":5}`)
	admin.Delete("/collections/t_t").OK()
	require.Equal(t, `["id","pin","parent","a","guardian","kids"]`, column(admin, "/fields/t", "field"))
}

func TestFileAndStampedFields(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	app.Admin.Post("/collections", `{"collection":"pages","fields":[
		{"field":"cover","type":"uuid","meta":{"special":["file"]}},
		{"field":"author","meta":{"special":["user-created"],"options":{"on_delete":"SET NULL"}},"schema":{"foreign_key_table":"daas_users"}},
		{"field":"code","type":"string","meta":{"special":["uuid"]}},
		{"field":"divider","type":"alias"}]}`).OK()
	require.JSONEq(t, `["daas_files","SET NULL"]`, app.Admin.Get("/relations/pages/cover").OK().At("data.[related_collection,schema.on_delete]").Raw)
	ann := app.User("ann", app.Policy("Writer", `{"collection":"pages","action":"create","fields":["cover","divider"]}`))
	ann.Post("/items/pages", `{}`).OK()
	require.Len(t, app.Admin.Get("/items/pages?filter[author][email]=ann@example.com").OK().At("data.0.code").String(), 36)
	app.Admin.Delete("/users/" + ann.ID).OK()
	app.Admin.Get("/items/pages?fields=author").Gives(`[{"author":null}]`)
	app.Admin.Delete("/fields/pages/divider").OK()
	require.Equal(t, `[["cover"]]`, column(app.Admin, "/permissions", "fields"))
}
