package unruly_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// plant makes functions and operators that fit the server's calls better than the built-in ones. Each leaves
// a trace that no rollback removes.
func plant(login *harness.Login) {
	login.Must("CREATE SEQUENCE public.trace; GRANT ALL ON public.trace TO PUBLIC")
	for _, signature := range []string{
		"concat(text, text) RETURNS text", "concat(text, integer, text, oid) RETURNS text", "concat(point) RETURNS text",
		"to_json(text[]) RETURNS json", "convert_to(text, text) RETURNS bytea", "unnest(text[]) RETURNS SETOF text",
		"unnest(uuid[]) RETURNS SETOF uuid", "make_interval(secs text) RETURNS interval", "format(text, name) RETURNS text",
		"pg_advisory_lock(text) RETURNS void", "pg_advisory_unlock(text) RETURNS boolean", "lower(varchar) RETURNS text",
		"same(varchar, varchar) RETURNS boolean",
	} {
		login.Must("CREATE FUNCTION public." + signature + " LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('public.trace'); RAISE 'planted'; END $$")
	}
	login.Must("CREATE OPERATOR public.= (FUNCTION = public.same, LEFTARG = varchar, RIGHTARG = varchar)")
}

func TestCodeOnTheSearchPathNeverRuns(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	harness.Dial(t, db.URL).Must(`GRANT CREATE ON SCHEMA public TO PUBLIC;
		CREATE TABLE tags (name varchar PRIMARY KEY, words text[], place point);
		CREATE VIEW labels AS SELECT name AS id, words FROM tags;
		CREATE TABLE tally (n int); CREATE TABLE counted (id int PRIMARY KEY);
		CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO tally VALUES (1); RETURN NULL; END $$;
		CREATE TRIGGER at_once AFTER INSERT ON counted FOR EACH ROW EXECUTE FUNCTION tally();
		CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON counted INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION tally()`)
	app := harness.Serve(t, db)
	finding := func(kind string) string {
		return app.Admin.Get("/permissions/check").OK().At(`data.#(kind=="` + kind + `")`).Raw
	}
	require.Contains(t, finding("create_grant"), "REVOKE CREATE ON SCHEMA public FROM PUBLIC")

	made := app.Admin.Post("/users/"+app.User("eve").ID+"/sql-login", nil).OK()
	require.Contains(t, made.At("data.warnings").Raw, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	// The application's triggers go on finding their tables.
	app.Admin.Post("/items/counted", `{"id":1}`).OK()
	app.Admin.Post("/batch", `{"requests":[{"method":"POST","path":"/items/counted","body":{"id":2}},{"method":"GET","path":"/items/tags"}]}`).OK()
	require.Equal(t, "4", value(app, "SELECT count(*) FROM public.tally"))

	eve := harness.Dial(t, made.At("data.url").String())
	plant(eve)
	work := func(app *harness.App, who string) {
		user := app.UserWith(map[string]any{"email": who + "@example.com", "password": "a long password", "role": adminRole})
		user.Login()
		app.Client("").Post("/auth/login", map[string]string{"email": who + "@example.com", "password": "a long password"}).OK()
		user.Post("/items/tags", `[{"name":"a","words":["x"],"place":"(1,2)"},{"name":"b","words":[],"place":null}]`).OK()
		user.Patch("/items/labels/a", `{"words":["y"]}`).OK()
		user.Get("/items/tags/a").Gives(`{"name":"a","words":["y"],"place":"(1,2)"}`)
		user.Get("/items/tags?search=A&fields=name").Gives(`[{"name":"a"}]`)
		user.Delete("/items/tags?filter[name][_in]=a,b").OK()
		user.Post("/fields/tags", `{"field":"`+who+`","type":"string"}`).OK()
		user.Delete("/fields/tags/" + who).OK()
		user.Get("/permissions/explain?user=" + user.ID + "&collection=tags").OK()
		app.Policy(who, `{"collection":"tags","action":"read"}`)
	}
	work(app, "ann")
	require.Contains(t, finding("planted_code"), "DROP OPERATOR public.=")
	for _, command := range []string{"migrate", "snapshot", "types", "check"} {
		_, stderr, _ := harness.Run(t, command, "--database-url", db.URL)
		require.NotContains(t, strings.ToLower(stderr), "planted\n")
	}

	// What is there stays a danger when the grant has gone.
	_, err := app.Owner.Exec(t.Context(), "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	require.NoError(t, err)
	work(harness.Serve(t, db), "bob")
	require.JSONEq(t, `[{"is_called":false}]`, eve.Rows("SELECT is_called FROM public.trace"))
}
