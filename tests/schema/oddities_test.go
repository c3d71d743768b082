package schema

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

//go:embed testdata/oddities.sql
var odditiesSQL string

const (
	oddName  = `Größe "x" / 表`
	longName = "a23456789012345678901234567890123456789012345678901234567890123"
)

// oddity is a collection of testdata/oddities.sql. `given` is what a new item needs besides who and note,
// and `key` the key that it then has, as a path spells it. A read-only one has neither.
type oddity struct {
	name, given, key string
	view, readOnly   bool
}

var oddities = []oddity{
	{name: "base", key: "3"},
	{name: "simple_view", key: "3", view: true},
	{name: "trigger_view", key: "3", view: true},
	{name: "summary", view: true, readOnly: true},
	{name: "frozen", view: true, readOnly: true},
	{name: "pairs", given: `"a":"1,5% /","b":7,`, key: "1%2C5%25%20%2F,7"},
	{name: "pair_lines", given: `"a":"x","b":1,`, key: "3"},
	{name: "slugs", given: `"slug":"a/b,c? é",`, key: url.PathEscape("a/b,c? é")},
	{name: "keyless"},
	{name: "events", given: `"day":"2026-02-01",`, key: "3,2026-02-01"},
	{name: "animals", key: "3"},
	{name: "typed", key: "3"},
	{name: oddName, key: "3"},
	{name: "item", key: "3"},
	{name: longName, key: "3"},
	{name: "moment_keys", given: `"at":"2025-06-01T10:00:00.5Z","mood":"sad","data":"/w==",`, key: "2025-06-01T10:00:00.5Z,sad,%2Fw=="},
}

func (o oddity) path() string { return "/items/" + url.PathEscape(o.name) }

func (o oddity) sql() string {
	if o.view {
		return pgx.Identifier{"daas_views", o.name}.Sanitize()
	}
	return pgx.Identifier{"public", o.name}.Sanitize()
}

// serveOddities gives Ann every field but `secret` of the items that are hers. The validation makes the
// database judge each write in a generated function.
func serveOddities(t *testing.T) (*harness.App, *harness.Client) {
	app := harness.Start(t, odditiesSQL)
	var permissions []string
	for _, o := range oddities {
		var fields []string
		for _, name := range app.Admin.Get("/fields/" + url.PathEscape(o.name)).OK().At("data.#.field").Array() {
			fields = append(fields, name.String())
		}
		for _, action := range []string{"read", "create", "update", "delete"} {
			p := map[string]any{
				"collection": o.name, "action": action, "permissions": json.RawMessage(`{"who":{"_eq":"$CURRENT_USER.first_name"}}`),
				"fields": slices.DeleteFunc(slices.Clone(fields), func(name string) bool { return name == "secret" }),
			}
			if action == "create" || action == "update" {
				p["validation"] = json.RawMessage(`{"note":{"_neq":"bad"}}`)
			}
			if text, _ := json.Marshal(p); action == "read" || !o.readOnly {
				permissions = append(permissions, string(text))
			}
		}
	}
	ann := app.User("ann", app.Policy("Own", permissions...))
	app.Admin.Patch("/users/"+ann.ID, `{"first_name":"ann"}`).OK()
	return app, ann
}

