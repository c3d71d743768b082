package studio

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestChangingTheDataModel(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE shelves (room text, place int, name text, built timestamptz NOT NULL DEFAULT now(), PRIMARY KEY (room, place));
		CREATE TABLE books (id serial PRIMARY KEY, pages int);
		CREATE TABLE authors (id serial PRIMARY KEY, name text)`)
	b := adminTab(t, app, "/studio/model/books")

	b.click("New field", "Dropdown")
	b.fill("Name", "binding")
	b.fill("Choices", "cloth")
	b.enter()
	b.press("paper")
	b.fill("Default", "paper")
	b.submit("Create")
	b.click("New field", "Many to many")
	b.fill("Name", "authors")
	b.choose("Related collection > ", "authors")
	b.submit("Create")
	b.click("pages")
	b.choose("Type > ", "Big integer")
	b.click("Unique > ", "Add condition")
	b.choose("Operator", "is more than")
	b.retype("Value", "0")
	b.fill("Validation message", "A book has pages.")
	b.submit("Save")
	b.click("Move binding up")
	b.lists("id", "binding", "pages", "authors", "books_authors.books_id")
	pages := app.Admin.Get("/fields/books/pages")
	assert.Equal(t, `["bigInteger",true]`, pages.At("[data.type,data.schema.is_unique]").Raw)

	b.click("Items", "New item")
	b.until("probe.value('Binding > ') === 'paper'")
	b.fill("Pages", "0")
	b.click("Save")
	b.until("probe.errorAt('Pages') === 'A book has pages.'")
	b.fill("Pages", "12")
	b.click("Authors > Add existing", "Create new")
	b.fill("Name", "Ada")
	b.submit("Create")
	b.save()
	app.Admin.Get("/items/books?fields=pages,binding,authors.authors_id.name").
		Gives(`[{"pages":12,"binding":"paper","authors":[{"authors_id":{"name":"Ada"}}]}]`)

	b.click("Shelves", "New item")
	b.fill("Room", "Hall, east")
	b.fill("Place", "2")
	b.fill("Name", "Poetry")
	b.save()
	b.at("Poetry")
	b.click("Shelves", "Select Poetry", "Delete selected")
	b.submit("Delete")
	b.sees("No items yet")

	b.click("Data model", "shelves", "More", "Delete")
	b.fill("Type “shelves” to confirm", "shelves")
	b.submit("Delete")
	b.at("Data model")
	app.Admin.Get("/collections/shelves").Refused(404, "COLLECTION_NOT_FOUND")
}
