package types

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTheMatrixOfTypes(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, createAll())
	each := func(name string, test func(sheet)) {
		t.Run(name, func(t *testing.T) {
			for _, k := range kinds {
				t.Run(k.name, func(t *testing.T) { test(sheet{k, t, app, app.Admin.In(t)}) })
			}
		})
	}
	each("operators", sheet.operators)
	each("patterns", sheet.patterns)
	each("lists", sheet.lists)
	each("sorts and cursors", sheet.sorts)
	each("search", sheet.search)
	each("aggregates", sheet.aggregates)
	each("values", sheet.roundTrip)
	each("changes of type", newRetyper(t, app).changes)
	t.Run("variables", func(t *testing.T) { variables(t, app) })
}

// value is a field of an item, as the API shows it.
func (s sheet) value(field string, id int) string {
	return s.get(fmt.Sprint("fields=", field, "&filter[id]=", id)).OK().At("data.0." + field).Raw
}

func (s sheet) filters(field, operator, argument, condition string) {
	s.t.Helper()
	s.agrees(field, where(fmt.Sprintf(`{%q:{%q:%s}}`, field, operator, argument)), "WHERE "+condition+" ORDER BY id")
}

// both checks an operator and its negation, which is never true of NULL either.
func (s sheet) both(field, operator, argument, condition string) {
	s.t.Helper()
	s.filters(field, "_"+operator, argument, condition)
	s.filters(field, "_n"+operator, argument, field+" IS DISTINCT FROM NULL AND NOT ("+condition+")")
}

func (s sheet) equal(a, b string) string {
	return s.compared(a) + " " + cmp.Or(s.same, "=") + " " + s.compared(b)
}

// less fails unless the type has an order. The < of a box is no such thing: it compares areas.
func (s sheet) less(a, symbol, b string) string {
	if s.name == "hstore" {
		symbol = "#" + symbol + "#"
	}
	return s.compared(a) + " " + symbol + " " + s.compared(b) + " AND EXISTS (SELECT FROM " + s.table() + " ORDER BY " + s.compared("v") + ")"
}

func (s sheet) operators() {
	first, second, third := s.value("v", 1), s.value("v", 2), s.value("v", 3)
	s.both("v", "eq", first, s.equal("v", s.of("v", 1)))
	s.both("v", "in", "["+second+","+third+"]", s.equal("v", s.of("v", 2))+" OR "+s.equal("v", s.of("v", 3)))
	for operator, symbol := range map[string]string{"_lt": "<", "_lte": "<=", "_gt": ">", "_gte": ">="} {
		s.filters("v", operator, second, s.less("v", symbol, s.of("v", 2)))
	}
	s.both("v", "between", "["+second+","+first+"]", s.less("v", ">=", s.of("v", 2))+" AND "+s.less("v", "<=", s.of("v", 1)))
	s.both("v", "null", "true", "id = 5")
	s.both("v", "empty", "true", `id = 5 OR v::text IN ('', '\x', 'empty', '{}')`)
	s.both("v", "intersects", second, "v && "+s.of("v", 2))
	s.both("v", "intersects_bbox", second, none)

	// Whatever its type makes of a value that is none of its own, the fault is the caller's.
	answer := s.get(where(`{"v":{"_eq":"<'(no such value"}}`))
	assert.Contains(s.t, []int{200, 400}, answer.Status, answer.String())
}

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// asText spells a value for a pattern. ILIKE takes no nondeterministic collation, so ICU's root stands in.
func (s sheet) asText(value string, anyCase bool) string {
	if s.name == "caseless" && anyCase {
		return value + ` COLLATE "und-x-icu"`
	}
	return strings.ReplaceAll(cmp.Or(s.text, none), "%s", value)
}

// piece is the text of the second value, without its end and without its start.
func (s sheet) piece() (whole, head, tail string) {
	whole = strings.TrimSpace(s.get("fields=v&filter[id]=2").OK().At("data.0.v").String())
	runes := []rune(whole)
	return whole, string(runes[:max(1, len(runes)-1)]), string(runes[min(1, len(runes)-1):])
}

func asJSON(text string) string {
	encoded, _ := json.Marshal(text)
	return string(encoded)
}

