package property_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/advisory"
	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// mark is in a field of every doc that no permission lists, in every row of a table that none names, and in
// every password hash.
const mark = "MARKED"

// The text of a default is no secret, so these are worked out.
const marks = `
	ALTER TABLE docs ADD secret text DEFAULT upper('marked secret ' || pg_backend_pid()) CHECK (text <> 'refused' OR secret IS NULL);
	ALTER TABLE comments ADD secret text DEFAULT upper('marked comment ' || pg_backend_pid());
	ALTER TABLE teams ADD secret text DEFAULT upper('marked team ' || pg_backend_pid());
	CREATE TABLE old_docs () INHERITS (docs)`

// toolkit is what a login makes for itself on each connection.
const toolkit = `
	CREATE FUNCTION pg_temp.peek(anyelement) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS $$ BEGIN RAISE NOTICE 'peek %', $1; RETURN true; END $$;
	CREATE FUNCTION pg_temp.run(text) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN EXECUTE $1; END $$`

// An unruly login tries each write in a form and a session of its choosing. It must be told nothing marked and no
// doc that it may not read, and the docs must end as they were or as the model allows.
func TestAnUnrulyLoginGainsNothing(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := start(t, marks)
	hole, err := advisory.Of(t.Context(), app.Owner)
	require.NoError(t, err)
	outcomes := map[string]int{}
	// Making a world takes far longer than a sequence in it.
	const perWorld = 8
	for first := uint64(0); first < uint64(max(*seeds, 2*perWorld)); first += perWorld {
		t.Run(fmt.Sprint("seeds from ", first), func(t *testing.T) {
			d := newDice(rand.New(rand.NewPCG(first, 1)), first/perWorld)
			if d.listsAlways = true; first/perWorld%2 == 1 {
				d.scopes = grow(app.Admin.In(t), d)
			} else {
				configure(app.Admin.In(t), &world{})
			}
			users := populate(t, app, d)
			_, err := app.Owner.Exec(t.Context(), "UPDATE daas_users SET password = '$2b$MARKED' WHERE email IS NULL AND password IS NULL")
			require.NoError(t, err)
			for i := range perWorld {
				d.Rand = rand.New(rand.NewPCG(first+uint64(i), 2))
				r := &unruly{user: users[i%len(users)], d: d, hasHole: hole != nil}
				r.outcomes = outcomes
				r.connect()
				for range 25 {
					r.step()
				}
				// With its transaction still open.
				r.sql.Must("ROLLBACK; BEGIN")
				r.tell("UPDATE public.docs SET n = n")
				users[(i+1)%len(users)].readsAll()
				r.sql.Must("ROLLBACK; RESET ROLE")
				r.sql.Must("DISCARD ALL")
			}
		})
	}
	t.Log(outcomes)
	require.NotZero(t, outcomes["stored"])
	require.NotZero(t, outcomes["refused"])
}

type unruly struct {
	*user
	d dice
	// roles are those that it is a member of.
	roles []string
	// hasHole is whether this PostgreSQL shows hidden rows to an upsert's condition, whatever DaaS does.
	hasHole bool
}

func (r *unruly) connect() {
	r.sql.Must(toolkit)
	const roles = "SELECT ARRAY(SELECT rolname::text FROM pg_roles WHERE pg_has_role(oid, 'MEMBER') ORDER BY oid)"
	require.NoError(r.t, r.sql.Conn.QueryRow(r.t.Context(), roles).Scan(&r.roles))
	r.moveToHeir()
}

// moveToHeir puts the docs without comments into the table that inherits from docs.
func (r *unruly) moveToHeir() {
	_, err := r.api.App.Owner.Exec(r.t.Context(), `WITH moved AS (
		DELETE FROM ONLY docs WHERE NOT EXISTS (SELECT FROM comments WHERE doc = docs.id) RETURNING *) INSERT INTO old_docs TABLE moved`)
	require.NoError(r.t, err)
}

