package studio

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestViewingAsAUserAndHandingOutAccess(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE notes (title text PRIMARY KEY, status text, cost int);
		INSERT INTO notes VALUES ('Open', 'open', 1), ('Done', 'done', 2), ('Private', 'private', 3)`)
	kit := addUser(app, "kit",
		`{"collection":"notes","action":"read","fields":["status"],"permissions":{"status":{"_neq":"private"}}}`,
		`{"collection":"notes","action":"update","fields":["status"],"permissions":{"status":{"_eq":"open"}}}`)
	b := adminTab(t, app, "/studio/users/"+kit.ID)
	shown := func(label string) string { return await[string](b, script("probe.value(%s)", label)) }

	b.click("Generate token", "Generate")
	app.Client(shown("Token")).Get("/items/notes?sort=title&fields=title").Gives(`[{"title":"Done"},{"title":"Open"}]`)
	b.submit("Done")
	b.click("Create SQL login", "Create")
	var visible int
	require.NoError(t, harness.Connect(t, shown("Connection URL")).QueryRow(t.Context(), "SELECT count(*) FROM notes").Scan(&visible))
	assert.Equal(t, 2, visible)
	harness.Dial(t, shown("Connection URL")).Refused("BEGIN READ WRITE; UPDATE notes SET status = 'open'", "42501")
	for _, warning := range app.Admin.Post("/users/"+app.User("other").ID+"/sql-login", `{"read_only":true}`).OK().At("data.warnings").Array() {
		b.sees(warning.String())
	}
	b.submit("Done")
	b.sees("Read only")

	b.click("View as")
	b.fill("Item key", "Done")
	b.sees("kit's policy", "Does not match")
	b.click("Browse as this user")
	b.sees("Viewing as kit@example.com")
	b.lists("Done", "Open")
	b.seesNo("Cost")
	b.click("Done")
	b.sees("Read only")
	b.isNotOffered("Status > ")
	b.click("Notes", "Open")
	b.fill("Status", "private")
	b.save()
	b.lists("Done")

	b.click("Stop viewing")
	b.at("View as")
	b.click("Notes", "Private", "Share", "Create link")
	link := shown("Link")
	b.submit("Done")
	b.click("Account menu", "Sign out")
	b.at("Sign in")
	b.visit(link[len(app.URL):])
	b.signIn("kit@example.com", userPassword)
	b.at("Private")
	b.sees("Shared from Notes")
}

// Opening a rule in the builder and adding to it must not change what was there.
func TestTheBuilderKeepsARulesMeaning(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (id bigint PRIMARY KEY, title text, at date, parent bigint REFERENCES notes)")
	parts := `{"id":{"_eq":9007199254740993}},{"title":{"_in":["a,b"," c"]}},{"title":{"_eq":""}},{"_or":[]},` +
		`{"_or":[{},{"parent":{"title":{"_nnull":true}}}]},{"year(at)":{"_gt":2020}},{"title":{"_null":false}},{"id":{"_gt":1,"_lt":9}}`
	policy := app.Policy("Odd", `{"collection":"notes","action":"read","permissions":{"_and":[`+parts+`]}}`)
	b := adminTab(t, app, "/studio/policies/"+policy)

	b.click("read notes: Custom", "Custom…", "Edit as JSON", "Use the builder", "Add condition")
	b.retype("Value", "7")
	b.submit("Save")
	stored := app.Admin.Get("/permissions").At("data.0.permissions").Raw
	assert.JSONEq(t, `{"_and":[`+parts+`,{"id":{"_eq":"7"}}]}`, stored)
	assert.Contains(t, stored, "9007199254740993")
}
