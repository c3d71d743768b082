package read

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/tests/internal/harness"
)

func (l *large) accounts(t *testing.T) {
	l.Admin.In(t).Patch("/relations/lines/order", `{"meta":{"one_field":"lines"}}`).OK()
	policy := l.Policy("Own", reading("orders", `{"account":{"owner":"$CURRENT_USER"}}`),
		reading("lines", `{"order":{"account":{"owner":"$CURRENT_USER"}}}`))
	big, small := newReader(l.User("big", policy).In(t)), newReader(l.User("small", policy).In(t))
	l.SQL(fmt.Sprintf("UPDATE accounts SET owner = CASE id WHEN 1 THEN '%s'::uuid ELSE '%s' END WHERE id IN (1, 3)", big.ID, small.ID))

	// Gathering the large account's keys reads all of orders, which is over 1,000 pages.
	for _, c := range []struct {
		user      reader
		path, sql string
		most      int64
	}{
		{big, "lines/1", "", 30},
		{big, "lines?count=none", "lines ORDER BY id LIMIT 25", 500},
		{big, "orders?count=none&fields=id,lines.id", "orders ORDER BY id LIMIT 25", 700},
		{big, "lines?filter[order]=7", `lines WHERE "order" = 7 ORDER BY id`, 50},
		{big, "lines?count=exact", "lines ORDER BY id LIMIT 25", 150_000},
		{small, "lines/3", "", 50},
		{small, "lines", "lines ORDER BY id LIMIT 25", 300},
		{small, "lines?count=exact", "lines ORDER BY id LIMIT 25", 300},
	} {
		answer, pages := l.cost(t, c.user.Client, "/items/"+c.path)
		assert.Less(t, pages, c.most, c.path)
		if c.sql != "" {
			assert.Equal(t, c.user.ids("SELECT id FROM "+c.sql), ids(answer), c.path)
		}
	}
	big.Get("/items/orders/3?fields=lines").Gives(`{"lines":[5,6]}`)
	_, plain := l.cost(t, small.Client, "/items/orders?fields=id")
	_, nested := l.cost(t, small.Client, "/items/orders?fields=id,lines.id")
	assert.Less(t, nested-plain, int64(150))
	small.Get("/items/orders?fields=lines&limit=2").Gives(`[{"lines":[3,4]},{"lines":[2003,2004]}]`)
	big.Get("/items/lines/3").Refused(404, "NOT_FOUND")

	// A SQL login gathers, and gets the same rows from the other forms.
	const query = "SELECT count(*), sum(id) FROM lines WHERE id < 5000"
	probing := "/* " + compile.PerRowMark(&catalog.Collection{Name: "lines"}) + " */ "
	hashing := "/* " + compile.HashMark(&catalog.Collection{Name: "lines"}) + " */ "
	plan := func(user reader, query string) (text string) {
		require.NoError(t, user.sql.Conn.QueryRow(t.Context(), "EXPLAIN (FORMAT YAML) "+query).Scan(&text))
		return text
	}
	for _, user := range []reader{big, small} {
		assert.NotContains(t, plan(user, query), `Relationship: "SubPlan"`)
		assert.Contains(t, plan(user, probing+query), `Relationship: "SubPlan"`)
		assert.Contains(t, plan(user, hashing+query), "hashed SubPlan")
		assert.Equal(t, user.sql.Rows(query), user.sql.Rows(probing+query))
		assert.Equal(t, user.sql.Rows(query), user.sql.Rows(hashing+query))
	}
	big.sql.Refused("SELECT daas.count_keys('{}')", harness.Denied)

	// What the server remembers of an account lets nobody keep it.
	l.Admin.In(t).Patch("/items/accounts/1", `{"owner":null}`).OK()
	big.Get("/items/lines/1").Refused(404, "NOT_FOUND")
	big.Get("/items/lines?count=none").Gives(`[]`)
}

// forms gives random rules that lead to the caller, and requires that each form of them reads what plain SQL does.
func (l *large) forms(t *testing.T) {
	l.SQL(`CREATE TABLE teams (id int PRIMARY KEY, lead uuid); CREATE TABLE tasks (id int PRIMARY KEY, team int REFERENCES teams, owner uuid);
		CREATE TABLE notes (id int PRIMARY KEY, task int REFERENCES tasks, author uuid);
		INSERT INTO daas.relations VALUES ('notes', 'task', '{"one_field":"notes"}')`)
	policy := l.Policy("Tasks", reading("tasks", `{}`))
	permission := l.Admin.Get("/permissions?filter[collection]=tasks").OK().At("data.0.id").String()
	user := newReader(l.User("tess", policy).In(t))
	me := "'" + user.ID + "'::uuid"
	l.SQL(fmt.Sprintf(`SELECT setseed(0.16);
		INSERT INTO teams SELECT n, CASE WHEN random() < 0.3 THEN %[1]s END FROM generate_series(1, 20) n;
		INSERT INTO tasks SELECT n, nullif(floor(random() * 21), 0), CASE WHEN random() < 0.2 THEN %[1]s END FROM generate_series(1, 100) n;
		INSERT INTO notes SELECT n, nullif(floor(random() * 101), 0), CASE WHEN random() < 0.2 THEN %[1]s END FROM generate_series(1, 200) n`, me))
	atoms := [][2]string{
		{`{"team":{"lead":"$CURRENT_USER"}}`, "team IN (SELECT id FROM teams WHERE lead = " + me + ")"},
		{`{"notes":{"author":"$CURRENT_USER"}}`, "id IN (SELECT task FROM notes WHERE author = " + me + ")"},
		{`{"notes":{"_none":{"author":"$CURRENT_USER"}}}`, "NOT EXISTS (SELECT FROM notes WHERE task = tasks.id AND author = " + me + ")"},
		{`{"notes":{"task":{"team":{"lead":"$CURRENT_USER"}}}}`, "id IN (SELECT task FROM notes) AND team IN (SELECT id FROM teams WHERE lead = " + me + ")"},
		{`{"owner":"$CURRENT_USER"}`, "owner = " + me},
	}
	r, tasks := rand.New(rand.NewPCG(16, 2)), &catalog.Collection{Name: "tasks"}
	for range 8 {
		a, b, connective := atoms[r.IntN(len(atoms))], atoms[r.IntN(len(atoms))], []string{"and", "or"}[r.IntN(2)]
		rule := fmt.Sprintf(`{"_%s":[%s,%s]}`, connective, a[0], b[0])
		l.Admin.In(t).Patch("/permissions/"+permission, `{"permissions":`+rule+`}`).OK()
		want := gjson.Get(l.Stored(fmt.Sprintf("SELECT id FROM tasks WHERE (%s) %s (%s) ORDER BY id", a[1], connective, b[1])), "#.id").Raw
		for _, mark := range []string{"", compile.PerRowMark(tasks), compile.HashMark(tasks)} {
			assert.Equal(t, want, user.ids("/* "+mark+" */ SELECT id FROM tasks ORDER BY id"), "%s %s", rule, mark)
		}
		assert.Equal(t, want, ids(user.Get("/items/tasks?limit=100")), rule)
	}
}
