package studio

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTenants(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE orders (name text PRIMARY KEY)")
	policy := app.Policy("Sell", `{"collection":"orders","action":"read"}`, `{"collection":"orders","action":"create"}`)
	app.Admin.Patch("/policies/"+policy, `{"app_access":true}`).OK()
	app.Role("Seller", policy)
	kit := app.UserWith(map[string]any{"email": "kit@example.com", "password": userPassword})
	b := adminTab(t, app, "/studio/scopes")
	b.isNotOffered("Switch scope")

	b.click("New type")
	b.fill("Name", "Company")
	b.submit("Create")
	for _, scope := range [][2]string{{"New scope", "Acme"}, {"New scope", "Bolt"}, {"New scope in Acme", "North"}} {
		b.click(scope[0])
		b.fill("Name", scope[1])
		b.choose("Type > ", "Company")
		b.submit("Create")
	}
	b.until("probe.column('Scope').join() === 'Acme,Acme / North,Bolt'")

	b.click("Data model", "orders", "Turn scopes on")
	b.choose("A scope shows > ", "Its own items, and those of the scopes below it")
	b.submit("Save")
	b.click("Settings", "Fields per row > ")
	b.submit("Save")
	assert.True(t, app.Admin.Get("/collections/orders").At("data.meta.fields_per_row").Bool())
	b.audit("scoped-collection")
	b.click("Scopes")
	b.lists("orders")
	b.audit("scopes")

	b.click("Orders", "New item")
	b.fill("Name", "Bolt's order")
	b.click("Scope > ")
	b.write("bolt")
	b.enter()
	b.save()

	b.click("Roles", "Seller", "Limit to a scope", "Acme")
	b.retype("Message in any other scope", "Only Acme sells.")
	b.save()
	b.until("probe.has('Can be given in > Remove Acme')")
	b.audit("scoped-role")

	b.open("/studio/users/" + kit.ID)
	b.click("Roles > Add in a scope", "Bolt", "Seller")
	b.submit("Add selected")
	b.click("Save")
	b.sees("Only Acme sells.")
	b.click("Roles > Remove Seller", "Roles > Add in a scope", "Acme", "Seller")
	b.submit("Add selected")
	b.save()
	b.until("probe.column('Scope').join() === 'Acme'")
	b.click("Create SQL login", "Scope > ", "Acme", "Create")
	login := harness.Dial(t, await[string](b, "probe.value('Connection URL')"))
	b.submit("Done")
	b.audit("scoped-user")
	app.Admin.Post("/items/orders", map[string]string{
		"name": "Acme's order", "resource_uri": app.Admin.Get("/scope/items?filter[name]=Acme").At("data.0.uri_path").String(),
	}).OK()
	assert.JSONEq(t, `[{"name":"Acme's order"}]`, login.Rows("SELECT name FROM orders"))
	b.click("Orders", "Acme's order")
	b.sees("In Acme")
	b.click("kit@example.com")
	b.sees(`Allowed by the policy "Sell"`)

	// With no role outside a scope, the user starts in their first.
	b.click("Account menu", "Sign out")
	b.at("Sign in")
	b.signIn("kit@example.com", userPassword)
	b.lists("Acme's order")
	b.click("Switch scope")
	b.seesNo("Bolt")
	b.audit("switcher")
	b.click("Acme / North")
	b.until("probe.idle() && probe.has('Acme / North') && !document.querySelector('dialog')")
	b.click("New item")
	b.fill("Name", "North's order")
	b.isNotOffered("Scope > ")
	b.save()
	b.click("Switch scope", "Acme")
	b.lists("Acme's order", "North's order")
	b.until("probe.column('Scope').join() === 'Acme,Acme / North'")
}
