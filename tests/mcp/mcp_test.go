// Package mcp tests the tools for agents, as plain JSON-RPC. tests/clients runs the official client.
package mcp

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"log/slog"
	"mime/multipart"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/demo"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const schema = `
	CREATE TABLE notes (id serial PRIMARY KEY, owner uuid, text text, secret text);
	CREATE TABLE lines (id serial PRIMARY KEY, note int REFERENCES notes);
	CREATE TABLE pairs (a text, b text, n int, PRIMARY KEY (a, b));
	CREATE TABLE long (id int PRIMARY KEY, text text);
	INSERT INTO long SELECT n, repeat('x', CASE WHEN n > 300 THEN 30000 ELSE 500 END) FROM generate_series(1, 500) n`

func rpc(c *harness.Client, method, params string) *harness.Response {
	c.T.Helper()
	return c.Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"`+method+`","params":`+params+`}`)
}

func result(c *harness.Client, tool, arguments string) gjson.Result {
	c.T.Helper()
	answer := rpc(c, "tools/call", `{"name":"`+tool+`","arguments":`+arguments+`}`).OK()
	require.True(c.T, answer.At("result").Exists(), answer.String())
	return answer.At("result")
}

// use returns the answer of a call that must succeed.
func use(c *harness.Client, tool, arguments string) gjson.Result {
	c.T.Helper()
	r := result(c, tool, arguments)
	require.False(c.T, r.Get("isError").Bool(), "%s %s: %s", tool, arguments, r.Raw)
	return gjson.Parse(r.Get("content.0.text").String())
}

// refusal returns the code and message of a call that must fail.
func refusal(c *harness.Client, tool, arguments string) string {
	c.T.Helper()
	r := result(c, tool, arguments)
	require.True(c.T, r.Get("isError").Bool(), "%s %s: %s", tool, arguments, r.Raw)
	e := gjson.Get(r.Get("content.0.text").String(), "errors.0")
	return e.Get("extensions.code").String() + " " + e.Get("message").String()
}

// lines collects a server's log.
type lines struct{ sync.Map }

func (l *lines) Write(line []byte) (int, error) {
	l.Store(string(line), true)
	return len(line), nil
}

func (l *lines) String() (all string) {
	for line := range l.Range {
		all += fmt.Sprint(line)
	}
	return all
}

