package filter

import (
	"cmp"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// text is the side as a response shows it; for JSON, a string's content.
func (s side) text() string {
	switch {
	case s.Kind == catalog.JSON:
		return "(" + s.sql + "::jsonb #>> '{}')"
	case s.SQL == "text":
		return s.sql
	case s.Kind == catalog.Other && !s.Citext():
		return Shown(s.sql)
	}
	return s.sql + "::text"
}

// Shown renders a value as its type's output function writes it. A cast can differ: an address's adds "/32".
func Shown(value string) string {
	return "(CASE WHEN " + value + " IS DISTINCT FROM NULL THEN concat(" + value + ") END)"
}

// text renders a value as text, to compare with a side of the given collation.
func (r *Renderer) text(v Value, collation string) string {
	if v.Variable != nil {
		return collated(r.variable(v.Variable, Equal)+"::text", v.Variable.element(), collation)
	}
	return r.Value(v.Text, "text")
}

// jsonContains compares each scalar of a JSON list as a whole, like those of a csv field: a rule that
// asks for "staff" must not match "ex-staff". Anything else is searched as text.
func (r *Renderer) jsonContains(op Operator, left side, v Value) string {
	alias := r.Alias()
	element := side{alias + ".value", catalog.JSONType}
	wanted := r.text(v, left.CollationSQL())
	equal := element.text() + " = " + wanted
	if op.AnyCase {
		equal = "lower(" + element.text() + ") = lower(" + wanted + ")"
	}
	// A null variable must leave the result unknown, as the ELSE does.
	return "(CASE WHEN jsonb_typeof(" + left.sql + "::jsonb) = 'array' AND " + wanted + " IS NOT NULL" +
		" THEN EXISTS (SELECT FROM jsonb_array_elements(" + left.sql + "::jsonb) " + alias +
		" WHERE " + equal + " OR jsonb_typeof(" + element.sql + ") IN ('array', 'object') AND " + r.match(op, element, v) + ")" +
		" ELSE " + r.match(op, left, v) + " END)"
}

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

func (r *Renderer) match(op Operator, left side, v Value) string {
	text, collation := left.text(), left.CollationSQL()
	if left.Nondeterministic() && op.AnyCase {
		// ILIKE takes only a deterministic collation.
		collation = cmp.Or(left.Unicode, `"default"`)
		text += " COLLATE " + collation
	}
	switch {
	case op.Test == Resembles:
		return Folded(left.sql, left.Type) + " LIKE " + Folded(r.Value("%"+likeEscaper.Replace(v.Text)+"%", "text"), left.Type)
	case op.Test == Regex && op.AnyCase:
		return text + " ~* " + r.Value(trimSlashes(v.Text), "text")
	case op.Test == Regex:
		return text + " ~ " + r.Value(trimSlashes(v.Text), "text")
	case op.Test == StartsWith && !op.AnyCase && !left.Nondeterministic():
		// Unlike LIKE this is leakproof, and so keeps its index under a row filter.
		return text + " ^@ " + r.text(v, collation)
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
		return text + like + r.Value(before+likeEscaper.Replace(v.Text)+after, "text")
	}
	escape := func(value string) string {
		return "regexp_replace(" + value + ", " + quote.Literal(`([\\%_])`) + ", " + quote.Literal(`\\\1`) + ", 'g')"
	}
	value := r.variable(v.Variable, Equal) + "::text"
	escaped := escape(value)
	if v.Variable.element().Collation != nil {
		// A regular expression takes only a deterministic collation.
		escaped = escape(value+` COLLATE "C"`) + " COLLATE " + collation
	}
	return text + like + "('" + before + "' || " + escaped + " || '" + after + "')"
}

// trimSlashes takes off the slashes in which JavaScript clients wrap a pattern.
func trimSlashes(pattern string) string {
	if len(pattern) > 2 && pattern[0] == '/' && pattern[len(pattern)-1] == '/' {
		return pattern[1 : len(pattern)-1]
	}
	return pattern
}
