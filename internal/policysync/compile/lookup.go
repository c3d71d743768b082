package compile

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// Under an RLS policy PostgreSQL uses no index for an operator that is not leakproof. So a request also looks up the
// keys in a view that runs as the owner, where the index is used. That only narrows what the policies let through.

// LookupView names that view, which exists if HasLookupView and an item filter or a scope limits reads.
func LookupView(c *catalog.Collection) string {
	return catalog.Qualified("daas_views", lookupViewName(c))
}

func lookupViewName(c *catalog.Collection) string { return "daas_index_" + digest(c.Name) }

// HasLookupView reports whether the collection has such an index, and a key whose own index works under RLS.
func HasLookupView(c *catalog.Collection) bool {
	leaky := func(f *catalog.Field) bool {
		return slices.Contains([]catalog.Kind{catalog.Other, catalog.Decimal, catalog.Enum, catalog.Array, catalog.JSON}, f.Type.Kind)
	}
	return c.Storage == catalog.Table && !c.System() && !c.Forced && c.Key != nil && !slices.ContainsFunc(c.Key, leaky) &&
		slices.ContainsFunc(c.Columns(), func(f *catalog.Field) bool { return f.Type.Indexes != 0 })
}

// lookupView exposes each row as one value, so that it depends on no column and blocks no migration. SQL logins
// have no grant on it, and would get no rows.
func (u *unit) lookupView() {
	c := u.Collection
	filtered := slices.ContainsFunc(u.rulesFor(catalog.Read), func(r *rule) bool { return !filter.Always(r.filter) })
	if !HasLookupView(c) || !filtered && c.Scoping == nil {
		return
	}
	u.Objects = append(u.Objects, &Object{
		Ref:     Ref{Kind: View, Schema: "daas_views", Name: lookupViewName(c)},
		SQL:     "CREATE VIEW " + LookupView(c) + " AS\n    SELECT stored.*::" + c.SQL() + " AS item FROM " + c.SQL() + " stored WHERE daas.trusted()",
		Comment: "lets requests use the indexes of " + c.Name + " under an item filter",
	})
	u.Grants = append(u.Grants, Grant{Privilege: Privilege{On: "TABLE " + LookupView(c), Name: "SELECT", Role: u.in.Catalog.ServerRole()}})
}
