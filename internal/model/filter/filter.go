// Package filter is the filter language. A Parser turns JSON into a Node, resolved against the catalog
// and checked for types; a Renderer turns a Node into SQL. Requests, item filters and validation all
// pass through here, and differ only in how the Renderer is set up to write values and relations.
package filter

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// Node is a condition on an item.
type Node interface{ node() }

// All holds when each of its conditions does; with none it always holds.
type All []Node

// Any holds when one of its conditions does; with none it never holds.
type Any []Node

// Related is a condition on the items that a relational field leads to.
type Related struct {
	Field *catalog.Field
	Where Node
	// None turns "some related item matches" into "none does".
	None bool
	// Outer treats an empty many-to-one field as an item whose fields are all NULL, as an outer join does.
	Outer bool
}

// Compare tests one value of an item.
type Compare struct {
	Operand  Operand
	Operator Operator
	Values   []Value
}

func (All) node()      {}
func (Any) node()      {}
func (*Related) node() {}
func (*Compare) node() {}

// Value is a literal in PostgreSQL's text form, or a variable.
type Value struct {
	Text     string
	Type     *catalog.Type
	Variable *Variable
	// Source is the literal as the request gave it. It is set only if the SQL would be the same for any other
	// value of the type.
	Source string
}

// Always reports whether the condition holds for every item.
func Always(n Node) bool {
	switch n := n.(type) {
	case All:
		return !slices.ContainsFunc(n, func(n Node) bool { return !Always(n) })
	case Any:
		return slices.ContainsFunc(n, Always)
	}
	return false
}

// Conjuncts splits a condition into the parts that must all hold.
func Conjuncts(n Node) []Node {
	all, ok := n.(All)
	if !ok {
		return []Node{n}
	}
	var parts []Node
	for _, part := range all {
		parts = append(parts, Conjuncts(part)...)
	}
	return parts
}

// Walk calls visit for the condition and for every condition inside it.
func Walk(n Node, visit func(Node)) {
	visit(n)
	switch n := n.(type) {
	case All:
		for _, part := range n {
			Walk(part, visit)
		}
	case Any:
		for _, part := range n {
			Walk(part, visit)
		}
	case *Related:
		Walk(n.Where, visit)
	}
}

// appendNew appends the values that the list does not have yet.
func appendNew[T comparable](list []T, values ...T) []T {
	for _, v := range values {
		if !slices.Contains(list, v) {
			list = append(list, v)
		}
	}
	return list
}

// Fields returns every field that the condition depends on, in any collection, in order of mention.
func Fields(n Node) []*catalog.Field {
	var fields []*catalog.Field
	add := func(f *catalog.Field) {
		_, near, far := f.Related()
		fields = appendNew(fields, slices.Concat([]*catalog.Field{f}, near, far)...)
	}
	Walk(n, func(n Node) {
		switch n := n.(type) {
		case *Related:
			add(n.Field)
		case *Compare:
			add(n.Operand.Field)
			for _, v := range n.Values {
				if v.Variable != nil {
					for _, f := range v.Variable.Path {
						add(f)
					}
				}
			}
		}
	})
	return fields
}

// matchesNullRow reports whether the condition is true of an item whose fields are all NULL.
func matchesNullRow(n Node) bool {
	switch n := n.(type) {
	case All:
		return !slices.ContainsFunc(n, func(n Node) bool { return !matchesNullRow(n) })
	case Any:
		return slices.ContainsFunc(n, matchesNullRow)
	case *Related:
		return n.Outer && matchesNullRow(n.Where)
	case *Compare:
		return !n.Operator.Negated && (n.Operator.Test == Null || n.Operator.Test == Empty) && n.Operand.Func != "count"
	}
	return false
}

// tiedToCaller reports whether only items connected to the caller can match, so that there are few.
func tiedToCaller(n Node) bool {
	switch n := n.(type) {
	case All:
		return slices.ContainsFunc(n, tiedToCaller)
	case Any:
		return !slices.ContainsFunc(n, func(n Node) bool { return !tiedToCaller(n) })
	case *Related:
		return !n.None && tiedToCaller(n.Where)
	case *Compare:
		return !n.Operator.Negated && (n.Operator.Test == Equal || n.Operator.Test == In) &&
			slices.ContainsFunc(n.Values, func(v Value) bool { return v.Variable != nil && v.Variable.Root != Now })
	}
	return false
}
