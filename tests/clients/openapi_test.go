package clients

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// startShop has a field of every type, and names that are no identifiers or that collide as such.
func startShop(t *testing.T) *harness.App {
	app := harness.Start(t, `
		CREATE TYPE size AS ENUM ('small', 'say "large"');
		CREATE TABLE makers (id serial PRIMARY KEY, name varchar(20) NOT NULL, secret text);
		CREATE TABLE goods (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text NOT NULL, maker int NOT NULL REFERENCES makers,
			size size, price numeric, weight real, sold boolean, extra jsonb, at timestamptz, local timestamp, day date, opens time,
			code uuid, tags text[], grid int[], image bytea, lasts interval, "Größe x" int, pin text, cost int);
		CREATE TABLE lines (good bigint REFERENCES goods, n int, PRIMARY KEY (good, n));
		CREATE TABLE goods_create (a int); CREATE TABLE schema (a int); CREATE TABLE "商品 a/b" (id int PRIMARY KEY); CREATE TABLE "1" (b int);
		CREATE TABLE payroll (id int PRIMARY KEY); CREATE VIEW totals AS SELECT count(*) FROM goods;
		INSERT INTO makers (name) VALUES ('shown'), ('hidden');
		INSERT INTO goods VALUES (DEFAULT, 'full', 1, 'small', 1.5, 'NaN', true, '[{}]', now(), now(), now(), '09:00', gen_random_uuid(),
			'{a,NULL}', '{{1},{2}}', 'x', '1 day', 1);
		INSERT INTO goods (name, maker) VALUES ('bare', 2); INSERT INTO lines VALUES (1, 1)`)
	app.Admin.Patch("/relations/goods/maker", `{"meta": {"one_field": "goods"}}`).OK()
	app.Admin.Patch("/relations/lines/good", `{"meta": {"one_field": "lines"}}`).OK()
	app.Admin.Patch("/fields/goods/pin", `{"meta": {"special": ["hash"], "note": "ends */ early\nor not"}}`).OK()
	return app
}

// exchange is a real request and its answer, for openapi.js to judge.
type exchange struct {
	Method, Path string
	Body, Answer json.RawMessage
	Status       int
}

// requireDescribed makes the calls, each a method, a path and perhaps a body.
func requireDescribed(t *testing.T, user *harness.Client, calls ...string) gjson.Result {
	document := user.Get("/openapi.json").OK().Body
	var exchanges []exchange
	for _, call := range calls {
		parts := append(strings.SplitN(call, " ", 3), "")
		answer := user.Do(parts[0], parts[1], parts[2])
		exchanges = append(exchanges, exchange{parts[0], parts[1], []byte(cmp.Or(parts[2], "null")), []byte(answer.Body), answer.Status})
		require.Equal(t, strings.Contains(call, "404"), answer.Status >= 400, answer.String())
	}
	input, err := json.Marshal(object{"document": json.RawMessage(document), "exchanges": exchanges})
	require.NoError(t, err)
	judge := exec.CommandContext(t.Context(), pgtest.Tool(t, "node"), "openapi.js")
	judge.Stdin = strings.NewReader(string(input))
	output, err := judge.CombinedOutput()
	require.NoError(t, err, "%.3000s", output)
	return gjson.Parse(document)
}

func TestOpenAPI(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	harness.NodeModule(t, "@seriousme/openapi-schema-validator")
	app := startShop(t)
	requireDescribed(t, app.Admin,
		"GET /items/goods", "GET /items/goods?fields=*.*&limit=1", "GET /items/goods?fields=lines,year(at)&count=none", "GET /items/goods/1?fields=*.*.*",
		"GET /items/goods?groupBy=size&aggregate[sum]=price", "GET /items/goods/404", "GET /items/totals", "GET /items/lines/1,1",
		"GET /items/%E5%95%86%E5%93%81%20a%2Fb", `POST /items/goods {"name": "a", "maker": {"name": "m"}, "lines": [{"n": 1}], "pin": "1234"}`,
		`POST /items/makers [{"name": "b"}]`, `PUT /items/makers/9 {"name": "c"}`, `PATCH /items/makers/9 {"goods": {"create": [{"name": "d"}]}}`,
		`PATCH /items/makers {"keys": [9], "data": {"secret": null}}`, `DELETE /items/lines ["3,1"]`, "DELETE /items/goods/3",
		"GET /users?fields=*.*", "GET /roles", "GET /policies?fields=*.*", "GET /access", "GET /activity", "GET /users/me", "GET /permissions/me",
		"GET /health", "GET /collections", "GET /fields/goods", "GET /relations/goods/maker", "GET /permissions/check",
		`POST /collections {"collection": "new"}`, `POST /fields/new {"field": "a", "type": "text"}`, "DELETE /fields/new/a", "DELETE /collections/new",
		`POST /batch {"requests": [{"method": "GET", "path": "/items/totals"}]}`, `POST /utils/import/makers [{"name": "e"}]`,
		`POST /auth/login {"email": "admin@example.com", "password": "admin-password"}`)

	policy := app.Policy("clerk", `{"collection": "goods", "action": "read", "fields": ["name", "maker"]}`,
		`{"collection": "goods", "action": "update", "fields": ["price"]}`, allow("lines", "create"),
		`{"collection": "makers", "action": "read", "fields": ["name"], "permissions": {"name": "shown"}}`)
	clerk := app.User("clerk", policy)
	document := requireDescribed(t, clerk, "GET /items/goods?fields=*.*,cost", `PATCH /items/goods/1 {"price": 2}`, `POST /items/lines {"good": 1, "n": 2}`)
	assert.NotRegexp(t, `payroll|secret|cost|/totals|Totals|sql-login|createCollection|"/users"|/assets`, document.Raw)
	assert.Equal(t, `["get","patch"]`, document.Get("paths./items/goods.@keys").Raw)
	assert.Equal(t, `["id","maker","name"]`, document.Get("components.schemas.Goods.properties.@keys").Raw)
	assert.Equal(t, `["lines","price"]`, document.Get("components.schemas.GoodsUpdate.properties.@keys").Raw)

	app.Admin.Delete("/policies/" + policy).OK()
	assert.NotContains(t, clerk.Get("/openapi.json").OK().Body, "goods")
	app.Client("").Get("/openapi.json").Refused(401, "UNAUTHORIZED")
}

func TestTypeScriptTypes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	typescript := harness.NodeModule(t, "typescript")
	types, stderr, code := harness.Run(t, "types", "--database-url", startShop(t).DB.URL)
	require.Zero(t, code, stderr)
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata")))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "daas.ts"), []byte(types), 0o600))
	require.NoError(t, os.Symlink(filepath.Dir(typescript), filepath.Join(dir, "node_modules")))

	tsc := exec.CommandContext(t.Context(), pgtest.Tool(t, "node"), filepath.Join(typescript, "bin", "tsc"),
		"--noEmit", "--strict", "--skipLibCheck", "--target", "es2022", "--module", "preserve", "use.ts")
	tsc.Dir = dir
	output, err := tsc.CombinedOutput()
	require.NoError(t, err, "%s", output)
}
