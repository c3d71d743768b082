package filter

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Where renders a condition on the rows of a collection. If the caller reads them under an item filter, it also
// looks up their keys by the conditions for which RLS would prevent an index scan; see Renderer.Lookup.
func (r *Renderer) Where(c *catalog.Collection, n Node, row string) string {
	if r.Lookup == nil {
		return r.Condition(n, row)
	}
	var view string
	var plain, narrowed, lookups All
	for _, part := range Conjuncts(n) {
		if lookup, helps := lookupOf(part); helps {
			r.ValuesMatter = r.ValuesMatter || !isPointLookup(lookup)
			if found := r.Lookup(c, Fields(lookup)); found != "" {
				view, narrowed, lookups = found, append(narrowed, part), append(lookups, lookup)
				continue
			}
		}
		plain = append(plain, part)
	}
	if lookups == nil {
		return r.Condition(n, row)
	}
	r.ValuesMatter = true
	alias := r.Alias()
	item := "(" + alias + ".item)"
	var parts []string
	for _, f := range c.Key {
		parts = append(parts, item+"."+f.SQL()+" = "+row+"."+f.SQL())
	}
	// The condition is still tested on the caller's own rows.
	// Inside coalesce() the planner does not count the condition's selectivity twice.
	return "(" + r.Condition(plain, row) + " AND coalesce(" + r.Condition(narrowed, row) + ", false) AND EXISTS (SELECT FROM " + view + " " + alias +
		" WHERE " + strings.Join(parts, " AND ") + " AND " + r.Condition(lookups, item) + "))"
}

// isPointLookup reports whether a B-tree serves the condition equally well for any value.
func isPointLookup(n Node) bool {
	c, ok := n.(*Compare)
	return ok && c.Operator.Test == Equal && c.Operand.Path == nil
}

// lookupOf returns a condition that n implies, that indexes serve and that cannot fail on any stored value,
// or nil. `helps` is whether RLS would keep PostgreSQL from using one of those indexes.
func lookupOf(n Node) (lookup Node, helps bool) {
	switch n := n.(type) {
	case All:
		var parts All
		for _, part := range n {
			if lookup, partHelps := lookupOf(part); lookup != nil {
				parts, helps = append(parts, lookup), helps || partHelps
			}
		}
		if parts != nil {
			return parts, helps
		}
	case Any:
		var parts Any
		for _, part := range n {
			lookup, partHelps := lookupOf(part)
			if lookup == nil {
				return nil, false
			}
			parts, helps = append(parts, lookup), helps || partHelps
		}
		return parts, helps
	case *Compare:
		return lookupOfCompare(n)
	}
	return nil, false
}

func lookupOfCompare(c *Compare) (lookup Node, helps bool) {
	f, op := c.Operand.Field, c.Operator
	t, test := f.Type, op.Test
	// A variable could make PostgreSQL cast the stored value.
	if op.Negated || c.Operand.Func != "" || len(c.Values) == 0 || slices.ContainsFunc(c.Values, func(v Value) bool { return v.Variable != nil }) {
		return nil, false
	}
	has := func(use catalog.IndexUse) bool { return t.Indexes&use != 0 }
	compares := test == Equal || test == In || tests[test].ordering
	switch {
	case t.Kind == catalog.JSON:
		helps = containers(c) != nil
	case t.Kind == catalog.Array:
		helps = has(catalog.ByParts) && overlapsList(c) && t.Element.Kind != catalog.Other && t.Element.Kind != catalog.JSON
	case test == Resembles:
		helps = has(catalog.ByFoldedText)
	case test == Contains || test == EndsWith || test == StartsWith && op.AnyCase:
		// Not a regular expression, whose running time could reveal a hidden value.
		helps = has(catalog.ByTrigrams) && t.Collatable() && !t.Nondeterministic()
	case t.Spatial != "" && tests[test].spatial && has(catalog.ByParts) && t.SRID != 0:
		// The exact test fails on some invalid shapes.
		return &Compare{c.Operand, Operator{Test: IntersectsBox}, c.Values}, true
	case test == Holds || test == Intersects:
		helps = has(catalog.ByParts) && t.OperatorSchema == "" && (t.Bound != nil || t.StableText)
	case compares && has(catalog.ByOrder):
		helps = true
	case compares && f.Indexed && (t.Kind == catalog.Integer || t.Kind == catalog.UUID) && c.Values[0].Type == t:
		// This index is used under RLS anyway, but the condition may share an _or with one whose index is not.
		return c, false
	}
	if !helps {
		return nil, false
	}
	return c, true
}

// maxContainers limits how many documents one condition may expand to.
const maxContainers = 64

// containers returns JSON documents of which a field must contain one, if a path in it is to equal the condition's
// values. A GIN index can find those. It returns nil if there is no such index, or the documents cannot be listed.
func containers(c *Compare) []string {
	t, op := c.Operand.Field.Type, c.Operator
	if t.SQL != "jsonb" || t.Indexes&catalog.ByParts == 0 || c.Operand.Path == nil || op.Negated || op.Test != Equal && op.Test != In {
		return nil
	}
	var documents []string
	for _, v := range c.Values {
		switch {
		case v.Variable != nil, v.Type.Kind == catalog.Text && (strings.IndexAny(v.Text, "{[") == 0 || len(v.Text) > 1000):
			return nil
		case v.Type.Kind != catalog.Text:
			documents = append(documents, v.Text)
		case len(v.Text) <= 1000 && printedScalar.MatchString(v.Text):
			// A string matches a number or a boolean by its text.
			documents = append(documents, jsonv.String(v.Text).Raw(), v.Text)
		default:
			documents = append(documents, jsonv.String(v.Text).Raw())
		}
	}
	for _, step := range slices.Backward(c.Operand.Path) {
		_, err := strconv.Atoi(strings.TrimSpace(step))
		for i, document := range documents {
			documents[i] = "{" + jsonv.String(step).Raw() + ":" + document + "}"
			if err == nil {
				documents = append(documents, "["+document+"]")
			}
		}
		if len(documents) > maxContainers {
			return nil
		}
	}
	return documents
}

var printedScalar = regexp.MustCompile(`^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$`)

// withContainers adds to the test of a path in JSON the condition that lets a GIN index find its rows.
func (r *Renderer) withContainers(c *Compare, row, test string) string {
	documents := containers(c)
	if documents == nil {
		return test
	}
	// On a table with RLS the planner may not use statistics for @>, and expects a hundredth of the rows. With millions
	// of rows it then prefers the sort's index. Repeating the condition squares that estimate, which is nearer the truth.
	contains := row + "." + c.Operand.Field.SQL() + " @> ANY (" + r.Value(quote.Array(documents), "jsonb[]") + ") AND "
	return "(" + contains + contains + test + ")"
}
