package write

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// form is a way to write, with the plain SQL that means the same. It starts from the rows 1, 2 and 3, named a, b and c.
type form struct {
	name, request, body, sql string
	// items is where the answer has items of the collection.
	items string
	// reads is whether the form needs a permission to read, and nests whether it needs a relation.
	reads, nests bool
}

var forms = []form{
	{name: "create", request: "POST /items/@", body: `{"name":"aa","parent":1}`, items: "data", sql: "INSERT INTO @ (name, parent) VALUES ('aa', 1)"},
	{name: "create b", request: "POST /items/@", body: `{"name":"bb"}`, items: "data", sql: "INSERT INTO @ (name) VALUES ('bb')"},
	{name: "create many", request: "POST /items/@", body: `[{"name":"aa","parent":1},{"name":"bbb","parent":1},{"name":"aaaa","parent":1}]`, items: "data",
		sql: "INSERT INTO @ (name, parent) VALUES ('aa', 1), ('bbb', 1), ('aaaa', 1)"},
	{name: "create a duplicate", request: "POST /items/@", body: `{"name":"c","parent":1}`, items: "data", sql: "INSERT INTO @ (name, parent) VALUES ('c', 1)"},
	{name: "update", request: "PATCH /items/@/1", body: `{"name":"aa"}`, items: "data", sql: "UPDATE @ SET name = 'aa' WHERE id = 1"},
	{name: "update b", request: "PATCH /items/@/1", body: `{"name":"bb"}`, items: "data", sql: "UPDATE @ SET name = 'bb' WHERE id = 1"},
	{name: "update to the same", request: "PATCH /items/@/1", body: `{"name":"a"}`, items: "data", sql: "UPDATE @ SET name = 'a' WHERE id = 1"},
	{name: "update keys", request: "PATCH /items/@", body: `{"keys":[1,3],"data":{"name":"a"}}`, sql: "UPDATE @ SET name = 'a' WHERE id IN (1, 3)"},
	{name: "update each", request: "PATCH /items/@", body: `[{"id":1,"name":"bb"},{"id":3,"name":"aaa"}]`,
		sql: "UPDATE @ SET name = CASE id WHEN 1 THEN 'bb' ELSE 'aaa' END WHERE id IN (1, 3)"},
	{name: "update by filter", request: "PATCH /items/@?filter[id][_lt]=3", body: `{"parent":2}`, reads: true, sql: "UPDATE @ SET parent = 2 WHERE id < 3"},
	{name: "upsert an old one", request: "PUT /items/@/3", body: `{"name":"aa"}`, items: "data", sql: "UPDATE @ SET name = 'aa' WHERE id = 3"},
	{name: "upsert a new one", request: "PUT /items/@/9", body: `{"name":"aa","parent":1}`, items: "data", sql: "INSERT INTO @ (id, name, parent) VALUES (9, 'aa', 1)"},
	{name: "upsert a new b", request: "PUT /items/@/9", body: `{"name":"bb","parent":1}`, items: "data", sql: "INSERT INTO @ (id, name, parent) VALUES (9, 'bb', 1)"},
	{name: "delete", request: "DELETE /items/@/2", sql: "DELETE FROM @ WHERE id = 2"},
	{name: "delete keys", request: "DELETE /items/@", body: "[1,3]", sql: "DELETE FROM @ WHERE id IN (1, 3)"},
	{name: "delete by filter", request: "DELETE /items/@?filter[id][_between]=2,3", reads: true, sql: "DELETE FROM @ WHERE id IN (2, 3)"},
	{name: "nested", request: "PATCH /items/parents/1?fields=children.*", reads: true, nests: true, items: "data.children",
		body: `{"children":{"update":[{"id":1,"name":"aa"}],"create":[{"name":"bbb"},{"name":"aaa"}]}}`,
		sql:  "UPDATE @ SET name = 'aa' WHERE id = 1; INSERT INTO @ (name, parent) VALUES ('bbb', 1), ('aaa', 1)"},
	{name: "nested list", request: "PATCH /items/parents/1?fields=children.*", body: `{"children":[1,3]}`, reads: true, nests: true, items: "data.children",
		sql: "UPDATE @ SET parent = NULL WHERE id = 2; UPDATE @ SET parent = 1 WHERE id = 3"},
	{name: "nested parent", request: "POST /items/@", body: `{"name":"aa","parent":{"id":5,"label":"new"}}`, nests: true, items: "data",
		sql: "INSERT INTO parents VALUES (5, 'new'); INSERT INTO @ (name, parent) VALUES ('aa', 5)"},
	{name: "batch", request: "POST /batch", body: `{"requests":[{"method":"POST","path":"/items/@","body":{"name":"aa","parent":1}},
		{"method":"PATCH","path":"/items/@/1","body":{"name":"bb"}},{"method":"DELETE","path":"/items/@/3"}]}`,
		sql: "INSERT INTO @ (name, parent) VALUES ('aa', 1); UPDATE @ SET name = 'bb' WHERE id = 1; DELETE FROM @ WHERE id = 3"},
	{name: "import", request: "POST /utils/import/@?onDuplicate=error", body: "name,parent\naa,1\nbb,1\n",
		sql: "INSERT INTO @ (name, parent) VALUES ('aa', 1), ('bb', 1)"},
	{name: "import and skip", request: "POST /utils/import/@?onDuplicate=skip", body: "id,name,parent\n1,zz,1\n8,aa,1\n9,bb,1\n", reads: true,
		sql: "INSERT INTO @ (id, name, parent) VALUES (8, 'aa', 1), (9, 'bb', 1)"},
	{name: "import and update", request: "POST /utils/import/@?onDuplicate=update", body: "id,name,parent\n1,bb,1\n3,aa,1\n9,aaa,1\n", reads: true,
		sql: "INSERT INTO @ (id, name, parent) VALUES (9, 'aaa', 1); UPDATE @ SET parent = 1, name = CASE id WHEN 1 THEN 'bb' ELSE 'aa' END WHERE id IN (1, 3)"},
	{name: "a foreign key's action", request: "DELETE /items/parents/1", sql: "DELETE FROM parents WHERE id = 1"},
}

