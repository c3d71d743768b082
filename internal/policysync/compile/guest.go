package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// This file keeps other applications, their migrations and their backups working.

// othersAccess lets the roles that could reach all rows before DaaS turned RLS on still do so.
func (u *unit) othersAccess() {
	switch c := u.Collection; {
	case !u.RowSecurity:
	case c.System():
		u.Objects = append(u.Objects, ReadAll(c.Schema, c.RelName))
	case u.table.Secured || !u.table.RowSecurity:
		roles := append([]string{"pg_read_all_data", "pg_write_all_data"}, u.table.Others...)
		u.policy("daas_others", "ALL", roles, "USING (true)", "other applications keep their access", nil)
	}
}

// ReadAll is the RLS policy without which pg_dump --enable-row-security would leave a system table's rows out.
func ReadAll(schema, table string) *Object {
	return &Object{
		Ref:     Ref{Kind: Policy, Schema: schema, Relation: table, Name: "daas_read_all"},
		SQL:     `CREATE POLICY "daas_read_all" ON ` + catalog.Qualified(schema, table) + ` FOR SELECT TO "pg_read_all_data" USING (true)`,
		Comment: "backups are whole",
	}
}

// noAccess compiles a collection so that no user has a privilege on it and no object depends on its columns.
func (u *unit) noAccess() {
	u.RowSecurity = u.Collection.Storage == catalog.Table && u.table.RowSecurity
	u.othersAccess()
	if !u.table.Skip {
		u.activityLog()
	}
}

// lifted reports whether a rule uses a field of a table whose rules daas.lift() has suspended for a migration.
func (u *unit) lifted(r *rule) bool {
	return u.in.Catalog.Lifted && slices.ContainsFunc(filter.Fields(filter.All{r.filter, r.validation}), func(f *catalog.Field) bool {
		other, _, _ := f.Related()
		return f.Collection.Lifted || other != nil && other.Lifted
	})
}

// byUser is true of a request and of a SQL login. It names no database role, so it also holds in a restored dump.
const byUser = "current_setting('daas.user_id', true) <> '' OR daas.is_login()"

// RowsFunction names the function that viewSource generates.
func RowsFunction(c *catalog.Collection) string { return "rows_" + digest(c.Name) }

// viewSource is what an entry view selects from, as `item`. A view with no rule is for admins alone, and they
// read it through a function that the planner inlines. PostgreSQL records no dependency on what the text of a
// function names, so the application can still drop its view.
func (u *unit) viewSource() string {
	c, admin := u.Collection, u.in.Catalog.AdminRole()
	// The function runs with the admin's rights, which include neither hash columns nor a foreign table's user mapping.
	if u.rules != nil || c.Storage == catalog.ForeignTable || len(c.Columns()) == 0 || slices.ContainsFunc(c.Columns(), (*catalog.Field).Hash) {
		return c.SQL() + " item"
	}
	ref := Ref{Kind: Function, Schema: "daas_rules", Name: RowsFunction(c)}
	name := catalog.Qualified(ref.Schema, ref.Name)
	u.Objects = append(u.Objects, &Object{
		Ref: ref, Comment: "reads " + c.Name + " without depending on it",
		SQL: "CREATE OR REPLACE FUNCTION " + name + "() RETURNS SETOF record LANGUAGE sql STABLE AS " +
			quote.Body("SELECT "+quote.Idents(catalog.Names(c.Columns()))+" FROM "+c.SQL()) + ";\nREVOKE ALL ON FUNCTION " + name + " FROM PUBLIC",
	})
	u.Grants = append(u.Grants, Grant{Privilege: Privilege{On: "ROUTINE " + name, Name: "EXECUTE", Role: admin}},
		Grant{Privilege: Privilege{On: "TABLE " + c.SQL(), Name: "SELECT", Role: admin}})
	columns := make([]string, len(c.Columns()))
	for i, f := range c.Columns() {
		columns[i] = f.SQL() + " " + f.Declared
		if f.Type.Collation != nil {
			columns[i] += " COLLATE " + f.Type.Collation.SQL
		}
	}
	return name + "() item (" + strings.Join(columns, ", ") + ")"
}
