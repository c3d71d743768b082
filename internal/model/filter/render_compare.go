package filter

import (
	"cmp"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// side is the left side of a comparison.
type side struct {
	sql string
	*catalog.Type
}

func (r *Renderer) compare(c *Compare, row string) string {
	if c.Operator == (Operator{Test: In}) && len(c.Values) == 0 {
		// Before anything is bound: PostgreSQL rejects a parameter that the statement does not use.
		return "false"
	}
	left := side{r.Operand(c.Operand, row), c.Operand.Type()}
	if left.Kind == catalog.JSON && c.Operand.Path == nil {
		left = side{left.sql + "::jsonb", catalog.JSONType}
	}

	op := c.Operator
	switch {
	case op.Test == Null:
		return left.null(!op.Negated)
	case op.Test == Empty && op.Negated:
		return "NOT " + empty(left)
	case op.Test == Empty:
		return empty(left)
	}

	var test string
	if left.Kind == catalog.Array && op.Test != Equal {
		test = r.someElement(c, left)
	} else {
		test = r.withContainers(c, row, r.test(op, left, c.Values))
	}
	if !op.Negated {
		return test
	}
	// NOT keeps an unknown unknown, but an empty list or a search among elements is false even for NULL.
	if op.Test == In || left.Kind == catalog.Array || left.Kind == catalog.JSON {
		return "(" + left.null(false) + " AND NOT (" + test + "))"
	}
	return "NOT (" + test + ")"
}

// null renders whether the side is null, as JSON's null also is.
func (s side) null(is bool) string {
	if s.Kind == catalog.JSON {
		return s.NullTest("("+s.sql+" #>> '{}')", is)
	}
	return s.NullTest(s.sql, is)
}

func empty(left side) string {
	var blank string
	switch {
	case left.Kind == catalog.Text || left.Kind == catalog.Binary:
		blank = left.sql + " = ''"
	case left.Kind == catalog.Array:
		blank = "cardinality(" + left.sql + ") = 0"
	case left.Kind == catalog.JSON:
		blank = left.sql + ` IN ('null', '""', '[]')`
	case left.Bound != nil:
		blank = "isempty(" + left.sql + ")"
	case left.Spatial != "":
		blank = left.PostGIS("st_isempty") + "(" + left.sql + "::" + left.PostGIS("geometry") + ")"
	case left.Kind == catalog.Other && !left.Composite:
		// Whether a response shows it as "".
		blank = left.sql + "::text = ''"
	default:
		return "(" + left.null(true) + ")"
	}
	return "(" + left.sql + " IS NULL OR " + blank + ")"
}

// someElement tests the elements of a list, each as a whole.
func (r *Renderer) someElement(c *Compare, list side) string {
	op := c.Operator
	if op.Test == Contains && !op.AnyCase {
		op.Test = Equal
	}
	if overlapsList(c) {
		// The extension intarray has an && of its own, which fails on a NULL element.
		return list.sql + " OPERATOR(pg_catalog.&&) " + r.Value(list.Element.ArrayOf(literalsOf(c.Values, list.Element)), list.SQL)
	}
	alias := r.Alias()
	element := side{alias + ".element", list.Element}
	var test string
	if op.Test == Contains && !op.withinElements {
		test = "lower(" + element.sql + "::text) = lower(" + r.text(c.Values[0], element.CollationSQL()) + ")"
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

// overlapsList reports whether a test of a list's elements can be written as &&, which a GIN index serves.
func overlapsList(c *Compare) bool {
	op, list := c.Operator, c.Operand.Type()
	return (op.Test == In || op.Test == Contains && !op.AnyCase) && list.Element.Ordered && !list.OfDomain &&
		len(literalsOf(c.Values, list.Element)) == len(c.Values)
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
	case tests[op.Test].textual:
		return r.match(op, left, values[0])
	case left.Spatial != "" && tests[op.Test].spatial:
		return r.intersects(op.Test, left, values[0])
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

// as returns the side in the form in which it is compared with a literal of type t.
func (s side) as(t *catalog.Type) string {
	switch {
	case s.Kind == catalog.JSON && t.Kind == catalog.Text:
		return s.text()
	case s.Kind == catalog.JSON && t.Kind == catalog.Decimal:
		return JSONNumber(s.sql)
	}
	sql, _ := comparedAs(s.sql, s.Type)
	return sql
}

// JSONNumber renders a JSON value as a number, or as NULL if it is none.
func JSONNumber(value string) string {
	return "(CASE jsonb_typeof(" + value + "::jsonb) WHEN 'number' THEN " + value + "::jsonb::numeric END)"
}

// symbol is the operator of a test between the side and a value of type t.
func (s side) symbol(test Test, t *catalog.Type) string {
	switch {
	case test == Equal:
		return t.Operator(t.Equality())
	case test == Holds && t == pointType:
		return "@>"
	case test == Holds:
		return s.Operator(s.Containment)
	}
	return t.Operator(tests[test].symbol)
}

func (r *Renderer) binary(test Test, left side, v Value) string {
	symbol := " " + left.symbol(test, v.Type) + " "
	if v.Variable == nil {
		if v.Source != "" && r.OnBind != nil {
			r.OnBind(v)
		}
		return left.as(v.Type) + symbol + r.Value(v.Text, v.Type.SQL)
	}
	right, t := r.variable(v.Variable, test), v.Variable.element()
	switch how := coercionOf(v.Type, t, test); {
	case how == asText:
		normalize := normalizer(left.Type, t)
		return normalize(left.text()) + " " + cmp.Or(tests[test].symbol, "=") + " " +
			normalize(collated(right+"::text", t, left.CollationSQL()))
	case how == withoutZone:
		right = "(" + right + " AT TIME ZONE 'UTC')::" + v.Type.SQL
	case how == asOperand || test == Holds:
		right += "::" + v.Type.SQL
	default:
		right, _ = comparedAs(right, t)
	}
	return left.as(v.Type) + symbol + collated(right, t, left.CollationSQL())
}

// normalizer returns a function that makes equal values have equal text. Only decimals need it, as in 1.50 and 1.5.
func normalizer(operand, variable *catalog.Type) func(text string) string {
	if operand.Kind != catalog.Decimal && (operand.Kind != catalog.JSON || variable.Kind != catalog.Decimal) {
		return func(text string) string { return text }
	}
	return func(text string) string {
		return "(CASE WHEN length(" + text + ") < 1000 AND " + text + " ~ '^-?[0-9]+[.][0-9]+$' THEN trim_scale((" + text +
			")::numeric)::text ELSE " + text + " END)"
	}
}

// collated makes a variable's value, of type t, use the collation of the field that it is compared with.
func collated(value string, t *catalog.Type, collation string) string {
	if t.Collation == nil || t.Collation.SQL == collation {
		return value
	}
	return value + " COLLATE " + collation
}

func (r *Renderer) in(left side, values []Value) string {
	var parts []string
	done := map[string]bool{}
	for _, v := range values {
		switch {
		case v.Variable == nil && !done[v.Type.SQL]:
			// One array for all literals of a type, so that the statement is the same for any number of them.
			done[v.Type.SQL] = true
			list := r.Value(v.Type.ArrayOf(literalsOf(values, v.Type)), v.Type.SQL+"[]")
			parts = append(parts, left.as(v.Type)+" "+left.symbol(Equal, v.Type)+" ANY ("+list+")")
		case v.Variable == nil:
		case v.Variable.list(In):
			parts = append(parts, r.inVariable(left, v))
		default:
			parts = append(parts, r.binary(Equal, left, v))
		}
	}
	return combine(parts, " OR ")
}

func (r *Renderer) inVariable(left side, v Value) string {
	list, t := r.variable(v.Variable, In), v.Variable.element()
	switch coercionOf(v.Type, t, In) {
	case asText:
		list = collated(list+"::text[]", t, left.CollationSQL())
		normalize := normalizer(left.Type, t)
		if each := normalize("e"); each != "e" {
			list = "CASE WHEN " + list + " IS NOT NULL THEN ARRAY(SELECT " + each + " FROM unnest(" + list + ") e) END"
		}
		return normalize(left.text()) + " = ANY (" + list + ")"
	case asOperand:
		list += "::" + v.Type.SQL + "[]"
	default:
		list += "::" + t.SQL + "[]"
	}
	return left.as(v.Type) + " " + left.symbol(Equal, v.Type) + " ANY (" + collated(list, t, left.CollationSQL()) + ")"
}

// Probes returns expressions that fail if a literal in the condition is one that only PostgreSQL can
// validate, and is invalid: a regular expression, or a value of a type that DaaS does not know.
func Probes(n Node) []string {
	var probes []string
	Walk(n, func(n Node) {
		c, ok := n.(*Compare)
		if !ok {
			return
		}
		for _, v := range c.Values {
			if c.Operator.Test == Regex {
				probes = append(probes, "'' ~ "+quote.Literal(trimSlashes(v.Text)))
			} else {
				probes = append(probes, v.Probes()...)
			}
			if t := c.Operand.Type(); t.SRID != 0 && v.Variable == nil && tests[c.Operator.Test].spatial {
				probes = append(probes, (&Renderer{}).shape(side{Type: t}, v))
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
