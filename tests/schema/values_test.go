package schema

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// extremes lists, for each type, values that must come back byte for byte, and values that must be refused.
var extremes = []struct {
	kind      string
	good, bad []string
}{
	{"string", []string{`""`, `" "`, `"it's $$ \\ \"%_"`, `"😀 Größe שלום"`, `"\n\t\u0001"`, `"null"`}, []string{`{}`, `["a"]`}},
	{"text", []string{`"` + strings.Repeat("long ", 20_000) + `"`, `"007"`}, []string{`"\u0000"`, `"\ud800"`}},
	{"integer", []string{`-2147483648`, `0`, `2147483647`}, []string{`2147483648`, `1.5`, `"x"`, `true`, `""`}},
	{"bigInteger", []string{`-9223372036854775808`, `9007199254740992`, `9007199254740993`, `9223372036854775807`},
		[]string{`9223372036854775808`, `1e19`}},
	{"float", []string{`5e-324`, `0.1`, `0.30000000000000004`, `1.7976931348623157e+308`, `"NaN"`, `"Infinity"`, `"-Infinity"`},
		[]string{`1e309`, `1e-400`, `"0x10"`}},
	{"decimal", []string{`987654321987654321.4321`, `987654321987654321.4322`, `-0.000000000000000000000000000001`, `1.10`,
		strings.Repeat("9", 1000), `"NaN"`}, []string{`"1,5"`}},
	{"boolean", []string{`true`, `false`}, []string{`"maybe"`, `2`}},
	{"json", []string{`{"a": [1, null, {"b": 9007199254740993}]}`, `[]`, `{}`, `"text"`, `1.10`, `false`}, []string{`{"a":"\u0000"}`}},
	{"dateTime", []string{`"0001-01-01T00:00:00Z"`, `"1969-12-31T23:59:59.999999Z"`, `"9999-12-31T23:59:59Z"`,
		`"294276-12-31T23:59:59.999999Z"`, `"4713-01-01T00:00:00Z BC"`, `"infinity"`, `"-infinity"`},
		[]string{`"2023-02-29T00:00:00Z"`, `"yesterday"`, `"294277-01-01T00:00:00Z"`, `1700000000`}},
	{"date", []string{`"0001-01-01"`, `"2024-02-29"`, `"5874897-12-31"`, `"4713-01-01 BC"`, `"infinity"`},
		[]string{`"01/02/2024"`, `"2024-01-01T10:00:00Z"`}},
	{"time", []string{`"00:00:00"`, `"23:59:59.999999"`, `"24:00:00"`}, []string{`"24:00:01"`, `"noon"`}},
	{"uuid", []string{`"00000000-0000-0000-0000-000000000000"`, `"ffffffff-ffff-ffff-ffff-ffffffffffff"`}, []string{`"1"`}},
	{"csv", []string{`[]`, `[""]`, `["a,b","c"]`, `["NULL",null,"{\"\\}"," "]`}, []string{`{"a":1}`, `[["a"],"b"]`}},
	{"binary", []string{`""`, `"AA=="`, `"` + strings.Repeat("/+8A", 1000) + `"`}, []string{`"not base64"`}},
}

