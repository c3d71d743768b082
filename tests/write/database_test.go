package write

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestWhatTriggersSay(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE orders (id serial PRIMARY KEY, code text); CREATE VIEW open_orders AS SELECT * FROM orders;
		CREATE FUNCTION quota() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN RAISE 'Quota used up' USING ERRCODE = NEW.code, DETAIL = 'a secret'; END $$;
		CREATE TRIGGER quota BEFORE INSERT ON orders FOR EACH ROW EXECUTE FUNCTION quota();

		CREATE SCHEMA private; CREATE TABLE private.audit (n int); CREATE SEQUENCE numbers;
		CREATE TABLE audited (id serial PRIMARY KEY);
		CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO private.audit VALUES (1); RETURN NEW; END $$;
		CREATE TRIGGER keep_audit AFTER INSERT ON audited FOR EACH ROW EXECUTE FUNCTION note();
		CREATE FUNCTION next_number() RETURNS bigint LANGUAGE sql RETURN nextval('numbers');
		CREATE TABLE numbered (id serial PRIMARY KEY, n bigint DEFAULT next_number());

		CREATE TABLE people (id serial PRIMARY KEY, name text); CREATE TABLE cards (person int REFERENCES people, card text);
		CREATE VIEW members AS SELECT id, name, card FROM people JOIN cards ON person = id;
		CREATE FUNCTION enrol() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			INSERT INTO people (name) VALUES (NEW.name) RETURNING id INTO NEW.id; INSERT INTO cards VALUES (NEW.id, upper(NEW.card));
			RETURN NEW; END $$;
		CREATE TRIGGER enrol INSTEAD OF INSERT ON members FOR EACH ROW EXECUTE FUNCTION enrol();

		CREATE TABLE lines (what text); INSERT INTO lines VALUES ('a'), ('b');
		CREATE FUNCTION spare() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN CASE OLD.what WHEN 'a' THEN OLD END; END $$;
		CREATE TRIGGER spare BEFORE DELETE ON lines FOR EACH ROW EXECUTE FUNCTION spare();

		CREATE TABLE notes (id int PRIMARY KEY, gone boolean);
		CREATE RULE soft AS ON DELETE TO notes DO INSTEAD UPDATE notes SET gone = true WHERE id = OLD.id`)
	user := app.User("ada", app.Policy("all",
		append(all("orders", "open_orders", "audited", "numbered", "lines"), may("create", "members"), may("read", "members"))...))

	for _, caller := range []*harness.Client{app.Admin, user} {
		for state, status := range map[string]int{
			"PT402": 402, "PT404": 404, "PT200": 400, "45000": 400, "P0001": 400, "P0002": 400, "23514": 400, "23505": 409, "42501": 403,
			"42P01": 400, "57014": 400,
		} {
			for _, collection := range []string{"orders", "open_orders"} {
				answer := caller.Post("/items/"+collection, fmt.Sprintf(`{"code":%q}`, state))
				require.Equal(t, status, answer.Status, "%s: %s", state, answer)
				require.Equal(t, "Quota used up", answer.Message(), state)
				require.NotContains(t, answer.Body, "secret")
			}
		}
		require.Contains(t, caller.Post("/items/audited", "{}").Refused(403, "FORBIDDEN").Message(), `The trigger "keep_audit"`)
		require.Contains(t, caller.Post("/items/numbered", "{}").Refused(403, "FORBIDDEN").Message(), "sequence numbers")

		answer := caller.Post("/items/members?fields=name,card", `{"name":"Ann","card":"x1"}`).Gives(`{"name":"Ann","card":"X1"}`)
		require.Equal(t, 201, answer.Status)
	}
	require.EqualValues(t, 1, user.Login().Must("INSERT INTO daas_views.members (name, card) VALUES ('Bob', 'x2')"))

	answer := user.Delete("/items/lines?filter={}").Gives(`{"deleted":1,"keys":[]}`)
	require.EqualValues(t, 1, answer.At("meta.skipped").Int())

	// The rule would reach every row, whatever the filter.
	answer = app.Admin.Post("/permissions", `{"policy":"`+app.Policy("soft")+`","collection":"notes","action":"delete","permissions":{"id":1}}`)
	require.Equal(t, 400, answer.Status, answer.String())
	require.Contains(t, answer.Message(), "DO INSTEAD")
}

func startPages(t *testing.T) *harness.App {
	app := harness.Start(t, `
		CREATE TABLE pages (id serial PRIMARY KEY, title text);
		CREATE TABLE blocks (id serial PRIMARY KEY, page int REFERENCES pages, sort int NOT NULL CHECK (sort > 0), UNIQUE (page, sort));
		CREATE TABLE visits (page int REFERENCES pages, at timestamptz, PRIMARY KEY (page, at));
		INSERT INTO pages (title) VALUES ('one'); INSERT INTO blocks (page, sort) VALUES (1, 10), (1, 20), (1, 30);
		INSERT INTO visits VALUES (1, '2026-01-31 09:00Z')`)
	app.SQL(`INSERT INTO daas.relations VALUES ('blocks', 'page', '{"one_field":"blocks","sort_field":"sort","one_deselect_action":"delete"}'),
		('visits', 'page', '{"one_field":"visits","one_deselect_action":"delete"}')`)
	return app
}

func TestOrder(t *testing.T) {
	t.Parallel()
	app := startPages(t)
	user := app.User("ada", app.Policy("all", all("pages", "blocks", "visits")...))
	const page, order = "/items/pages/1?fields=blocks", "SELECT id, sort FROM blocks ORDER BY sort"

	user.Patch(page, user.Get("/items/pages/1?fields=*,blocks,visits").Data()).OK()
	holds(app, order, "(1,10) (2,20) (3,30)")
	holds(app, "SELECT count(*) FROM visits", "(1)")

	for _, move := range []struct{ body, want string }{
		{`{"item":1,"to":2}`, "(2,10) (1,20) (3,30)"}, {`{"item":3,"to":null}`, "(3,10) (2,20) (1,30)"},
		{`{"item":3,"to":1}`, "(2,10) (1,20) (3,30)"}, {`{"item":1,"to":1}`, "(2,10) (1,20) (3,30)"},
	} {
		user.Post("/utils/sort/blocks", move.body).OK()
		holds(app, order, move.want)
	}
	user.Post("/utils/sort/blocks", `{"item":1,"to":9}`).Refused(404, "NOT_FOUND")
	user.Post("/utils/sort/blocks", `{"item":1}`).Refused(400, "INVALID_PAYLOAD")
	user.Post("/utils/sort/pages", `{"item":1,"to":null}`).Refused(400, "INVALID_QUERY")
	app.User("bob", app.Policy("reads", may("read", "blocks"))).Post("/utils/sort/blocks", `{"item":3,"to":null}`).Refused(403, "FORBIDDEN")

	for _, save := range []struct{ blocks, want string }{
		{"[3,1,2]", "(3,1) (1,2) (2,3)"}, {"[2,1,3]", "(2,1) (1,2) (3,3)"},
		{`{"update":[{"id":2,"sort":2},{"id":1,"sort":1}]}`, "(1,1) (2,2) (3,3)"}, {"[{},2,1]", "(4,1) (2,2) (1,3)"},
	} {
		user.Patch(page, `{"blocks":`+save.blocks+"}").OK()
		holds(app, order, save.want)
		user.Patch(page, user.Get(page).Data()).OK()
		holds(app, order, save.want)
	}

	// Numbers that repeat are counted anew.
	app.SQL("UPDATE blocks SET page = NULL, sort = 5")
	user.Post("/utils/sort/blocks", `{"item":1,"to":2}`).OK()
	holds(app, order, "(2,1) (1,2) (4,3)")
}

func TestRequiredToMany(t *testing.T) {
	t.Parallel()
	app := startPages(t)
	app.SQL("INSERT INTO pages (title) VALUES ('empty')")
	admin := app.Admin
	admin.Patch("/fields/pages/blocks", `{"meta":{"required":true}}`).OK()
	for _, answer := range []*harness.Response{
		admin.Post("/items/pages", `{"blocks":[]}`), admin.Post("/items/pages", `{"title":"x"}`), admin.Post("/items/pages", `{"blocks":{"create":[]}}`),
		admin.Patch("/items/pages/1", `{"blocks":null}`), admin.Patch("/items/pages/1", `{"blocks":{"delete":[1,2,3]}}`),
	} {
		require.Equal(t, "blocks", answer.Refused(400, "FAILED_VALIDATION").Field())
	}
	holds(app, "SELECT (SELECT count(*) FROM pages), count(*) FROM blocks", "(2,3)")
	admin.Post("/items/pages", `{"blocks":[{}]}`).OK()
	admin.Post("/items/blocks", `{"sort":1,"page":{"title":"made for it"}}`).OK()
	admin.Patch("/items/pages/1", `{"blocks":{"delete":[1,2]}}`).OK()
	admin.Patch("/items/pages/2", `{"title":"still empty","blocks":[]}`).OK()
}

func TestImportByANaturalKey(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE stock (id serial PRIMARY KEY, shop int, sku text, count int, UNIQUE (shop, sku));
		INSERT INTO stock (shop, sku, count) VALUES (1, 'a', 1), (2, 'a', 2)`)
	user := app.User("ada", app.Policy("counts", may("read", "stock"), may("create", "stock"), may("update", "stock", `"fields":["count"]`)))
	user.With("Content-Type", "text/csv").Post("/utils/import/stock?onDuplicate=update", "shop,sku,count\n2,a,20\n2,b,30\n").
		Gives(`{"created":1,"updated":1,"skipped":0}`)
	holds(app, "SELECT shop, sku, count FROM stock ORDER BY id", "(1,a,1) (2,a,20) (2,b,30)")
}

