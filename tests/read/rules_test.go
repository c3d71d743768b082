package read

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const own = `{"owner":{"_eq":"$CURRENT_USER"}}`

func TestRulesOnNullVariables(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (id int PRIMARY KEY, team text); INSERT INTO notes VALUES (1, 'red'), (2, 'blue'), (3, NULL)`)
	app.SQL(`ALTER TABLE daas_users ADD teams text[], ADD team text`)
	for i, c := range []struct{ filter, user, want string }{
		{`{"team":{"_in":"$CURRENT_USER.teams"}}`, `{"teams":null}`, `[]`},
		{`{"team":{"_in":"$CURRENT_USER.teams"}}`, `{"teams":[]}`, `[]`},
		{`{"team":{"_in":"$CURRENT_USER.teams"}}`, `{"teams":["red","green"]}`, `[1]`},
		{`{"team":{"_nin":"$CURRENT_USER.teams"}}`, `{"teams":null}`, `[]`},
		{`{"team":{"_eq":"$CURRENT_USER.team"}}`, `{"team":null}`, `[]`},
		{`{"team":{"_neq":"$CURRENT_USER.team"}}`, `{"team":null}`, `[]`},
		{`{"team":{"_neq":"$CURRENT_USER.team"}}`, `{"team":"red"}`, `[2]`},
		{`{"team":{"_ncontains":"$CURRENT_USER.team"}}`, `{"team":null}`, `[]`},
	} {
		name := fmt.Sprint("user", i)
		user := newReader(app.User(name, app.Policy(name, reading("notes", c.filter),
			`{"collection":"notes","action":"update","permissions":`+c.filter+`}`,
			`{"collection":"notes","action":"create","permissions":`+c.filter+`}`)))
		app.Admin.Patch("/users/"+user.ID, c.user).OK()
		user.sees("notes", c.want)
		if c.want == `[]` {
			user.Patch("/items/notes/3", `{"team":"x"}`).Refused(404, "NOT_FOUND")
			user.Post("/items/notes", `{"id":9,"team":null}`).Refused(403, "FORBIDDEN")
			require.Zero(t, user.sql.Must(`UPDATE notes SET team = 'x'`))
			user.sql.Refused(`INSERT INTO notes VALUES (9, NULL)`, harness.Denied)
		}
	}
}

func TestPoliciesOnlyAdd(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (id int PRIMARY KEY, owner uuid, title text, body text, secret text)`)
	mine := app.Policy("mine", `{"collection":"notes","action":"read","permissions":`+own+`,"fields":["title"]}`)
	all := app.Policy("all", `{"collection":"notes","action":"read","permissions":{},"fields":["body"]}`)
	user := newReader(app.User("ada", mine))
	app.SQL(`INSERT INTO notes VALUES (1, '` + user.ID + `', 't', 'b', 's'), (2, NULL, 't', 'b', 's')`)
	only := func(row string) {
		t.Helper()
		user.Get("/items/notes/1").Gives(row)
		require.JSONEq(t, "["+row+"]", user.sql.Rows("SELECT * FROM notes WHERE id = 1"))
	}
	user.sees("notes", `[1]`)
	only(`{"id":1,"title":"t"}`)

	role := app.Role("readers", all)
	for name, link := range map[string][2]string{
		"through a role": {"/items/daas_user_roles", `{"user_id":"` + user.ID + `","role_id":"` + role + `"}`},
		"directly":       {"/access", `{"user":"` + user.ID + `","policy":"` + all + `"}`},
		"publicly":       {"/access", `{"policy":"` + all + `"}`},
	} {
		t.Log(name)
		id := app.Admin.Post(link[0], link[1]).ID()
		user.sees("notes", `[1,2]`)
		only(`{"id":1,"title":"t","body":"b"}`)
		app.Admin.Delete(link[0] + "/" + id).OK()
		// PostgreSQL 15 ends the connections of a login that loses a policy.
		user.sql = harness.Dial(t, user.sql.URL)
		user.sees("notes", `[1]`)
	}

	app.Admin.Patch("/policies/"+mine, `{"admin_access":true}`).OK()
	user.sees("notes", `[1,2]`)
	require.Equal(t, "s", user.Get("/items/notes/2").At("data.secret").String())
}

