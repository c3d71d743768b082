package studio

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestAFormSendsExactlyWhatChanged(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE parts (
			id bigint PRIMARY KEY, name text UNIQUE, price numeric, data jsonb, sizes text[], sold boolean, due timestamptz);
		INSERT INTO parts VALUES
			(9007199254740993, 'Bolt', 987654321987654321.4321, '{"n": 9007199254740993}', NULL, false, '2026-01-31T23:30:00.123456Z'),
			(9007199254740992, 'Nut', 1, NULL, NULL, false, NULL)`)
	app.Admin.Patch("/fields/parts/price", `{"meta":{"interface":"one-that-nobody-knows"}}`).OK()
	app.Admin.Post("/collections", `{"collection":"labels","fields":[{"field":"name","type":"string"}]}`).OK()
	app.Admin.Post("/collections", `{"collection":"remarks","fields":[{"field":"name","type":"string"}]}`).OK()
	app.Admin.Post("/fields/parts", `{"field":"labels","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"labels"}}}`).OK()
	app.Admin.Post("/fields/parts", `{"field":"remarks","type":"alias","meta":{"special":["o2m"],"options":{"related_collection":"remarks","related_field":"part"}}}`).OK()
	app.Admin.Post("/items/labels", `[{"name":"Steel"},{"name":"Brass"}]`).OK()
	app.Admin.Post("/items/remarks", `{"name":"Loose"}`).OK()
	b := adminTab(t, app, "/studio/content/parts")

	b.click("9007199254740993")
	b.at("Bolt")
	b.until("probe.value('Price > ') === '987654321987654321.4321' && probe.value('Due > ') === '2026-02-01T08:30'")
	b.fill("Price", "1,5")
	b.click("Save")
	b.until("probe.errorAt('Price').includes('Enter a number')")
	b.fill("Price", "987654321987654321.4322")
	b.fill("Name", "Nut")
	b.click("Save")
	b.until("probe.errorAt('Name')")

	b.click("Labels", "Cancel")
	b.until("history.back() ?? true")
	b.sees("Discard your changes?")
	b.press(kb.Escape)
	b.until("location.pathname.endsWith('/9007199254740993') && probe.value('Name > ') === 'Nut'")

	b.fill("Name", "Bolt")
	b.fill("Data", `{"n": 9007199254740995}`)
	b.fill("Sizes", "M4, short")
	b.enter()
	b.press("M5")
	b.click("Sold > ")
	assert.Equal(t, `{"price":987654321987654321.4322,"data":{"n":9007199254740995},"sizes":["M4, short","M5"],"sold":true}`, b.save())

	b.click("Labels > Add existing", "Steel", "Brass")
	b.submit("Add selected")
	b.click("Remarks > Add existing", "Loose")
	b.submit("Add selected")
	b.click("Remarks > Create new")
	b.fill("Name", "Fresh")
	b.submit("Create")
	b.save()
	b.click("Labels > Remove Steel", "Remarks > Remove Loose")

	// The sign-in ends with work unsaved, and the save goes through after signing in again.
	b.until("(await fetch('/api/auth/logout', { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: %s })).ok", `{"mode":"session"}`)
	b.click("Save")
	b.sees("Sign in again")
	b.signIn(harness.AdminEmail, harness.AdminPassword)
	b.until("probe.idle() && probe.has('Labels > Remove Brass') && !probe.has('Labels > Keep Steel')")
	app.Admin.Get("/items/parts/9007199254740993?fields=due,labels.labels_id.name,remarks.name").
		Gives(`{"due":"2026-01-31T23:30:00.123456Z","labels":[{"labels_id":{"name":"Brass"}}],"remarks":[{"name":"Fresh"}]}`)

	b.fill("Name", "Never saved")
	b.click("Labels", "Discard")
	b.at("Labels")
}

func TestAListIsAllInItsLink(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE birds (name text PRIMARY KEY, weight int, seen date);
		INSERT INTO birds SELECT 'bird ' || to_char(n, 'FM00'), n FROM generate_series(1, 27) n;
		INSERT INTO birds VALUES ('+', 100), ('owl/barn, 50%', 300)`)
	b := adminTab(t, app, "/studio/content/birds?sort=weight&page=2")
	b.lists("bird 26", "bird 27", "+", "owl/barn, 50%")
	for _, key := range []string{"+", "owl/barn, 50%"} {
		b.click(key)
		b.at(key)
		b.until("history.back() ?? true")
		b.at("Birds")
	}

	b.click("Filter", "Add condition")
	b.choose("Field", "Weight")
	b.choose("Operator", "is more than")
	b.retype("Value", "24")
	b.lists("bird 25", "bird 26", "bird 27", "+", "owl/barn, 50%")
	b.retype("Search", "bird")
	b.lists("bird 25", "bird 26", "bird 27")
	b.click("Weight", "Columns", "Seen")
	b.press(kb.Escape)
	b.lists("bird 27", "bird 26", "bird 25")
	b.until("localStorage.clear() ?? true")
	b.do(chromedp.Reload())
	b.lists("bird 27", "bird 26", "bird 25")
	b.isNotOffered("Seen")

	b.click("Select bird 27", "Select bird 25", "Delete selected")
	b.submit("Delete")
	b.lists("bird 26")
	assert.JSONEq(t, `[{"count":27}]`, app.Stored("SELECT count(*) FROM birds"))

	b.click("Import")
	b.attach("dialog input[type=file]", "birds.csv", []byte("Name;Weight;Seen\nbird 99;99;03/04/2026\n"))
	b.click("Import")
	b.sees("dateOrder", "Nothing was imported.")
	b.choose("Date order > ", "Day first, dmy (31/01/2026)")
	b.submit("Import")
	b.lists("bird 99", "bird 26")

	downloads := t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: "allow", DownloadPath: downloads, BrowserContextID: chromedp.FromContext(b.ctx).BrowserContextID,
	})
	require.NoError(t, err)
	b.click("Export")
	b.choose("Format > ", "JSON")
	b.submit("Export")
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		saved, _ := os.ReadFile(filepath.Join(downloads, "birds.json"))
		assert.JSONEq(t, `[{"name":"bird 99","weight":99,"seen":"2026-04-03"},{"name":"bird 26","weight":26,"seen":null}]`, string(saved))
	}, patience, 20*time.Millisecond)
}
