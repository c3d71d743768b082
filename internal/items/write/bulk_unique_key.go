package write

import (
	"cmp"
	"slices"

	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
)

// uniqueKey is a set of fields by which a bulk write recognises an item.
type uniqueKey struct {
	fields []*catalog.Field
	// inScope is whether they are unique only together with the scope's field. They then find an item of the
	// active scope itself, which is the one that a new row would collide with, and none of a scope below it.
	inScope bool
}

// Identifies reports whether a bulk write may recognise an item by the field.
func Identifies(access *catalog.Access, f *catalog.Field) bool {
	return f.InKey() || slices.ContainsFunc(uniqueKeys(access, f.Collection), func(id uniqueKey) bool { return slices.Contains(id.fields, f) })
}

// uniqueKeys are the key, then the unique sets of fields that the user can read, and then those that are unique
// within a scope. Of each kind, single fields come first.
func uniqueKeys(access *catalog.Access, c *catalog.Collection) []uniqueKey {
	if c.Key == nil {
		return nil
	}
	all := []uniqueKey{{fields: c.Key}}
	add := func(uniques [][]*catalog.Field, inScope bool) {
		slices.SortStableFunc(uniques, func(a, b []*catalog.Field) int {
			return cmp.Or(len(a)-len(b), slices.Index(c.Fields, a[0])-slices.Index(c.Fields, b[0]))
		})
		for _, fields := range uniques {
			if !slices.Equal(fields, c.Key) && !slices.ContainsFunc(fields, func(f *catalog.Field) bool { return !access.Lists(f, catalog.Read) }) {
				all = append(all, uniqueKey{fields, inScope})
			}
		}
	}
	add(slices.Clone(c.Uniques), false)
	if uniques := c.UniquesInScope(); uniques != nil && (seesOneScope(access, c) || access.Lists(c.Scoping.Field, catalog.Read)) {
		add(uniques, true)
	}
	return all
}

// seesOneScope reports whether the RLS policies show the user only items of the active scope itself.
func seesOneScope(access *catalog.Access, c *catalog.Collection) bool {
	return !c.Scoping.Down && (access.InScope || !access.Admin)
}

// andOwnScope renders the further condition that an item is of the active scope itself. It is empty where the RLS
// policies ensure that, so the user need not be able to read the scope's field.
func andOwnScope(access *catalog.Access, c *catalog.Collection) string {
	column := read.Row + "." + c.Scoping.Field.SQL()
	switch {
	case seesOneScope(access, c):
		return ""
	case access.InScope:
		return " AND " + column + " = (SELECT daas.scope())"
	}
	return " AND " + column + " IS NULL"
}