func TestChangesHoldFromTheNextRequest(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (id int PRIMARY KEY); INSERT INTO notes VALUES (1), (2), (3)`)
	policy := app.Policy("notes")
	role := app.Role("readers", policy)
	made := app.UserWith(map[string]any{"email": "ada@example.com", "roles": []string{role}})
	// Through a second server, which hears of nothing but by the guard.
	user := harness.Serve(t, app.DB).Client(made.Token)
	user.Get("/items/notes").Refused(403, "FORBIDDEN")

	permission := app.Admin.Post("/permissions", `{"policy":"`+policy+`","collection":"notes","action":"read"}`).ID()
	require.Equal(t, "[1,2,3]", ids(user.Get("/items/notes")))
	for n := range 3 {
		app.Admin.Patch("/permissions/"+permission, fmt.Sprintf(`{"permissions":{"id":{"_eq":%d}}}`, n+1)).OK()
		require.Equal(t, fmt.Sprintf("[%d]", n+1), ids(user.Get("/items/notes")))
	}
	app.Admin.Patch("/users/"+made.ID, `{"roles":[]}`).OK()
	user.Get("/items/notes").Refused(403, "FORBIDDEN")
	app.Admin.Patch("/users/"+made.ID, `{"role":"`+role+`"}`).OK()
	user.Get("/items/notes/3").OK()
	app.Admin.Patch("/users/"+made.ID, `{"status":"suspended"}`).OK()
	user.Get("/items/notes/3").Refused(401, "UNAUTHORIZED")
	user.Get("/items/missing").Refused(401, "UNAUTHORIZED")
	app.Admin.Patch("/users/"+made.ID, `{"status":"active"}`).OK()
	user.Get("/items/notes/3").OK()
	app.Admin.Delete("/policies/" + policy).OK()
	user.Get("/items/notes/3").Refused(403, "FORBIDDEN")
	require.Empty(t, app.Sync().Statements)
}

func TestRulesThatReferToEachOther(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE authors (id int PRIMARY KEY, famous boolean);
		CREATE TABLE posts (id int PRIMARY KEY, author int REFERENCES authors, live boolean);
		INSERT INTO authors VALUES (1, true), (2, false), (3, true);
		INSERT INTO posts VALUES (10, 1, false), (20, 2, true), (30, NULL, true)`)
	app.SQL(`INSERT INTO daas.relations VALUES ('posts', 'author', '{"one_field":"posts"}')`)
	user := newReader(app.User("ada", app.Policy("both",
		reading("authors", `{"posts":{"_some":{"live":{"_eq":true}}}}`), reading("posts", `{"author":{"famous":{"_eq":true}}}`))))
	user.sees("authors", `[2]`)
	user.sees("posts", `[10]`)
	user.Get("/items/posts?fields=id,author.id").Gives(`[{"id":10,"author":null}]`)
	user.Get("/items/authors?fields=id,posts").Gives(`[{"id":2,"posts":[]}]`)

	var view string
	require.NoError(t, app.Owner.QueryRow(t.Context(),
		`SELECT min(oid::regclass::text) FROM pg_class WHERE relnamespace = 'daas_rules'::regnamespace`).Scan(&view))
	user.sql.Refused("SELECT * FROM "+view, harness.Denied)
}

func TestOddTextInRules(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE notes (id int PRIMARY KEY, "order" text, "Größe ""x""" text);
		INSERT INTO notes VALUES (1, 'it''s $$ \', 'a'), (2, 'it''s $$ ', 'b'), (3, '$daas$', '100%'), (4, '', '100x')`)
	const filter = `{"_or":[{"order":{"_in":["it's $$ \\","$daas$"]},"Größe \"x\"":{"_neq":"100%"}},{"Größe \"x\"":{"_ends_with":"0%"}}]}`
	user := newReader(app.User("ada", app.Policy(`it's "odd" $$`, reading("notes", filter),
		`{"collection":"notes","action":"update","validation":`+filter+`}`)))
	user.sql.Must("SET standard_conforming_strings = off")
	_, err := user.sql.Conn.PgConn().Exec(t.Context(), `UPDATE notes SET "Größe ""x""" = 'c' WHERE id = 1`).ReadAll()
	require.NoError(t, err)
	user.sql.Must("RESET standard_conforming_strings")
	user.sees("notes", `[1,3]`)
	require.Equal(t, "order", user.Patch("/items/notes/1", `{"order":"it's $$"}`).Refused(400, "FAILED_VALIDATION").Field())
	require.Equal(t, "[1,3]", ids(app.Admin.Get(filtered("notes", filter))))
}

func TestRulesIgnoreTheSessionsSettings(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE events (id int PRIMARY KEY, at timestamptz, day date);
		INSERT INTO events VALUES (1, '2025-12-31 23:30Z', '2026-01-02'), (2, '2026-01-01 00:30Z', '2026-01-02'), (3, '2026-06-01Z', '2026-02-01')`)
	user := newReader(app.User("ada", app.Policy("new year", reading("events", `{"year(at)":{"_eq":2026},"day":{"_eq":"2026-01-02"}}`))))
	for _, setting := range []string{"TimeZone = 'Asia/Tokyo'", "TimeZone = 'America/Lima'", "DateStyle = 'SQL, DMY'"} {
		user.sql.Must("SET " + setting)
		user.sees("events", `[2]`)
	}
}

func TestVariables(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE teams (id int PRIMARY KEY, region text); INSERT INTO teams VALUES (1, 'north');
		CREATE TABLE notes (id int PRIMARY KEY, ref uuid, region text, at timestamptz)`)
	app.SQL(`ALTER TABLE daas_users ADD team int REFERENCES teams`)
	policy, first, second := app.Policy("notes", reading("notes", `{}`)), app.Role("first"), app.Role("second")
	user := newReader(app.UserWith(map[string]any{
		"email": "ada@example.com", "team": 1, "roles": []string{first, second}, "policies": []map[string]string{{"policy": policy}},
	}))
	app.SQL(fmt.Sprintf(`INSERT INTO notes VALUES (1, '%s', 'north', now() - interval '8 days'), (2, '%s', 'south', now() - interval '6 days'),
		(3, '%s', NULL, now() + interval '1 day'), (4, '%s', NULL, NULL)`, user.ID, first, second, policy))
	permission := app.Admin.Get("/permissions").At("data.0.id").String()
	for filter, want := range map[string]string{
		`{"ref":{"_eq":"$CURRENT_USER"}}`:                `[1]`,
		`{"ref":{"_eq":"$CURRENT_ROLE"}}`:                `[2]`,
		`{"ref":{"_in":"$CURRENT_ROLES"}}`:               `[2,3]`,
		`{"ref":{"_in":["$CURRENT_POLICIES"]}}`:          `[4]`,
		`{"ref":{"_in":"$CURRENT_USER.roles.role_id"}}`:  `[2,3]`,
		`{"region":{"_eq":"$CURRENT_USER.team.region"}}`: `[1]`,
		`{"at":{"_lte":"$NOW"}}`:                         `[1,2]`,
		`{"at":{"_between":["$NOW(-7 days)","$NOW"]}}`:   `[2]`,
	} {
		t.Log(filter)
		app.Admin.Patch("/permissions/"+permission, `{"permissions":`+filter+`}`).OK()
		user.sees("notes", want)
	}

	app.Admin.Patch("/permissions/"+permission, `{"permissions":null}`).OK()
	require.Equal(t, "[2,3]", ids(user.Get(filtered("notes", `{"ref":{"_in":"$CURRENT_ROLES"}}`))))
	// A request's variable reaches only what the caller may read.
	user.Get(filtered("notes", `{"region":{"_eq":"$CURRENT_USER.team.region"}}`)).Refused(403, "FORBIDDEN")
}

