package scopes_test

import (
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func scopeQuery(scope string) string { return "resource_uri=" + url.QueryEscape(scope) }

// memberOf makes a user who holds a role in each of these scopes, and sends no header.
func (f *firm) memberOf(role string, scopes ...string) *harness.Client {
	var roles []any
	for _, scope := range scopes {
		roles = append(roles, assignment("", role, scope))
	}
	return f.UserWith(map[string]any{"roles": roles})
}

func TestTheParameterNamesTheScope(t *testing.T) {
	f := startFirm(t)
	both, inA, inB := f.memberOf(f.member, f.a, f.b), scopeQuery(f.a), scopeQuery(f.b)

	t.Run("it comes before the header and the cookie", func(t *testing.T) {
		both := both.In(t)
		for _, c := range []struct {
			client         *harness.Client
			query, ignored string
		}{
			{both, inB + "&fields=name", ""},
			{both, "fields=name&resource%5Furi=" + f.b + "&" + inB, ""},
			{in(both, f.b), "fields=name&" + inB, ""},
			{in(both, f.a), "fields=name&" + inB, `["X-Resource-Uri"]`},
			{both.With("Cookie", "daas_resource_uri="+url.PathEscape(f.a)), "fields=name&" + inB + "&typo=1", `["typo"]`},
		} {
			assert.Equal(t, c.ignored, c.client.Get("/items/tasks?"+c.query).Gives(`[{"name":"b"}]`).At("meta.ignored").Raw, c.query)
		}
		both.Get("/items/projects?fields=name&" + inA).Gives(`[{"name":"a"},{"name":"a1"},{"name":"a2"}]`)
		assert.Len(t, in(f.Admin.In(t), f.a).Get("/items/tasks?resource_uri=").OK().At("data").Array(), 5)
	})

	t.Run("refusals", func(t *testing.T) {
		onlyA := f.holder(f.member, f.a).In(t)
		onlyA.Get("/items/tasks?"+inB).Refused(403, "FORBIDDEN_SCOPE")
		onlyA.Get("/scope/available?" + inB).OK()
		for query, cause := range map[string]string{
			"resource_uri=acme": "not the path of a scope", "resource_uri=%00%ff": "not the path of a scope", "resource_uri=%zz": "percent-encoded",
			scopeQuery(f.b + f.a): "There is no scope", inA + "&" + inB: "twice", "resource_uri[_eq]=" + f.a: "filter[resource_uri]",
		} {
			assert.Contains(t, onlyA.Get("/items/tasks?"+query).Refused(400, "INVALID_SCOPE").Message(), cause)
		}
	})

	t.Run("no route reports it as ignored", func(t *testing.T) {
		for _, path := range []string{
			"/health?", "/users/me?", "/permissions/me?", "/collections?", "/fields/tasks?", "/activity?", "/scope/available?", "/items/tasks/1?",
			"/items/tasks?aggregate[count]=*&", "/utils/export/tasks?", "/permissions/who?collection=tasks&", "/permissions/explain?collection=tasks&user=" + both.ID + "&",
		} {
			answer := f.Admin.In(t).Get(path + inA).OK()
			assert.Empty(t, answer.At("meta.ignored").Raw+answer.Header.Get("X-Ignored"), path)
		}
	})

	t.Run("explain asks about it, whatever the header says", func(t *testing.T) {
		question := "/permissions/explain?collection=tasks&item=4&user=" + both.ID
		aboutB := in(f.Admin.In(t), f.b).Get(question).Data()
		assert.NotEqual(t, aboutB, in(f.Admin.In(t), f.b).Get(question+"&"+inA).Data())
		in(f.Admin.In(t), f.a).Get(question + "&" + inB).Gives(aboutB)
	})

	t.Run("writes, transfers and events", func(t *testing.T) {
		both := both.In(t)
		stream := both.Subscribe("tasks?fields=name&" + inB)
		both.Post("/items/tasks?fields=tenant&"+inA, `{"name":"written"}`).Gives(`{"tenant":"` + f.a + `"}`)
		assert.Empty(t, both.Post("/utils/import/tasks?"+inB, "name\nimported\n").OK().At("meta.ignored").Raw)
		stream.Gets(`create 7 {"name":"imported"}`)
		assert.Equal(t, "name\nb\nimported\n", both.Get("/utils/export/tasks?format=csv&fields=name&"+inB).OK().Body)

		sameScope := map[string]string{"resource_uri": f.b}
		assert.Empty(t, both.Post("/utils/export/tasks?"+inB, sameScope).OK().Header.Get("X-Ignored"))
		both.Post("/utils/export/tasks?"+inA, sameScope).Refused(400, "INVALID_SCOPE")
		both.Post("/utils/import/tasks?"+inA, `{"format":"json","resource_uri":"`+f.b+`","data":[{"name":"x"}]}`).Refused(400, "INVALID_SCOPE")
	})

	t.Run("a batch works in one scope", func(t *testing.T) {
		batch := func(query, second string) *harness.Response {
			return both.In(t).Post("/batch?"+query, `{"requests":[{"method":"POST","path":"/items/projects?fields=name","body":{"name":"batched"}},`+second+`]}`)
		}
		for _, second := range []string{`{"method":"GET","path":"/items/projects?` + inA + `"}`, `{"method":"GET","path":"/items/projects","resource_uri":"` + f.a + `"}`} {
			assert.Contains(t, batch(inB, second).Refused(400, "INVALID_SCOPE").Message(), "Request 2 of the batch")
		}
		answer := batch(inB, `{"method":"GET","path":"/items/projects?`+inB+`"}`).OK()
		assert.JSONEq(t, `["b","batched"]`, answer.At("data.1.data.#.name").Raw)
		assert.NotContains(t, answer.Body, "ignored")
	})

	t.Run("OpenAPI lists it once", func(t *testing.T) {
		paths := f.Admin.In(t).Get("/openapi.json").OK().At("paths")
		for _, operation := range []string{"/items/tasks.get", "/batch.post", "/users/me.get"} {
			assert.Contains(t, paths.Get(operation+".parameters").Raw, "parameters/resource_uri", operation)
		}
		for _, operation := range []string{"/permissions/who.get", "/auth/login.post"} {
			assert.NotContains(t, paths.Get(operation).Raw, "parameters/resource_uri", operation)
		}
	})
}

func TestWithoutScopesTheParameterIsIgnored(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (id int PRIMARY KEY)")
	for _, path := range []string{"/items/notes", "/users/me", "/health"} {
		assert.Equal(t, `["resource_uri"]`, app.Admin.Get(path+"?resource_uri=acme").OK().At("meta.ignored").Raw, path)
	}
	_, stderr, code := harness.Run(t, "export", "notes", "--scope", "acme", "--url", app.URL, "--token", harness.AdminToken)
	assert.Equal(t, 1, code)
	assert.Contains(t, stderr, "the database has none")
}

func TestImportAndExportTakeAScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	member := f.UserWith(map[string]any{"email": "ann@example.com", "roles": []any{assignment("", f.member, f.b)}})
	file := filepath.Join(t.TempDir(), "tasks.csv")
	require.NoError(t, os.WriteFile(file, []byte("name\nimported\n"), 0o600))
	daas := func(wantCode int, args ...string) string {
		t.Helper()
		stdout, stderr, code := harness.Run(t, args...)
		require.Equal(t, wantCode, code, stdout+stderr)
		return stdout + stderr
	}

	daas(0, "import", file, "--scope", f.b, "--database-url", f.DB.URL, "--as", "ann@example.com")
	assert.Equal(t, "name\nb\nimported\n", daas(0, "export", "tasks", "--fields", "name", "--scope", f.b, "--url", f.URL, "--token", member.Token))
	assert.Equal(t, "name\na\n", daas(0, "export", "tasks", "--fields", "name", "--scope", f.a, "--database-url", f.DB.URL))
	assert.Contains(t, daas(1, "import", file, "--scope", f.a, "--url", f.URL, "--token", member.Token), "no role in this scope")
	assert.Contains(t, daas(1, "export", "tasks", "--scope", "acme", "--url", f.URL, "--token", member.Token), "not the path of a scope")
}
