package filter_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/catalog/catalogtest"
	"github.com/daas-project/daas/internal/model/filter"
)

var (
	blog  = catalogtest.Blog()
	posts = blog.Collection("posts")
)

func rule(t *testing.T, text string) filter.Node {
	t.Helper()
	n, err := filter.ParseRule(blog, posts, jsonv.Trusted(text))
	require.NoError(t, err, text)
	return n
}

// bare takes out what every name has, so that the tables below can be read.
var bare = strings.NewReplacer(`public."`, "", `."`, ".", `" `, " ", `")`, ")", `"::`, "::", `",`, ",").Replace

func TestConditions(t *testing.T) {
	for _, c := range []struct{ filter, sql string }{
		{`{}`, `true`},
		{`{"_or":[]}`, `false`},
		{`{"_or":[{},{"views":1}]}`, `true`},
		{`{"title":"it's"}`, `t.title = 'it''s'::text`},
		{`{"title":null}`, `t.title IS NULL`},
		{`{"title":{"_nnull":false}}`, `t.title IS NULL`},
		{`{"title":{"_nempty":true}}`, `NOT (t.title IS NULL OR t.title = '')`},
		{`{"views":{"_gt":1,"_neq":"5"}}`, `(t.views > '1'::integer AND NOT (t.views = '5'::integer))`},
		{`{"views":{"_lte":1.5}}`, `t.views <= '1.5'::numeric`},
		{`{"views":{"_between":"1,2"}}`, `(t.views >= '1'::integer AND t.views <= '2'::integer)`},
		{`{"views":{"_in":[]}}`, `false`},
		{`{"views":{"_nin":[1]}}`, `(t.views IS NOT NULL AND NOT (t.views = ANY ('{"1"}'::integer[])))`},
		{`{"status":{"_lt":"published"}}`, `t.status::public.status < 'published'::public.status`},
		{`{"title":{"_icontains":"5%"}}`, `t.title ILIKE E'%5\\%%'::text`},
		{`{"title":{"_starts_with":"5%"}}`, `t.title ^@ '5%'::text`},
		{`{"title":{"_nends_with":"a"}}`, `NOT (t.title LIKE '%a'::text)`},
		{`{"title":{"_regex":"/^a/"}}`, `t.title ~ '^a'::text`},
		{`{"at":{"_lt":"2026-01-01T02:00:00+02:00"}}`, `t.at < '2026-01-01 00:00:00+00'::timestamp with time zone`},
		{`{"year(at)":2026}`, `date_part('year', t.at AT TIME ZONE 'UTC') = '2026'::bigint`},
		{`{"count(tags)":0}`, `cardinality(t.tags) = '0'::bigint`},
		{`{"tags":["a"]}`, `t.tags = '{"a"}'::text[]`},
		{`{"tags":{"_contains":"a"}}`, `t.tags OPERATOR(pg_catalog.&&) '{"a"}'::text[]`},
		{`{"tags":{"_gt":"a"}}`, `EXISTS (SELECT FROM (SELECT unnest(t.tags) AS element) r1 WHERE r1.element > 'a'::text)`},
		{`{"data.on":true}`, `(t.data::jsonb #> '{"on"}'::text[]) = 'true'::jsonb`},
		{`{"_or":[{"views":1},{"views":2,"id":3}]}`, `(t.views = '1'::integer OR (t.views = '2'::integer AND t.id = '3'::integer))`},
		{`{"author.name":"a","author.pay":1}`,
			`EXISTS (SELECT FROM authors r1 WHERE r1.id = t.author AND (r1.name = 'a'::text AND r1.pay = '1'::numeric))`},
		{`{"author":{"name":{"_null":true}}}`, `(EXISTS (SELECT FROM authors r1 WHERE r1.id = t.author AND r1.name IS NULL)` +
			` OR NOT EXISTS (SELECT FROM authors r2 WHERE r2.id = t.author))`},
		{`{"comments":{"_none":{"body":"a"}}}`, `NOT EXISTS (SELECT FROM comments r1 WHERE r1.post = t.id AND r1.body = 'a'::text)`},
		{`{"comments":7}`, `EXISTS (SELECT FROM comments r1 WHERE r1.post = t.id AND r1.id = '7'::integer)`},
		{`{"count(comments)":{"_gt":5}}`, `(SELECT count(*) FROM comments r1 WHERE r1.post = t.id) > '5'::bigint`},
		{`{"title":"$CURRENT_USER"}`, `t.title = (SELECT daas.user_id())::text`},
		{`{"title":{"_in":"$CURRENT_USER.teams"}}`,
			`t.title = ANY ((SELECT r1.teams FROM daas_users r1 WHERE r1.id = (SELECT daas.user_id()))::text[])`},
	} {
		assert.Equal(t, c.sql, bare((&filter.Renderer{}).Condition(rule(t, c.filter), "t")), c.filter)
	}
}