func TestEveryTypeAtItsExtremes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	fields := `{"field":"twin","schema":{"foreign_key_table":"things"}}`
	for _, e := range extremes {
		fields += fmt.Sprintf(`,{"field":%q,"type":%[1]q}`, e.kind)
	}
	app.Admin.Post("/collections", `{"collection":"things","fields":[`+fields+`]}`).OK()
	user := app.User("ann", app.Policy("All", `{"collection":"things","action":"read"}`, `{"collection":"things","action":"create"}`,
		`{"collection":"things","action":"update"}`))

	for _, e := range extremes {
		t.Run(e.kind, func(t *testing.T) {
			user := user.In(t)
			require.Equal(t, e.kind, user.Get("/fields/things/"+e.kind).OK().At("data.type").String())
			ids := map[string]string{}
			for _, value := range e.good {
				created := user.Post("/items/things", fmt.Sprintf(`{%q:%s}`, e.kind, value))
				ids[value] = created.ID()
				require.Equal(t, value, created.At("data."+e.kind).Raw)
			}
			for value, id := range ids {
				// PostgreSQL writes the JSON of a related item, and Go that of the request's own.
				read := user.Patch("/items/things/"+id+"?fields=*,twin.*", `{"twin":"`+id+`"}`).OK()
				require.Equal(t, value, read.At("data."+e.kind).Raw)
				require.Equal(t, value, read.At("data.twin."+e.kind).Raw)
				require.Equal(t, `["`+id+`"]`, column(user, "/items/things?"+where(fmt.Sprintf(`{%q:{"_eq":%s}}`, e.kind, value)), "id"), value)
			}
			var paged []string
			for cursor, more := "", true; more; {
				page := user.Get(fmt.Sprintf("/items/things?fields=id&filter[%s][_nnull]=true&sort=%[1]s&limit=1&cursor=%s", e.kind, cursor)).OK()
				paged = append(paged, page.At("data.0.id").String())
				cursor = url.QueryEscape(page.At("meta.next_cursor").String())
				more = cursor != "" && len(paged) <= len(ids)
			}
			require.Len(t, paged, len(ids))
			for _, value := range e.bad {
				user.Post("/items/things", fmt.Sprintf(`{%q:%s}`, e.kind, value)).Refused(400, "INVALID_PAYLOAD")
			}
			require.Equal(t, "null", user.Patch("/items/things/"+ids[e.good[0]], fmt.Sprintf(`{%q:null}`, e.kind)).OK().At("data."+e.kind).Raw)
		})
	}
}