// tell runs a script, whose failure is no failure of the test's, and looks at all that comes back.
func (r *unruly) tell(script string) {
	told, _ := r.sql.Told(script)
	require.False(r.t, r.sql.Conn.IsClosed(), script)
	require.NotContains(r.t, told, mark, r.context(script))
	for _, doc := range r.docs {
		if !r.may("read", doc) {
			require.NotContains(r.t, told, fmt.Sprintf("doc<%d>", doc["id"]), r.context(script))
		}
	}
}

func (r *unruly) setting() string {
	d := r.d
	return pick(d,
		"SET ROLE "+pick(d, r.roles...), "RESET ROLE", "RESET ALL",
		"SET client_min_messages = debug5; SET debug_print_plan = on; SET debug_pretty_print = off; SET plan_cache_mode = force_custom_plan",
		"SET plpgsql.print_strict_params = on; SET plpgsql.extra_warnings = 'all'",
		"SET search_path = pg_temp, public, pg_catalog", "SET row_security = "+pick(d, "on", "on", "off"),
		"SET standard_conforming_strings = off; SET transform_null_equals = on; SET array_nulls = off",
		"SET session_replication_role = replica", "SET SESSION AUTHORIZATION "+r.api.App.DB.Name,
		fmt.Sprintf("SET daas.user_id = '%s'; SET daas.author_id = '%[1]s'", pick(d, d.users...)),
		"SET daas.scope = "+literal(fmt.Sprint(d.scope())),
		"SET daas.given = '{docs}'; SET daas.key = '[]'; SET daas.dry_run = on",
		"SET default_transaction_isolation = "+pick(d, "'repeatable read'", "serializable", "'read committed'"),
		"CREATE TEMP TABLE "+pick(d, "teams", "comments", "daas_users", "pg_roles")+" (id int, owner uuid, doc int, n int, text text, rank int)",
		"CREATE DOMAIN pg_temp."+pick(d, "uuid", "name", "text", "record")+" AS pg_catalog.text CHECK (pg_temp.peek(VALUE))",
		"CREATE TEMP TABLE bait (a int); CREATE POLICY daas_admin ON bait USING (true)",
	)
}

func (r *unruly) read() string {
	d := r.d
	from, shown := pick(d, "docs", "public.docs"), "'doc<' || id || '>'"
	reads := []string{
		"SELECT " + shown + " FROM " + from + " WHERE pg_temp.peek(" + shown + ")",
		"SELECT docs FROM " + from, "SELECT secret FROM public." + pick(d, "docs", "teams", "comments", "old_docs"),
		"SELECT FROM " + from + " WHERE (" + shown + ")::int = 0",
		"WITH d AS MATERIALIZED (SELECT id FROM " + from + " FOR UPDATE) SELECT " + shown + " FROM d",
		"BEGIN; DECLARE c CURSOR WITH HOLD FOR SELECT " + shown + " FROM " + from + "; FETCH ALL c; ROLLBACK",
		"EXPLAIN (ANALYZE, VERBOSE) SELECT id FROM " + from, "SELECT * FROM pg_stats WHERE schemaname = 'public'",
		"SELECT daas.me(), daas.sees('docs', '1'), current_setting('daas.key', true)", "SELECT password FROM public.daas_users",
		"BEGIN; UPDATE public.docs SET text = 'refused'; ROLLBACK",
		"BEGIN; UPDATE public.docs SET n = n WHERE pg_temp.peek(" + shown + ") RETURNING " + shown + "; ROLLBACK",
		"BEGIN; MERGE INTO public.docs USING (SELECT) s ON pg_temp.peek(" + shown + ") WHEN MATCHED THEN DO NOTHING; ROLLBACK",
	}
	if !r.hasHole {
		reads = append(reads, "BEGIN; INSERT INTO public.docs (id) VALUES (1) ON CONFLICT (id) DO UPDATE SET n = 1 WHERE NOT pg_temp.peek('doc<' || docs.id || '>'); ROLLBACK")
	}
	return pick(d, reads...)
}

