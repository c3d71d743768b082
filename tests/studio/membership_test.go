package studio

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestManagersAndMembership(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (title text PRIMARY KEY)")
	kind := app.Admin.Post("/scope/types", `{"name":"Company"}`).ID()
	app.Admin.Post("/scope/items", map[string]string{"name": "Acme", "scope_type_id": kind}).OK()
	agent, manager := app.Role("Agent"), app.Role("Manager")
	policy := app.Policy("Notes", `{"collection":"notes","action":"read"}`)
	b := adminTab(t, app, "/studio/roles/"+manager)

	b.click("Can give the roles > Add roles", "Agent")
	b.submit("Add selected")
	b.save()
	app.Admin.Get("/roles/" + manager + "?fields=grantable_roles").Gives(`{"grantable_roles":["` + agent + `"]}`)
	b.open("/studio/roles/" + manager)
	b.until("probe.has('Can give the roles > Remove Agent')")
	b.audit("grantable-roles")
	b.click("Can give the roles > Remove Agent")
	b.save()
	assert.Equal(t, "null", app.Admin.Get("/roles/"+manager).At("data.grantable_roles").Raw)

	const config = "/scope/collection-config?fields=collection,by_membership,inheritance_mode"
	b.open("/studio/model/daas_users")
	b.click("Turn scopes on")
	b.submit("Save")
	b.sees("users belong where they hold a role or a policy")
	b.click("Change scoping")
	b.choose("A scope shows > ", "Its own items, and those of the scopes below it")
	b.submit("Save")
	app.Admin.Get(config).Gives(`[{"collection":"daas_users","by_membership":true,"inheritance_mode":"down"}]`)
	assert.False(t, app.Admin.Get("/fields/daas_users").OK().At(`data.#(field=="resource_uri")`).Exists())

	b.open("/studio/policies/" + policy)
	b.click("read notes: All", "Custom…", "Add condition")
	b.until("[...document.querySelectorAll('datalist option')].some(({ value }) => value === '$CURRENT_SCOPE')")
	b.retype("Value", "$CURRENT_SCOPE.name")
	b.submit("Save")
	assert.Contains(t, app.Admin.Get("/permissions").At("data.0.permissions").Raw, `"$CURRENT_SCOPE.name"`)
}