func TestTools(t *testing.T) {
	t.Parallel()
	log := &lines{}
	app := harness.Start(t, schema, func(c *server.Config) { c.Logger = slog.New(slog.NewTextHandler(log, nil)) })
	app.SQL(`INSERT INTO daas.relations VALUES ('lines', 'note', '{"one_field":"lines","one_deselect_action":"delete"}')`)
	deleting := harness.Serve(t, app.DB, func(c *server.Config) { c.MCP.AllowDeletes = true })
	const own = `"permissions":{"owner":{"_eq":"$CURRENT_USER"}}`
	policy := app.Policy("own", `{"collection":"notes","action":"read","fields":["text"],`+own+`}`, `{"collection":"notes","action":"delete",`+own+`}`,
		`{"collection":"notes","action":"create","fields":["text"],"presets":{"owner":"$CURRENT_USER"}}`)
	ann, bob := app.User("ann", policy), app.User("bob", policy)

	t.Run("who is offered what", func(t *testing.T) {
		assert.Equal(t, `["assets","files","folders","items","schema","users"]`, rpc(ann.In(t), "tools/list", "{}").At("result.tools.#.name").Raw)
		assert.Len(t, rpc(app.Admin.In(t), "tools/list", "{}").At("result.tools").Array(), 16)
		assert.Contains(t, rpc(ann.In(t), "tools/call", `{"name":"check"}`).At("error.message").String(), "unknown tool")
		rpc(app.Client("").In(t), "tools/list", "{}").Refused(401, "UNAUTHORIZED")
		off := harness.Serve(t, app.DB, func(c *server.Config) { c.MCP.Off = true })
		rpc(off.Admin, "tools/list", "{}").Refused(404, "NOT_FOUND")
	})

	t.Run("a tool answers as its route does", func(t *testing.T) {
		ann, bob, admin := ann.In(t), bob.In(t), app.Admin.In(t)
		use(ann, "items", `{"action":"create","collection":"notes","data":[{"text":"hers"},{"text":"also hers"}]}`)
		use(bob, "items", `{"action":"create","collection":"notes","data":"{\"text\":\"his\"}"}`)
		for _, c := range []struct {
			who                   *harness.Client
			tool, arguments, path string
		}{
			{ann, "items", `{"action":"read","collection":"notes","query":{"fields":["*","secret"],"sort":["-id"]}}`, "/items/notes?fields=*,secret&sort=-id"},
			{ann, "items", `{"action":"read","collection":"notes","id":3}`, "/items/notes/3"},
			{ann, "items", `{"action":"read","collection":"notes","keys":[2,3]}`, "/items/notes?filter[id]=2"},
			{ann, "items", `{"action":"read","collection":"notes","query":{"filter":{"secret":"x"}}}`, "/items/notes?filter[secret]=x"},
			{ann, "items", `{"action":"aggregate","collection":"notes","query":{"aggregate":{"count":"*"}}}`, "/items/notes?aggregate[count]=*"},
			{ann, "items", `{"action":"read","collection":"../users"}`, "/items/..%2Fusers"},
			{ann, "users", `{"action":"read"}`, "/users"},
			{admin.With("X-On-Behalf-Of", bob.ID), "items", `{"action":"read","collection":"notes"}`, "/items/notes"},
			{admin, "fields", `{"action":"read","collection":"notes","field":"text"}`, "/fields/notes/text"},
			{admin, "relations", `{"action":"read","collection":"lines"}`, "/relations/lines"},
			{admin, "explain", `{"user":"ann@example.com","collection":"notes","item":3}`, "/permissions/explain?user=ann@example.com&collection=notes&item=3"},
			{admin, "check", `{}`, "/permissions/check"},
		} {
			assert.JSONEq(t, c.who.Get(c.path).Body, result(c.who, c.tool, c.arguments).Get("content.0.text").String(), c.arguments)
		}
		assert.JSONEq(t, `[{"user_id":"`+bob.ID+`"}]`, app.Stored("SELECT user_id FROM daas_activity WHERE collection = 'notes' AND item = '3'"))
		assert.Contains(t, log.String(), "user="+bob.ID+" tool=items action=create collection=notes")
		assert.NotContains(t, log.String(), "also hers")
	})

	t.Run("schema shows what the caller may use", func(t *testing.T) {
		assert.Equal(t, `["daas_shares","notes"]`, use(ann.In(t), "schema", "{}").Get("data.#.collection").Raw)
		assert.NotContains(t, use(ann.In(t), "schema", `{"keys":["notes"]}`).Raw, "secret")
		assert.Contains(t, refusal(ann.In(t), "schema", `{"keys":["lines"]}`), "FORBIDDEN")
		notes := use(app.Admin.In(t), "schema", `{"keys":["notes"]}`).Get("data.0")
		assert.Equal(t, `["id","owner","text","secret","lines"]`, notes.Get("fields.#.field").Raw)
		assert.JSONEq(t, `[{"collection":"lines","field":"note","related_collection":"notes","one_field":"lines"}]`, notes.Get("relations").Raw)
	})

	t.Run("the forms of an update", func(t *testing.T) {
		admin := app.Admin.In(t)
		use(admin, "items", `{"action":"create","collection":"pairs","data":{"a":"x/y","b":"1,2","n":0}}`)
		for n, target := range []string{
			`"id":"x/y,1%2C2","data":{"n":1}`, `"keys":["x/y,1%2C2"],"data":{"n":2}`, `"query":{"filter":{"n":2}},"data":{"n":3}`,
			`"data":{"a":"x/y","b":"1,2","n":4}`, `"data":[{"a":"x/y","b":"1,2","n":5}]`,
		} {
			use(admin, "items", `{"action":"update","collection":"pairs","dry_run":true,`+target+`}`)
			assert.JSONEq(t, fmt.Sprintf(`[{"n":%d}]`, n), app.Stored("SELECT n FROM pairs"), target)
			use(admin, "items", `{"action":"update","collection":"pairs",`+target+`}`)
			assert.JSONEq(t, fmt.Sprintf(`[{"n":%d}]`, n+1), app.Stored("SELECT n FROM pairs"), target)
		}
	})

	t.Run("the model", func(t *testing.T) {
		admin := deleting.Admin.In(t)
		use(admin, "collections", `{"action":"create","collection":"tried","data":{"fields":[]},"dry_run":true}`)
		admin.Get("/collections/tried").Refused(404, "COLLECTION_NOT_FOUND")
		for _, step := range [][3]string{
			{"collections", `{"action":"create","collection":"made","data":{"fields":[]}}`, "collection"},
			{"collections", `{"action":"update","data":{"collection":"made","meta":{"note":"N"}}}`, "meta.note"},
			{"fields", `{"action":"create","data":[{"collection":"made","field":"note","type":"integer"}]}`, "0.field"},
			{"fields", `{"action":"update","collection":"made","field":"note","data":{"meta":{"note":"N"}}}`, "meta.note"},
			{"relations", `{"action":"create","collection":"made","data":{"field":"note","related_collection":"notes"}}`, "related_collection"},
			{"relations", `{"action":"update","data":{"collection":"made","field":"note","meta":{"one_field":"made"}}}`, "meta.one_field"},
		} {
			assert.NotEmpty(t, use(admin, step[0], step[1]).Get("data."+step[2]).String(), step[1])
		}
		use(admin, "relations", `{"action":"delete","collection":"made","field":"note"}`)
		use(admin, "fields", `{"action":"delete","collection":"made","data":{"field":"note"}}`)
		assert.Equal(t, `["id"]`, admin.Get("/fields/made").At("data.#.field").Raw)
		use(admin, "collections", `{"action":"delete","collection":"made"}`)
		admin.Get("/collections/made").Refused(404, "COLLECTION_NOT_FOUND")
	})

	t.Run("deleting needs the setting, except for what grants access", func(t *testing.T) {
		admin := app.Admin.In(t)
		id := use(admin, "items", `{"action":"create","collection":"notes","data":{"lines":[{}]}}`).Get("data.id").Raw
		emptying := `{"action":"update","collection":"notes","id":` + id + `,"data":{"lines":[]}}`
		for _, c := range [][2]string{
			{"items", `{"action":"delete","collection":"lines","id":1}`}, {"items", emptying},
			{"items", `{"action":"delete","collection":"daas_users","keys":["` + bob.ID + `"]}`}, {"users", `{"action":"delete","id":"` + bob.ID + `"}`},
			{"collections", `{"action":"delete","collection":"lines"}`}, {"fields", `{"action":"delete","collection":"notes","field":"secret"}`},
			{"relations", `{"action":"delete","collection":"lines","field":"note"}`}, {"scope", `{"action":"delete_type","id":"1"}`},
		} {
			assert.Regexp(t, "^FORBIDDEN .*--mcp-allow-deletes", refusal(admin, c[0], c[1]))
		}
		assert.JSONEq(t, `[{"id":1}]`, app.Stored("SELECT id FROM lines"))
		use(deleting.Admin.In(t), "items", emptying)
		assert.JSONEq(t, `[]`, app.Stored("SELECT id FROM lines"))
		assert.Contains(t, refusal(deleting.Client(ann.Token).In(t), "items", `{"action":"delete","collection":"notes","id":`+id+`}`), "NOT_FOUND")

		role := app.Role("passing", policy)
		use(admin, "roles", `{"action":"delete","keys":["`+role+`"]}`)
		admin.Get("/roles/"+role).Refused(404, "NOT_FOUND")
	})

	t.Run("arguments that are not understood", func(t *testing.T) {
		for _, c := range [][3]string{
			{"items", `{"action":"create","collection":"notes","data":{},"dryRun":true}`, `no argument "dryRun"`},
			{"items", `{"action":"create","collection":"notes","data":{},"dry_run":"yes"}`, "dry_run is true or false"},
			{"items", `{"action":"drop","collection":"notes"}`, "The action is one of"},
			{"items", `{"action":"read"}`, "needs the argument collection"},
			{"items", `{"action":"update","collection":"notes","id":"","data":{}}`, "id is the key"},
			{"items", `{"action":"update","collection":"notes","data":{"text":"all"}}`, `has no "id"`},
			{"roles", `{"action":"delete"}`, "needs id, keys or query.filter"},
			{"fields", `{"action":"create","collection":"notes","data":{"collection":"lines","field":"x"}}`, "Make a call for each"},
			{"fields", `{"action":"delete","collection":"notes"}`, "needs field"},
		} {
			assert.Contains(t, refusal(deleting.Admin.In(t), c[0], c[1]), c[2])
		}
	})

	t.Run("answers are bounded, and lead to the rest", func(t *testing.T) {
		admin, next, cursor := app.Admin.In(t), int64(1), "null"
		for next <= 304 {
			page := use(admin, "items", `{"action":"read","collection":"long","query":{"limit":-1,"cursor":`+cursor+`}}`)
			require.Less(t, len(page.Raw), 52<<10)
			require.Contains(t, page.Get("more").String(), "query.cursor")
			for _, id := range page.Get("data.#.id").Array() {
				require.Equal(t, next, id.Int())
				next++
			}
			cursor = page.Get("meta.next_cursor").Raw
		}
		assert.EqualValues(t, 151, use(admin, "items", `{"action":"read","collection":"long","query":{"limit":150,"page":2}}`).Get("data.0.id").Int())

		written := use(admin, "items", `{"action":"create","collection":"long","data":{"id":0,"text":"`+strings.Repeat("y", 60000)+`"}}`)
		assert.Contains(t, written.Get("more").String(), "The whole write succeeded")
		assert.Contains(t, refusal(admin, "items", `{"action":"read","collection":"long","id":0}`), "query.fields")
		assert.Contains(t, refusal(admin, "items", `{"action":"read","collection":"long"}`), "query.fields")

		var fields []string
		for more := true; more; {
			part := use(admin, "fields", fmt.Sprintf(`{"action":"read","offset":%d}`, len(fields)))
			for _, f := range part.Get("data").Array() {
				fields = append(fields, f.Raw)
			}
			more = part.Get("more").Exists()
		}
		assert.Equal(t, admin.Get("/fields").Data(), "["+strings.Join(fields, ",")+"]")
		assert.NotContains(t, log.String(), "level=ERROR")
	})

	t.Run("scopes", func(t *testing.T) {
		admin := deleting.Admin.In(t)
		kind := use(admin, "scope", `{"action":"create_type","name":"Firm"}`).Get("data.id").String()
		node := func(name string) string {
			return use(admin, "scope", `{"action":"create_item","type_id":"`+kind+`","name":"`+name+`"}`).Get("data.uri_path").String()
		}
		a, b := node("a"), node("b")
		use(admin, "collections", `{"action":"create","data":{"collection":"deals","fields":[{"field":"tenant","type":"text"}]}}`)
		config := use(admin, "scope", `{"action":"create_config","config_data":{"collection":"deals","field_name":"tenant"}}`).Get("data.id").String()
		use(admin, "scope", `{"action":"update_config","id":"`+config+`","data":{"inheritance_mode":"down"}}`)
		assert.Equal(t, `["down"]`, use(admin, "scope", `{"action":"read_configs"}`).Get("data.#.inheritance_mode").Raw)
		assert.Equal(t, `["b"]`, use(admin, "scope", `{"action":"read_items","name":"b"}`).Get("data.#.name").Raw)
		for _, scope := range []string{a, b} {
			use(admin, "items", `{"action":"create","collection":"deals","data":{},"resource_uri":"`+scope+`"}`)
		}

		cay := deleting.User("cay").In(t)
		assignment := `"user_id":"` + cay.ID + `","role_id":"` + deleting.Role("dealer", deleting.Policy("deals", `{"collection":"deals","action":"read"}`)) + `"`
		read := func(scope string) string {
			return `{"action":"read","collection":"deals","resource_uri":"` + scope + `"}`
		}
		use(admin, "scope", `{"action":"assign_user_role",`+assignment+`,"resource_uri":"`+a+`"}`)
		assert.Zero(t, use(admin, "scope", `{"action":"remove_user_role",`+assignment+`}`).Get("data.deleted").Int())
		assert.Equal(t, `["`+a+`"]`, use(cay, "items", read(a)).Get("data.#.tenant").Raw)
		assert.Equal(t, `["`+a+`"]`, use(cay.With("X-Resource-Uri", a), "items", read("")).Get("data.#.tenant").Raw)
		assert.Contains(t, refusal(cay, "items", read(b)), "FORBIDDEN_SCOPE")
		use(app.Admin.In(t), "scope", `{"action":"remove_user_role",`+assignment+`,"resource_uri":"`+a+`"}`)
		assert.Contains(t, refusal(cay, "items", read(a)), "FORBIDDEN_SCOPE")
	})

	t.Run("assets", func(t *testing.T) {
		upload := func(content []byte) string {
			var body bytes.Buffer
			form := multipart.NewWriter(&body)
			part, err := form.CreateFormFile("file", "a.txt")
			require.NoError(t, err)
			_, _ = part.Write(content)
			require.NoError(t, form.Close())
			return app.Admin.In(t).With("Content-Type", form.FormDataContentType()).Post("/files", &body).ID()
		}
		id := upload([]byte("hello"))
		resource := result(app.Admin.In(t), "assets", `{"id":"`+id+`"}`).Get("content.0.resource")
		assert.Equal(t, "daas://files/"+id, resource.Get("uri").String())
		assert.Equal(t, base64.StdEncoding.EncodeToString([]byte("hello")), resource.Get("blob").String())
		assert.NotEmpty(t, resource.Get("mimeType").String())
		assert.Regexp(t, "^(FORBIDDEN|NOT_FOUND)", refusal(ann.In(t), "assets", `{"id":"`+id+`"}`))
		assert.Contains(t, refusal(app.Admin.In(t), "assets", `{"id":"`+upload(make([]byte, 5<<20))+`"}`), "GET /api/assets/")
	})
}

func TestTheExampleOfTheManual(t *testing.T) {
	t.Parallel()
	pgtest.Tool(t, "curl")
	app := harness.Start(t, "")
	require.NoError(t, demo.Install(t.Context(), app.Owner))
	script := strings.ReplaceAll(harness.Blocks(t, "docs/mcp.md", "sh")[0], "http://127.0.0.1:3000", app.URL)
	output, err := exec.CommandContext(t.Context(), pgtest.Tool(t, "bash"), "-c", "export no_proxy=127.0.0.1\n"+script).Output()
	require.NoError(t, err)
	assert.JSONEq(t, harness.Blocks(t, "docs/mcp.md", "json")[1], string(output))
}
