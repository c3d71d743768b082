// Package fuzz_test holds the fuzz targets that need a database. `go test` runs their seeds; to search, run
//
//	go test ./tests/fuzz -run '^$' -fuzz FuzzFilter -fuzztime 1m
package fuzz_test

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// Names of one letter let a mutation turn one field into another.
func start(f *testing.F) *harness.App {
	app := harness.Start(f, `
		CREATE TYPE mood AS ENUM ('x', 'y');
		CREATE TABLE a (id int PRIMARY KEY, b boolean, c text[], d date, e mood, f real, g int[], h time, i smallint, j jsonb, k json,
			l timestamp, m int REFERENCES a, n numeric(5, 2), p point, s varchar(5), t timestamptz, u uuid, v interval, y bytea);
		INSERT INTO a (id) VALUES (1), (3);
		INSERT INTO a VALUES (2, true, '{x,"a,b"}', '2026-01-31', 'x', 'NaN', '{1}', '09:00', 1, '{"a": [1, "x"]}', '[]', 'infinity', 1, 1.5,
			'(1,2)', 'x%', '2026-01-31 09:00Z', gen_random_uuid(), '1 day', 'x')`)
	app.Admin.Patch("/relations/a/m", `{"meta": {"one_field": "o"}}`).OK()
	return app
}

// requireAnswer allows a refusal only of the query.
func requireAnswer(t *testing.T, answer *harness.Response) {
	require.Contains(t, []int{200, 400, 403, 413}, answer.Status, answer.String())
	require.True(t, json.Valid([]byte(answer.Body)), answer.String())
}

// A filter that compiles is SQL that PostgreSQL accepts as a query and as an RLS policy, and both find the same items.
func FuzzFilter(f *testing.F) {
	for _, seed := range []string{
		`{"_or":[{"b":true},{"i":{"_between":[1,"2"]}}],"s":{"_nicontains":"%\\"}}`, `{"s":{"_regex":"^x"},"e":{"_in":["x"]}}`,
		`{"c":{"_contains":"a,b"},"g":{"_in":[1]},"count(c)":{"_gt":1}}`, `{"year(t)":2026,"d":{"_gte":"$NOW(-7 years)"},"h":{"_lt":"10:00"}}`,
		`{"j":{"a":{"0":{"_gt":0}}},"k":{"_empty":true},"j.a":{"_contains":"x"}}`, `{"m":{"o":{"_none":{"n":{"_neq":1.5}}}},"o":{"_has":false}}`,
		`{"u":{"_nin":"$CURRENT_ROLES"},"s":{"_eq":"$CURRENT_USER.email"}}`, `{"m.u":"$CURRENT_USER","count(o)":{"_in":[0,1]}}`,
		`{"v":{"_lt":"2 days"},"p":{"_nnull":true},"y":"eA==","f":{"_gt":"-Infinity"},"l":{"_lte":"2026-01-31T09:00:00"}}`,
	} {
		f.Add(seed)
	}
	app := start(f)
	policy, admin := app.Policy("empty"), app.Admin.Get("/users/me").ID()
	var cat *catalog.Catalog
	var role string
	app.User("holder", policy)
	require.NoError(f, pgx.BeginFunc(f.Context(), app.Owner, func(tx pgx.Tx) (err error) {
		if cat, err = catalog.Load(f.Context(), tx); err != nil {
			return err
		}
		return tx.QueryRow(f.Context(), "SELECT daas.role_name('profile_' || profile) FROM daas.user_profiles WHERE NOT admin").Scan(&role)
	}))

	f.Fuzz(func(t *testing.T, text string) {
		answer := app.Admin.In(t).Get("/items/a?fields=id&filter=" + url.QueryEscape(text))
		requireAnswer(t, answer)
		value, err := jsonv.Parse(text)
		if err != nil {
			return
		}
		rule, err := compile.Permission(cat, &catalog.Permission{ID: policy, Policy: policy, Collection: "a", Action: catalog.Read, Filter: value})
		if err != nil {
			return
		}
		tx, err := app.Owner.Begin(t.Context())
		require.NoError(t, err)
		defer tx.Rollback(t.Context())
		// Only PostgreSQL can judge a regular expression, or a value of a type that DaaS does not know.
		bad, err := reconcile.Probe(t.Context(), tx, rule.Probes)
		if require.NoError(t, err); len(bad) > 0 {
			return
		}
		_, err = tx.Exec(t.Context(), "ALTER TABLE a ENABLE ROW LEVEL SECURITY; "+rule.Units[0].Script()+
			"; SET LOCAL ROLE "+quote.Ident(role)+"; SET LOCAL daas.user_id = "+quote.Literal(admin))
		require.NoError(t, err)
		var ids string
		require.NoError(t, tx.QueryRow(t.Context(), "SELECT to_json(ARRAY(SELECT id FROM public.a ORDER BY id))::text", pgx.QueryExecModeExec).Scan(&ids))
		require.JSONEq(t, ids, answer.OK().At("data.#.id").Raw)
	})
}

func FuzzFields(f *testing.F) {
	f.Add("*.*", "-m.s,count(o)", `{"o":{"_limit":1,"_sort":"-id","m":{"_filter":{"b":true}}}}`, "", "")
	f.Add("id,o.m.*,year(t),count(c),m.count(o),week(d)", "j,k,p,-hour(h)", "", "", "")
	f.Add("", "-sum.n,count", "", `{"count":"*","sum":["n","f"],"max":"t,e,s","countDistinct":"k"}`, "b,year(l),c")
	app := start(f)
	f.Fuzz(func(t *testing.T, fields, sort, deep, aggregate, groupBy string) {
		query := url.Values{"fields": {fields}, "sort": {sort}, "deep": {deep}, "aggregate": {aggregate}, "groupBy": {groupBy}}
		requireAnswer(t, app.Admin.In(t).Get("/items/a?"+query.Encode()))
	})
}

func FuzzCursor(f *testing.F) {
	app := start(f)
	sorts := strings.Fields("id -b,s c,-d e,f g,h -i,j k,l m.n t u,v,y count(o) year(t)")
	path := func(sort uint8) string { return "/items/a?limit=1&sort=" + sorts[int(sort)%len(sorts)] + "&cursor=" }
	for sort := range uint8(len(sorts)) {
		cursor, err := base64.RawURLEncoding.DecodeString(app.Admin.Get(path(sort)).OK().At("meta.next_cursor").String())
		require.NoError(f, err)
		f.Add(sort, cursor)
	}
	f.Fuzz(func(t *testing.T, sort uint8, cursor []byte) {
		requireAnswer(t, app.Admin.In(t).Get(path(sort)+base64.RawURLEncoding.EncodeToString(cursor)))
	})
}