// matrix is a server with every kind, and a session that passes by their triggers and rules to put rows back.
type matrix struct {
	*harness.App
	quiet *harness.Login
	// ruled has an item filter where the kind can have one, and blind cannot read.
	ruled, blind *harness.Client
}

func startMatrix(t *testing.T) *matrix {
	schema, settings := "CREATE SCHEMA aside;", `INSERT INTO daas.fields VALUES
		('stamped', 'maker', '{"special":["user-created"]}'), ('stamped', 'changed', '{"special":["date-updated"]}');`
	var ruled, blind []string
	for _, k := range kinds {
		schema += k.schema()
		settings += k.fill(`INSERT INTO daas.relations VALUES ('@', 'parent', '{"one_field":"children"}');`)
		filter := `"permissions":{"id":{"_neq":4}}`
		if strings.HasPrefix(k.name, "rule_") {
			filter = `"permissions":null`
		}
		writes := append(all(k.fill("parents")), may("create", k.name), may("update", k.name, filter), may("delete", k.name, filter))
		blind, ruled = append(blind, writes...), append(append(ruled, writes...), may("read", k.name))
	}
	m := &matrix{App: harness.Start(t, schema)}
	m.SQL(settings)
	m.ruled, m.blind = m.User("ruled", m.Policy("ruled", ruled...)), m.User("blind", m.Policy("blind", blind...))
	m.quiet = harness.Dial(t, m.DB.SuperuserURL)
	m.quiet.Must("SET session_replication_role = replica")
	return m
}

func (m *matrix) reset(k kind) {
	m.quiet.Must(k.fill("WITH a AS (DELETE FROM parents) DELETE FROM " + k.base()))
	m.quiet.Must(k.fill("WITH a AS (INSERT INTO parents VALUES (1, 'one'), (2, 'two')) INSERT INTO " + k.base() +
		" (id, name, parent) VALUES (1, 'a', 1), (2, 'b', 1), (3, 'c', 2), (4, 'd', 2)"))
}

// contents leaves out the keys that a sequence gives, since a rehearsal uses some up.
func contents(k kind) string {
	return "SELECT coalesce(string_agg(concat_ws(':', CASE WHEN id < 100 THEN id END, name, parent, total), ' ' ORDER BY name, id), ''), count(*) FROM " + k.base()
}

// effect is what a form does to a table.
type effect struct {
	refused  bool
	contents string
	// grown is how many more rows there are, and updated how many an UPDATE counted.
	grown, updated int64
}

// rehearse runs a form's SQL as the owner, and rolls it back.
func (m *matrix) rehearse(t *testing.T, k kind, f form) (e effect) {
	ctx := t.Context()
	tx, err := m.Owner.Begin(ctx)
	require.NoError(t, err)
	defer func() { require.NoError(t, tx.Rollback(ctx)) }()
	var before int64
	require.NoError(t, tx.QueryRow(ctx, contents(k)).Scan(&e.contents, &before))
	for statement := range strings.SplitSeq(k.fill(f.sql)+"; SET CONSTRAINTS ALL IMMEDIATE", "; ") {
		tag, err := tx.Exec(ctx, statement)
		if e.refused = err != nil; e.refused {
			return e
		}
		if tag.Update() {
			e.updated += tag.RowsAffected()
		}
	}
	require.NoError(t, tx.QueryRow(ctx, contents(k)).Scan(&e.contents, &e.grown))
	e.grown -= before
	return e
}