func TestOdditiesOverHTTPAndSQL(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app, ann := serveOddities(t)
	login := ann.Login()
	for _, o := range oddities {
		t.Run(o.name, func(t *testing.T) {
			ann, admin, login := ann.In(t), app.Admin.In(t), harness.Dial(t, login.URL)
			shows := func(notes string) {
				t.Helper()
				require.Equal(t, notes, column(ann, o.path()+"?sort=note", "note"))
				require.Equal(t, notes, gjson.Get(login.Rows("SELECT note FROM "+o.sql()+" ORDER BY note"), "#.note").Raw)
			}
			shows(`["a"]`)
			require.False(t, ann.Get(o.path()).OK().At("data.0.secret").Exists())
			ann.Get(o.path()+"?filter[secret][_null]=true").Refused(403, "FORBIDDEN")
			login.Refused("SELECT secret FROM "+o.sql(), harness.Denied)
			if o.view {
				login.Refused("SELECT note FROM public."+o.name, harness.Denied)
			}
			if o.readOnly {
				admin.Post(o.path(), `{"note":"x"}`).Refused(403, "FORBIDDEN")
				return
			}

			ann.Post(o.path(), `{`+o.given+`"who":"ann","note":"c"}`).OK()
			shows(`["a","c"]`)
			if o.key == "" {
				ann.Get(o.path()+"/1").Refused(400, "INVALID_QUERY")
				ann.Patch(o.path()+"?filter[note]=c", `{"note":"d"}`).OK()
			} else {
				require.Equal(t, "d", ann.Patch(o.path()+"/"+o.key, `{"note":"d"}`).OK().At("data.note").String())
				// The key in an answer can be sent back.
				keys := ann.Patch(o.path()+"?filter[note]=d", `{"note":"e"}`).OK().At("data.keys").Raw
				require.EqualValues(t, 1, ann.Patch(o.path(), `{"keys":`+keys+`,"data":{"note":"d"}}`).OK().At("data.updated").Int())
			}
			shows(`["a","d"]`)
			ann.Post(o.path(), `{`+o.given+`"who":"bob","note":"x"}`).Refused(403, "FORBIDDEN")
			ann.Patch(o.path()+"?filter[note]=d", `{"note":"bad"}`).Refused(400, "FAILED_VALIDATION")
			ann.Patch(o.path()+"?filter[note]=d", `{"secret":"x"}`).Refused(403, "FORBIDDEN")
			login.Refused("UPDATE "+o.sql()+" SET note = 'bad'", "23514")
			login.Refused("UPDATE "+o.sql()+" SET secret = 'x'", harness.Denied)
			require.EqualValues(t, 2, login.Must("UPDATE "+o.sql()+" SET note = note || '!'"))
			require.EqualValues(t, 0, login.Must("DELETE FROM "+o.sql()+" WHERE note = 'b'"))

			if o.key == "" {
				ann.Delete(o.path() + "?filter[note]=d!").OK()
			} else {
				ann.Delete(o.path() + "/" + o.key).OK()
			}
			shows(`["a!"]`)
			require.Equal(t, `["a!","b"]`, column(admin, o.path()+"?sort=note", "note"))
		})
	}

	t.Run("a partition is no collection and has no grants", func(t *testing.T) {
		app.Admin.In(t).Get("/items/events_2025").Refused(404, "COLLECTION_NOT_FOUND")
		harness.Dial(t, login.URL).Refused("SELECT note FROM events_2025", harness.Denied)
		harness.Dial(t, login.URL).Refused("SELECT note FROM dogs", harness.Denied)
		require.EqualValues(t, 1, harness.Dial(t, login.URL).Must("UPDATE events SET day = '2026-03-01'"))
		ann.In(t).Get("/items/events/1,2026-03-01?fields=note").Gives(`{"note":"a!"}`)
		ann.In(t).Post("/items/events", `{"day":"2030-01-01","who":"ann","note":"x"}`).Refused(400, "FAILED_VALIDATION")
	})
	t.Run("a composite foreign key", func(t *testing.T) {
		admin := app.Admin.In(t)
		relation := admin.Patch("/relations/pair_lines/b", `{"meta":{"one_field":"lines"},"schema":{"on_delete":"cascade"}}`).OK()
		require.JSONEq(t, `{"table":"pair_lines","column":"b","foreign_key_table":"pairs","foreign_key_column":"b","on_delete":"CASCADE",
			"columns":["a","b"],"foreign_key_columns":["a","b"]}`, relation.At("data.schema").Raw)
		admin.Post("/items/pairs?fields=lines.a,lines.b.note", `{"a":"y","b":1,"note":"n","lines":[{"who":"bob"}]}`).
			Gives(`{"lines":[{"a":"y","b":{"note":"n"}}]}`)
		admin.Post("/items/pair_lines?fields=a,b", `{"b":{"a":"z","b":9,"note":"new"}}`).Gives(`{"a":"z","b":9}`)
		reader := app.User("reader", app.Policy("Lines", `{"collection":"pair_lines","action":"read","permissions":{"b":{"note":"n"}}}`))
		reader.In(t).Get("/items/pair_lines?fields=a").Gives(`[{"a":"y"}]`)
		require.JSONEq(t, `[{"a":"y"}]`, reader.In(t).Login().Rows("SELECT a FROM pair_lines"))
	})
	t.Run("odd names in a request", func(t *testing.T) {
		const values = `{"order":1,"a.b":"x","名前":"y","$1 %s 'q'":"z"}`
		fields := "?fields=" + url.QueryEscape("order,a.b,名前,$1 %s 'q'")
		path := oddity{name: oddName}.path()
		ann.In(t).Patch(path+"/1"+fields, values).Gives(values)
		ann.In(t).Get(path + fields + "&sort=-a.b,order&" + where(values)).Gives(`[` + values + `]`)
	})
	t.Run("the rest is served as far as it can be", func(t *testing.T) {
		admin := app.Admin.In(t)
		admin.Post("/items/no_columns", `{}`).OK()
		admin.Get("/items/no_columns").Gives(`[{}]`)
		admin.Get("/items/no_columns_view").Gives(`[{}]`)
		admin.Get("/items/unfilled").Refused(409, "CONFLICT")
		require.Contains(t, admin.Get("/items/failing").Message(), "division by zero")
		admin.Post("/items/scratch", `[{"id":1},{"id":1}]`).Refused(409, "CONFLICT")
		admin.Post("/items/outward", `{"id":1}`).Refused(400, "INVALID_FOREIGN_KEY")
		require.Empty(t, app.Sync().Problems)
		require.Empty(t, app.Sync().Statements)
	})
}

