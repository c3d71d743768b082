package filter

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

var symbols = map[Test]string{Equal: "=", Less: "<", LessOrEqual: "<=", Greater: ">", GreaterOrEqual: ">="}

// side is the left side of a comparison.
type side struct {
	sql string
	*catalog.Type
}

func (r *Renderer) compare(c *Compare, row string) string {
	if c.Operator == (Operator{Test: In}) && len(c.Values) == 0 {
		// Before anything is bound: PostgreSQL refuses a parameter that the statement does not use.
		return "false"
	}
	left := side{r.Operand(c.Operand, row), c.Operand.Type()}
	if left.Kind == catalog.JSON {
		left = side{left.sql + "::jsonb", catalog.JSONType}
		if c.Operand.Path != nil {
			left.sql = "(" + left.sql + " #> " + r.Value(quote.Array(c.Operand.Path), "text[]") + ")"
		}
	}
	present := left.sql + " IS NOT NULL"
	if left.Kind == catalog.JSON {
		present = "(" + left.sql + " #>> '{}') IS NOT NULL"
	}

	op := c.Operator
	switch {
	case op.Test == Null && op.Negated:
		return present
	case op.Test == Null:
		return strings.TrimSuffix(present, "NOT NULL") + "NULL"
	case op.Test == Empty && op.Negated:
		return "NOT " + empty(left)
	case op.Test == Empty:
		return empty(left)
	}

	var test string
	if left.Kind == catalog.Array && op.Test != Equal {
		test = r.someElement(c, left)
	} else {
		test = r.test(op, left, c.Values)
	}
	if !op.Negated {
		return test
	}
	// NOT keeps an unknown unknown, but an empty list or a search among elements is false even for NULL.
	if op.Test == In || left.Kind == catalog.Array || left.Kind == catalog.JSON {
		return "(" + present + " AND NOT (" + test + "))"
	}
	return "NOT (" + test + ")"
}

func empty(left side) string {
	switch left.Kind {
	case catalog.Text:
		return "(" + left.sql + " IS NULL OR " + left.sql + " = '')"
	case catalog.Other:
		return "(" + left.sql + " IS NULL OR " + left.sql + "::text = '')"
	case catalog.Array:
		return "(" + left.sql + " IS NULL OR cardinality(" + left.sql + ") = 0)"
	case catalog.JSON:
		return "(" + left.sql + " IS NULL OR " + left.sql + ` IN ('null', '""', '[]'))`
	}
	return "(" + left.sql + " IS NULL)"
}

// someElement tests the elements of a list, each as a whole.
func (r *Renderer) someElement(c *Compare, list side) string {
	op := c.Operator
	if op.Test == Contains && !op.AnyCase {
		op.Test = Equal
	}
	// These two can use a GIN index.
	if literals := literalsOf(c.Values, list.Element); (op.Test == Equal || op.Test == In) &&
		len(literals) == len(c.Values) && list.Element.Ordered {
		return list.sql + " && " + r.Value(quote.Array(literals), list.SQL)
	}
	alias := r.Alias()
	element := side{alias + ".element", list.Element}
	var test string
	if op.Test == Contains && !op.withinElements {
		test = "lower(" + element.sql + "::text) = lower(" + r.text(c.Values[0]) + ")"
	} else {
		test = r.test(op, element, c.Values)
	}
	some := "EXISTS (SELECT FROM (SELECT unnest(" + list.sql + ") AS element) " + alias + " WHERE " + test + ")"
	// A null variable must leave the result unknown, so that the negation matches nothing either.
	for _, v := range c.Values {
		if op.Negated && v.Variable != nil {
			some = "(CASE WHEN " + r.variable(v.Variable, op.Test) + " IS NOT NULL THEN " + some + " END)"
		}
	}
	return some
}

func literalsOf(values []Value, t *catalog.Type) []string {
	var literals []string
	for _, v := range values {
		if v.Variable == nil && v.Type.SQL == t.SQL {
			literals = append(literals, v.Text)
		}
	}
	return literals
}

// test renders an operator without its negation.
func (r *Renderer) test(op Operator, left side, values []Value) string {
	switch {
	case op.Test == Contains && left.Kind == catalog.JSON:
		return r.jsonContains(op, left, values[0])
	case op.Test.textual():
		return r.match(op, left.text(), values[0])
	case op.Test == In:
		return r.in(left, values)
	case op.Test == Between:
		between := r.binary(GreaterOrEqual, left, values[0]) + " AND " + r.binary(LessOrEqual, left, values[1])
		for _, v := range values {
			if op.Negated && v.Variable != nil {
				between = "CASE WHEN " + r.variable(v.Variable, Between) + " IS NOT NULL THEN " + between + " END"
			}
		}
		return "(" + between + ")"
	}
	return r.binary(op.Test, left, values[0])
}

// jsonContains tests the single values in a JSON list as wholes, like those of a csv field: a rule that
// asks for "staff" must not match "ex-staff". Anything else is searched as text.
func (r *Renderer) jsonContains(op Operator, left side, v Value) string {
	alias := r.Alias()
	element := side{alias + ".value", catalog.JSONType}
	wanted := r.text(v)
	equal := element.text() + " = " + wanted
	if op.AnyCase {
		equal = "lower(" + element.text() + ") = lower(" + wanted + ")"
	}
	// A null variable must leave the result unknown, as the ELSE does.
	return "(CASE WHEN jsonb_typeof(" + left.sql + "::jsonb) = 'array' AND " + wanted + " IS NOT NULL" +
		" THEN EXISTS (SELECT FROM jsonb_array_elements(" + left.sql + "::jsonb) " + alias +
		" WHERE " + equal + " OR jsonb_typeof(" + element.sql + ") IN ('array', 'object') AND " + r.match(op, element.text(), v) + ")" +
		" ELSE " + r.match(op, left.text(), v) + " END)"
}

