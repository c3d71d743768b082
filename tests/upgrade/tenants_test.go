package upgrade

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/tests/internal/harness"
)

// tenants is the data of a release that has scopes: the companies Acme and Globex, and a team below Acme.
type tenants struct {
	app *harness.App
	// ann and amy are members of Acme, tom of its team, and bob of Globex.
	ann, amy, tom, bob *harness.Client
	share              string
	// pinnedURL is ann's read-only SQL login in Acme, and unpinnedURL that of a user who has no scope.
	pinnedURL, unpinnedURL string
	// resumeID is where ann stopped following the projects.
	resumeID string
	answers  map[string]gjson.Result
}

const followedProjects = "projects?fields=name"

func addTenants(t *testing.T, app *harness.App) *tenants {
	admin := app.Admin
	kind := admin.Post("/scope/types", `{"name":"Unit"}`).ID()
	addScope := func(name string, parent any) string {
		return admin.Post("/scope/items", map[string]any{"name": name, "scope_type_id": kind, "parent_uri": parent}).OK().At("data.uri_path").Str
	}
	acme, globex := addScope("Acme", nil), addScope("Globex", nil)
	team := addScope("Team", acme)

	const common = `{"field":"id","type":"integer","schema":{"is_primary_key":true,"has_auto_increment":true}},
		{"field":"name","type":"string"},{"field":"resource_uri","type":"text","schema":{"is_indexed":true}}`
	admin.Post("/collections", `{"collection":"labels","fields":[`+common+`]}`).OK()
	admin.Post("/collections", `{"collection":"projects","meta":{"fields_per_row":true},"fields":[`+common+`,
		{"field":"budget","type":"integer"},{"field":"owner","type":"uuid","meta":{"special":["user-created"]}}]}`).OK()
	admin.Post("/scope/collection-config", `[{"collection":"projects","field_name":"resource_uri","inheritance_mode":"down"},
		{"collection":"labels","field_name":"resource_uri","missing_uri_mode":"reject"}]`).OK()
	admin.Post("/fields/projects", `{"field":"labels","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"labels"}}}`).OK()

	permissions := []string{`{"collection":"projects","action":"read","fields":["id","name","labels","resource_uri"]}`, `{"collection":"projects","action":"share"}`}
	for _, collection := range []string{"projects", "labels", "projects_labels"} {
		permissions = append(permissions, fmt.Sprintf(`{"collection":%q,"action":"create"}`, collection))
		if collection != "projects" {
			permissions = append(permissions, fmt.Sprintf(`{"collection":%q,"action":"read"}`, collection))
		}
	}
	role := app.Role("Member", app.Policy("Member", permissions...),
		app.Policy("Own budgets", `{"collection":"projects","action":"read","permissions":{"owner":"$CURRENT_USER"}}`))
	member := func(scope string) *harness.Client {
		return app.UserWith(map[string]any{"roles": []any{map[string]string{"role_id": role, "resource_uri": scope}}}).With("X-Resource-Uri", scope)
	}
	d := &tenants{app: app, ann: member(acme), amy: member(acme), tom: member(team), bob: member(globex)}
	d.ann.Post("/items/projects", `{"name":"Rocket","budget":10,"labels":[{"labels_id":{"name":"urgent"}}]}`).OK()
	d.amy.Post("/items/projects", `{"name":"Anvil","budget":20}`).OK()
	d.tom.Post("/items/projects", `{"name":"Magnet","budget":30}`).OK()
	d.bob.Post("/items/projects", `{"name":"Volcano","budget":40,"labels":[{"labels_id":{"name":"secret"}}]}`).OK()
	d.share = d.ann.Post("/shares", `{"collection":"projects","item":"1"}`).ID()

	loginURL := func(user *harness.Client, options map[string]any) string {
		login := user.LoginWith(options)
		require.NoError(t, login.Conn.Close(t.Context()))
		return login.URL
	}
	d.pinnedURL = loginURL(d.ann, map[string]any{"read_only": true, "resource_uri": acme})
	tagger := app.User("tagger", app.Policy("Tags", `{"collection":"tags","action":"read"}`, `{"collection":"tags","action":"update"}`))
	d.unpinnedURL = loginURL(tagger, map[string]any{"read_only": true})

	stream := d.ann.Subscribe(followedProjects)
	d.ann.Post("/items/projects", `{"name":"Seen"}`).OK()
	stream.Gets(`create 5 {"name":"Seen"}`)
	stream.Close()
	d.resumeID = stream.LastID
	d.bob.Post("/items/projects", `{"name":"Hidden"}`).OK()
	d.tom.Post("/items/projects", `{"name":"Missed"}`).OK()

	d.requireApart(t)
	d.answers = d.ask()
	return d
}