func like(before, text, after string) string {
	return quote.Literal(before + likeEscaper.Replace(text) + after)
}

func (s sheet) patterns() {
	_, head, tail := s.piece()
	upper := strings.ToUpper
	if s.holds == "" {
		s.both("v", "contains", asJSON(head), s.asText("v", false)+" LIKE "+like("%", head, "%"))
	} else {
		var part string
		require.NoError(s.t, s.app.Owner.QueryRow(s.t.Context(), "SELECT replace(to_json(("+s.part+"))#>>'{}', '+00:00', 'Z')").Scan(&part))
		if s.name == "hstore" {
			part = "b=>2"
		}
		s.both("v", "contains", asJSON(part), "v "+s.holds+" "+s.part)
		if s.name != "path" {
			s.both("v", "contains", s.value("v", 2), "v "+s.holds+" "+s.of("v", 2))
		}
	}
	s.both("v", "starts_with", asJSON(head), s.asText("v", false)+" LIKE "+like("", head, "%"))
	s.both("v", "ends_with", asJSON(tail), s.asText("v", false)+" LIKE "+like("%", tail, ""))
	s.both("v", "icontains", asJSON(upper(tail)), s.asText("v", true)+" ILIKE "+like("%", upper(tail), "%"))
	s.both("v", "istarts_with", asJSON(upper(head)), s.asText("v", true)+" ILIKE "+like("", upper(head), "%"))
	s.both("v", "iends_with", asJSON(upper(tail)), s.asText("v", true)+" ILIKE "+like("%", upper(tail), ""))
	s.filters("v", "_regex", `"^[b1s]"`, s.asText("v", false)+" ~ '^[b1s]'")
}

func (s sheet) lists() {
	some := func(condition string) string {
		return "EXISTS (SELECT FROM (SELECT unnest(list) AS e) elements WHERE " + condition + ")"
	}
	first, second := s.value("v", 1), s.value("v", 2)
	for _, id := range []int{1, 3} {
		s.both("list", "eq", s.value("list", id), s.sortable("list")+" = "+s.sortable(s.of("list", id)))
	}
	s.both("list", "contains", first, some(s.equal("e", s.of("v", 1))))
	s.both("list", "in", "["+first+","+second+"]", some(s.equal("e", s.of("v", 1))+" OR "+s.equal("e", s.of("v", 2))))
	s.filters("list", "_gt", second, some(s.less("e", ">", s.of("v", 2))))
	s.both("list", "empty", "true", "id IN (4, 5)")
	s.both("list", "null", "true", "id = 5")
	_, head, _ := s.piece()
	s.both("list", "istarts_with", asJSON(head), some(s.asText("e", true)+" ILIKE "+like("", head, "%")))
	s.agrees("list", where(`{"count(list)":2}`), "WHERE cardinality(list) = 2 ORDER BY id")
}

// sortable spells the field v or list, or a query for it, as SQL can sort it.
func (s sheet) sortable(field string) string {
	if !strings.Contains(field, "list") {
		return s.compared(field)
	}
	if s.name == "json" {
		return field + "::jsonb[]"
	}
	return field
}

func (s sheet) sorts() {
	s.agrees("twin.v", "sort=-twin.v", "ORDER BY "+s.sortable("v")+" DESC, id")
	for _, sort := range []string{"v", "-v", "list", "-list"} {
		field, descending := strings.CutPrefix(sort, "-")
		clauses := "ORDER BY " + s.sortable(field) + map[bool]string{true: " DESC"}[descending] + ", id"
		want, err := s.plain(clauses)
		if err != nil {
			s.refused(s.get("sort="+sort), field, err)
			continue
		}
		var paged []string
		for cursor, more := "", true; more && len(paged) < 9; more = cursor != "" {
			page := s.get("fields=id&count=none&limit=2&sort=" + sort + "&cursor=" + cursor).OK()
			paged, cursor = append(paged, strings.Trim(ids(page), "[]")), page.At("meta.next_cursor").String()
		}
		assert.Equal(s.t, want, "["+strings.Join(paged, ",")+"]", clauses)
	}
}

