package compile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// readable renders the test of whether the database role `who`, or else the current one, holds a read permission
// that `picked` selects and that matches `item`.
func (u *unit) readable(who string, picked func(*rule) bool) string {
	cat, renderer := u.in.Catalog, &filter.Renderer{}
	alternatives := []string{"(SELECT " + hasRole(who, cat.AdminRole()) + ")"}
	for _, r := range u.rulesFor(catalog.Read) {
		if picked(r) {
			alternatives = append(alternatives, "(SELECT "+hasRole(who, cat.PolicyRole(r.Policy))+") AND "+renderer.Condition(r.filter, "item"))
		}
	}
	return strings.Join(alternatives, "\n       OR ")
}

// maskedColumns renders columns of `item` for a view, with null where the caller may not read a field.
func (u *unit) maskedColumns(fields []*catalog.Field) string {
	columns := make([]string, len(fields))
	for i, f := range fields {
		columns[i] = f.SQL()
		if slices.Contains(u.perRow, f) {
			columns[i] = "\n    CASE WHEN " + u.readable("", func(r *rule) bool { return r.Lists(f) }) + " THEN " + f.SQL() + " END AS " + f.SQL()
		}
	}
	return strings.Join(columns, ", ")
}

// withholds reports whether a permission gets no grant on a table's column, because it reads it on only some rows.
func (u *unit) withholds(r *rule, f *catalog.Field) bool {
	// A field without a name stands for those that will be added.
	return r.Action == catalog.Read && u.Collection.Storage == catalog.Table && !r.Unfiltered() &&
		(slices.Contains(u.perRow, f) || f.Name == "" && u.Collection.FieldsPerRow())
}

// maskedField is the data of the template "mask", for one field.
type maskedField struct{ Column, Readable string }

// maskReturned hides, in what a write to a view returns, the fields that a read would hide.
func (u *unit) maskReturned() {
	c, events := u.Collection, u.events(catalog.Create, catalog.Update)
	var fields []maskedField
	for _, f := range c.Columns() {
		if c.Exposure != nil && c.Exposure.AsCaller && !f.Updatable && !f.InKey() && !f.HoldsScope() {
			// The write has computed it as the owner, from the rows of all scopes.
			fields = append(fields, maskedField{f.SQL(), hasRole("daas.caller()", u.in.Catalog.AdminRole())})
		} else if slices.Contains(u.perRow, f) {
			fields = append(fields, maskedField{f.SQL(), u.readable("daas.caller()", func(r *rule) bool { return r.Lists(f) })})
		}
	}
	if fields == nil || c.Storage == catalog.Table || events == "" {
		return
	}
	const comment = "hides the fields that the caller may not read of a row that was written"
	u.trigger("zz_daas_mask", "", events, "", u.function("mask", triggerSignature, comment, "mask", fields)+"()", comment)
}

// visibleKeys adds a view of the keys that the caller gets from the table itself. It keeps the caller's rights also
// inside a view of the owner's, so every RLS policy counts: the scope's, the log's and an application's own.
func (u *unit) visibleKeys() Ref {
	c := u.Collection
	ref := Ref{Kind: View, Schema: "daas_rules", Name: "visible_" + digest(c.Name)}
	u.Objects = append(u.Objects, &Object{
		Ref: ref, Comment: "the keys of " + c.Name + " that the caller may read",
		SQL: "CREATE VIEW " + catalog.Qualified(ref.Schema, ref.Name) + " WITH (security_invoker) AS\n    SELECT " + quote.Idents(catalog.Names(c.Key)) + " FROM " + c.SQL(),
	})
	return ref
}

// sameKey renders the condition that two rows of a collection are one item.
func sameKey(c *catalog.Collection, a, b string) string {
	parts := make([]string, len(c.Key))
	for i, f := range c.Key {
		parts[i] = a + "." + f.SQL() + " " + f.Type.Operator("=") + " " + b + "." + f.SQL()
	}
	return strings.Join(parts, " AND ")
}

// fieldsView adds the view that gives, by key, the fields that are readable on some rows only. Users can query it
// directly, so it must hide every row that the table does.
func (u *unit) fieldsView() {
	c := u.Collection
	if u.perRow == nil || c.Storage != catalog.Table || c.Key == nil || len(u.rulesFor(catalog.Read)) == 0 {
		return
	}
	ref := Ref{Kind: View, Schema: "daas_views", Name: c.FieldsView()}
	name, columns := catalog.Qualified(ref.Schema, ref.Name), slices.Concat(c.Key, u.perRow)
	gives := func(r *rule) bool { return slices.ContainsFunc(u.perRow, r.Lists) }
	visible := u.visibleKeys()
	u.Objects = append(u.Objects, &Object{
		Ref: ref, Needs: []Ref{visible}, Comment: "the fields of " + c.Name + " that the caller may read on some rows only",
		SQL: "CREATE VIEW " + name + " WITH (security_barrier) AS\n    SELECT " + u.maskedColumns(columns) + "\n    FROM " + c.SQL() +
			" item\n    WHERE (" + u.readable("", gives) + ")\n      AND EXISTS (SELECT FROM " +
			catalog.Qualified(visible.Schema, visible.Name) + " visible WHERE " + sameKey(c, "visible", "item") + ")",
	})
	for _, r := range u.rulesFor(catalog.Read) {
		if gives(r) {
			listed := slices.DeleteFunc(slices.Clone(columns), func(f *catalog.Field) bool { return !r.Lists(f) })
			u.Grants = append(u.Grants, Grant{Privilege{On: "TABLE " + name, Name: "SELECT", Role: u.in.Catalog.PolicyRole(r.Policy)}, catalog.Names(listed)})
		}
	}
}

// checkPerRow rejects a rule that cannot be enforced under fields_per_row.
func (u *unit) checkPerRow(r *rule) error {
	c := u.Collection
	if c.Storage == catalog.Table {
		if c.Key == nil && slices.ContainsFunc(u.perRow, func(f *catalog.Field) bool { return r.Lists(f) && u.withholds(r, f) }) {
			return errors.New("fields_per_row needs a primary key")
		}
		return nil
	}
	// The triggers of a view get its rows as the caller sees them.
	if r.Action == catalog.Update || r.Action == catalog.Delete {
		for _, f := range filter.Fields(filter.All{r.filter, r.validation}) {
			if slices.Contains(u.perRow, f) {
				return fmt.Errorf("on a view, a rule for writes cannot use %q, which under fields_per_row is null on some rows", f.Name)
			}
		}
	}
	return nil
}
