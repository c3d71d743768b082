package schema

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestRenamingCarriesEverythingAlong(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE teams (id int PRIMARY KEY, name text, extra jsonb);
		CREATE TABLE tasks (id int PRIMARY KEY, name text, team int REFERENCES teams, due date, place int, secret text);
		CREATE VIEW late AS SELECT id, name FROM tasks;
		INSERT INTO teams VALUES (1, 'red', '{"name": "name"}'), (2, 'blue', '{}');
		INSERT INTO tasks VALUES (1, 'ours', 1, '2026-01-01', 1, 's'), (2, 'theirs', 2, '2026-01-01', 1, 's')`)
	admin := app.Admin
	admin.Post("/fields/daas_users", `{"field":"squad","schema":{"foreign_key_table":"teams"}}`).OK()
	admin.Patch("/relations/tasks/team", `{"meta":{"one_field":"tasks","sort_field":"place"}}`).OK()
	admin.Patch("/collections/tasks", `{"meta":{"display_template":"{{name}} for {{ team.name }}"}}`).OK()
	admin.Patch("/collections/late", `{"meta":{"primary_key":["id"]}}`).OK()
	admin.Patch("/fields/tasks/team", `{"meta":{"options":{"related_collection":"teams","template":"{{name}}","filter":{"name":"name"}}}}`).OK()
	admin.Patch("/fields/tasks/name", `{"meta":{"note":"kept","validation":{"name":{"_neq":"name"}}}}`).OK()
	kit := app.UserWith(map[string]any{"email": "kit@example.com", "squad": 1, "policies": []any{map[string]string{"policy": app.Policy("Own",
		`{"collection":"tasks","action":"read","fields":["name","team"],"permissions":{"team.name":{"_in":["$CURRENT_USER.squad.name"]},"year(due)":2026}}`,
		`{"collection":"tasks","action":"share","fields":["name"]}`,
		`{"collection":"tasks","action":"create","fields":["id","name"],"presets":{"team":"$CURRENT_USER.squad","due":"2026-05-05"},"validation":{"_or":[{"name":{"_nempty":true}}]}}`,
		`{"collection":"teams","action":"read","fields":["name","tasks"],"permissions":{"extra":{"name":"name"},"tasks":{"_none":{"name":"theirs"}},"count(tasks)":{"_gt":0}}}`,
		`{"collection":"late","action":"read","permissions":{"id":1}}`,
		`{"collection":"daas_activity","action":"read","permissions":{"collection":{"_nin":["tasks"]}}}`)}}})
	login := kit.Login()
	share := kit.Post("/shares", `{"collection":"tasks","item":"1"}`).ID()
	admin.Patch("/items/tasks/1", `{"name":"our own"}`).OK()

	admin.Post("/collections/tasks/rename?dry_run=true", `{"to":"never"}`).OK()
	for _, step := range [][2]string{
		{"/fields/teams/name", "colour"}, {"/fields/tasks/name", `the "title"`}, {"/fields/tasks/team", "crew"}, {"/fields/tasks/due", "until"},
		{"/fields/tasks/place", "rank"}, {"/fields/teams/tasks", "work"}, {"/fields/daas_users/squad", "unit"}, {"/fields/late/id", "number"},
		{"/collections/tasks", "jobs"}, {"/collections/teams", "crews"}, {"/collections/late", "overdue"},
	} {
		admin.Post(step[0]+"/rename", map[string]string{"to": step[1]}).OK()
	}

	kit.Get("/items/jobs").Gives(`[{"id":1,"the \"title\"":"our own","crew":1}]`)
	kit.Get("/items/crews?fields=colour,work").Gives(`[{"colour":"red","work":[1]}]`)
	kit.Get("/items/overdue/1").Gives(`{"number":1,"name":"our own"}`)
	kit.Post("/items/jobs", `{"id":3,"the \"title\"":"new"}`).Gives(`{"id":3,"the \"title\"":"new","crew":1}`)
	kit.Post("/items/jobs", `{"id":4,"the \"title\"":""}`).Refused(400, "FAILED_VALIDATION")
	kit.Post("/items/jobs", `{"id":4,"the \"title\"":"name"}`).Refused(400, "FAILED_VALIDATION")
	kit.Get("/activity?filter[collection]=jobs").Gives(`[]`)
	assert.JSONEq(t, `[{"id":1},{"id":3}]`, login.Rows("SELECT id FROM jobs ORDER BY id"))
	login.Refused("SELECT secret FROM public.jobs", "42501")
	assert.Contains(t, admin.Get("/shares/"+share+"/item").Data(), "our own")
	assert.JSONEq(t, `[{"created_by":"`+kit.ID+`"}]`, app.Stored("SELECT created_by FROM daas_shares"))

	assert.Equal(t, `{{the "title"}} for {{ crew.colour }}`, admin.Get("/collections/jobs").At("data.meta.display_template").String())
	assert.JSONEq(t, `{"related_collection":"crews","template":"{{colour}}","filter":{"colour":"name"}}`, admin.Get("/fields/jobs/crew").At("data.meta.options").Raw)
	assert.Equal(t, `["work","rank"]`, admin.Get("/relations/jobs/crew").At("[data.meta.one_field,data.meta.sort_field]").Raw)
	assert.Equal(t, "kept", admin.Get("/fields/jobs/the%20%22title%22").At("data.meta.note").String())
	assert.JSONEq(t, `[{"was":"ours"}]`, app.Stored(`SELECT revisions -> 'before' ->> 'the "title"' AS was FROM daas_activity WHERE collection = 'jobs' AND action = 'update'`))
	assert.NotContains(t, admin.Get("/permissions/check").Data(), `"error"`)

	t.Run("refusals change nothing", func(t *testing.T) {
		admin, rules := admin.In(t), app.Stored("SELECT * FROM daas_permissions ORDER BY id")
		kit.In(t).Post("/collections/jobs/rename", `{"to":"mine"}`).Refused(403, "FORBIDDEN")
		kit.In(t).Post("/fields/jobs/crew/rename", `{"to":"mine"}`).Refused(403, "FORBIDDEN")
		admin.Post("/collections/daas_users/rename", `{"to":"people"}`).Refused(403, "FORBIDDEN")
		admin.Post("/fields/daas_users/email/rename", `{"to":"mail"}`).Refused(403, "FORBIDDEN")
		admin.Post("/collections/tasks/rename", `{"to":"again"}`).Refused(404, "COLLECTION_NOT_FOUND")
		admin.Post("/fields/jobs/team/rename", `{"to":"again"}`).Refused(404, "NOT_FOUND")
		admin.Post("/collections/jobs/rename", `{"to":"crews"}`).Refused(409, "CONFLICT")
		admin.Post("/collections/jobs/rename", `{"to":"teams_pkey"}`).Refused(409, "CONFLICT")
		admin.Post("/fields/jobs/crew/rename", `{"to":"secret"}`).Refused(409, "CONFLICT")
		admin.Post("/collections/jobs/rename", `{"to":"daas_jobs"}`).Refused(400, "INVALID_PAYLOAD")
		for _, body := range []string{``, `["x"]`, `{"to":1}`, `{"to":"_or"}`, `{"to":" x"}`, `{"to":"ctid"}`, `{"to":"x","type":"text"}`} {
			admin.Post("/fields/jobs/crew/rename", body).Refused(400, "INVALID_PAYLOAD")
		}
		assert.Equal(t, rules, app.Stored("SELECT * FROM daas_permissions ORDER BY id"))
	})
	t.Run("the permissions of a dropped table do not pass to its name", func(t *testing.T) {
		app.SQL("DROP VIEW overdue CASCADE; CREATE TABLE private (id int PRIMARY KEY); INSERT INTO private VALUES (1)")
		admin.In(t).Post("/collections/private/rename", `{"to":"overdue"}`).OK()
		kit.In(t).Get("/items/overdue").Refused(403, "FORBIDDEN")
	})
}

func TestRenamingInAnotherSchema(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE SCHEMA sales; CREATE TABLE sales.orders (id int PRIMARY KEY, open boolean); INSERT INTO sales.orders VALUES (1, true), (2, false); CREATE TABLE notes ()",
		func(config *server.Config) {
			config.Adoption = server.Adoption{Schemas: []string{"public", "sales"}, Adopt: []string{"sales.orders", "notes"}}
		})
	kit := app.User("kit", app.Policy("Open", `{"collection":"sales.orders","action":"read","permissions":{"open":true}}`))
	assert.Equal(t, "sales.deals", app.Admin.Post("/collections/sales.orders/rename", `{"to":"deals"}`).OK().At("data.collection").String())
	assert.Equal(t, 200, app.Admin.Post("/collections/sales.deals/rename", `{"to":"sales.bookings"}`).Status)
	app.Admin.Post("/fields/sales.bookings/open/rename", `{"to":"live"}`).OK()
	kit.Get("/items/sales.bookings").Gives(`[{"id":1,"live":true}]`)
	app.Admin.Post("/collections/notes/rename", `{"to":"sales.notes"}`).Refused(400, "INVALID_PAYLOAD")
}

func TestARenamedCollectionStaysScoped(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE orders (id int PRIMARY KEY, tenant text)")
	kind := app.Admin.Post("/scope/types", `{"name":"Company"}`).ID()
	acme := app.Admin.Post("/scope/items", map[string]string{"name": "Acme", "scope_type_id": kind}).OK().At("data.uri_path").String()
	app.SQL("INSERT INTO orders VALUES (1, '" + acme + "'), (2, NULL)")
	app.Admin.Post("/scope/collection-config", `{"collection":"orders","field_name":"tenant"}`).OK()
	kit := app.User("kit", app.Policy("All", `{"collection":"orders","action":"read"}`))

	app.Admin.Post("/fields/orders/tenant/rename", `{"to":"company"}`).OK()
	app.Admin.Post("/collections/orders/rename", `{"to":"sales"}`).OK()
	kit.Get("/items/sales").Gives(`[{"id":2,"company":null}]`)
	app.Admin.With("X-Resource-Uri", acme).Get("/items/sales?fields=id").Gives(`[{"id":1}]`)
}
