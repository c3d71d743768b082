package clients

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestThePlatformsWaysOfDesigning(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	admin := harness.Start(t, "").Admin
	admin.Post("/collections", `{"collection":"posts","fields":[
		{"field":"title","type":"string","schema":{"data_type":"string","max_length":40},"add_index":true},
		{"field":"tags","type":"csv","schema":{"data_type":"text"}}, {"field":"words","type":"csv","schema":{"data_type":"json"}},
		{"field":"extra","type":"json","schema":{"data_type":"json"}}, {"field":"n","type":"integer","schema":{"data_type":"text"}},
		{"field":"small","type":"integer","schema":{"data_type":"smallint"}},
		{"field":"top","type":"alias","meta":{"special":["alias","no-data","group"]}}, {"field":"line","meta":{"special":["no-data"]}},
		{"field":"blocks","type":"alias","meta":{"special":["m2a"]}}, {"field":"pictures","type":"alias","meta":{"special":["files"]}}]}`).OK()
	admin.Patch("/fields/posts", `[{"field":"tags","type":"csv","schema":{"data_type":"text"}},
		{"field":"title","type":"string","schema":{"data_type":"string"}}, {"field":"n","add_index":true}]`).OK()
	fields := admin.Get("/fields/posts").OK()
	require.JSONEq(t, `["uuid","character varying","text[]","text[]","json","integer","smallint"]`, fields.At("data.#.schema.data_type").Raw)
	require.JSONEq(t, `["id","title","n"]`, fields.At("data.#(schema.is_indexed==true)#.field").Raw)
	require.EqualValues(t, 40, fields.At("data.1.schema.max_length").Int())

	answer := admin.Post("/items/posts?fields=title,top,line,pictures.daas_files_id.title",
		`{"title":"a","top":null,"line":"","pictures":[{"daas_files_id":{"title":"A cat"}}]}`).
		Gives(`{"title":"a","pictures":[{"daas_files_id":{"title":"A cat"}}]}`)
	require.Equal(t, []string{"top", "line"}, ignoredIn(answer))
	require.Contains(t, admin.Post("/items/posts", `{"blocks":[]}`).Refused(400, "INVALID_PAYLOAD").Message(), "many-to-any")
}

func TestThePlatformsWaysOfAsking(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE posts (id int PRIMARY KEY, title text)")
	admin := app.Admin
	policy := admin.Post("/policies", `{"name":"a","module_access":{"reports":true,"billing":false},
		"permissions":[{"collection":"posts","action":"create"}]}`).ID()
	other := admin.Post("/policies", `{"name":"b","module_access":{"reports":false,"stock":true,"odd":"true"}}`).ID()
	user := app.User("ada", policy, other, admin.Post("/policies", `{"name":"c","module_access":["list"]}`).ID())

	require.JSONEq(t, `{"reports":true,"stock":true}`, user.Get("/permissions/me").OK().At("moduleAccess").Raw)
	require.JSONEq(t, `{}`, admin.Get("/permissions/me").OK().At("moduleAccess").Raw)
	const keys = "/items/daas_module_access_keys"
	admin.Post(keys+"?fields=key,sort,parent_id.display_name", `{"key":"reports","sort":1,"description":"x","parent_id":{"display_name":"Office"}}`).
		Gives(`{"key":"reports","sort":1,"parent_id":{"display_name":"Office"}}`)
	user.Get(keys).Refused(403, "FORBIDDEN")
	user.Login().Refused("SELECT FROM public.daas_module_access_keys", harness.Denied)
	admin.Delete("/collections/daas_module_access_keys").Refused(403, "FORBIDDEN")

	me := user.Get("/auth/user").OK()
	require.Equal(t, []string{user.ID, user.ID}, []string{me.At("data.id").String(), me.At("user.id").String()})
	require.Subset(t, me.At("user.policies").Value(), []any{policy, other})

	folder := admin.Post("/folders", `{"name":"pets"}`).ID()
	admin.Post("/files", `[{"title":"in","folder":"`+folder+`"},{"title":"out"}]`).OK()
	admin.Get("/files?fields=title&folder=" + folder).Gives(`[{"title":"in"}]`)
	admin.Get("/files?fields=title&folder=null").Gives(`[{"title":"out"}]`)

	user.Post("/items/posts", `{"id":1}`).OK()
	admin.Patch("/items/posts/1", `{"title":"x"}`).OK()
	admin.Delete("/items/posts/1").OK()
	last, err := time.Parse(time.RFC3339, admin.Get("/activity?sort=-id&limit=1").OK().At("data.0.timestamp").String())
	require.NoError(t, err)
	for parameters, want := range map[string]string{
		"action=create,delete":                  `["create","delete"]`,
		"user_id=" + user.ID:                    `["create"]`,
		"from=" + last.Format(time.RFC3339Nano): `["delete"]`,
		"to=" + last.Format(time.DateOnly):      `["create","update","delete"]`,
		"to=2001-01-01T00:00:00Z":               `[]`,
	} {
		require.JSONEq(t, want, admin.Get("/activity?sort=id&collection=posts&"+parameters).OK().At("data.#.action").Raw, parameters)
	}
	admin.Get("/activity?from=yesterday").Refused(400, "INVALID_QUERY")
}