// text is the side as text; for JSON, a string's content.
func (s side) text() string {
	switch {
	case s.Kind == catalog.JSON:
		return "(" + s.sql + "::jsonb #>> '{}')"
	case s.SQL == "text":
		return s.sql
	}
	return s.sql + "::text"
}

// as returns the side in the form in which it meets a literal of type t.
func (s side) as(t *catalog.Type) string {
	switch {
	case s.Kind == catalog.JSON && t.Kind == catalog.Text:
		return s.text()
	case s.Kind == catalog.JSON && t.Kind == catalog.Decimal:
		return "(CASE jsonb_typeof(" + s.sql + "::jsonb) WHEN 'number' THEN " + s.sql + "::jsonb::numeric END)"
	}
	sql, _ := s.Comparable(s.sql)
	return sql
}

func (r *Renderer) binary(test Test, left side, v Value) string {
	if v.Variable == nil {
		return left.as(v.Type) + " " + v.Type.Operator(symbols[test]) + " " + r.Value(v.Text, v.Type.SQL)
	}
	right, t := r.variable(v.Variable, test), v.Variable.element()
	switch meet(v.Type, t, test) {
	case asText:
		return left.text() + " " + symbols[test] + " " + right + "::text"
	case withoutZone:
		right = "(" + right + " AT TIME ZONE 'UTC')::" + v.Type.SQL
	default:
		right, _ = t.Comparable(right)
	}
	return left.as(v.Type) + " " + v.Type.Operator(symbols[test]) + " " + right
}

func (r *Renderer) in(left side, values []Value) string {
	var parts []string
	done := map[string]bool{}
	for _, v := range values {
		switch {
		case v.Variable == nil && !done[v.Type.SQL]:
			// One array for all literals of a type, so that the statement is the same for any number of them.
			done[v.Type.SQL] = true
			list := r.Value(quote.Array(literalsOf(values, v.Type)), v.Type.SQL+"[]")
			parts = append(parts, left.as(v.Type)+" "+v.Type.Operator("=")+" ANY ("+list+")")
		case v.Variable == nil:
		case !v.Variable.list(In):
			parts = append(parts, r.binary(Equal, left, v))
		case meet(v.Type, v.Variable.element(), In) == asText:
			parts = append(parts, left.text()+" = ANY ("+r.variable(v.Variable, In)+"::text[])")
		default:
			list := r.variable(v.Variable, In) + "::" + v.Variable.element().SQL + "[]"
			parts = append(parts, left.as(v.Type)+" "+v.Type.Operator("=")+" ANY ("+list+")")
		}
	}
	return combine(parts, " OR ")
}

func (r *Renderer) text(v Value) string {
	if v.Variable != nil {
		return r.variable(v.Variable, Equal) + "::text"
	}
	return r.Value(v.Text, "text")
}

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

func (r *Renderer) match(op Operator, left string, v Value) string {
	switch {
	case op.Test == Regex:
		return left + " ~ " + r.Value(bareRegex(v.Text), "text")
	case op.Test == StartsWith && !op.AnyCase:
		// Unlike LIKE this is leakproof, and so keeps its index under a row filter.
		return left + " ^@ " + r.text(v)
	}
	before, after, like := "%", "%", " LIKE "
	if op.Test == StartsWith {
		before = ""
	}
	if op.Test == EndsWith {
		after = ""
	}
	if op.AnyCase {
		like = " ILIKE "
	}
	if v.Variable == nil {
		return left + like + r.Value(before+likeEscaper.Replace(v.Text)+after, "text")
	}
	escaped := "regexp_replace(" + r.text(v) + ", " + quote.Literal(`([\\%_])`) + ", " + quote.Literal(`\\\1`) + ", 'g')"
	return left + like + "('" + before + "' || " + escaped + " || '" + after + "')"
}

// bareRegex takes off the slashes in which JavaScript clients wrap a pattern.
func bareRegex(pattern string) string {
	if len(pattern) > 2 && pattern[0] == '/' && pattern[len(pattern)-1] == '/' {
		return pattern[1 : len(pattern)-1]
	}
	return pattern
}

// Probes returns expressions that fail if a literal in the condition is one that only PostgreSQL can
// judge, and is bad: a regular expression, or a value of a type that DaaS does not know.
func Probes(n Node) []string {
	var probes []string
	Walk(n, func(n Node) {
		c, ok := n.(*Compare)
		if !ok {
			return
		}
		for _, v := range c.Values {
			if c.Operator.Test == Regex {
				probes = append(probes, "'' ~ "+quote.Literal(bareRegex(v.Text)))
			} else {
				probes = append(probes, v.Probes()...)
			}
		}
	})
	return probes
}

// Probes is the package's Probes for a single value.
func (v Value) Probes() []string {
	if kind := v.Type.Kind; v.Variable == nil && (kind == catalog.Other || kind == catalog.Array || kind == catalog.JSON) {
		return []string{quote.Literal(v.Text) + "::" + v.Type.SQL}
	}
	return nil
}
