package check

import (
	"fmt"
	"iter"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// filters yields the item filter of each permission that is in force, the built-in ones apart.
func filters(cat *catalog.Catalog) iter.Seq2[*catalog.Permission, filter.Node] {
	return func(yield func(*catalog.Permission, filter.Node) bool) {
		for _, p := range cat.Permissions {
			c := cat.Collection(p.Collection)
			if c == nil || p.Policy == "" || slices.ContainsFunc(cat.Problems, func(b catalog.Problem) bool { return b.Permission == p.ID }) {
				continue
			}
			if n, err := filter.ParseRule(cat, c, p.Filter); err == nil && !yield(p, n) {
				return
			}
		}
	}
}

// missingIndexes warns, once for each, of the unindexed columns by which a rule looks up items.
func missingIndexes(cat *catalog.Catalog) (findings []Finding) {
	reported := map[*catalog.Field]bool{}
	for p, n := range filters(cat) {
		// Only a read searches for the items that match. The other actions test an item that they have.
		for _, f := range lookups(n, p.Action == catalog.Read) {
			c := f.Collection
			if f.Indexed || reported[f] || c.Storage != catalog.Table && c.Storage != catalog.MaterializedView {
				continue
			}
			reported[f] = true
			findings = append(findings, Finding{
				Level: Warning, Kind: "missing_index", Collection: c.Name, Field: f.Name, Permissions: []string{p.ID},
				Message: fmt.Sprintf("No index starts with the field %q of %q, by which %s finds items.", f.Name, c.Name, p),
				Fix:     "CREATE INDEX ON " + c.SQL() + " (" + f.SQL() + ");",
			})
		}
	}
	return findings
}

// lookups returns the columns by which rows are looked up to test the condition on one item or, if `searched`,
// to find the items that match it.
func lookups(n filter.Node, searched bool) (fields []*catalog.Field) {
	switch n := n.(type) {
	case filter.All:
		// One part drives the search, and the others filter what it finds.
		lead := slices.IndexFunc(n, byCaller)
		if lead < 0 {
			lead = slices.IndexFunc(n, func(n filter.Node) bool { f := equalityColumn(n); return f != nil && f.Indexed })
		}
		for i, part := range n {
			fields = append(fields, lookups(part, searched && (lead < 0 || i == lead))...)
		}
	case filter.Any:
		for _, part := range n {
			fields = append(fields, lookups(part, searched)...)
		}
	case *filter.Related:
		// A relation to the caller is searched first, and leads to the items. Any other is looked up for each item.
		_, near, far := n.Field.Related()
		if !byCaller(n) {
			return append(lookups(n.Where, false), far[0])
		}
		fields = lookups(n.Where, true)
		if searched {
			fields = append(fields, near[0])
		}
	case *filter.Compare:
		if many := n.Operand.Field.ToMany; many != nil {
			return many.Columns[:1]
		}
		if f := equalityColumn(n); f != nil && searched {
			return []*catalog.Field{f}
		}
	}
	return fields
}

// equalityColumn returns the column that the condition compares with = or IN, if a B-tree would help with that.
func equalityColumn(n filter.Node) *catalog.Field {
	c, ok := n.(*filter.Compare)
	if !ok || c.Operand.Func != "" || c.Operator.Negated || c.Operator.Test != filter.Equal && c.Operator.Test != filter.In {
		return nil
	}
	f := c.Operand.Field
	if !f.Type.Ordered || slices.Contains([]catalog.Kind{catalog.Boolean, catalog.JSON, catalog.Array}, f.Type.Kind) {
		return nil
	}
	return f
}

// byCaller reports whether the condition ties items to the caller.
func byCaller(n filter.Node) (tied bool) {
	if related, ok := n.(*filter.Related); ok && related.None {
		return false
	}
	filter.Walk(n, func(n filter.Node) {
		if equalityColumn(n) != nil {
			tied = tied || slices.ContainsFunc(n.(*filter.Compare).Values, func(v filter.Value) bool {
				return v.Variable != nil && v.Variable.Root != filter.Now
			})
		}
	})
	return tied
}
