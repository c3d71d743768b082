package catalog

import (
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/jackc/pgx/v5"
)

// ScopeAdmin is the policy of those who hold an admin policy only within a scope. It has no row: Load gives it
// every permission on the scoped collections.
const ScopeAdmin = "00000000-0000-0000-0000-0000000000ff"

// Scoping says that the rows of a collection each belong to a scope.
type Scoping struct {
	Collection, FieldName string
	// Down is whether a scope has the rows of those below it too.
	Down bool
	// Reject is whether the collection is closed to all but admins while no scope is active.
	Reject bool
	// Field holds the path of a row's scope. It is nil if there is a Fault, and the collection is then closed.
	Field *Field
	Fault string
}

// scopable are the system collections whose rows may belong to a scope.
var scopable = []string{Files, Folders, Users, UserRoles, AccessLinks}

func (l *loader) scanScoping(rows pgx.Rows) error {
	s := &Scoping{}
	if err := rows.Scan(&s.Collection, &s.FieldName, &s.Down, &s.Reject); err != nil {
		return err
	}
	l.Scopings = append(l.Scopings, s)
	c := l.byName[s.Collection]
	switch {
	case c == nil:
		s.Fault = fmt.Sprintf("there is no collection %q", s.Collection)
		return nil
	case c.System() && !slices.Contains(scopable, c.Name):
		s.Fault = fmt.Sprintf("the system collection %s cannot be scoped", c.Name)
		return nil
	}
	switch f := c.Field(s.FieldName); {
	case f == nil:
		s.Fault = fmt.Sprintf("%q has no field %q to hold the scope", c.Name, s.FieldName)
	case f.Type.Kind != Text || f.Hash() || f.Stamped() || f.Generated != "":
		s.Fault = fmt.Sprintf("the field %q of %q holds the scope, so it must be plain text", f.Name, c.Name)
	default:
		s.Field = f
	}
	c.Scoping = s
	return nil
}

// HoldsScope reports whether the field says to which scope its row belongs.
func (f *Field) HoldsScope() bool {
	return f.Collection.Scoping != nil && f.Collection.Scoping.Field == f
}

func (l *loader) addScopeAdmin() {
	for _, c := range l.Collections {
		if c.Scoping == nil || c.Scoping.Field == nil {
			continue
		}
		for _, action := range Actions {
			if c.Allows(action) && (action != Share || c.Key != nil) {
				l.Permissions = append(l.Permissions, &Permission{
					ID: fmt.Sprintf("scope_admin_%08x", crc32.ChecksumIEEE([]byte(c.Name+string(action)))), Policy: ScopeAdmin,
					PolicyName: "Admin of a scope", Collection: c.Name, Action: action,
				})
			}
		}
	}
}

// InScopeRole is the database role that a session inherits while it has an active scope.
func (c *Catalog) InScopeRole() string { return c.RolePrefix + "in_scope" }

// SessionRole is the database role in which the holders of a profile work, with or without an active scope.
func (c *Catalog) SessionRole(profile string, inScope bool) string {
	if inScope && c.Scopings != nil {
		return c.RolePrefix + "scoped_" + profile
	}
	return c.ProfileRole(profile)
}

// needsScope reports whether the collection is closed to the caller for want of an active scope.
func (a *Access) needsScope(c *Collection) bool {
	return c.Scoping != nil && c.Scoping.Reject && !a.InScope && !a.Admin
}