func (m *matrix) check(t *testing.T, k kind, f form, caller *harness.Client, want effect) {
	method, path, _ := strings.Cut(k.fill(f.request), " ")
	client, importing := caller.In(t), strings.Contains(path, "import")
	if importing {
		client = client.With("Content-Type", "text/csv")
	}
	answer := client.Do(method, path, k.fill(f.body))
	t.Log("as", map[*harness.Client]string{m.Admin: "an admin", m.ruled: "a reader", m.blind: "one who cannot read"}[caller])
	var got effect
	require.NoError(t, m.Owner.QueryRow(t.Context(), contents(k)).Scan(&got.contents, &got.grown))
	require.Equal(t, want.contents, got.contents, answer.String())
	if want.refused {
		require.Contains(t, []int{400, 409}, answer.Status, answer.String())
		return
	}
	answer.OK()
	// Who cannot read a table is not told of a row that only a read could find.
	if caller == m.blind && k.name == "routed" {
		return
	}
	for name, count := range map[string]int64{"created": want.grown, "deleted": -want.grown, "updated": want.updated} {
		if said := answer.At("data." + name); said.Exists() {
			require.Equal(t, count, said.Int(), "%s in %s", name, answer)
		}
	}
	creates := f.items == "data" && strings.Contains(f.sql, "INSERT")
	require.Equal(t, creates && want.grown > 0, answer.Status == 201, answer.String())
	if f.items == "" || caller == m.blind {
		return
	}
	items := answer.At(f.items).Array()
	switch {
	case creates:
		require.Len(t, items, int(want.grown), answer.String())
	case f.items == "data":
		require.Len(t, items, 1, answer.String())
	}
	for _, item := range items {
		require.JSONEq(t, m.Admin.In(t).Get("/items/"+k.name+"/"+item.Get("id").String()).Data(), item.Raw, answer.String())
	}
}

func TestMatrixOfWrites(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	m := startMatrix(t)
	for _, k := range kinds {
		for _, f := range forms {
			if f.nests && k.view() {
				// A view has no foreign keys.
				continue
			}
			t.Run(k.name+"/"+f.name, func(t *testing.T) {
				m.reset(k)
				want := m.rehearse(t, k, f)
				callers := []*harness.Client{m.Admin, m.ruled, m.blind}
				// An update or a delete through a view or a rule reads the row.
				if f.reads || k.view() || strings.HasPrefix(k.name, "rule_") {
					callers = callers[:2]
				}
				for i, caller := range callers {
					if i > 0 {
						m.reset(k)
					}
					m.check(t, k, f, caller, want)
				}
			})
		}
		t.Run(k.name+"/refusals commit nothing", func(t *testing.T) { m.refusals(t, k) })
		t.Run(k.name+"/saving what was read", func(t *testing.T) { m.resaving(t, k) })
	}
}

// versions changes with any write to a row, even of the same values.
func (m *matrix) versions(k kind) string {
	return m.quiet.Rows("SELECT ctid::text, xmin::text, t::text FROM " + k.base() + " t ORDER BY id")
}

func (m *matrix) refusals(t *testing.T, k kind) {
	m.reset(k)
	before, user, path := m.versions(k), m.ruled.In(t), "/items/"+k.name
	for key, status := range map[int]int{4: 403, 77: 404} {
		if status == 403 && strings.HasPrefix(k.name, "rule_") {
			continue
		}
		for _, answer := range []*harness.Response{
			user.Delete(fmt.Sprint(path, "/", key)), user.Patch(fmt.Sprint(path, "/", key), `{"name":"aa"}`),
			user.Do("DELETE", path, []int{1, key}), user.Patch(path, fmt.Sprintf(`[{"id":1,"name":"aa"},{"id":%d,"name":"aaa"}]`, key)),
		} {
			require.Equal(t, status, answer.Status, answer.String())
		}
	}
	require.Equal(t, before, m.versions(k))
}

func (m *matrix) resaving(t *testing.T, k kind) {
	m.reset(k)
	path := "/items/" + k.name
	m.Admin.In(t).Post(path, `{"name":"aa","parent":1}`).OK()
	before := m.versions(k)
	for _, caller := range []*harness.Client{m.Admin.In(t), m.ruled.In(t)} {
		list := caller.Get(path + "?filter[id][_neq]=4")
		caller.Patch(path, list.Data()).OK()
		for _, item := range list.At("data").Array() {
			caller.Patch(path+"/"+item.Get("id").String(), item.Raw).Gives(item.Raw)
			caller.Put(path+"/"+item.Get("id").String(), item.Raw).Gives(item.Raw)
		}
		caller.Post("/utils/import/"+k.name+"?onDuplicate=update", list.Data()).OK()
		if !k.view() {
			for _, fields := range []string{"*,children", "*.*", "*,children.*,children.parent.*"} {
				parent := caller.Get(k.fill("/items/parents/1?fields=" + fields))
				require.True(t, slices.ContainsFunc(parent.At("data.children").Array(), gjson.Result.Exists))
				caller.Patch(k.fill("/items/parents/1?fields="+fields), parent.Data()).Gives(parent.Data())
			}
		}
	}
	require.Equal(t, before, m.versions(k))
}
