// Package types holds the matrix of types: what DaaS answers for each type is what plain SQL gives, or a
// refusal that names the field, where plain SQL has no answer either.
package types

import (
	"cmp"
	_ "embed"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

//go:embed testdata/types.sql
var typesSQL string

// kind is a type, with three values whose text is in another order than they are, where that can be.
type kind struct {
	name, declared, values string
	// as is the form in which SQL compares a value `%s`, and same its operator for that, if they are not plain.
	as, same string
	// text is the form in which patterns are matched. Without it they are refused.
	text string
	// holds is the operator behind _contains if that is not about text, and part an element that it may look for.
	holds, part string
	// searched says how search meets the type: by "text", by "value" or not at all.
	searched string
}

const (
	asIs   = "%s"
	cast   = "%s::text"
	shown  = "nullif(concat(%s), '')"
	words  = "b_10|B_9|a%"
	none   = "NONE"
	inJSON = "(%s::jsonb #>> '{}')"
)

var kinds = []kind{
	{name: "smallint", values: "10|9|-1", searched: "value"},
	{name: "integer", values: "10|9|-1", searched: "value"},
	{name: "bigint", values: "9007199254740993|9007199254740992|10", searched: "value"},
	{name: "numeric", values: "10.50|9.5|NaN", searched: "value"},
	{name: "real", values: "10.1|9.1|-Infinity", searched: "value"},
	{name: "float8", values: "1e100|0.30000000000000004|NaN", searched: "value"},
	{name: "money", values: "1200.50|3|40"},
	{name: "boolean", values: "t|f|t"},
	{name: "text", values: words, text: asIs, searched: "text"},
	{name: "varchar", declared: "varchar(9)", values: words, text: asIs, searched: "text"},
	{name: "bpchar", declared: "char(6)", values: words, text: cast, searched: "text"},
	{name: "name", values: words, text: cast, searched: "text"},
	{name: "letter", declared: `"char"`, values: "b|B|a", text: cast},
	{name: "bytea", values: `\xff|\x00ff|\x`},
	{name: "uuid", values: "10000000-0000-0000-0000-00000000000a|09000000-0000-0000-0000-000000000000|a0000000-0000-0000-0000-000000000000",
		text: cast, searched: "value"},
	{name: "date", values: "10000-01-01|2026-01-31|0044-03-15 BC"},
	{name: "time", values: "10:00|09:00:00.5|24:00"},
	{name: "timetz", values: "10:00+05|09:00+00|11:00+12"},
	{name: "timestamp", values: "10000-01-01|2026-01-31 10:00:00.5|-infinity"},
	{name: "timestamptz", values: "10000-01-01Z|2026-01-31 10:00+02|infinity"},
	{name: "interval", values: "10 days|23 hours|1 mon"},
	{name: "json", values: "10|9.5|100", as: "%s::jsonb", text: inJSON},
	{name: "jsonb", values: "10|9.5|100", text: inJSON},
	{name: "jsonpath", values: "$.a|$.b[1]|$"},
	{name: "xml", values: "<a>1</a>|<b/>|c", text: cast},
	{name: "inet", values: "10.0.0.15|10.0.0.1|9.0.0.0/8", text: shown, holds: ">>=", part: "'9.1.2.3'::inet"},
	{name: "cidr", values: "10.0.0.0/8|10.1.0.0/16|9.0.0.0/8", text: shown, holds: ">>=", part: "'10.2.3.4'::inet"},
	{name: "macaddr", values: "08:00:2b:01:02:03|08:00:2b:01:02:0a|00:00:00:00:00:01", text: cast},
	{name: "macaddr8", values: "08:00:2b:01:02:03:04:05|08:00:2b:01:02:03:04:0a|00:00:00:00:00:00:00:01", text: cast},
	{name: "bits", declared: "bit(3)", values: "101|011|110", text: cast},
	{name: "varbit", values: "101|1|0110", text: cast},
	{name: "tsvector", values: "cat dog|category|a"},
	{name: "tsquery", values: "cat & dog|cat|!a", holds: "@>", part: "'dog'::tsquery"},
	{name: "point", values: "(10,0)|(9,1)|(0,0)", same: "~="},
	{name: "line", values: "{1,2,3}|{1,-1,0}|{0,1,5}"},
	{name: "lseg", values: "[(0,0),(1,1)]|[(1,1),(2,2)]|[(0,0),(5,5)]"},
	{name: "box", values: "(2,2),(0,0)|(3,3),(1,1)|(9,9),(0,0)", same: "~=", holds: "@>", part: "'(2.5,2.5)'::point"},
	{name: "path", values: "((0,0),(4,0),(0,4))|((5,5),(6,5),(5,6))|[(0,0),(1,1)]", same: none, holds: "@>", part: "'(1,2)'::point"},
	{name: "polygon", values: "((0,0),(9,0),(0,9))|((1,1),(2,1),(1,2))|((7,7),(8,7),(7,8))", same: "~=", holds: "@>", part: "'(3,3)'::point"},
	{name: "circle", values: "<(0,0),1>|<(5,5),1>|<(5,5),3>", same: "~=", holds: "@>", part: "'(5,7)'::point"},
	{name: "int4range", values: "[10,20)|[9,15)|empty", holds: "@>", part: "15"},
	{name: "int8range", values: "[10,20)|[11,15)|(,0)", holds: "@>", part: "15::int8"},
	{name: "numrange", values: "[10,20]|(9.5,15)|[1,)", holds: "@>", part: "9.5"},
	{name: "daterange", values: "[2026-01-01,2026-01-05)|[2026-01-02,2026-01-03)|(,2025-01-01)", holds: "@>", part: "'2026-01-03'::date"},
	{name: "tsrange", values: "[2026-01-01,2026-01-05)|[2026-01-04,)|empty", holds: "@>", part: "'2026-01-03 10:00'::timestamp"},
	{name: "tstzrange", values: "[2026-01-01Z,2026-01-05Z)|[2026-01-04Z,)|empty", holds: "@>", part: "'2026-01-05 00:00Z'::timestamptz"},
	{name: "int4multirange", values: "{[10,20),[30,40)}|{[11,12)}|{}", holds: "@>", part: "35"},
	{name: "int8multirange", values: "{[10,20),[30,40)}|{[9,12)}|{}", holds: "@>", part: "9::int8"},
	{name: "nummultirange", values: "{[10,20),[30,40)}|{[9,12)}|{}", holds: "@>", part: "10.5"},
	{name: "datemultirange", values: "{[2026-01-01,2026-01-05)}|{[2026-01-02,)}|{}", holds: "@>", part: "'2026-01-05'::date"},
	{name: "tsmultirange", values: "{[2026-01-01,2026-01-05)}|{[2026-01-02,)}|{}", holds: "@>", part: "'2026-01-05'::timestamp"},
	{name: "tstzmultirange", values: "{[2026-01-01Z,2026-01-05Z)}|{[2026-01-02Z,)}|{}", holds: "@>", part: "'2026-01-05Z'::timestamptz"},
	{name: "oid", values: "10|9|4000000000"},
	{name: "regclass", values: "pg_class|pg_type|pg_am"},
	{name: "regtype", values: "text|boolean|uuid"},
	{name: "regproc", values: "now|boolin|pi"},
	{name: "regprocedure", values: "now()|abs(integer)|pi()"},
	{name: "regoper", values: "#-|*<>|*<="},
	{name: "regoperator", values: "+(integer,integer)|=(text,text)|-(integer,integer)"},
	{name: "regconfig", values: "simple|english|german"},
	{name: "regdictionary", values: "simple|english_stem|german_stem"},
	{name: "regnamespace", values: "public|pg_catalog|information_schema"},
	{name: "regrole", values: "pg_monitor|pg_read_all_data|pg_signal_backend"},
	{name: "regcollation", values: `"POSIX"|"C"|"und-x-icu"`},
	{name: "xid", values: "10|9|100"},
	{name: "xid8", values: "10|9|100"},
	{name: "cid", values: "10|9|100"},
	{name: "tid", values: "(10,1)|(9,2)|(9,10)"},
	{name: "pg_lsn", values: "10/0|9/0|9/A"},
	{name: "pg_snapshot", values: "10:20:|9:20:15|1:2:"},
	{name: "txid_snapshot", values: "10:20:|9:20:15|1:2:"},
	{name: "aclitem", values: "pg_monitor=r/pg_monitor|=w/pg_monitor|=r/pg_monitor"},
	{name: "refcursor", values: "a|b|c"},

	{name: "size", values: "large|small|medium", text: cast, searched: "text"},
	{name: "pair", values: "(10,a)|(9,)|(,)"},
	{name: "place", values: `(a,"(1,2)")|(b,)|(c,"(0,0)")`, same: none},
	{name: "positive", values: "10|9|1", searched: "value"},
	{name: "price", values: "1200.50|3|40"},
	{name: "fit", values: "large|small|medium", as: "%s::size", text: cast, searched: "text"},
	{name: "stay", values: "[2026-01-01,2026-01-05)|[2026-01-02,2026-01-03)|empty", holds: "@>", part: "'2026-01-05'::date"},
	{name: "twosome", values: "(10,a)|(9,)|(,)"},
	{name: "floatrange", values: "[10,20]|(9.5,15)|[1,)", holds: "@>", part: "9.5::float8"},
	{name: "positiverange", values: "[10,20]|(9,15)|[1,)", holds: "@>", part: "9::positive"},
	{name: "citext", values: "b_10|B_10|a%", text: asIs, searched: "text"},
	{name: "hstore", values: "a=>1,b=>2|a=>1|c=>NULL", holds: "@>", part: "'b=>2'::hstore"},
	{name: "ltree", values: "top.b.c|top.b|top_a", text: cast},

	{name: "posix", declared: `text COLLATE "POSIX"`, values: words, text: asIs, searched: "text"},
	{name: "icu", declared: `text COLLATE "und-x-icu"`, values: "b_10|É_9|é_9", text: asIs, searched: "text"},
	{name: "numbered", declared: `text COLLATE natural_order`, values: words, text: asIs, searched: "text"},
	{name: "caseless", declared: `text COLLATE any_case`, values: "é_10|É_10|a%", text: asIs, searched: "text"},
}

func (k kind) table() string { return "of_" + k.name }

// column declares a column of the type, or of a list of it.
func (k kind) column(suffix string) string {
	declared, collation, collated := strings.Cut(cmp.Or(k.declared, k.name), " COLLATE ")
	if collated {
		return declared + suffix + " COLLATE " + collation
	}
	return declared + suffix
}

func (k kind) compared(value string) string { return fmt.Sprintf(cmp.Or(k.as, asIs), value) }

// create makes a table with the three values in `v`, then the first again and NULL. In `list` are lists of them:
// with and without a NULL element, empty and NULL. Each item is its own `twin`.
func (k kind) create() string {
	values := strings.Split(k.values, "|")
	for i, value := range values {
		values[i] = quote.Literal(value) + "::" + strings.Split(k.column(""), " COLLATE ")[0]
	}
	return fmt.Sprintf(`CREATE TABLE %[1]s (id int PRIMARY KEY, twin int REFERENCES %[1]s, v %[2]s, list %[3]s);
		INSERT INTO %[1]s VALUES (1, 1, %[4]s, ARRAY[%[4]s, %[6]s]), (2, 2, %[5]s, ARRAY[%[5]s, %[6]s]), (3, 3, %[6]s, ARRAY[%[4]s, NULL]),
			(4, 4, %[4]s, '{}'), (5, 5, NULL, NULL);`, k.table(), k.column(""), k.column("[]"), values[0], values[1], values[2])
}

func createAll() string {
	script := typesSQL
	for _, k := range kinds {
		script += k.create()
	}
	return script
}

func where(filter string) string { return "filter=" + url.QueryEscape(filter) }

func ids(answer *harness.Response) string { return answer.OK().At("data.#.id").Raw }

// sheet is one kind's part of the matrix.
type sheet struct {
	kind
	t     *testing.T
	app   *harness.App
	admin *harness.Client
}

func (s sheet) get(parameters string) *harness.Response {
	return s.admin.Get("/items/" + s.table() + "?" + parameters)
}

// plain returns the ids that SQL gives with these clauses, or PostgreSQL's refusal.
func (s sheet) plain(clauses string) (ids string, err error) {
	err = s.app.Owner.QueryRow(s.t.Context(), "SELECT to_json(ARRAY(SELECT id FROM "+s.table()+" t "+clauses+"))::text",
		pgx.QueryExecModeExec).Scan(&ids)
	return ids, err
}

// of spells a field of the item with this id.
func (s sheet) of(field string, id int) string {
	return fmt.Sprintf("(SELECT %s FROM %s WHERE id = %d)", field, s.table(), id)
}

// refused checks that an answer is a refusal which names the field, and so is for a cause that DaaS knows.
func (s sheet) refused(answer *harness.Response, field string, why error) {
	s.t.Helper()
	if assert.Equal(s.t, 400, answer.Status, "%s, but in SQL: %v", answer, why) {
		assert.Contains(s.t, answer.Message(), `"`+field+`"`, answer.String())
	}
}

// agrees checks one cell: a request gives the items that the clauses do, or is refused as they are.
func (s sheet) agrees(field, parameters, clauses string) {
	s.t.Helper()
	answer := s.get("fields=id&count=none&" + parameters)
	want, err := s.plain(clauses)
	if err != nil {
		s.refused(answer, field, err)
	} else if assert.Equal(s.t, 200, answer.Status, "%s, but SQL has %s", answer, clauses) {
		assert.Equal(s.t, want, ids(answer), "%s, against %s", answer, clauses)
	}
}
