// Package property_test makes random rules, users, rows and writes, and requires that the API, a SQL login
// and a model written from the manual agree on each.
package property_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var seeds = flag.Int("seeds", 6, "how many random worlds, or sequences of an unruly login, to try")

const schema = `
	CREATE TABLE teams (id int PRIMARY KEY, owner uuid, text text, n int);
	CREATE TABLE docs (id int PRIMARY KEY DEFAULT 100, owner uuid, team int REFERENCES teams, text text, n int, stamp uuid, scope text);
	CREATE TABLE comments (id int PRIMARY KEY, doc int REFERENCES docs ON DELETE CASCADE, owner uuid, text text, n int)`

// newID is the default of the key: the docs are put back after each write.
const newID = 100

func encode(v any) string {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(text)
}

func start(t *testing.T, more string) *harness.App {
	app := harness.Start(t, schema+";"+more)
	app.Admin.Post("/fields/daas_users", `{"field": "rank", "type": "integer"}`).OK()
	app.Admin.Patch("/relations/comments/doc", `{"meta": {"one_field": "comments"}}`).OK()
	for _, name := range []string{"teams", "docs", "comments"} {
		app.Admin.Patch("/collections/"+name, `{"meta": {"accountability": null}}`).OK()
	}
	return app
}

func TestTheAPIASQLLoginAndTheModelAgree(t *testing.T) {
	pgtest.Slow(t)
	agree(t, false)
}

func TestTheyAgreeOnScopesAndFieldsPerRow(t *testing.T) {
	pgtest.Slow(t)
	agree(t, true)
}

// grow makes a random tree of scopes.
func grow(admin *harness.Client, d dice) (scopes []any) {
	kind := admin.Post("/scope/types", item{"name": "random"}).ID()
	for range 3 {
		node := item{"name": "random", "scope_type_id": kind, "parent_uri": pick(d, append([]any{nil}, scopes...)...)}
		scopes = append(scopes, admin.Post("/scope/items", node).OK().At("data.uri_path").Str)
	}
	return scopes
}

func agree(t *testing.T, tenants bool) {
	t.Parallel()
	app := start(t, lookedUp)
	openRelations(app)
	outcomes := map[string]int{}
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			d := newDice(rand.New(rand.NewPCG(seed, 0)), seed)
			if tenants {
				d.scopes = grow(app.Admin.In(t), d)
			}
			for _, u := range populate(t, app, d) {
				u.outcomes = outcomes
				u.reads(d)
				for range 8 {
					u.writes(d)
				}
			}
		})
	}
	t.Log(outcomes)
	if flag.Lookup("test.run").Value.String() == "" && !tenants {
		require.Len(t, outcomes, 8, "each write must have been refused and allowed, updates and deletes blindly too")
	}
	require.NotZero(t, outcomes["PATCH allowed=true blind=false"]+outcomes["POST allowed=true blind=false"])
}

// user is one user in all three ways.
type user struct {
	judge
	t        *testing.T
	api      *harness.Client
	sql      *harness.Login
	outcomes map[string]int
	// policies are the permissions that it holds, by policy.
	policies [][]permission
}

