package catalog

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// NameOf returns the name that a relation has, or would have, as a collection. daas.collection_name() is the same in SQL.
func NameOf(schema, relation string) string {
	if slices.Contains([]string{"", "public", "daas_views", "daas_rules"}, schema) {
		return relation
	}
	return schema + "." + relation
}

// Locate says where the relation or type of that name is, or would be made. The part before the first dot is
// a schema only if that schema is served.
func (c *Catalog) Locate(name string) (schema, relation string) {
	if known := c.Collection(name); known != nil {
		return known.Schema, known.RelName
	}
	if schema, relation, dotted := strings.Cut(name, "."); dotted && schema != "public" && slices.Contains(c.Schemas, schema) {
		return schema, relation
	}
	return "public", name
}

// Qualified returns a schema-qualified, quoted name.
func Qualified(schema, name string) string {
	if slices.Contains([]string{"public", "daas", "daas_rules", "daas_views"}, schema) {
		return schema + "." + quote.Ident(name)
	}
	return quote.Ident(schema) + "." + quote.Ident(name)
}
