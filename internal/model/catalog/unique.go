package catalog

import "slices"

// UniquesInScope returns the unique keys that include the scope's field, without that field. Each identifies at
// most one item in a scope, but may match several across scopes, or among the items that have none.
func (c *Collection) UniquesInScope() (keys [][]*Field) {
	for _, unique := range c.Uniques {
		if len(unique) > 1 && slices.ContainsFunc(unique, (*Field).HoldsScope) {
			keys = append(keys, slices.DeleteFunc(slices.Clone(unique), (*Field).HoldsScope))
		}
	}
	return keys
}

// UniqueInScope reports whether the field and the scope's field together are a unique key.
func (f *Field) UniqueInScope() bool {
	return slices.ContainsFunc(f.Collection.UniquesInScope(), func(key []*Field) bool { return len(key) == 1 && key[0] == f })
}
