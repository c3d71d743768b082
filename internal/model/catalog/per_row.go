package catalog

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
)

// A column grant cannot depend on the row. So a permission with an item filter gets none for a field that
// another permission leaves out, and the field comes from a generated view that applies the filter.

// FieldsPerRow reports whether a field is null on the rows where no permission that lists it matches.
func (c *Collection) FieldsPerRow() bool { return c.Meta.Get("fields_per_row").Raw() == "true" }

// FieldsView names the view, in daas_views, that gives the fields of a table that depend on the row.
func (c *Collection) FieldsView() string {
	sum := sha256.Sum256([]byte(c.Name))
	return "daas_fields_" + hex.EncodeToString(sum[:8])
}

// Unfiltered reports whether the permission is for every item.
func (p *Permission) Unfiltered() bool {
	return p.Filter.IsNull() || p.Filter.IsObject() && p.Filter.Len() == 0
}

// PerRow returns the columns that some read permission on the collection lists and some does not.
func (c *Catalog) PerRow(collection *Collection) []*Field {
	if !collection.FieldsPerRow() {
		return nil
	}
	reads := slices.DeleteFunc(slices.Clone(c.Permissions), func(p *Permission) bool { return p.Collection != collection.Name || p.Action != Read })
	return slices.DeleteFunc(slices.Clone(collection.Columns()), func(f *Field) bool {
		return !slices.ContainsFunc(reads, func(p *Permission) bool { return p.Lists(f) && !p.Unfiltered() }) ||
			!slices.ContainsFunc(reads, func(p *Permission) bool { return !p.Lists(f) })
	})
}

func (a *Access) findMasks() {
	for _, c := range a.Catalog.Collections {
		for _, f := range a.Catalog.PerRow(c) {
			if !a.Admin && a.Lists(f, Read) && !slices.ContainsFunc(a.Permissions(c, Read), func(p *Permission) bool { return p.Lists(f) && p.Unfiltered() }) {
				a.masked = append(a.masked, f)
			}
		}
	}
}

// Masks reports whether the caller reads the field on only some rows, and gets null on the others.
func (a *Access) Masks(f *Field) bool { return slices.Contains(a.masked, f) }

// MasksAny reports whether that is so for some field of the collection.
func (a *Access) MasksAny(c *Collection) bool {
	return slices.ContainsFunc(a.masked, func(f *Field) bool { return f.Collection == c })
}

// Source is what the caller selects a collection's items from. PostgreSQL flattens the subquery, so the
// table's indexes are still used, and a masked field that is not used costs nothing.
func (a *Access) Source(c *Collection) string {
	if c.Storage != Table || !a.MasksAny(c) {
		return c.Entry()
	}
	var same, columns []string
	for _, f := range c.Key {
		same = append(same, "f."+f.SQL()+" "+f.Type.Operator("=")+" item."+f.SQL())
	}
	for _, f := range c.Columns() {
		if a.Masks(f) {
			columns = append(columns, "(SELECT f."+f.SQL()+" FROM daas_views."+c.FieldsView()+" f WHERE "+strings.Join(same, " AND ")+") AS "+f.SQL())
		} else if a.Lists(f, Read) {
			columns = append(columns, f.SQL())
		}
	}
	return "(SELECT " + strings.Join(columns, ", ") + " FROM " + c.SQL() + " item)"
}