// populate makes a world, and policies that reach its users publicly, through a role and directly.
func populate(t *testing.T, app *harness.App, d dice) (users []*user) {
	admin, w := app.Admin.In(t), d.world()
	admin.Delete("/policies?filter[name]=random").OK()
	var ids []string
	var policies [][]permission
	for range 5 {
		permissions := d.permissions()
		ids = append(ids, admin.Post("/policies", item{"name": "random", "permissions": permissions}).ID())
		policies = append(policies, permissions)
	}
	if d.scopes != nil {
		configure(admin, w)
	}
	// Links are more often for every scope than assignments are, or little would be held.
	linkScope := func() any {
		if d.scopes == nil || d.IntN(3) > 0 {
			return nil
		}
		return d.scope()
	}
	public, publicScope, roleLinkScope := d.IntN(2), linkScope(), linkScope()
	if public == 1 {
		admin.Post("/access", item{"policy": ids[0], "resource_uri": publicScope}).OK()
	}
	role, empty := app.Role("random", ids[1]), app.Role("empty")
	admin.Post("/access", item{"role": role, "policy": ids[2], "resource_uri": roleLinkScope}).OK()
	for _, id := range d.users {
		u := &user{t: t, judge: judge{world: w, user: item{"id": id, "rank": d.value("n")}}}
		fields, own, ownScope, home := maps.Clone(u.user), 2+d.IntN(3), linkScope(), d.scope()
		roles, hasRole, roleScope := []item{{"role_id": empty, "resource_uri": home}}, d.IntN(2) == 0, d.scope()
		if hasRole {
			roles = append(roles, item{"role_id": role, "resource_uri": roleScope})
		}
		fields["policies"], fields["roles"] = []item{{"policy": ids[own], "resource_uri": ownScope}}, roles
		u.api = app.UserWith(fields).In(t)

		active := d.scope()
		if active != nil && !covers(home, active) && (!hasRole || !covers(roleScope, active)) {
			u.api.With("X-Resource-Uri", active.(string)).Get("/items/docs").Refused(403, "FORBIDDEN_SCOPE")
			active = home
		}
		if u.user["scope"] = active; active != nil {
			u.api = u.api.With("X-Resource-Uri", active.(string))
		}
		byRole := hasRole && covers(roleScope, active)
		for i, held := range []bool{public == 1 && covers(publicScope, active), covers(ownScope, active), byRole, byRole && covers(roleLinkScope, active)} {
			if held {
				u.policies = append(u.policies, policies[[]int{0, own, 1, 2}[i]])
			}
		}
		u.held, u.sql = slices.Concat(u.policies...), u.api.LoginWith(item{"resource_uri": active})
		users = append(users, u)
	}
	users[0].reset()
	return users
}

func configure(admin *harness.Client, w *world) {
	admin.Patch("/collections/docs", item{"meta": item{"fields_per_row": w.fieldsPerRow}}).OK()
	admin.Delete("/scope/collection-config?filter={}").OK()
	if w.scoped {
		admin.Post("/scope/collection-config", item{
			"collection": "docs", "field_name": "scope",
			"inheritance_mode": map[bool]string{false: "exact", true: "down"}[w.down], "missing_uri_mode": map[bool]string{false: "strict", true: "reject"}[w.reject],
		}).OK()
	}
}

func (u *user) reset() {
	script := "DELETE FROM comments; DELETE FROM docs; DELETE FROM teams;"
	for i, table := range []string{"teams", "docs", "comments"} {
		// The order in which rows are stored must not show.
		rows := slices.Clone([][]item{u.teams, u.docs, u.comments}[i])
		slices.Reverse(rows[:len(rows)/2+1])
		columns, _ := spell(rows[0])
		script += fmt.Sprintf("INSERT INTO %s (%s) SELECT %[2]s FROM json_populate_recordset(NULL::%[1]s, %[3]s);", table, columns, literal(encode(rows)))
	}
	_, err := u.api.App.Owner.Exec(u.t.Context(), script)
	require.NoError(u.t, err)
}

func literal(value any) string {
	if value == nil {
		return "NULL"
	}
	return "'" + strings.ReplaceAll(fmt.Sprint(value), "'", "''") + "'"
}

func (u *user) context(what string) string {
	what += fmt.Sprintf("\nscoped %t, down %t, reject %t, fields per row %t", u.scoped, u.down, u.reject, u.fieldsPerRow)
	return fmt.Sprintf("%s\nuser: %s\nholds: %s\nteams: %s\ncomments: %s", what, encode(u.user), encode(u.held), encode(u.teams), encode(u.comments))
}

func (u *user) stored() string {
	return u.api.App.Stored("SELECT id, owner, team, text, n, stamp, scope FROM docs ORDER BY id")
}

// readsAll returns the docs that the user sees, or nil if they may read none.
func (u *user) readsAll() []item {
	if len(u.of("read")) == 0 || u.closed() {
		u.api.Get("/items/docs").Refused(403, "FORBIDDEN")
		return nil
	}
	visible := []item{}
	for _, doc := range u.docs {
		if shown := u.shown(doc); shown != nil {
			visible = append(visible, shown)
		}
	}
	require.JSONEq(u.t, encode(visible), u.api.Get("/items/docs").Data(), u.context("API"))
	return visible
}

