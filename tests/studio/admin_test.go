package studio

import (
	"context"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestAnAdminsTools(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE shelves (id serial PRIMARY KEY, room text);
		CREATE TABLE books (id serial PRIMARY KEY, title text, pages int, keeper uuid, shelf int REFERENCES shelves)`)
	app.Role("Keeper", app.Policy("Own books", `{"collection":"books","action":"read","permissions":{"keeper":"$CURRENT_USER"}}`, `{"collection":"books","action":"create"}`))
	app.Admin.Post("/fields/daas_users", `{"field":"badge","type":"string"}`).OK()
	b := adminTab(t, app, "/studio/model")

	b.run("system collections are folded away", func(b *tab) {
		b.isNotOffered("daas_users")
		b.click("System collections", "daas_users")
		b.at("daas_users")
		b.isNotOffered("More", "email", "Rename email", "Delete email", "daas_users.avatar")
		b.click("Delete badge")
		b.submit("Delete")
		b.until(script("!probe.has(%s)", "badge"))
		b.click("Data model")
	})
	b.run("the diagram, and renaming", func(b *tab) {
		app.Admin.In(b.t).Patch("/collections/books", `{"meta":{"display_template":"{{title}} of {{keeper}}"}}`).OK()
		b.click("Diagram")
		b.until("document.querySelector('.diagram .arrow')?.textContent === 'books.shelf points at shelves'")
		b.click("books", "Rename keeper")
		b.fill("New name", "owner")
		b.submit("Rename")
		b.click("More", "Rename")
		b.fill("New name", "volumes")
		b.submit("Rename")
		b.at("volumes")
		app.Admin.In(b.t).Get("/permissions?filter[action]=read&fields=collection,permissions").Gives(`[{"collection":"volumes","permissions":{"owner":"$CURRENT_USER"}}]`)
		b.click("Settings")
		b.until("probe.value('Display template > ') === '{{title}} of {{owner}}'")
		b.submit("Cancel")
	})
	b.run("the overview", func(b *tab) {
		b.click("Overview", "Keeper on volumes: create all, read some", "Own books")
		b.sees("Read volumes", "CREATE POLICY")
	})
	b.run("two admins change one permission", func(b *tab) {
		admin := app.Admin.In(b.t)
		permission := "/permissions/" + admin.Get("/permissions?filter[action]=read").At("data.0.id").String()
		b.click("All fields, future ones too", "pages")
		admin.Patch(permission, `{"fields":["title"]}`).OK()
		b.click("Save", "Fields: theirs")
		b.submit("Save these choices")
		admin.Get(permission + "?fields=fields").Gives(`{"fields":["title"]}`)
	})
	b.run("check", func(b *tab) {
		b.click("Check")
		b.sees("by which the read permission of the policy \"Own books\" on volumes finds items")
		b.click("Own books: read volumes")
		b.sees("Item filter")
		b.submit("Cancel")
		b.click("Check", "Add the index on volumes.owner")
		b.submit("Add the index")
		b.isTold("Index added")
		b.seesNo("No index starts")
		assert.True(b.t, app.Admin.In(b.t).Get("/fields/volumes/owner").At("data.schema.is_indexed").Bool())
	})
	b.run("a table is let go and adopted", func(b *tab) {
		b.click("Data model", "shelves", "More", "Stop serving")
		b.submit("Stop serving")
		b.sees("Not adopted")
		b.isNotOffered("Shelves")
		b.audit("adoption")
		b.click("Adopt shelves", "Shelves")
		b.at("Shelves")
	})
	b.run("an import is tried first", func(b *tab) {
		b.click("Volumes", "Import")
		b.attach("dialog input[type=file]", "bad.csv", []byte("Title,Pages\nEmma,many\nUlysses,730\nDune,few\n"))
		b.sees("The file has 2 problems")
		b.until("probe.column('Row').slice(0, 2).join() === '2,4'")
		b.audit("import-problems")
		b.attach("dialog input[type=file]", "good.csv", []byte("Book,Pages,Colour\nEmma,474,red\nDune,412,sand\n"))
		b.sees("No field matches “Book”, “Colour”", "2 items will be created", "474")
		b.choose("Field for Book", "title")
		b.sees("No field matches “Colour”", "Emma")
		b.audit("import")
		assert.JSONEq(b.t, `[]`, app.Stored("SELECT FROM volumes"))

		// A lock keeps the import at work for as long as its progress is looked at.
		lock, err := app.Owner.Begin(b.t.Context())
		require.NoError(b.t, err)
		defer func() { _ = lock.Rollback(context.Background()) }() // for a test that fails before the commit
		_, err = lock.Exec(b.t.Context(), "LOCK volumes IN SHARE MODE")
		require.NoError(b.t, err)
		b.click("Import")
		b.sees("Writing the items…")
		b.until("document.querySelector('dialog progress').checkVisibility()")
		require.NoError(b.t, lock.Commit(b.t.Context()))
		b.until("probe.column('Title').join() === 'Emma,Dune'")
	})
	b.run("a dropped file becomes a collection", func(b *tab) {
		b.click("Data model")
		b.at("Data model")
		b.until("probe.drop('.page', 'Loans 2026.csv', %s)", "Reader,Zip,Due\nAda,10115,2026-03-01\nBo,20095,2026-04-01\n")
		b.sees("2 items will be created")
		b.choose("Type of Zip", "Short text")
		b.audit("import-new")
		b.submit("Import")
		b.at("Loans 2026")
		app.Admin.In(b.t).Get("/items/loans_2026?fields=reader,zip,due&limit=1").Gives(`[{"reader":"Ada","zip":"10115","due":"2026-03-01"}]`)
	})
}

func TestSigningInThroughTheProvider(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	provider := harness.NewProvider(t)
	app := harness.Start(t, "", provider.Configure)
	b := openTab(t, app)
	b.visit("/studio/account")
	b.click("Sign in with Acme")
	b.sees("Acme did not sign you in")

	provider.Expect(harness.Visitor{Claims: map[string]any{"sub": "ida", "given_name": "Ida"}})
	b.click("Sign in with Acme")
	b.at("Your account")
	b.until("probe.value('First name > ') === 'Ida'")

	// Signing in again happens in another tab, so that unsaved work stays.
	b.fill("Last name", "Noddack")
	app.SQL("DELETE FROM daas.sessions")
	b.click("Save", "Sign in with Acme")
	harness.Eventually(t, "the save goes through", func() bool {
		_, err := chromedp.Call(b.ctx, page.BringToFront, cdp.Empty{})
		return err == nil && app.Stored("SELECT FROM daas_users WHERE last_name = 'Noddack'") != "[]"
	})
}