func TestOddTypes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app, ann := serveOddities(t)
	login := ann.Login()
	reader := app.User("reader", app.Policy("Reader", `{"collection":"typed","action":"read"}`))
	readerLogin := reader.Login()
	permission := app.Admin.Get("/permissions?filter[policy][name]=Reader").OK().At("data.0.id").String()

	for _, c := range []struct{ field, kind, value, bad string }{
		{"mood", "string", `"happy"`, `"angry"`},
		{"moods", "csv", `["sad","happy"]`, `["angry"]`},
		{"temper", "string", `"sad"`, `"angry"`},
		{"level", "string", `"high"`, `"middling"`},
		{"score", "integer", `100`, `101`},
		{"code", "string", `"abcd"`, `"abcde"`},
		{"codes", "csv", `["ab"]`, `["abcde"]`},
		{"numbers", "csv", `[1,null,-2147483648]`, `["x"]`},
		{"grid", "csv", `[[1,2],[3,4]]`, `[[1],[2,3]]`},
		{"moments", "csv", `["2025-01-01T00:00:00Z"]`, `["soon"]`},
		{"documents", "csv", `[{"a": 1},[2]]`, `{"a":1}`},
		{"small", "integer", `-32768`, `32768`},
		{"single", "float", `0.1`, `1e39`},
		{"padded", "string", `"ab "`, `"abcd"`},
		{"price", "decimal", `999.99`, `999.999`},
		{"naive", "dateTime", `"2021-01-01T00:00:00"`, `"never"`},
		{"address", "unknown", `"(\"High St\",1)"`, `"(a,b)"`},
		{"spot", "unknown", `"(1,2.5)"`, `"here"`},
		{"span", "unknown", `"1 day 02:00:00"`, `"a while"`},
		{"host", "unknown", `"10.0.0.1"`, `"10.0.0.256"`},
		{"during", "unknown", `"[1,5)"`, `"[5,1)"`},
		{"bits", "unknown", `"101"`, `"1011"`},
		{"zoned", "unknown", `"10:00:00+02"`, `"late"`},
		{"words", "unknown", `"'a' 'b'"`, `"'"`},
		{"page", "unknown", `"<a>b</a>"`, `"<a>"`},
		{"raw", "json", `{"b":1,"a":2}`, ``},
	} {
		t.Run(c.field, func(t *testing.T) {
			ann, item := ann.In(t), fmt.Sprintf(`{%q:%s}`, c.field, c.value)
			if c.field == "page" && !hasXML(app) {
				pgtest.Missing(t, "XML support in PostgreSQL")
			}
			require.Equal(t, c.kind, ann.Get("/fields/typed/"+c.field).OK().At("data.type").String())
			ann.Patch("/items/typed/1?fields="+c.field, item).Gives(item)
			filter := fmt.Sprintf(`{%q:{"_eq":%s}}`, c.field, c.value)
			sorted, grouped := "/items/typed?fields="+c.field+"&sort="+c.field+"&"+where(filter), "/items/typed?aggregate[count]=*&groupBy="+c.field
			// PostgreSQL can sort neither points nor XML, and has no equality for XML.
			if c.field == "spot" || c.field == "page" {
				ann.Get(sorted).Refused(400, "INVALID_QUERY")
				ann.Get(grouped).Refused(400, "INVALID_QUERY")
			} else {
				ann.Get(sorted).Gives(`[` + item + `]`)
				ann.Get(grouped).Gives(`[{"count":1,` + item[1:] + `]`)
			}
			if c.field == "page" {
				filter = `{"page":{"_contains":"<a>b</a>"}}`
			}
			ann.Get("/items/typed?fields=" + c.field + "&" + where(filter)).Gives(`[` + item + `]`)
			if c.bad != "" {
				require.Equal(t, 400, ann.Patch("/items/typed/1", fmt.Sprintf(`{%q:%s}`, c.field, c.bad)).Status)
			}
			app.Admin.In(t).Patch("/permissions/"+permission, `{"permissions":`+filter+`}`).OK()
			require.Equal(t, `[1]`, column(reader.In(t), "/items/typed?fields=id", "id"))
			require.JSONEq(t, `[{"id":1}]`, readerLogin.Rows("SELECT id FROM typed"))
		})
	}

	t.Run("a type's schema is opened only while that gives nothing else", func(t *testing.T) {
		app.SQL("CREATE FUNCTION private.everything() RETURNS SETOF base LANGUAGE sql SECURITY DEFINER AS 'TABLE public.base'")
		harness.Dial(t, login.URL).Refused("SELECT private.everything()", harness.Denied)
		ann.In(t).Get("/items/typed/1?fields=level").Gives(`{"level":"high"}`)
	})
	t.Run("generated and identity columns", func(t *testing.T) {
		ann := ann.In(t)
		ann.Post("/items/typed?fields=mood,score,doubled", `{"who":"ann","note":"x"}`).Gives(`{"mood":"ok","score":50,"doubled":100}`)
		ann.Post("/items/typed", `{"who":"ann","note":"x","id":99}`).Refused(400, "INVALID_PAYLOAD")
		ann.Patch("/items/typed/1", `{"doubled":1}`).Refused(400, "INVALID_PAYLOAD")
		harness.Dial(t, login.URL).Refused("UPDATE typed SET doubled = 1", "428C9")
		ann.Get("/items/typed?fields=mood&filter[mood][_gt]=ok").Gives(`[{"mood":"happy"}]`)
		require.JSONEq(t, `["sad","ok","happy"]`, ann.Get("/fields/typed/moods").OK().At("data.schema.choices").Raw)
	})
}