func (d *tenants) ask() map[string]gjson.Result {
	answers := map[string]gjson.Result{}
	for name, client := range map[string]*harness.Client{"admin": d.app.Admin, "ann": d.ann, "amy": d.amy, "tom": d.tom, "bob": d.bob} {
		for _, path := range []string{"/items/projects?fields=*,labels.labels_id.name", "/items/labels", "/scope/available", "/roles/me", "/shares"} {
			answers[name+" GET "+path] = gjson.Parse(client.Get(path).OK().Body)
		}
	}
	for _, path := range []string{"/scope/types", "/scope/items", "/scope/collection-config?filter[collection][_in]=projects,labels", "/users/" + d.ann.ID + "/sql-login"} {
		answers["admin GET "+path] = gjson.Parse(d.app.Admin.Get(path).OK().Body)
	}
	return answers
}

// requireApart checks what each tenant gets, over HTTP and SQL.
func (d *tenants) requireApart(t *testing.T) {
	const projects = "/items/projects?fields=name,budget,labels.labels_id.name&filter[id][_lte]=4"
	d.ann.Get(projects).Gives(`[{"name":"Rocket","budget":10,"labels":[{"labels_id":{"name":"urgent"}}]},
		{"name":"Anvil","budget":null,"labels":[]},{"name":"Magnet","budget":null,"labels":[]}]`)
	d.tom.Get(projects).Gives(`[{"name":"Magnet","budget":30,"labels":[]}]`)
	d.bob.Get(projects).Gives(`[{"name":"Volcano","budget":40,"labels":[{"labels_id":{"name":"secret"}}]}]`)
	d.bob.With("X-Resource-Uri", d.ann.Header.Get("X-Resource-Uri")).Get(projects).Refused(403, "FORBIDDEN_SCOPE")
	assert.Equal(t, "Rocket", d.amy.Get("/shares/"+d.share+"/item").OK().At("data.name").Str)

	pinned, unpinned := harness.Dial(t, d.pinnedURL), harness.Dial(t, d.unpinnedURL)
	assert.JSONEq(t, `[{"name":"Rocket","budget":10},{"name":"Anvil","budget":null},{"name":"Magnet","budget":null}]`,
		pinned.Rows("SELECT name, budget FROM projects WHERE id <= 4 ORDER BY id"))
	assert.JSONEq(t, `[{"any":true}]`, unpinned.Rows("SELECT count(*) > 0 AS any FROM tags"))
	for login, write := range map[*harness.Login]string{pinned: "INSERT INTO public.labels (name) VALUES ('x')", unpinned: "UPDATE public.tags SET name = name"} {
		login.Must("SET default_transaction_read_only = off")
		login.Refused(write, harness.Denied)
		require.NoError(t, login.Conn.Close(t.Context()))
	}
}

// requireKept holds today's server to what the release stored and answered, and then writes.
func (d *tenants) requireKept(t *testing.T) {
	assertHolds(t, d.answers, d.ask(), false)
	d.requireApart(t)

	stream := d.ann.With("Last-Event-ID", d.resumeID).Subscribe(followedProjects)
	defer stream.Close()
	d.ann.Post("/items/projects?fields=labels.labels_id.name", `{"name":"After","labels":[{"labels_id":1}]}`).
		Gives(`{"labels":[{"labels_id":{"name":"urgent"}}]}`)
	stream.Gets(`create 7 {"name":"Missed"}`, `create 8 {"name":"After"}`)
}
