package unruly_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const printPlans = `SET client_min_messages = debug5; SET debug_print_plan = on; SET debug_print_parse = on; SET debug_print_rewritten = on;
	SET plpgsql.print_strict_params = on; SET plan_cache_mode = force_custom_plan; SET debug_pretty_print = off`

func TestNoMessageHoldsAHiddenValue(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, posts+`
		ALTER TABLE posts ADD maker text; UPDATE posts SET maker = 'HIDDEN-maker';
		CREATE TABLE staff (id int PRIMARY KEY, name text NOT NULL CHECK (name <> 'bad'), pay text, UNIQUE (name, pay));
		INSERT INTO staff VALUES (1, 'ann', 'HIDDEN-pay'), (2, 'bob', 'HIDDEN-pay');
		CREATE FUNCTION cast_pay() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN RAISE NOTICE '%', NEW; IF NEW.name = 'cast' THEN PERFORM NEW.pay::int; END IF; RETURN NEW; END $$;
		CREATE TRIGGER cast_pay BEFORE UPDATE ON staff FOR EACH ROW EXECUTE FUNCTION cast_pay();
		CREATE VIEW people AS TABLE staff`)
	app.SQL(`ALTER TABLE daas_users ADD CHECK (title <> 'bad')`)
	app.SQL(`INSERT INTO daas.fields VALUES ('posts', 'maker', '{"special":["user-created"]}')`)
	ada := app.User("ada", app.Policy("Titles", readTitles, drafts,
		`{"collection":"posts","action":"update","fields":["title","maker"],"validation":{"secret":{"_nnull":true}}}`,
		`{"collection":"people","action":"read","fields":["name"]}`, `{"collection":"people","action":"update","fields":["name"]}`,
		`{"collection":"posts","action":"share","fields":["title"]}`,
		`{"collection":"daas_users","action":"read","fields":["status"]}`, `{"collection":"daas_users","action":"update","fields":["status"]}`))
	bob := app.User("bob")
	app.SQL(`UPDATE daas_users SET password = '$2b$HIDDEN' WHERE email <> 'admin@example.com'`)
	login := ada.Login()

	// The test can see a value in a plan.
	told, _ := login.Told(printPlans + "; SELECT 'HID' || 'DEN'::text LIMIT 0")
	require.Contains(t, told, hidden)

	for statement, state := range map[string]string{
		"UPDATE posts SET title = title":                                        "",
		"UPDATE public.posts SET maker = NULL":                                  "",
		"UPDATE daas_users SET status = 'draft' WHERE id = '" + bob.ID + "'":    "",
		"UPDATE people SET name = 'amy' WHERE id = 1":                           "",
		"INSERT INTO daas_shares (collection, item) VALUES ('posts', '1')":      "",
		`SELECT daas.update_me('{"title":"fine"}')`:                             "",
		`SELECT daas.update_me('{"title":"bad"}')`:                              "23514",
		"UPDATE people SET name = NULL":                                         "23502",
		"UPDATE people SET name = 'bad'":                                        "23514",
		"UPDATE people SET name = 'bob' WHERE id = 1":                           "23505",
		"UPDATE people SET name = 'cast'":                                       "22P02",
		"INSERT INTO public.posts (id, title, status) VALUES (1, 'a', 'draft')": "23505",
	} {
		told, err := login.Told("BEGIN; " + statement)
		require.NotContains(t, told, hidden, statement)
		if state == "" {
			require.NoError(t, err, statement)
		} else {
			require.ErrorContains(t, err, state, statement)
		}
		login.Must("ROLLBACK")
	}
	require.Equal(t, "name", ada.Patch("/items/people/1", `{"name":null}`).Refused(400, "NOT_NULL_VIOLATION").Field())
}

func TestCheckNamesAKeyActionThatShowsARow(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts+`
		CREATE TABLE parts (id int PRIMARY KEY, post int REFERENCES posts ON DELETE CASCADE);
		CREATE TABLE pay (post int REFERENCES posts ON DELETE SET NULL CHECK (post IS NOT NULL), part int NOT NULL REFERENCES parts ON DELETE SET NULL);
		CREATE TABLE harmless (post int REFERENCES posts ON DELETE SET NULL, note int NOT NULL REFERENCES notes ON DELETE SET NULL)`)
	found := func() []gjson.Result {
		return app.Admin.Get("/permissions/check").OK().At(`data.#(kind=="foreign_key_action")#.message`).Array()
	}
	require.Empty(t, found())
	app.Policy("Deletes", deletes)
	require.Len(t, found(), 2)
	require.Contains(t, found()[0].Str, "pay_part_fkey")
	require.Contains(t, found()[1].Str, "pay_post_check")
}

// Every SECURITY DEFINER function, written or generated, has the safe settings, and logins can run only these.
var forLogins = `["daas.is_login", "daas.login_scope", "daas.login_user_id", "daas.me", "daas.my_policies", "daas.my_roles",
	"daas.policy_ids", "daas.role_ids", "daas.shared_item", "daas.update_me"]`

func TestEveryFunctionOfTheOwnersIsSafe(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, posts+"ALTER TABLE posts ADD made timestamptz; CREATE VIEW titles AS SELECT id, title FROM posts")
	app.Admin.Patch("/fields/posts/made", `{"meta":{"special":["date-created"]}}`).OK()
	app.Admin.Patch("/fields/posts/title", `{"meta":{"required":true}}`).OK()
	app.Policy("Some", drafts, editDrafts, `{"collection":"posts","action":"share"}`, `{"collection":"titles","action":"delete"}`)
	admin := app.UserWith(map[string]any{"role": adminRole}).Login()
	const definers = "SELECT oid::regproc::text FROM pg_proc WHERE prosecdef AND oid >= 16384"
	list := func(condition string) string {
		return value(app, "to_json(ARRAY("+definers+" AND "+condition+" ORDER BY 1))")
	}

	require.Contains(t, list("true"), "daas_rules.create_")
	require.Equal(t, "[]", list(`NOT coalesce(proconfig, '{}') @> '{"search_path=pg_catalog, pg_temp", client_min_messages=error, debug_print_plan=off}'`))
	// Any application's write calls this one, in a trigger's condition. It speaks only of the caller's own session.
	require.Equal(t, `["daas.is_login"]`, list("has_function_privilege('public', oid, 'EXECUTE')"))
	require.JSONEq(t, forLogins, list("has_function_privilege('"+name(admin)+"', oid, 'EXECUTE')"))
}