func (s sheet) search() {
	term, _, _ := s.piece()
	condition := "id::text = " + quote.Literal(term)
	switch s.searched {
	case "text":
		condition = s.asText("v", true) + " ILIKE " + like("%", term, "%")
		// A list of strings is searched too, but not one of an enum.
		if s.name != "size" && s.name != "fit" {
			condition += " OR EXISTS (SELECT FROM unnest(list) e WHERE " + s.asText("e", true) + " ILIKE " + like("%", term, "%") + ")"
		}
	case "value":
		condition += " OR v = " + s.of("v", 2)
	}
	s.agrees("v", "search="+url.QueryEscape(term), "WHERE "+condition+" OR twin::text = "+quote.Literal(term)+" ORDER BY id")
}

func (s sheet) aggregates() {
	for _, field := range []string{"v", "list"} {
		value := s.sortable(field)
		for function, direction := range map[string]string{"min": "", "max": " DESC"} {
			answer := s.get("aggregate[" + function + "]=" + field + "&sort=" + function + "." + field)
			// Any of the values that tie for the place will do.
			tied, err := s.plain("WHERE id <> 5 ORDER BY " + value + direction + " FETCH FIRST ROW WITH TIES")
			if err != nil {
				s.refused(answer, field, err)
				continue
			}
			var values []string
			for _, v := range s.get("filter[id][_in]=" + strings.Trim(tied, "[]")).OK().At("data.#." + field).Array() {
				values = append(values, v.Raw)
			}
			assert.Contains(s.t, values, answer.OK().At("data.0."+function+"."+field).Raw, answer.String())
		}
		for function, sql := range map[string]string{
			"count": "count(%s)", "countDistinct": "count(DISTINCT %s)",
			"sum": "sum(%s)", "sumDistinct": "sum(DISTINCT %s)", "avg": "avg(%s)", "avgDistinct": "avg(DISTINCT %s)",
		} {
			if field == "list" && function != "countDistinct" && function != "sum" {
				continue
			}
			answer := s.get("filter[id][_neq]=3&aggregate[" + function + "]=" + field)
			var want string
			err := s.app.Owner.QueryRow(s.t.Context(), "SELECT concat("+fmt.Sprintf(sql, value)+") FROM "+s.table()+" WHERE id <> 3").Scan(&want)
			if err != nil {
				s.refused(answer, field, err)
			} else {
				assert.Equal(s.t, want, strings.Trim(answer.OK().At("data.0."+function+"."+field).Raw, `"`), answer.String())
			}
		}
		answer := s.get("aggregate[min]=id&groupBy=" + field)
		want, err := s.plain("WHERE id IN (SELECT min(id) FROM " + s.table() + " GROUP BY " + value + ") ORDER BY " + value)
		if err != nil {
			s.refused(answer, field, err)
		} else {
			assert.Equal(s.t, want, answer.OK().At("data.#.min.id").Raw, answer.String())
		}
	}
}

// roundTrip checks that PostgreSQL shows a related item as Go shows the request's own, and that what is shown
// can be stored.
func (s sheet) roundTrip() {
	for _, item := range s.get("fields=v,list,twin.v,twin.list").OK().At("data").Array() {
		for _, field := range []string{"v", "list"} {
			assert.JSONEq(s.t, item.Get(field).Raw, item.Get("twin."+field).Raw)
		}
	}
	var copies []string
	for _, item := range s.get("fields=id,v,list").OK().At("data").Array() {
		copies = append(copies, fmt.Sprintf(`{"id":%d,"v":%s,"list":%s}`, item.Get("id").Int()+10, item.Get("v").Raw, item.Get("list").Raw))
	}
	s.admin.Post("/items/"+s.table(), "["+strings.Join(copies, ",")+"]").OK()
	same, err := s.plain("WHERE EXISTS (SELECT FROM " + s.table() + ` c WHERE c.id = t.id + 10
		AND ROW(c.v, c.list)::text COLLATE "C" = ROW(t.v, t.list)::text) ORDER BY id`)
	require.NoError(s.t, err)
	assert.Equal(s.t, "[1,2,3,4,5]", same)
	_, err = s.app.Owner.Exec(s.t.Context(), "DELETE FROM "+s.table()+" WHERE id > 10")
	require.NoError(s.t, err)
}
