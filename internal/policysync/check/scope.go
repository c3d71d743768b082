package check

import (
	"fmt"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// scopeGaps warns where the rows of a scope are slow to find, and where related rows are common to all scopes.
func scopeGaps(cat *catalog.Catalog) (findings []Finding) {
	for _, c := range cat.Collections {
		if s := c.Scoping; s != nil && s.Field != nil && !s.Field.Indexed && c.Storage == catalog.Table {
			columns := s.Field.SQL()
			for _, f := range c.Key {
				columns += ", " + f.SQL()
			}
			findings = append(findings, Finding{
				Level: Warning, Kind: "missing_index", Collection: c.Name, Field: s.Field.Name,
				Message: fmt.Sprintf("No index starts with the field %q of %q, by which a scope finds its items.", s.Field.Name, c.Name),
				Fix:     "CREATE INDEX ON " + c.SQL() + " (" + columns + ");",
			})
		}
		permitted := slices.ContainsFunc(cat.Permissions, func(p *catalog.Permission) bool { return p.Collection == c.Name })
		i := slices.IndexFunc(c.Columns(), func(f *catalog.Field) bool { return f.ToOne != nil && f.ToOne.One.Scoping != nil })
		if c.Scoping == nil && !c.System() && permitted && i >= 0 {
			findings = append(findings, Finding{
				Level: Warning, Kind: "unscoped_collection", Collection: c.Name, Field: c.Columns()[i].Name,
				Message: fmt.Sprintf("Items of %q refer to the scoped collection %q but are not scoped themselves, so its permissions hold across all scopes.",
					c.Name, c.Columns()[i].ToOne.One.Name),
				Fix: "Give it a text field for the scope and a row in /scope/collection-config, unless its items are meant to be common.",
			})
		}
	}
	return findings
}
