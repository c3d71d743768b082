package catalog

// NamedType returns the type that PostgreSQL calls name, for a column that does not exist yet. It knows
// how to read the type's values, and nothing of how to compare them.
func NamedType(name string) *Type {
	t := builtinTypes[name]
	t.SQL = name
	return &t
}
