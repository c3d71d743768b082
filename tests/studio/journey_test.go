package studio

import (
	"bytes"
	"image"
	"image/png"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestFromAnEmptyDatabaseToAUsersFirstItem(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	b := adminTab(t, app, "/studio/")
	b.sees("No collections yet")
	makeCollections(b)
	makePolicy(b)

	b.click("Users", "New user")
	b.fill("Email", "wren@example.com")
	b.fill("Password", userPassword)
	b.click("Policies > Add existing", "Writers")
	b.submit("Add selected")
	b.save()
	b.click("Users", "New user")
	b.fill("Email", "robot@example.com")
	b.fill("Password", userPassword)
	b.save()

	app.Admin.Post("/items/topics", `[{"name":"Birds"},{"name":"Trees"}]`).OK()
	hidden := app.Admin.Post("/items/articles", `{"title":"The admin's article","verdict":"confidential"}`).ID()
	b.click("Account menu", "Sign out")
	b.at("Sign in")

	b.signIn("robot@example.com", userPassword)
	b.sees("app access")
	assert.Equal(t, 401, await[int](b, "fetch('/api/users/me').then((answer) => answer.status)"))

	b.signIn("wren@example.com", userPassword)
	b.at("Articles")
	b.sees("No items yet")
	b.isNotOffered("Data model", "Users", "Policies", "Activity")
	picture := writeArticle(b)

	assert.JSONEq(t, `[{"body":"<p>Plain and <strong>bold</strong></p><ul><li>one</li><li>two</li></ul>",
		"topic":"Birds","file":"wren.png","author":"wren@example.com"}]`, app.Stored(`
		SELECT body, t.name AS topic, f.filename_download AS file, u.email AS author FROM articles a
		JOIN topics t ON t.id = a.topic JOIN daas_files f ON f.id = a.cover JOIN daas_users u ON u.id = a.user_created`))
	cover := app.Admin.Get("/files").At("data.0.id").String()
	assert.Equal(t, string(picture), app.Admin.Get("/assets/"+cover).OK().Body)

	b.seesNo("Verdict")
	b.isNotOffered("Delete", "Share", "Save", "Title > ")
	b.click("Articles")
	b.lists("On wrens")
	b.sees("Birds")
	b.until("document.querySelector('tbody .thumbnail img')?.naturalWidth > 0")
	b.click("Topics")
	b.sees("Trees")
	b.isNotOffered("New item", "Import", "Select all on this page")
	b.visit("/studio/content/articles/" + hidden)
	b.sees("Not found")
	b.seesNo("The admin's article", "confidential")
	b.visit("/studio/policies")
	b.sees("This page needs admin access.")
}

func makeCollections(b *tab) {
	addField := func(kind, name string) {
		b.click("New field", kind)
		b.fill("Name", name)
		if kind == "Many to one" {
			b.choose("Related collection > ", "topics")
		}
		b.submit("Create")
	}
	b.click("Data model", "New collection")
	b.fill("Name", "topics")
	b.submit("Create")
	addField("Text", "name")

	b.click("Data model", "New collection")
	b.fill("Name", "articles")
	b.click("Record creation > ")
	b.submit("Create")
	addField("Text", "title")
	addField("Rich text", "body")
	addField("File", "cover")
	addField("Many to one", "topic")
	addField("Text", "verdict")
}

func makePolicy(b *tab) {
	b.click("Policies", "New policy")
	b.fill("Name", "Writers")
	b.click("App access > ")
	b.save()
	for _, cell := range []string{"read topics", "create daas_files", "read daas_files"} {
		b.click(cell+": None", "All access")
		b.until("probe.has(%s)", cell+": All")
	}

	b.click("create articles: None", "Custom…", "All fields, future ones too", "verdict")
	b.submit("Save")

	b.click("read articles: None", "Custom…", "All fields, future ones too", "verdict", "Add condition")
	b.choose("Item filter > Field", "User created")
	// Saved without its value, the condition would open every item.
	b.click("Save")
	b.until("probe.errorAt('Item filter').includes('Give every condition a value')")
	b.retype("Item filter > Value", "$CURRENT_USER")
	b.sees("CREATE POLICY", "daas.user_id()")
	b.submit("Save")
	b.until("probe.has('read articles: Custom')")
}

// writeArticle returns the picture that it uploaded.
func writeArticle(b *tab) []byte {
	var picture bytes.Buffer
	require.NoError(b.t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 40, 30))))

	b.click("New item")
	b.fill("Title", "On wrens")
	b.seesNo("Verdict")
	b.click("Body > ")
	b.press("Plain and ")
	b.click("Body > Bold")
	b.press("bold")
	b.click("Body > Bold")
	b.enter()
	b.press("one")
	b.click("Body > Bulleted list")
	b.enter()
	b.press("two")
	b.attach("[data-field=cover] input[type=file]", "wren.png", picture.Bytes())
	b.until("document.querySelector('[data-field=cover] img')?.naturalWidth === 40")
	b.click("Topic > ", "Birds")
	b.save()
	b.at("On wrens")
	return picture.Bytes()
}
