package transfer

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// realFile reads one of the open-data files that lie beside the project.
func realFile(t *testing.T, name string) string {
	content, err := os.ReadFile(filepath.Join(harness.Root(), "..", "shared", "files", name))
	if os.IsNotExist(err) {
		pgtest.Missing(t, "the real files in ../shared/files")
	}
	require.NoError(t, err)
	return string(content)
}

// fieldsOf lists a collection's fields as "name type".
func fieldsOf(c *harness.Client, collection string) string {
	var fields []string
	for _, f := range c.Get("/fields/" + collection).OK().At("data").Array() {
		fields = append(fields, f.Get("field").String()+" "+f.Get("type").String())
	}
	return strings.Join(fields, ", ")
}

func TestCreateFromFile(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	comesBackFromAWorkbook := func(t *testing.T, collection string, n int) {
		admin := app.Admin.In(t)
		book := admin.Get("/utils/export/" + collection + "?format=xlsx").OK()
		assert.Equal(t, "attachment; filename="+collection+".xlsx", book.Header.Get("Content-Disposition"))
		admin.Post("/utils/import/"+collection+"_again?create=true", book.Body).Gives(counts(n, 0, 0))
		assert.Equal(t, fieldsOf(admin, collection), fieldsOf(admin, collection+"_again"))
		assert.Equal(t, app.Stored("TABLE "+collection+" ORDER BY id"), app.Stored("TABLE "+collection+"_again ORDER BY id"))
		admin.Post("/items/"+collection+"_again?fields=id", "{}").Gives(fmt.Sprintf(`{"id":%d}`, n+1))
	}

	t.Run("penguins", func(t *testing.T) {
		admin, content := app.Admin.In(t), realFile(t, "penguins_raw.csv")
		importCSV(admin, "penguins?create=true", content).Gives(counts(344, 0, 0))
		assert.Equal(t, "id integer, study_name string, sample_number integer, species string, region string, island string, stage string, "+
			"individual_id string, clutch_completion boolean, date_egg date, culmen_length_mm decimal, culmen_depth_mm decimal, "+
			"flipper_length_mm integer, body_mass_g integer, sex string, delta_15_n_o_oo decimal, delta_13_c_o_oo decimal, comments string",
			fieldsOf(admin, "penguins"))
		assert.Equal(t, "Body Mass (g)", admin.Get("/fields/penguins/body_mass_g").At("data.meta.label").String())
		admin.Get("/items/penguins?fields=stage,clutch_completion,date_egg,culmen_length_mm,body_mass_g,delta_13_c_o_oo&filter[id][_in]=2,4").Gives(`[
			{"stage":"Adult, 1 Egg Stage","clutch_completion":true,"date_egg":"2007-11-11","culmen_length_mm":39.5,"body_mass_g":3800,"delta_13_c_o_oo":-24.69454},
			{"stage":"Adult, 1 Egg Stage","clutch_completion":true,"date_egg":"2007-11-16","culmen_length_mm":null,"body_mass_g":null,"delta_13_c_o_oo":null}]`)
		assert.JSONEq(t, `[{"count":342,"sum":1437000}]`, app.Stored("SELECT count(body_mass_g), sum(body_mass_g) FROM penguins"))
		importCSV(admin, "penguins?dry_run=true", content).Gives(counts(344, 0, 0))
		comesBackFromAWorkbook(t, "penguins", 344)
	})

	t.Run("supermarket sales", func(t *testing.T) {
		admin, book := app.Admin.In(t), file("sales.xlsx", "", realFile(t, "supermarket_sales.xlsx"))
		answer := sendForm(admin, "POST", "/utils/import/sales", book, text("create", "true")).Gives(counts(352, 0, 0))
		assert.JSONEq(t, `["xlsx","January",["February","March"]]`, answer.At("[meta.format,meta.sheet,meta.other_sheets]").Raw)
		assert.Equal(t, "id integer, invoice_id string, branch string, city string, customer_type string, gender string, product_line string, "+
			"unit_price decimal, quantity integer, tax_5 decimal, total decimal, date date, time time, payment string, cogs decimal, "+
			"gross_income decimal, rating decimal", fieldsOf(admin, "sales"))
		assert.Equal(t, `[{"unit_price":36.36,"quantity":2,"tax_5":3.636,"total":76.356,"date":"2019-01-21","time":"10:00:00"}]`,
			app.Stored("SELECT unit_price, quantity, tax_5, total, date, time FROM sales WHERE id = 1"))
		// The other months have a column more.
		refusedAt(t, sendForm(admin, "POST", "/utils/import/sales?sheet=February", book), "INVALID_PAYLOAD", 1, "gross margin percentage")
		sendForm(admin, "POST", "/utils/import/sales?sheet=February&onUnknown=ignore", book).Gives(counts(303, 0, 0))
		sendForm(admin, "POST", "/utils/import/sales?sheet=March&onUnknown=ignore", book).Gives(counts(345, 0, 0))
		assert.JSONEq(t, `[{"count":1000,"sum":322966.749}]`, app.Stored("SELECT count(DISTINCT invoice_id), sum(total) FROM sales"))
		comesBackFromAWorkbook(t, "sales", 1000)
	})

	t.Run("a dry run shows it, and a failure leaves none", func(t *testing.T) {
		admin := app.Admin.In(t)
		const towns = "Zip code,Founded\n0150,1048\n"
		answer := importCSV(admin, "towns?create=true&dry_run=true", towns).Gives(counts(1, 0, 0))
		assert.JSONEq(t, `[["id","zip_code","founded"],["integer","string","integer"],["Zip code","Founded"],[{"row":2,"item":{"zip_code":"0150","founded":1048}}]]`,
			answer.At("[meta.collection.fields.#.field,meta.collection.fields.#.type,meta.collection.fields.#.meta.label,meta.preview]").Raw)
		refusedAt(t, importCSV(admin, "towns?create=true", "name,day\na,03/04/2026\n"), "INVALID_PAYLOAD", 2, "day")
		// Only the database finds this key too long for its index.
		refusal := importCSV(admin, `towns?create=true&types={"id":"string"}`, fmt.Sprintf("id\nx%x", noise(9000)))
		assert.EqualValues(t, 2, refusal.At("errors.0.extensions.row").Int(), refusal.String())
		assert.Contains(t, importCSV(admin, "towns", towns).Refused(404, "COLLECTION_NOT_FOUND").Message(), "create=true")
		importCSV(admin, "daas_towns?create=true", towns).Refused(400, "INVALID_PAYLOAD")
		importCSV(admin, "daas_folders?create=true", towns).Refused(409, "CONFLICT")
		user := app.User("user", app.Policy("folders", `{"collection":"daas_folders","action":"create"}`)).In(t)
		importCSV(user, "towns?create=true", towns).Refused(403, "FORBIDDEN")
		importCSV(user, "daas_folders?create=true", towns).Refused(403, "FORBIDDEN")
	})
}
