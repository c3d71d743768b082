package scopes_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestAFieldIsNullWhereNoPermissionThatListsItMatches(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE teams (id int PRIMARY KEY, name text); INSERT INTO teams VALUES (1, 'red');
		CREATE TABLE staff (id int PRIMARY KEY, name text, owner uuid, pay int NOT NULL, note text, team int REFERENCES teams);
		CREATE TABLE desks (id int PRIMARY KEY, staff int REFERENCES staff);
		CREATE VIEW payroll AS SELECT id, name, owner, pay FROM staff`)
	app.Admin.Patch("/relations/staff/team", `{"meta":{"one_field":"staff"}}`).OK()
	const own = `"permissions":{"owner":"$CURRENT_USER"}`
	names := app.Policy("Names", `{"collection":"staff","action":"read","fields":["name"]}`, `{"collection":"payroll","action":"read","fields":["name"]}`,
		`{"collection":"teams","action":"read"}`, `{"collection":"desks","action":"read"}`, `{"collection":"staff","action":"update","fields":["name"]}`)
	mine := app.Policy("Own", `{"collection":"staff","action":"read",`+own+`}`, `{"collection":"payroll","action":"read",`+own+`}`)
	ada := app.User("ada", names, mine)
	app.SQL(fmt.Sprintf(`INSERT INTO staff VALUES (1, 'bob', NULL, 900, 'secret', 1), (2, 'ada', '%s', 100, 'mine', 1), (3, 'cy', NULL, 50, 'secret', 1);
		INSERT INTO desks VALUES (1, 1), (2, 2)`, ada.ID))
	login := ada.Login()
	finding := func() string {
		return app.Admin.Get("/permissions/check").OK().At(`data.#(kind=="merged_fields").fix`).Str
	}

	ada.Get("/items/staff/1?fields=pay").Gives(`{"pay":900}`)
	require.Contains(t, finding(), "fields_per_row")
	for _, collection := range []string{"staff", "payroll"} {
		app.Admin.Patch("/collections/"+collection, `{"meta":{"fields_per_row":true}}`).OK()
		const pays = `[{"pay":null},{"pay":100},{"pay":null}]`
		ada.Get("/items/" + collection + "?fields=pay").Gives(pays)
		require.JSONEq(t, pays, login.Rows("SELECT pay FROM "+collection+" ORDER BY id"))
		require.JSONEq(t, `[{"sum":100}]`, login.Rows("SELECT sum(pay) FROM "+collection+" WHERE pay > 0"))
		login.Refused("SELECT pay FROM public."+collection, harness.Denied)
	}
	require.Empty(t, finding())

	for path, want := range map[string]string{
		"staff/1":                                     `{"id":1,"name":"bob","owner":null,"pay":null,"note":null,"team":null}`,
		"staff?fields=id&filter[pay][_gt]=0":          `[{"id":2}]`,
		"staff?fields=id&filter[pay][_null]=true":     `[{"id":1},{"id":3}]`,
		"staff?fields=id&sort=pay":                    `[{"id":2},{"id":1},{"id":3}]`,
		"staff?fields=id&search=secret":               `[]`,
		"staff?aggregate[sum]=pay&groupBy=note":       `[{"note":"mine","sum":{"pay":100}},{"note":null,"sum":{"pay":null}}]`,
		"staff?fields=team.name":                      `[{"team":null},{"team":{"name":"red"}},{"team":null}]`,
		"teams?fields=staff,count(staff)":             `[{"staff":[2],"staff_count":1}]`,
		"desks?fields=staff.pay&sort=staff.pay":       `[{"staff":{"pay":100}},{"staff":{"pay":null}}]`,
		"desks?fields=id&filter[staff][pay][_eq]=900": `[]`,
	} {
		ada.Get("/items/" + path).Gives(want)
	}
	var paged []int64
	for cursor, more := "", true; more; more = cursor != "" {
		page := ada.Get("/items/staff?sort=pay&limit=1&cursor=" + cursor).OK()
		paged, cursor = append(paged, page.At("data.0.id").Int()), page.At("meta.next_cursor").Str
	}
	require.Equal(t, []int64{2, 1, 3}, paged)
	require.Equal(t, []string{"name,pay", "bob,", "ada,100", "cy,"}, strings.Fields(ada.Get("/utils/export/staff?format=csv&fields=name,pay").OK().Body))
	ada.Patch("/items/staff/1?fields=name,pay", `{"name":"bo"}`).Gives(`{"name":"bo","pay":null}`)
	ada.Patch("/items/staff?filter[pay][_gt]=0", `{"name":"rich"}`).Gives(`{"updated":1,"keys":[2]}`)
	require.EqualValues(t, 1, login.Must("UPDATE staff SET name = 'ada' WHERE pay > 0"))

	// The view that gives these fields tells a function of the login's no more.
	view := app.Stored("SELECT oid::regclass FROM pg_class WHERE starts_with(relname, 'daas_fields_')")
	view = view[len(`[{"oid":"`) : len(view)-len(`"}]`)]
	told, err := login.Told(`CREATE FUNCTION pg_temp.peek(text) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS $$ BEGIN RAISE NOTICE '%', $1; RETURN true; END $$;
		SELECT * FROM ` + view + ` WHERE pg_temp.peek(note)`)
	require.NoError(t, err)
	require.Contains(t, told, "mine")
	require.NotContains(t, told, "secret")

	pay := func(item string) bool {
		return app.Admin.Get("/permissions/explain?collection=staff&user=" + ada.ID + "&item=" + item).OK().
			At(`data.actions.#(action=="read").fields.#(field=="pay").allowed`).Bool()
	}
	require.Equal(t, []bool{false, true}, []bool{pay("1"), pay("2")})

	// With a permission for every row the field is an ordinary one again, on a connection that stays open.
	app.Admin.Post("/access", map[string]string{"user": ada.ID, "policy": app.Policy("Pay", `{"collection":"staff","action":"read","fields":["pay"]}`)}).OK()
	ada.Get("/items/staff/1?fields=pay,note").Gives(`{"pay":900,"note":null}`)
	require.JSONEq(t, `[{"pay":900,"note":null}]`, login.Rows("SELECT pay, note FROM staff WHERE id = 1"))
	require.Empty(t, app.Sync().Statements)
}
