package catalog

// Assemble makes a catalog of collections that were described by hand, for the tests of pure stages.
func Assemble(collections []*Collection, permissions []*Permission) *Catalog {
	cat := &Catalog{Collections: collections, Permissions: permissions, byName: map[string]*Collection{}}
	for _, c := range collections {
		fields := c.Fields
		c.Fields, c.byName, cat.byName[c.Name] = nil, map[string]*Field{}, c
		for _, f := range fields {
			c.add(f)
		}
	}
	return cat
}