func TestAnUnchangedValueIsNoWrite(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE posts (id int PRIMARY KEY, title text, status text, secret text, size int GENERATED ALWAYS AS (length(title)) STORED, extra json);
		INSERT INTO posts (id, title, status, secret, extra) VALUES (1, 'one', 'draft', 'x', '{"b": 1.50, "a": 1}')`)
	user := app.User("ada", app.Policy("titles",
		may("read", "posts", `"fields":["id","title","status","size","extra"]`), may("update", "posts", `"fields":["title"]`)))

	user.Patch("/items/posts/1?fields=size", `{"id":1,"title":"three","status":"draft","size":3,"extra":{"a":1,"b":1.5}}`).Gives(`{"size":5}`)
	app.Admin.Patch("/items/posts/1?fields=size", `{"title":"four","size":5}`).Gives(`{"size":4}`)
	app.Admin.Patch("/items/posts/1", `{"title":"x","size":9}`).Refused(400, "INVALID_PAYLOAD")
	user.Patch("/items/posts/1", `{"id":1,"status":"published"}`).Refused(403, "FORBIDDEN")
	// A right guess at a hidden value fares as a wrong one does.
	require.Equal(t, user.Patch("/items/posts/1", `{"id":1,"secret":"y"}`).Body, user.Patch("/items/posts/1", `{"id":1,"secret":"x"}`).Refused(403, "FORBIDDEN").Body)
	holds(app, "SELECT title, status, extra::text LIKE '%1.50%' FROM posts", "(four,draft,t)")
}

func TestKeepStamps(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE posts (id int PRIMARY KEY, title text, maker uuid, made date, changed date)")
	app.SQL(`INSERT INTO daas.fields VALUES ('posts', 'maker', '{"special":["user-created"]}'),
		('posts', 'made', '{"special":["date-created"]}'), ('posts', 'changed', '{"special":["date-updated"]}')`)
	policy := app.Policy("all", all("posts")...)
	ada, bob, boss := app.User("ada", policy), app.User("bob", policy), app.User("boss", adminPolicy)
	const makers = "SELECT p.id, split_part(email, '@', 1) FROM posts p JOIN daas_users u ON u.id = maker ORDER BY 1"
	toBob := `{"maker":"` + bob.ID + `"}`
	ada.Post("/items/posts", `[{"id":1},{"id":2},{"id":3}]`).OK()

	for _, caller := range []*harness.Client{boss, ada} {
		require.JSONEq(t, `["maker"]`, caller.Patch("/items/posts/1", toBob).OK().At("meta.ignored").Raw)
		require.False(t, caller.Patch("/items/posts/1", caller.Get("/items/posts/1").Data()).OK().At("meta").Exists())
	}
	ada.Patch("/items/posts/1?keep_stamps=true", toBob).Refused(403, "FORBIDDEN")
	handOver := "SET daas.keep_stamps = on"
	login := ada.Login()
	login.Must(handOver)
	login.Must("UPDATE posts SET maker = '" + bob.ID + "'")
	holds(app, makers, "(1,ada) (2,ada) (3,ada)")

	require.False(t, boss.Patch("/items/posts/1?keep_stamps=true", toBob).OK().At("meta").Exists())
	boss.Post("/batch", `{"requests":[{"method":"PATCH","path":"/items/posts/1?keep_stamps=true","body":{"title":"x"}},
		{"method":"PATCH","path":"/items/posts/2","body":`+toBob+`}]}`).OK()
	login = boss.Login()
	login.Must(handOver)
	login.Must("UPDATE posts SET maker = '" + bob.ID + "' WHERE id = 3")
	holds(app, makers, "(1,bob) (2,ada) (3,bob)")

	const old = `{"made":"2001-01-01","changed":"2002-02-02"}`
	boss.Post("/items/posts?keep_stamps=true&fields=made,changed", `{"id":4,`+old[1:]).Gives(old)
	boss.Patch("/items/posts/4?keep_stamps=true&fields=made,changed", `{"id":4,"title":"x",`+old[1:]).Gives(old)
	require.NotEqual(t, "2002-02-02", boss.Patch("/items/posts/4?keep_stamps=true", toBob).OK().At("data.changed").String())
}
