package filter

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Searchable reports whether a field's meta marks it for the search parameter.
func Searchable(f *catalog.Field) bool { return f.Meta.Get("searchable").Raw() == "true" && !f.Hash() }

// Search returns the condition of the search parameter: some readable field matches the term. If any field
// is searchable, only those are searched, and accents are ignored.
func (p *Parser) Search(c *catalog.Collection, term string) Node {
	restricted, test := slices.ContainsFunc(c.Columns(), Searchable), Contains
	if restricted {
		test = Resembles
	}
	matches := Any{}
	for _, f := range c.Columns() {
		if !p.Access.Reads(f) || restricted && !Searchable(f) {
			continue
		}
		t, op := f.Type, Operator{Test: Equal}
		switch {
		case t.Collatable() || t.Kind == catalog.Enum || t.Kind == catalog.Array && t.Element.Collatable(), restricted && t.StableText:
			t, op = catalog.TextType, Operator{Test: test, AnyCase: true, withinElements: true}
		case !t.Numeric() && t.Kind != catalog.UUID:
			continue
		}
		if text, err := t.ParseText(term); err == nil {
			matches = append(matches, &Compare{Operand{Field: f}, op, []Value{{Text: text, Type: t}}})
		}
	}
	return matches
}

// Folded renders a value of type t in lower case and without accents. It calls only immutable functions of
// PostgreSQL's own, so an index on it depends on nothing of DaaS's and the result on no extension.
func Folded(value string, t *catalog.Type) string {
	text := "(" + value + `::text COLLATE "C")`
	if t.Unicode == "" {
		return "(lower(" + value + `::text COLLATE "default") COLLATE "C")`
	}
	bare := "normalize(regexp_replace(normalize(" + text + ", NFD), " + quote.Literal(`[\u0300-\u036f]`) + ", '', 'g'), NFC)"
	// These letters do not decompose into a base letter and an accent.
	folded := "translate(lower(" + bare + " COLLATE " + t.Unicode + `) COLLATE "C", 'øłđðħıŧς', 'olddhitσ')`
	for _, pair := range [][2]string{{"ß", "ss"}, {"æ", "ae"}, {"œ", "oe"}, {"þ", "th"}} {
		folded = "replace(" + folded + ", '" + pair[0] + "', '" + pair[1] + "')"
	}
	// ASCII needs none of that.
	return "(CASE WHEN octet_length(" + text + ") = length(" + text + ") THEN lower(" + text + ") ELSE " + folded + " END)"
}