func (u *user) reads(d dice) {
	visible := u.readsAll()
	if visible == nil && len(u.of("read")) > 0 {
		require.Equal(u.t, "[]", u.sql.Rows("TABLE docs"))
		return
	} else if visible == nil {
		u.sql.Refused("TABLE docs", harness.Denied)
		return
	}
	require.JSONEq(u.t, encode(visible), u.sql.Rows("SELECT * FROM docs ORDER BY id"), u.context("SQL"))

	u.readsInEveryForm(d, visible)

	for range 8 {
		f := d.comparison()
		field := slices.Collect(maps.Keys(f))[0]
		answer := u.api.Get("/items/docs?filter=" + url.QueryEscape(encode(f)))
		// The user cannot read their own rank.
		if !u.lists(field) || strings.Contains(encode(f), "rank") {
			answer.Refused(403, "FORBIDDEN")
		} else {
			answer.Gives(encode(slices.DeleteFunc(slices.Clone(visible), func(doc item) bool { return !u.matches(f, doc) })))
		}
	}
}

// attempt is a write, with the docs that it leaves if it is allowed.
type attempt struct {
	method, path, statement string
	values, result          item
	allowed                 bool
	after                   []item
	// blind is whether it names a row that the user cannot read, before or after. That is the documented
	// difference: the API can do it, and SQL cannot.
	blind bool
}

func blank() item {
	return item{"id": newID, "owner": nil, "team": nil, "text": nil, "n": nil, "stamp": nil, "scope": nil}
}

func (u *user) writes(d dice) {
	values := d.changes(blank())
	columns, literals := spell(values)
	result := u.write("create", blank(), values)
	u.try(attempt{
		method: "POST", path: "/items/docs", statement: fmt.Sprintf("INSERT INTO public.docs (%s) VALUES (%s)", columns, literals),
		values: values, result: result, allowed: result != nil, after: append(slices.Clone(u.docs), result),
	})

	i := d.IntN(len(u.docs))
	doc, path := u.docs[i], fmt.Sprint("/items/docs/", i+1)
	values = d.changes(doc)
	columns, literals = spell(values)
	result = u.write("update", doc, values)
	u.try(attempt{
		method: "PATCH", path: path, statement: fmt.Sprintf("UPDATE public.docs SET (%s) = ROW(%s) WHERE id = %d", columns, literals, i+1),
		values: values, result: result, allowed: result != nil, after: slices.Replace(slices.Clone(u.docs), i, i+1, result),
		blind: !u.may("read", doc) || !u.may("read", result),
	})
	u.try(attempt{
		method: "DELETE", path: path, statement: fmt.Sprint("DELETE FROM public.docs WHERE id = ", i+1),
		allowed: u.may("delete", doc), after: slices.Delete(slices.Clone(u.docs), i, i+1), blind: !u.may("read", doc),
	})
}

func spell(values item) (columns, literals string) {
	var texts []string
	names := slices.Sorted(maps.Keys(values))
	for _, name := range names {
		texts = append(texts, literal(values[name]))
	}
	return strings.Join(names, ", "), strings.Join(texts, ", ")
}

func (u *user) try(a attempt) {
	settle := func(way string, saved bool) {
		want := u.docs
		if saved {
			want = a.after
		}
		require.JSONEq(u.t, encode(want), u.stored(), u.context(way+": "+a.statement))
		if saved {
			u.reset()
		}
	}
	rows, err := u.sql.Exec(a.statement)
	if err != nil {
		var refusal *pgconn.PgError
		require.ErrorAs(u.t, err, &refusal)
		require.Contains(u.t, []string{harness.Denied, "23514"}, refusal.Code, err)
	}
	require.Equal(u.t, a.allowed && !a.blind, rows == 1, u.context(fmt.Sprint("SQL: ", a.statement, ": ", err)))
	settle("SQL", rows == 1)

	var body any
	if a.values != nil {
		body = a.values
	}
	answer := u.api.Do(a.method, a.path, body)
	require.Equal(u.t, a.allowed, answer.Status < 300, u.context(a.statement+"\n"+answer.String()))
	if !a.allowed {
		require.Contains(u.t, []string{"FORBIDDEN", "NOT_FOUND", "FAILED_VALIDATION"}, answer.Code())
	} else if a.result != nil {
		answer.Gives(encode(u.shown(a.result)))
	}
	settle("API", a.allowed)
	u.outcomes[fmt.Sprint(a.method, " allowed=", a.allowed, " blind=", a.allowed && a.blind)]++
}