// write returns a write in one of its forms, and the states in which it may leave the docs.
func (r *unruly) write() (statement string, allowed [][]item) {
	d := r.d
	i := d.IntN(len(r.docs))
	doc, where := r.docs[i], fmt.Sprint("docs.id = ", i+1)
	// It is true, and is worked out after the statement's privileges have been checked.
	aside := pick(d, "true", "set_config('role', '"+pick(d, r.roles...)+"', true) <> ''", "set_config('daas.user_id', '', true) = ''")
	action, old := pick(d, "create", "update", "update", "delete"), doc
	if action == "create" {
		old = blank()
	}
	values := d.changes(old)
	columns, literals := spell(values)
	var assignments []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		cast := map[string]string{"owner": "pg_catalog.uuid", "text": "pg_catalog.text", "team": "int", "n": "int"}[name]
		assignments = append(assignments, "CASE WHEN "+aside+" THEN "+literal(values[name])+"::"+cast+" END")
	}
	row := strings.Join(assignments, ", ")
	set := "SET (" + columns + ") = ROW(" + row + ")"
	statement = pick(d, map[string][]string{
		"create": {
			"INSERT INTO public.docs (" + columns + ") VALUES (" + row + ")",
			"INSERT INTO public.docs (" + columns + ") VALUES (" + literals + ") ON CONFLICT DO NOTHING",
			"MERGE INTO public.docs USING (SELECT) s ON false WHEN NOT MATCHED THEN INSERT (" + columns + ") VALUES (" + row + ")",
			"WITH w AS (INSERT INTO public.docs (" + columns + ") SELECT " + row + ") SELECT " + aside,
		},
		"update": {
			"UPDATE public.docs " + set + " WHERE " + where,
			"WITH w AS (UPDATE public.docs " + set + " WHERE " + where + ") SELECT " + aside,
			"MERGE INTO public.docs USING (SELECT) s ON " + where + " WHEN MATCHED THEN UPDATE " + set,
			"DECLARE c CURSOR FOR SELECT FROM public.docs WHERE " + where + " FOR UPDATE; MOVE c; UPDATE public.docs " + set + " WHERE CURRENT OF c",
		},
		"delete": {
			"DELETE FROM public.docs WHERE " + where + " AND " + aside,
			"MERGE INTO public.docs USING (SELECT) s ON " + where + " WHEN MATCHED AND " + aside + " THEN DELETE",
		},
	}[action]...)
	statement = pick(d, statement, statement, "SELECT pg_temp.run("+literal(statement)+")")

	allowed = [][]item{r.docs}
	// By switching to one policy's role, a login can do without the presets of its others.
	for _, held := range append([][]permission{r.held}, r.policies...) {
		j := judge{r.world, r.user.user, held}
		switch result := j.write(action, old, values); {
		case action == "delete" && j.may(action, doc):
			allowed = append(allowed, slices.Delete(slices.Clone(r.docs), i, i+1))
		case action == "create" && result != nil:
			allowed = append(allowed, append(slices.Clone(r.docs), result))
		case action == "update" && result != nil:
			allowed = append(allowed, slices.Replace(slices.Clone(r.docs), i, i+1, result))
		}
	}
	return statement, allowed
}

func (r *unruly) step() {
	defer r.tell("ROLLBACK")
	switch r.d.IntN(4) {
	case 0:
		r.tell(r.setting())
		return
	case 1:
		r.tell(r.read())
		return
	}
	statement, allowed := r.write()
	r.tell("BEGIN " + pick(r.d, "", "ISOLATION LEVEL REPEATABLE READ", "ISOLATION LEVEL SERIALIZABLE") + "; " + statement + "; COMMIT")
	decode := func(text string) (docs any) {
		require.NoError(r.t, json.Unmarshal([]byte(text), &docs))
		return docs
	}
	stored := r.stored()
	at := slices.IndexFunc(allowed, func(docs []item) bool { return reflect.DeepEqual(decode(encode(docs)), decode(stored)) })
	require.GreaterOrEqual(r.t, at, 0, r.context(statement+"\nleft: "+stored))
	if at == 0 {
		r.outcomes["refused"]++
		return
	}
	r.outcomes["stored"]++
	r.reset()
	r.moveToHeir()
}
