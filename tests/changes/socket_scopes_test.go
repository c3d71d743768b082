package changes

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestSocketsNameScopes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE tasks (id int PRIMARY KEY, tenant text)")
	kind := app.Admin.Post("/scope/types", `{"name":"Unit"}`).ID()
	addScope := func(name string) string {
		return app.Admin.Post("/scope/items", map[string]string{"name": name, "scope_type_id": kind}).OK().At("data.uri_path").Str
	}
	a, b, closed := addScope("a"), addScope("b"), addScope("closed")
	app.Admin.Post("/scope/collection-config", `{"collection":"tasks","field_name":"tenant"}`).OK()
	role := app.Role("member", app.Policy("member", reads("tasks", "null", `["id"]`)))
	ann := app.UserWith(map[string]any{"roles": []map[string]string{{"role_id": role, "resource_uri": a}, {"role_id": role, "resource_uri": b}}})
	write(t, app, "INSERT INTO tasks VALUES (1, $1), (2, $2)", a, b)

	const signedIn = `{"type":"auth","status":"ok"}`
	auth := func(more string) string { return `{"type":"auth","access_token":"` + ann.Token + `"` + more + `}` }
	subscribe := func(uid, more string) string {
		return `{"type":"subscribe","collection":"tasks","uid":"` + uid + `"` + more + `}`
	}
	in := func(scope string) string { return `,"resource_uri":"` + scope + `"` }
	event := func(uid, kind string, id int) string {
		return fmt.Sprintf(`{"type":"subscription","event":%q,"data":[{"id":%d}],"uid":%q}`, kind, id, uid)
	}

	t.Run("the nearest name applies", func(t *testing.T) {
		s, _ := dial(t, app, "?resource_uri="+a, http.Header{"X-Resource-Uri": {b}})
		s.send(auth("")).gets(signedIn)
		s.send(subscribe("x", "")).gets(event("x", "init", 1))
		s.send(auth(in(b))).gets(signedIn)
		s.send(auth("")).gets(signedIn)
		s.send(subscribe("x", "")).gets(event("x", "init", 2))
		s.send(subscribe("x", in(a))).gets(event("x", "init", 1))
		s.send(subscribe("x", `,"query":{"fields":["id"]`+in(a)+`}`)).gets(event("x", "init", 1))
		for more, code := range map[string]string{
			in(closed): "FORBIDDEN_SCOPE", in("acme"): "INVALID_SCOPE", `,"resource_uri":[]`: "INVALID_SCOPE", `,"resource_uri":null`: "FORBIDDEN",
			in(a) + `,"query":{"limit":1` + in(b) + `}`: "INVALID_SCOPE",
		} {
			assert.Equal(t, code, s.send(subscribe("y", more)).next().Get("error.code").Str, more)
		}
		s.send(auth(in(closed))).turnedAway("FORBIDDEN_SCOPE")
		_, status := dial(t, app, "?access_token="+ann.Token+"&resource_uri="+closed, nil)
		assert.Equal(t, 403, status)
	})

	t.Run("each subscription keeps to its own", func(t *testing.T) {
		s, _ := dial(t, app, "", nil)
		s.send(auth(in(a))).gets(signedIn)
		s.send(subscribe("a", "")).gets(event("a", "init", 1))
		s.send(subscribe("b", in(b))).gets(event("b", "init", 2))
		write(t, app, "INSERT INTO tasks VALUES (3, $1), (4, $2)", closed, a)
		s.gets(event("a", "create", 4))
		write(t, app, "INSERT INTO tasks VALUES (5, $1)", b)
		s.gets(event("b", "create", 5))

		write(t, app, "DELETE FROM daas_user_roles WHERE resource_uri = $1", a)
		assert.Equal(t, `["a","error","FORBIDDEN_SCOPE"]`, s.next().Get("[uid,event,error.code]").Raw)
		s.send(auth("")).gets(signedIn)
		write(t, app, "INSERT INTO tasks VALUES (6, $1), (7, $2)", a, b)
		s.gets(event("b", "create", 7))
	})
}