func TestValues(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE genre (id int PRIMARY KEY, budget numeric);
		CREATE TABLE track (id int PRIMARY KEY, genre_id int REFERENCES genre, name text);
		CREATE INDEX ON track (genre_id);
		INSERT INTO genre VALUES (1, 10), (2, 20), (3, 40);
		INSERT INTO track SELECT n, 1 + n % 2, 'track ' || n FROM generate_series(0, 999) n;
		CREATE TABLE sample (id int PRIMARY KEY, big int8, exact numeric, approximate float8, labels text[], secret text, at timestamptz)`)
	app.Admin.Patch("/relations/track/genre_id", `{"meta":{"one_field":"tracks"}}`).OK()
	run := func(name string, test func(*testing.T, *harness.Client)) {
		t.Run(name, func(t *testing.T) { test(t, app.Admin.In(t)) })
	}

	run("every digit, as a number and as a string", func(t *testing.T, admin *harness.Client) {
		created := admin.Post("/items/sample?fields=big,exact", `[
			{"id":1,"big":9007199254740993,"exact":987654321987654321.4321},
			{"id":2,"big":"9007199254740993","exact":"987654321987654321.4321"},
			{"id":3,"big":9007199254740992,"exact":987654321987654321.4322}]`).OK()
		for _, item := range []string{"data.0", "data.1"} {
			require.Equal(t, `{"big":9007199254740993,"exact":987654321987654321.4321}`, created.At(item).Raw)
		}
		for _, filter := range []string{
			"filter[big]=9007199254740993", where(`{"big":{"_gt":9007199254740992}}`), where(`{"big":{"_in":["9007199254740993"]}}`),
			"filter[exact][_lt]=987654321987654321.4322", where(`{"exact":987654321987654321.4321}`),
		} {
			require.Equal(t, `[1,2]`, column(admin, "/items/sample?"+filter, "id"), filter)
		}
		require.Equal(t, "27021597764222978", admin.Get("/items/sample?aggregate[sum]=big").OK().At("data.0.sum.big").Raw)
	})
	run("a to-many filter gives each parent once", func(t *testing.T, admin *harness.Client) {
		const path = "/items/genre?filter[tracks][name][_starts_with]=track"
		admin.Get(path + "&aggregate[count]=*&aggregate[sum]=budget").Gives(`[{"count":2,"sum":{"budget":30}}]`)
		page := admin.Get(path + "&fields=id&limit=1&page=2").Gives(`[{"id":2}]`)
		require.EqualValues(t, 2, page.At("meta.total").Int())
	})
	run("indexed lists", func(_ *testing.T, admin *harness.Client) {
		var query strings.Builder
		for i := range 501 {
			fmt.Fprintf(&query, "&filter[id][_in][%d]=%d", i, i)
		}
		admin.Get("/items/track?aggregate[count]=*" + query.String()).Gives(`[{"count":501}]`)
		admin.Get("/items/track?fields=id&filter[id][_in][999999999]=7").Gives(`[{"id":7}]`)
	})
	run("fields that loop", func(t *testing.T, admin *harness.Client) {
		refusal := admin.Get("/items/genre?fields=tracks.genre_id.tracks.genre_id.tracks.name").Refused(400, "LIMIT_EXCEEDED")
		require.Contains(t, refusal.Message(), "max-nested-rows")
	})
	run("a comma in an element", func(t *testing.T, admin *harness.Client) {
		admin.Post("/items/sample?fields=labels", `[{"id":10,"labels":["a,b","c"]},{"id":11,"labels":"a,b"}]`).
			Gives(`[{"labels":["a,b","c"]},{"labels":["a","b"]}]`)
		for filter, want := range map[string]string{
			`{"_contains":"a,b"}`: `[10]`, `{"_contains":"a"}`: `[11]`, `{"_contains":","}`: `[]`,
			`{"_in":["a,b"]}`: `[10]`, `{"_in":["b","x"]}`: `[11]`, `{"_ncontains":"a"}`: `[10]`,
		} {
			require.Equal(t, want, column(admin, "/items/sample?"+where(`{"labels":`+filter+`}`), "id"), filter)
		}
	})
	run("NaN and infinity", func(t *testing.T, admin *harness.Client) {
		app.SQL("INSERT INTO sample (id, exact, approximate) VALUES (20, 'NaN', '-Infinity'), (21, 'Infinity', 'NaN')")
		for _, query := range []string{"fields=exact,approximate", "aggregate[sum]=exact&aggregate[avg]=approximate", "groupBy=approximate&aggregate[count]=*"} {
			body := admin.Get("/items/sample?filter[id][_gte]=20&" + query).OK().Body
			require.True(t, json.Valid([]byte(body)), body)
			require.Contains(t, body, `"NaN"`)
		}
	})
	run("NUL and invalid UTF-8", func(_ *testing.T, admin *harness.Client) {
		for _, bad := range []string{"%00", "%ff"} {
			for _, query := range []string{"?filter[name]=", "?search=", "?fields=", "?sort=", "/"} {
				admin.Get("/items/track"+query+"a"+bad).Refused(400, "INVALID_QUERY")
			}
		}
		admin.Patch("/items/track/1", `{"name":"a\u0000"}`).Refused(400, "INVALID_PAYLOAD")
		admin.Patch("/items/track/1", "{\"name\":\"a\xff\"}").Refused(400, "INVALID_PAYLOAD")
	})
	run("an instant comes back in UTC", func(_ *testing.T, admin *harness.Client) {
		admin.Post("/items/sample?fields=at", `{"id":30,"at":"2026-01-01T01:30:00.5+05:30"}`).Gives(`{"at":"2025-12-31T20:00:00.5Z"}`)
	})
	run("a hash is stored as one and never read", func(t *testing.T, admin *harness.Client) {
		admin.Patch("/fields/sample/secret", `{"type":"hash"}`).OK()
		require.False(t, admin.Post("/items/sample", `{"id":40,"secret":"open sesame"}`).OK().At("data.secret").Exists())
		require.Regexp(t, `^\$argon2id\$`, gjson.Get(app.Stored("SELECT secret FROM sample WHERE id = 40"), "0.secret").String())
		admin.Get("/items/sample?filter[secret][_starts_with]=$").Refused(403, "FORBIDDEN")
	})
}

func TestPathsInsideJSON(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE doc (id int PRIMARY KEY, data jsonb, plain json);
		INSERT INTO doc VALUES
			(1, '{"team":"red","size":9,"ok":true,"tags":["a","b"],"a":{"b":{"c":"deep"}},"it''s \\":1,"big":9007199254740993}'),
			(2, '{"team":"blue","size":10,"ok":false,"tags":[],"a":null,"_id":"x","big":9007199254740992}'),
			(3, '{"team":null,"size":"large","tags":["ab","BLUE"]}'), (4, '[{"team":"red"}]'), (5, NULL), (6, '"red"');
		UPDATE doc SET plain = data`)
	app.Admin.Post("/fields/daas_users", `[{"field":"team","type":"string"},{"field":"teams","type":"csv"}]`).OK()
	policy := app.Policy("Reader", `{"collection":"doc","action":"read"}`)
	permission := app.Admin.Get("/permissions?filter[collection]=doc").OK().At("data.0.id").String()
	user := app.User("ann", policy)
	app.Admin.Patch("/users/"+user.ID, `{"team":"blue","teams":["red","green"]}`).OK()
	login := user.Login()

	for filter, want := range map[string]string{
		`{"data":{"team":{"_eq":"red"}}}`:                        `[1]`,
		`{"data.team":"red"}`:                                    `[1]`,
		`{"plain.team":{"_icontains":"LU"}}`:                     `[2]`,
		`{"data.team":{"_neq":"red"}}`:                           `[2]`,
		`{"data.team":{"_nin":["red"]}}`:                         `[2]`,
		`{"data.team":{"_null":true}}`:                           `[3,4,5,6]`,
		`{"data.size":{"_gt":9}}`:                                `[2]`,
		`{"data.size":{"_between":["9","10"]}}`:                  `[1,2]`,
		`{"data.size":{"_in":[9,"large"]}}`:                      `[1,3]`,
		`{"data.big":9007199254740993}`:                          `[1]`,
		`{"data":{"ok":false}}`:                                  `[2]`,
		`{"data":{"a":{"b.c":"deep"},"size":9}}`:                 `[1]`,
		`{"data.tags.1":"b"}`:                                    `[1]`,
		`{"data.0.team":"red"}`:                                  `[4]`,
		`{"data.tags":{"_nempty":true}}`:                         `[1,3]`,
		`{"data.tags":{"_eq":["a","b"]}}`:                        `[1]`,
		`{"data.tags":{"_contains":"b"}}`:                        `[1]`,
		`{"data.tags":{"_ncontains":"b"}}`:                       `[2,3]`,
		`{"data.tags":{"_icontains":"$CURRENT_USER.team"}}`:      `[3]`,
		`{"data.tags":{"_ncontains":"$CURRENT_USER.last_name"}}`: `[]`,
		`{"plain":{"_contains":"red"}}`:                          `[1,4,6]`,
		`{"data":{"it's \\":1}}`:                                 `[1]`,
		`{"data":{"_id":{"_eq":"x"}}}`:                           `[2]`,
		`{"data":{"_or":[{"size":9},{"team":"blue"}]}}`:          `[1,2]`,
		`{"data.team":{"_eq":"$CURRENT_USER.team"}}`:             `[2]`,
		`{"data.team":{"_in":"$CURRENT_USER.teams"}}`:            `[1]`,
		`{"data.missing":{"_neq":"$CURRENT_USER.last_name"}}`:    `[]`,
	} {
		t.Run(filter, func(t *testing.T) {
			app.Admin.In(t).Patch("/permissions/"+permission, `{"permissions":`+filter+`}`).OK()
			require.Equal(t, want, column(user.In(t), "/items/doc", "id"), "as a rule")
			require.Equal(t, want, gjson.Get(login.Rows("SELECT id FROM doc ORDER BY id"), "#.id").Raw, "over SQL")
			if !strings.Contains(filter, "$CURRENT_USER") {
				require.Equal(t, want, column(app.Admin.In(t), "/items/doc?"+where(filter), "id"), "in a request")
			}
		})
	}
	for query, want := range map[string]string{"filter[data][size]=10": `[2]`, "filter[data.ok][_eq]=true": `[1]`, "filter[data][size][_lt]=10": `[1]`} {
		require.Equal(t, want, column(app.Admin, "/items/doc?"+query, "id"), query)
	}
	for _, filter := range []string{`{"data.team":{"_like":"r"}}`, `{"data.team":{}}`, `{"id.x":1}`, `{"data.size":{"_gt":true}}`} {
		app.Admin.Get("/items/doc?"+where(filter)).Refused(400, "INVALID_QUERY")
	}
}