func TestBadRulesGrantNothing(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (id int PRIMARY KEY, title text); INSERT INTO notes VALUES (1, 'a'), (2, 'b')`)
	policy := app.Policy("notes", reading("notes", `{"id":{"_eq":1}}`))
	user := newReader(app.User("ada", policy))
	for rule, cause := range map[string]string{
		`"collection":"nope"`:                          `no collection "nope"`,
		`"permissions":{"nope":{"_eq":1}}`:             `no field "nope"`,
		`"permissions":{"title":{"_like":"a"}}`:        `no operator "_like"`,
		`"permissions":{"title":{"_regex":"("}}`:       `regular expression`,
		`"permissions":{"id":{"_eq":"$CURRENT_USER"}}`: `cannot be compared`,
		`"permissions":"everything"`:                   `must be an object`,
		`"fields":["nope"]`:                            `does not exist`,
		`"presets":{"title":"a"}`:                      `only to create and update`,
	} {
		body := `{"policy":"` + policy + `","action":"read",` + rule
		if rule != `"collection":"nope"` {
			body += `,"collection":"notes"`
		}
		require.Contains(t, app.Admin.Post("/permissions", body+"}").Refused(400, "INVALID_PAYLOAD").Message(), cause)
	}
	require.EqualValues(t, 1, app.Admin.Get("/permissions").At("meta.total").Int())

	app.SQL(`INSERT INTO daas_permissions (policy, collection, action, permissions)
		VALUES ('` + policy + `', 'notes', 'read', '{"title":{"_regex":"("}}')`)
	require.Len(t, app.Sync().Problems, 1)
	user.sees("notes", `[1]`)
	// One broken rule does not stand in the way of changing others.
	app.Admin.Patch("/policies/"+policy, `{"name":"renamed"}`).OK()
}

func TestManyPoliciesOnOneTable(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE notes (id int PRIMARY KEY, a text, b text); INSERT INTO notes SELECT n, 'a', 'b' FROM generate_series(1, 40) n`)
	first := app.Policy("first", `{"collection":"notes","action":"read","permissions":{"id":{"_eq":1}},"fields":["a"]}`)
	user := newReader(app.User("ada", first))
	check := func() {
		t.Helper()
		user.Get("/items/notes").Gives(`[{"id":1,"a":"a"}]`)
		require.JSONEq(t, `[{"id":1,"a":"a"}]`, user.sql.Rows("SELECT * FROM notes"))
		user.sql.Refused("SELECT b FROM public.notes", harness.Denied)
		require.Empty(t, app.Sync().Statements)
	}
	app.SQL(`WITH p AS (INSERT INTO daas_policies (name) SELECT 'other' FROM generate_series(1, 40) RETURNING id)
		INSERT INTO daas_permissions (policy, collection, action, fields) SELECT id, 'notes', 'read', '{b}' FROM p`)
	const fieldRoles = `SELECT count(*) FROM pg_roles WHERE starts_with(rolname, daas.role_name('field_'))`
	require.JSONEq(t, `[{"count":3}]`, app.Stored(fieldRoles))
	check()
	app.Admin.Delete("/policies?filter[name][_eq]=other").OK()
	require.JSONEq(t, `[{"count":0}]`, app.Stored(fieldRoles))
	check()
}
