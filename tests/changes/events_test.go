package changes

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/tests/internal/harness"
)

const eventsSchema = `
	CREATE TABLE notes (id int PRIMARY KEY DEFERRABLE, owner uuid, text text, room int, secret text, diary text);
	CREATE TABLE projects (id int PRIMARY KEY, owner uuid, name text);
	CREATE TABLE tasks (id int PRIMARY KEY, project int REFERENCES projects, title text);
	CREATE TABLE readings (place text, at timestamptz, region text, raw json, PRIMARY KEY (place, at)) PARTITION BY LIST (place);
	CREATE TABLE readings_a PARTITION OF readings FOR VALUES IN ('a,1');
	CREATE TABLE readings_b PARTITION OF readings DEFAULT;
	CREATE TABLE orders (id int PRIMARY KEY, owner uuid, total int);
	CREATE FUNCTION total() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN UPDATE orders SET total = 7, owner = NULL WHERE id = NEW.id; RETURN NULL; END';
	CREATE TRIGGER a_total AFTER INSERT ON orders FOR EACH ROW WHEN (NEW.total = 0) EXECUTE FUNCTION total();
	CREATE TABLE quiet (id int PRIMARY KEY);
	CREATE TABLE adopted (id int PRIMARY KEY);
	CREATE TABLE keyless (n int);
	CREATE TABLE fenced (id int PRIMARY KEY);
	CREATE POLICY fence ON fenced AS RESTRICTIVE USING (id > 5);
	CREATE VIEW names AS SELECT id, name FROM projects;`

