package transfer

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestIgnoredInputAndStamps(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "")
	admin := app.Admin
	ada := app.User("ada", app.Policy("files", `{"collection":"daas_files","action":"create"}`, `{"collection":"daas_files","action":"read"}`))
	const handedOver, stamps = "title,uploaded_by.email,uploaded_on\na,ada@example.com,2020-01-02\n", "fields=uploaded_by,uploaded_on"
	hers := `{"uploaded_by":"` + ada.ID + `","uploaded_on":"2020-01-02T00:00:00Z"}`

	plain := importCSV(admin, "daas_files?onduplicate=skip&limit=1&dry_run=true", "title,uploaded_on\na,2020-01-02\n").Gives(counts(1, 0, 0))
	assert.JSONEq(t, `["uploaded_on","onduplicate","limit"]`, plain.At("meta.ignored").Raw)
	assert.JSONEq(t, `["uploaded_by.email","uploaded_on"]`, importCSV(admin, "daas_files?dry_run=true", handedOver).OK().At("meta.ignored").Raw)
	importCSV(ada, "daas_files?keep_stamps=true", "title,uploaded_on\na,2020-01-02\n").Refused(403, "FORBIDDEN")
	assert.False(t, importCSV(admin, "daas_files?keep_stamps=true", handedOver).Gives(counts(1, 0, 0)).At("meta.ignored").Exists())
	admin.Get("/files?" + stamps).Gives("[" + hers + "]")

	form := []part{file("a.svg", "", "<svg/>"), text("uploaded_by", ada.ID), text("uploaded_on", "2020-01-02"), text("storage", "local")}
	sendForm(admin, "POST", "/files?keep_stamps=true&"+stamps, form...).Gives(hers)
	sendForm(ada, "POST", "/files?keep_stamps=true", form...).Refused(403, "FORBIDDEN")
	uploaded := sendForm(admin, "POST", "/files?colour=red", form...)
	assert.ElementsMatch(t, []any{"colour", "storage", "uploaded_by", "uploaded_on"}, uploaded.At("meta.ignored").Value())

	photo := upload(admin, sideways(t, 8, 8)).ID()
	for path, want := range map[string]string{
		"/utils/export/daas_files?format=csv&bom=true&sort=title":  "",
		"/utils/export/daas_files?bom=true&filters[title]=a":       "bom, filters",
		"/assets/" + photo + "?width=4&download&key=system-medium": "key",
		"/assets/" + uploaded.ID() + "?width=4":                    "width",
	} {
		assert.Equal(t, want, admin.Get(path).OK().Header.Get("X-Ignored"), path)
	}
	assert.Empty(t, admin.Post("/utils/export/daas_files", `{"format":"csv","query":{"limit":1}}`).OK().Header.Get("X-Ignored"))
}
