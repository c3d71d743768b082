package mcp

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestEveryToolTakesAScope(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE tasks (id int PRIMARY KEY, tenant text)")
	admin := app.Admin
	kind := admin.Post("/scope/types", `{"name":"Unit"}`).ID()
	addScope := func(name string) string {
		return admin.Post("/scope/items", map[string]string{"name": name, "scope_type_id": kind}).OK().At("data.uri_path").Str
	}
	a, b := addScope("a"), addScope("b")
	admin.Post("/scope/collection-config", `{"collection":"tasks","field_name":"tenant"}`).OK()
	app.SQL("INSERT INTO tasks VALUES (1, '" + a + "'), (2, '" + b + "')")
	role, ann := app.Role("member", app.Policy("member", `{"collection":"tasks","action":"read"}`)), app.User("ann")
	in := func(scope string) string { return `"resource_uri":"` + scope + `"}` }

	assigned := use(admin, "scope", `{"action":"assign_user_role","user_id":"`+ann.ID+`","role_id":"`+role+`",`+in(a))
	assert.Equal(t, a, assigned.Get("data.resource_uri").Str)

	assert.NotContains(t, use(ann, "schema", "{}").Raw, "tasks")
	assert.JSONEq(t, `[{"name":"a",`+in(a)+"]", use(ann, "schema", "{}").Get("scopes").Raw)
	assert.Contains(t, use(ann, "schema", "{"+in(a)).Raw, "tasks")
	const byKeys = `{"action":"read","collection":"tasks","keys":[1,2],`
	assert.Equal(t, "[1]", use(ann, "items", byKeys+in(a)).Get("data.#.id").Raw)
	assert.Contains(t, refusal(ann, "items", byKeys+in(b)), "FORBIDDEN_SCOPE")
	assert.Contains(t, refusal(ann, "items", byKeys+`"query":{`+in(b)+","+in(a)), "differ")

	for _, tool := range rpc(admin, "tools/list", "{}").OK().At("result.tools").Array() {
		name := tool.Get("name").Str
		arguments, special := map[string]string{
			"schema": "", "check": "", "items": `"action":"read","collection":"tasks",`, "assets": `"id":"` + kind + `",`,
			"scope": `"action":"read_items",`, "explain": `"user":"` + ann.ID + `","collection":"tasks",`,
		}[name]
		if !special {
			arguments = `"action":"read",`
		}
		assert.True(t, tool.Get("inputSchema.properties.resource_uri").Exists(), name)
		assert.Contains(t, refusal(admin, name, "{"+arguments+in(a+b)), "INVALID_SCOPE", name)
	}

	// The URL gives the default.
	for argument, want := range map[string]string{"": `\"id\":2`, a: `\"id\":1`} {
		answer := admin.Post("/mcp?resource_uri="+b, `{"jsonrpc":"2.0","id":1,"method":"tools/call",
			"params":{"name":"items","arguments":`+byKeys+`"query":{"fields":["id"]},`+in(argument)+`}}`).OK()
		assert.Contains(t, answer.Body, "[{"+want+"}]")
	}
}