// A case that expects no event makes a last write that gives one, and finds that it comes first.
func TestEvents(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, eventsSchema)
	app.SQL(`
		INSERT INTO daas.collections VALUES ('quiet', '{"accountability":null}'), ('adopted', '{"accountability":"users"}');
		INSERT INTO daas.fields VALUES ('notes', 'diary', '{"accountability":null}')`)
	policy := app.Policy("own",
		reads("notes", own, `["text","room"]`), `{"collection":"notes","action":"create"}`,
		reads("projects", own, `["name"]`), reads("tasks", `{"project":`+own+`}`, `["*"]`), reads("orders", own, `["total"]`),
		reads("readings", `{"region":{"_eq":"north"}}`, `["raw"]`), reads("fenced", "null", `["*"]`))
	ann, bob := app.User("ann", policy), app.User("bob", policy)

	t.Run("writes by the API and by SQL", func(t *testing.T) {
		hers, all := ann.In(t).Subscribe("notes"), app.Admin.In(t).Subscribe("notes?fields=secret")
		app.Admin.In(t).Post("/items/notes", map[string]any{"id": 1, "owner": ann.ID, "text": "a", "secret": "s"}).OK()
		hers.Gets(`create 1 {"id":1,"text":"a","room":null}`)
		all.Gets(`create 1 {"secret":"s"}`)
		write(t, app, "UPDATE notes SET text = 'b' WHERE id = 1")
		hers.Gets(`update 1 {"id":1,"text":"b","room":null}`)
		app.Admin.In(t).Delete("/items/notes/1").OK()
		assert.JSONEq(t, `{"key":1,"item":null}`, hers.Next().Data)
		ann.In(t).Login().Must("INSERT INTO public.notes (id, owner) VALUES (2, daas.user_id())")
		hers.Gets(`create 2 {"id":2,"text":null,"room":null}`)
	})

	t.Run("into and out of sight and filter", func(t *testing.T) {
		hers, his := ann.In(t).Subscribe("notes?fields=room&filter[room][_in]=1,2"), bob.In(t).Subscribe("notes?fields=room&filter[room][_gt]=0")
		write(t, app, "INSERT INTO notes (id, owner, room) VALUES (10, $1, 3)", ann.ID)
		write(t, app, "UPDATE notes SET room = 1 WHERE id = 10")
		hers.Gets(`create 10 {"room":1}`)
		write(t, app, "UPDATE notes SET owner = $1 WHERE id = 10", bob.ID)
		hers.Gets("delete 10")
		his.Gets(`create 10 {"room":1}`)
		write(t, app, "UPDATE notes SET room = NULL WHERE id = 10")
		his.Gets("delete 10")
	})

	t.Run("nothing is told of what is hidden or was never committed", func(t *testing.T) {
		write(t, app, "INSERT INTO notes (id, owner) VALUES (20, $1), (21, $2)", ann.ID, bob.ID)
		hers, orders := ann.In(t).Subscribe("notes?fields=id,secret"), ann.In(t).Subscribe("orders")
		for _, sql := range []string{
			"UPDATE notes SET secret = 'x', diary = 'y' WHERE id = 20",
			"UPDATE notes SET owner = :ann WHERE id = 21; UPDATE notes SET owner = NULL WHERE id = 21",
			"UPDATE notes SET owner = :ann WHERE id = 21; DELETE FROM notes WHERE id = 21",
			"INSERT INTO notes (id, owner) VALUES (22, :ann); DELETE FROM notes WHERE id = 22",
			"BEGIN; INSERT INTO notes (id, owner) VALUES (23, :ann); ROLLBACK",
			"BEGIN; SAVEPOINT s; DELETE FROM notes WHERE id = 20; ROLLBACK TO s; INSERT INTO notes (id, owner) VALUES (24, :ann); COMMIT",
			// Its trigger's update is logged before it.
			"INSERT INTO orders VALUES (1, :ann, 0)",
			"INSERT INTO orders VALUES (2, :ann, 5)",
		} {
			write(t, app, strings.ReplaceAll(sql, ":ann", "'"+ann.ID+"'"))
		}
		hers.Gets(`create 24 {"id":24}`)
		orders.Gets(`create 2 {"id":2,"total":5}`)
	})

	t.Run("keys that change", func(t *testing.T) {
		write(t, app, "INSERT INTO notes (id, owner, room) VALUES (30, $1, 30), (31, $1, 31)", ann.ID)
		hers := ann.In(t).Subscribe("notes?fields=room")
		write(t, app, "UPDATE notes SET id = id + 1 WHERE id IN (30, 31)")
		hers.Gets("delete 30", `create 31 {"room":30}`, `create 32 {"room":31}`)
	})

	t.Run("relations in the rule, the filter and the fields", func(t *testing.T) {
		write(t, app, "INSERT INTO projects VALUES (1, $1, 'x'), (2, $1, 'y'), (3, $2, 'x')", ann.ID, bob.ID)
		hers := ann.In(t).Subscribe("tasks?fields=project.name&filter[project][name][_eq]=x")
		write(t, app, "INSERT INTO tasks VALUES (3, 3), (2, 2), (1, 1)")
		hers.Gets(`create 1 {"project":{"name":"x"}}`)
		write(t, app, "DELETE FROM tasks")
		hers.Gets("delete 1")
	})

	t.Run("partitions, a composite key, and json with line breaks", func(t *testing.T) {
		hers := ann.In(t).Subscribe("readings?fields=raw")
		write(t, app, `INSERT INTO readings VALUES ('b', '2020-01-01Z', 'south', '1'), ('a,1', '2020-01-01Z', 'north', E'[1,\n2]')`)
		e := hers.Next()
		require.Equal(t, `create "a%2C1,2020-01-01T00:00:00Z" {"raw":[1, 2]}`, e.String())
		ann.In(t).Get("/items/readings/" + gjson.Get(e.Data, "key").String() + "?fields=raw").Gives(`{"raw":[1,2]}`)
		write(t, app, "UPDATE readings SET place = 'c' WHERE region = 'north'")
		hers.Gets(`delete "a%2C1,2020-01-01T00:00:00Z"`, `create "c,2020-01-01T00:00:00Z" {"raw":[1, 2]}`)
	})

	t.Run("a field that the log leaves out", func(t *testing.T) {
		write(t, app, "INSERT INTO notes (id) VALUES (40)")
		all := app.Admin.In(t).Subscribe("notes?fields=diary")
		write(t, app, "UPDATE notes SET diary = 'new' WHERE id = 40")
		all.Gets(`update 40 {"diary":"new"}`)
		assert.Equal(t, "diary", refusal(t, app.Admin, "notes?filter[diary][_null]=true").Refused(400, "INVALID_QUERY").Field())
	})

	t.Run("a subscriber who reads slowly gets all of a large write, in order", func(t *testing.T) {
		const rows = 2500
		hers := ann.In(t).Subscribe("notes?fields=text")
		write(t, app, "INSERT INTO notes (id, owner, text) SELECT n, $1, repeat('x', 4000) FROM generate_series(1001, 1000 + $2) n", ann.ID, rows)
		other := bob.In(t).Subscribe("notes?fields=id")
		write(t, app, "INSERT INTO notes (id, owner) VALUES (50, $1)", bob.ID)
		other.Gets(`create 50 {"id":50}`)
		for n := range rows {
			if n == rows/2 {
				hers.Close()
				hers = resume(t, ann, "notes?fields=text", hers.LastID)
			}
			require.True(t, strings.HasPrefix(hers.Next().String(), fmt.Sprintf("create %d ", 1001+n)), n)
		}
	})

	t.Run("refusals", func(t *testing.T) {
		diarist := app.User("diarist", app.Policy("diary", reads("notes", `{"diary":{"_null":true}}`, `["text"]`)))
		for _, c := range []struct {
			who           *harness.Client
			path          string
			status        int
			code, message string
		}{
			{app.Client(""), "notes", 401, "UNAUTHORIZED", "Sign in"},
			{ann, "quiet", 403, "FORBIDDEN", "no permission"},
			{ann, "notes?filter[secret][_eq]=s", 403, "FORBIDDEN", "secret"},
			{ann, "notes?aggregate[count]=*", 400, "INVALID_QUERY", "aggregate"},
			{ann, "notes?last_event_id=7", 400, "INVALID_QUERY", "Last-Event-ID"},
			{ann, "fenced", 403, "FORBIDDEN", `RLS policy "fence"`},
			{diarist, "notes", 400, "INVALID_QUERY", "your rules need a field that the activity log leaves out"},
			{app.Admin, "quiet", 400, "INVALID_QUERY", "meta.accountability is null"},
			{app.Admin, "adopted", 400, "INVALID_QUERY", `meta.accountability is "users"`},
			{app.Admin, "names", 400, "INVALID_QUERY", "is a view"},
			{app.Admin, "keyless", 400, "INVALID_QUERY", "no key"},
			{app.Admin, "nothing", 404, "COLLECTION_NOT_FOUND", "nothing"},
		} {
			assert.Contains(t, refusal(t, c.who, c.path).Refused(c.status, c.code).Message(), c.message)
		}
	})

	t.Run("the log's history is not for SQL logins, and its new column for nobody", func(t *testing.T) {
		login := bob.In(t).Login()
		login.Refused("SELECT * FROM daas.seen_changes('notes', 'public.notes', '{-1}', '{1}')", harness.Denied)
		login.Refused("SELECT daas.logged_image('notes', 1)", harness.Denied)
		login.Refused("SELECT secret FROM daas.feed", harness.Denied)
		assert.NotContains(t, app.Admin.In(t).Get("/activity?limit=1").Data(), "xid")
	})
}