func hasXML(app *harness.App) bool {
	_, err := app.Owner.Exec(app.T.Context(), "SELECT '<a/>'::xml")
	return err == nil
}

func TestTheWidestTable(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `DO $$ BEGIN EXECUTE (
		SELECT 'CREATE TABLE wide (id int PRIMARY KEY, twin int REFERENCES wide, ' || string_agg('c' || n || ' int2', ', ') || ')'
		FROM generate_series(3, 1600) n); END $$`)
	ann := app.User("ann", app.Policy("All", `{"collection":"wide","action":"read"}`, `{"collection":"wide","action":"create"}`))
	item := ann.Post("/items/wide?fields=*,twin.*", `{"id":1,"twin":1,"c1600":7}`).OK()
	require.Len(t, item.At("data.twin").Map(), 1600)
	require.JSONEq(t, `[{"c1600":7}]`, ann.Login().Rows("SELECT c1600 FROM wide"))
	require.Contains(t, app.Admin.Post("/fields/wide", `{"field":"more","type":"text"}`).Refused(400, "INVALID_PAYLOAD").Message(), "1600")
}

func TestAnExtensionsType(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	harness.Dial(t, db.URL).Must("CREATE SCHEMA extensions")
	if _, err := harness.Dial(t, db.URL).Exec("CREATE EXTENSION citext SCHEMA extensions"); err != nil {
		pgtest.Missing(t, "the citext extension")
	}
	app := harness.Serve(t, db)
	app.Admin.Post("/collections", `{"collection":"handles","fields":[
		{"field":"name","schema":{"data_type":"extensions.citext","is_primary_key":true}},{"field":"note","type":"text"}]}`).OK()
	app.Admin.Post("/items/handles", `[{"name":"Ann"},{"name":"Bob"}]`).OK()
	const own = `"collection":"handles","permissions":{"name":"ANN"}`
	ann := app.User("ann", app.Policy("Own", `{"action":"read",`+own+`}`, `{"action":"update",`+own+`}`))
	ann.Patch("/items/handles/ann", `{"note":"mine"}`).Gives(`{"name":"Ann","note":"mine"}`)
	ann.Get("/items/handles?fields=name&filter[name][_in]=ann,bob").Gives(`[{"name":"Ann"}]`)
	ann.Get("/items/handles?fields=name&search=nn").Gives(`[{"name":"Ann"}]`)
	require.JSONEq(t, `[{"name":"Ann"}]`, ann.Login().Rows("SELECT name FROM handles"))
}
