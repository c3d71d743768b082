package studio

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestEditing(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE boats (id serial PRIMARY KEY, name text, port text, berths int CHECK (berths > 0), moored boolean, seen timestamptz, flag bytea);
		INSERT INTO boats (name, port, berths, seen, flag) SELECT name, 'Oban', 2, '2026-01-31T10:00:00Z', '\x00ff'
		FROM unnest('{Auk,Brant,Coot,Dunlin,Eider}'::text[]) name;
		CREATE TABLE stops (id serial PRIMARY KEY, boat int REFERENCES boats, name text, place int);
		INSERT INTO stops (boat, name) SELECT 1, 'stop ' || n FROM generate_series(1, 12) n;
		CREATE TABLE logs (id serial PRIMARY KEY, boat int REFERENCES boats, note text);
		INSERT INTO logs (note) SELECT 'calm' FROM generate_series(1, 30)`)
	app.Admin.Patch("/relations/stops/boat", `{"meta":{"one_field":"stops","sort_field":"place"}}`).OK()
	kit := app.User("kit", app.Policy("Crew", `{"collection":"boats","action":"read"}`, `{"collection":"boats","action":"update","permissions":{"name":"Brant"}}`))
	b := adminTab(t, app, "/studio/content/logs")

	b.run("by keyboard alone", func(b *tab) {
		b.shortcut("Ctrl+k")
		b.press("boa")
		b.enter()
		b.at("Boats")
		b.shortcut("/")
		b.press("eider")
		b.lists("5")
		b.tabTo("5")
		b.enter()
		b.at("Eider")
		b.tabTo("Port")
		b.press(kb.End + " Bay")
		b.shortcut("Ctrl+s")
		b.sees("Saved")
		assert.JSONEq(b.t, `[{"port":"Oban Bay"}]`, app.Stored("SELECT port FROM boats WHERE id = 5"))
	})
	b.run("in place", func(b *tab) {
		b.open("/studio/content/boats")
		b.click("Edit Berths of Coot")
		b.write("0")
		b.enter()
		b.until("document.querySelector('.cell-editor [aria-invalid=true]')")
		b.press(kb.Backspace + "6")
		b.enter()
		b.until("probe.column('Berths').join() === '2,2,6,2,2'")
		b.press(kb.ArrowDown + kb.ArrowLeft)
		b.enter()
		b.write("Never saved")
		b.press(kb.Escape + kb.ArrowUp)
		b.enter()
		b.write("Mull")
		b.click("Search")
		b.until("probe.column('Port').join() === 'Oban,Oban,Mull,Oban,Oban Bay'")
	})
	b.run("many at once", func(b *tab) {
		b.click("Select Dunlin", "Select Eider", "Edit selected", "Port > ", "Berths > ", "Leave Berths as it is", "Moored > ", "Moored > ")
		b.submit("Save")
		assert.JSONEq(b.t, `{"keys":["4","5"],"data":{"port":null,"moored":true}}`, await[string](b, "probe.writes.at(-1)"))
		b.until("probe.column('Moored').join() === '—,—,—,Yes,Yes'")
	})
	b.run("a list and a form follow changes", func(b *tab) {
		b.click("Select Eider", "Select Coot")
		app.SQL("DELETE FROM boats WHERE id = 5; INSERT INTO boats (name) VALUES ('Fulmar')")
		b.lists("1", "2", "3", "4", "6")
		b.sees("1 item selected")
		b.click("6")
		b.fill("Port", "Wick")
		app.SQL("UPDATE boats SET name = 'Gannet', port = 'Leith' WHERE id = 6")
		b.at("Gannet")
		b.until("probe.value('Name > ') === 'Gannet' && probe.value('Port > ') === 'Wick'")
		b.sees("Someone else has changed this too")
		b.click("Save", "Port: yours", "Save these choices")
		b.until("probe.idle() && !document.querySelector('dialog') && !probe.has('Save')")
		assert.JSONEq(b.t, `[{"name":"Gannet","port":"Wick"}]`, app.Stored("SELECT name, port FROM boats WHERE id = 6"))
		app.SQL("DELETE FROM boats WHERE id = 6")
		b.sees("This item has been deleted")
	})
	b.run("two editors in conflict, with no feed to warn them", func(b *tab) {
		b.until("(window.Feed = EventSource, window.EventSource = class extends EventTarget { close() {} })")
		b.open("/studio/content/boats/2")
		b.fill("Port", "Isle of Skye")
		b.fill("Berths", "4")
		kit.In(b.t).Patch("/items/boats/2", `{"port":"Isle of Mull","berths":3,"moored":true}`).OK()
		b.click("Save")
		b.sees("Someone else changed this item", "Isle of Skye", "Isle of Mull")
		b.isNotOffered("Save these choices")
		b.click("Back to editing", "Save", "Port: theirs", "Berths: yours")
		b.audit("conflict")
		b.submit("Save these choices")
		b.until("probe.value('Port > ') === 'Isle of Mull'")
		assert.JSONEq(b.t, `[{"port":"Isle of Mull","berths":4,"moored":true}]`, app.Stored("SELECT port, berths, moored FROM boats WHERE id = 2"))

		b.fill("Berths", "5")
		kit.In(b.t).Patch("/items/boats/2", `{"port":"Ayr"}`).OK()
		assert.Equal(b.t, `{"berths":5}`, b.save(), "changes to different fields need no choice")
		kit.In(b.t).Patch("/items/boats/2", `{"port":"Troon"}`).OK()
		b.click("Delete")
		b.submit("Delete")
		b.sees("it was not deleted")
		b.until("window.EventSource = Feed")
	})
	b.run("who may", func(b *tab) {
		b.choose("Who may do what", "Update")
		b.sees("kit@example.com", "Crew, held directly")
		b.open("/studio/content/boats/1")
		b.sees("kit@example.com")
		b.choose("Who may do what", "Update")
		b.sees("Admin Policy")
		b.seesNo("kit@example.com")
	})
	b.run("related items are paged and reordered", func(b *tab) {
		b.sees("1–10 of 12 items")
		b.click("Move stop 10 down")
		b.sees("11–12 of 12 items")
		b.click("Move stop 10 down")
		b.save()
		b.click("Move stop 2 up")
		assert.Equal(b.t, `{"stops":{"create":[],"update":[{"id":2,"place":1},{"id":1,"place":2}],"delete":[]}}`, b.save())
		assert.JSONEq(b.t, `[{"ids":[2,1,3,4,5,6,7,8,9,11,12,10]}]`, app.Stored("SELECT array_agg(id ORDER BY place) AS ids FROM stops"))

		b.click("Create new")
		b.fill("Note", "Fog")
		b.submit("Create")
		b.sees("Fog")
		assert.JSONEq(b.t, `[{"boat":1}]`, app.Stored("SELECT boat FROM logs WHERE note = 'Fog'"))
	})
	b.run("history", func(b *tab) {
		const coot = "SELECT * FROM boats WHERE id = 3"
		was := app.Stored(coot)
		app.SQL(`UPDATE boats SET port = 'Mull of Kintyre', seen = now(), flag = '\x01' WHERE id = 3`)
		b.open("/studio/content/boats/3")
		b.click("System")
		b.until("probe.column('Field').join() === 'Port,Seen,Flag' && probe.column('Before')[0] === 'Mull' && probe.column('After')[0] === 'Mull of Kintyre'")
		b.audit("history")
		b.click("Undo this change")
		b.submit("Revert")
		assert.Equal(b.t, was, app.Stored(coot))
		b.click("System", "Revert to this version")
		b.submit("Revert")
		b.until("probe.value('Port > ') === 'Mull of Kintyre'")

		was = app.Stored(coot)
		b.click("Delete")
		b.submit("Delete")
		b.click("History")
		b.at("Activity")
		b.until("document.querySelector('.row-link').click() ?? true")
		b.click("Restore this item")
		b.submit("Restore")
		b.at("Coot")
		assert.Equal(b.t, was, app.Stored(coot))
	})
	b.run("a page does not wait for its count", func(b *tab) {
		b.until("probe.hold('limit=1(&|$)') ?? true")
		b.open("/studio/content/logs")
		b.sees("1–25")
		b.seesNo("of 31")
		b.until("probe.release() ?? true")
		b.sees("1–25 of 31 items")
	})
}
