package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Privilege is one privilege of a database role on an object.
type Privilege struct {
	// On is the object as GRANT spells it, such as `TABLE public."posts"`.
	On   string
	Name string
	// Role is empty for PUBLIC.
	Role string
}

func (p Privilege) grantee() string {
	if p.Role == "" {
		return "PUBLIC"
	}
	return quote.Ident(p.Role)
}

// RevokeSQL takes the privilege away, from the object and from each of its columns.
func (p Privilege) RevokeSQL() string {
	return "REVOKE " + p.Name + " ON " + p.On + " FROM " + p.grantee() + " CASCADE"
}

// Grant gives a privilege on some columns, which are in the table's order, or else on the whole object.
type Grant struct {
	Privilege
	Columns []string
}

// SQL is the statement that gives it.
func (g Grant) SQL() string {
	columns := ""
	if g.Columns != nil {
		columns = " (" + quote.Idents(g.Columns) + ")"
	}
	return "GRANT " + g.Name + columns + " ON " + g.On + " TO " + g.grantee()
}

// Membership makes one database role inherit another.
type Membership struct{ Role, Member string }

// SQL is the statement that makes it.
func (m Membership) SQL() string {
	return "GRANT " + quote.Ident(m.Role) + " TO " + quote.Ident(m.Member)
}

// grantFields gives a role an action on the columns that `covered` picks.
func (u *unit) grantFields(role string, action catalog.Action, covered func(*catalog.Field) bool) {
	c := u.Collection
	if action != catalog.Read {
		role = catalog.WriteRole(role)
	}
	grant := Grant{Privilege: Privilege{On: "TABLE " + c.Entry(), Name: Commands[action], Role: role}}
	if action != catalog.Delete {
		columns := slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool { return !covered(f) })
		if len(columns) == 0 && len(c.Columns()) > 0 {
			return
		}
		// A privilege on the whole table also covers columns added later, which only "*" may do.
		if len(columns) < len(c.Columns()) || !covered(&catalog.Field{Collection: c}) {
			grant.Columns = catalog.Names(columns)
		}
	}
	u.Grants = append(u.Grants, grant)
	for _, f := range c.Columns() {
		if action == catalog.Create && f.Sequence != "" {
			u.Grants = append(u.Grants, Grant{Privilege: Privilege{On: "SEQUENCE " + f.Sequence, Name: "USAGE", Role: role}})
		}
	}
}

func (u *unit) adminAccess() {
	c, admin := u.Collection, u.in.Catalog.AdminRole()
	for _, action := range []catalog.Action{catalog.Read, catalog.Create, catalog.Update, catalog.Delete} {
		if c.Allows(action) {
			u.grantFields(admin, action, func(f *catalog.Field) bool { return action != catalog.Read || !f.Hash() })
		}
	}
	if u.RowSecurity {
		u.policy("daas_admin", "ALL", []string{admin}, "USING (true)", "admins pass every rule", nil)
	}
}

// maxGrantees is how many roles may be named in one table's access lists. PostgreSQL scans those
// lists on every statement, and each must fit in one page.
const maxGrantees = 32

// mergeGrants merges the grants of a policy's several permissions. Where many policies use a table,
// its privileges go to one field role each, and the policies become members of those.
func (u *unit) mergeGrants() {
	var merged []Grant
	position, roles := map[Privilege]int{}, map[string]bool{}
	for _, g := range u.Grants {
		roles[g.Role] = true
		i, seen := position[g.Privilege]
		switch {
		case !seen:
			position[g.Privilege] = len(merged)
			merged = append(merged, g)
		case g.Columns == nil || merged[i].Columns == nil:
			merged[i].Columns = nil
		default:
			merged[i].Columns = slices.DeleteFunc(u.columnsOf(g.On), func(name string) bool {
				return !slices.Contains(g.Columns, name) && !slices.Contains(merged[i].Columns, name)
			})
		}
	}
	u.Grants = merged
	if len(roles) > maxGrantees {
		u.grantThroughFieldRoles()
	}
}

// columnsOf names the columns of a relation that the unit grants on, in its own order.
func (u *unit) columnsOf(on string) []string {
	if c := u.Collection; on == "TABLE "+catalog.Qualified("daas_views", c.FieldsView()) {
		return catalog.Names(slices.Concat(c.Key, u.perRow))
	}
	return catalog.Names(u.Collection.Columns())
}

// grantThroughFieldRoles replaces the policies' grants with memberships of field roles.
func (u *unit) grantThroughFieldRoles() {
	prefix := u.in.Catalog.RolePrefix
	direct, pooled := u.Grants, map[string]bool{}
	u.Grants = nil
	pool := func(g Grant, columns []string) {
		role := prefix + "field_" + digest(g.On+"\x00"+g.Name+"\x00"+strings.Join(columns, ""))
		u.Memberships = append(u.Memberships, Membership{Role: role, Member: g.Role})
		if !pooled[role] {
			pooled[role] = true
			u.Grants = append(u.Grants, Grant{Privilege{On: g.On, Name: g.Name, Role: role}, columns})
		}
	}
	for _, g := range direct {
		switch {
		case !strings.HasPrefix(g.Role, prefix+"policy_"):
			u.Grants = append(u.Grants, g)
		case g.Columns == nil:
			pool(g, nil)
		default:
			for _, column := range g.Columns {
				pool(g, []string{column})
			}
		}
	}
}