func TestARequestsValuesAreParameters(t *testing.T) {
	var args []string
	r := &filter.Renderer{Bind: func(text string) string {
		args = append(args, text)
		return "$" + strconv.Itoa(len(args))
	}}
	sql := r.Condition(rule(t, `{"title":{"_contains":"'; --"},"views":{"_in":[1,2,3]}}`), "t")
	assert.Equal(t, `(t.title LIKE $1::text AND t.views = ANY ($2::integer[]))`, bare(sql))
	assert.Equal(t, []string{`%'; --%`, `{"1","2","3"}`}, args)
}

func TestAPolicyReadsRelationsThroughViews(t *testing.T) {
	for _, c := range []struct{ filter, sql, view string }{
		{`{"author":{"name":"a"}}`, `EXISTS (SELECT FROM hidden r1 WHERE r1.id = t.author)`, `r1.name = 'a'::text`},
		{`{"author":{"user":"$CURRENT_USER"}}`, `t.author = ANY (ARRAY(SELECT "id FROM hidden))`, `r1.user = (SELECT daas.user_id())`},
		{`{"author":{"user":{"_neq":"$CURRENT_USER"}}}`, `EXISTS (SELECT FROM hidden r1 WHERE r1.id = t.author)`,
			`NOT (r1.user = (SELECT daas.user_id()))`},
	} {
		var view string
		r := &filter.Renderer{Hide: func(query string) string {
			view = query
			return "hidden"
		}}
		assert.Equal(t, c.sql, bare(r.Condition(rule(t, c.filter), "t")), c.filter)
		assert.Equal(t, `SELECT "id FROM authors r1 WHERE `+c.view, bare(view), c.filter)
	}
}

func TestRefusals(t *testing.T) {
	limits := limit.Default()
	limits.MaxFilterDepth, limits.MaxFilterConditions, limits.MaxIn = 4, 3, 2
	for _, c := range []struct {
		filter string
		code   fault.Code
		cause  string
	}{
		{`[]`, fault.InvalidQuery, "must be an object"},
		{`{"nope":1}`, fault.InvalidQuery, `no field "nope"`},
		{`{"_not":{}}`, fault.InvalidQuery, "neither a field nor _and or _or"},
		{`{"_or":{}}`, fault.InvalidQuery, "takes a list"},
		{`{"title":{}}`, fault.InvalidQuery, "has no condition"},
		{`{"title":{"_like":"a"}}`, fault.InvalidQuery, "no operator"},
		{`{"title":{"_gt":null}}`, fault.InvalidQuery, "use _null"},
		{`{"title":{"_null":"perhaps"}}`, fault.InvalidQuery, "true or false"},
		{`{"title.a":1}`, fault.InvalidQuery, "neither a relation nor JSON"},
		{`{"views":"many"}`, fault.InvalidQuery, "a whole number"},
		{`{"views":{"_contains":"1"}}`, fault.InvalidQuery, "works on text"},
		{`{"views":{"_between":[1]}}`, fault.InvalidQuery, "two values"},
		{`{"status":"gone"}`, fault.InvalidQuery, "one of draft, published"},
		{`{"year(title)":1}`, fault.InvalidQuery, "does not apply"},
		{`{"views":"$NOW"}`, fault.InvalidQuery, "cannot be compared with $NOW"},
		{`{"at":"$NOW(soon)"}`, fault.InvalidQuery, "is not understood"},
		{`{"title":"$CURRENT_TEAM"}`, fault.InvalidQuery, "no variable"},
		{`{"title":{"_regex":"$CURRENT_USER"}}`, fault.InvalidQuery, "not a variable"},
		{`{"author":{"pay":1}}`, fault.Forbidden, `"pay"`},
		{`{"comments":{"_has":true}}`, fault.Forbidden, `"comments"`},
		{`{"title":"$CURRENT_USER.email"}`, fault.Forbidden, `"email"`},
		{`{"views":{"_in":[1,2,3]}}`, fault.LimitExceeded, "max-in"},
		{`{"id":1,"views":1,"title":"a","author":1}`, fault.LimitExceeded, "max-filter-conditions"},
		{`{"data":{"a":{"b":{"c":1}}}}`, fault.LimitExceeded, "max-filter-depth"},
	} {
		p := &filter.Parser{Access: blog.Access([]string{catalogtest.Reader}, false), Budget: &limit.Budget{Limits: limits}}
		_, err := p.Parse(posts, jsonv.Trusted(c.filter), 0)
		assert.Equal(t, c.code, fault.CodeOf(err), c.filter)
		assert.ErrorContains(t, err, c.cause, c.filter)
	}
	_, err := filter.ParseRule(blog, posts, jsonv.Trusted(`{"title":"$CURRENT_USER.password"}`))
	assert.ErrorContains(t, err, "hash field")
}

func TestFieldsAndProbes(t *testing.T) {
	n := rule(t, `{"author":{"name":{"_regex":"("}},"title":"$CURRENT_USER.email"}`)
	assert.Equal(t, []string{"author", "id", "name", "title", "email"}, catalog.Names(filter.Fields(n)))
	assert.Equal(t, []string{`'' ~ '('`}, filter.Probes(n))
}
