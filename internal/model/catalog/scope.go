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

// Scoping says how the rows of a collection belong to scopes. One of Field, ByMembership, Through and Fault is set.
type Scoping struct {
	Collection, FieldName string
	// Down is whether a scope has the rows of those below it too.
	Down bool
	// Reject is whether the collection is closed to all but admins while no scope is active.
	Reject bool
	// Field holds the path of a row's scope.
	Field *Field
	// ByMembership puts a user into each scope in which they hold a role or a policy.
	ByMembership bool
	// Through are the scoped ends of a junction that has no setting of its own. A link is in a scope if all these ends are.
	Through []*Relation
	// Fault says why the setting is invalid. The collection is then closed.
	Fault string
}

func (l *loader) scanScoping(rows pgx.Rows) error {
	s := &Scoping{}
	var renamed bool
	if err := rows.Scan(&s.Collection, &s.FieldName, &s.Down, &s.Reject, &s.ByMembership, &renamed); err != nil {
		return err
	}
	c := l.byName[s.Collection]
	if c == nil && renamed {
		return nil
	}
	l.Scopings = append(l.Scopings, s)
	switch {
	case c == nil:
		s.Fault = fmt.Sprintf("there is no collection %q", s.Collection)
		return nil
	case c.System() && !c.Traits().Scopable:
		s.Fault = fmt.Sprintf("the system collection %s cannot be scoped", c.Name)
		return nil
	}
	switch f := c.Field(s.FieldName); {
	case s.ByMembership:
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

// deriveScopings scopes the collections that only link scoped rows: assignments and junctions.
func (l *loader) deriveScopings() {
	for _, name := range []string{UserRoles, AccessLinks, Shares} {
		c, users := l.byName[name], l.byName[Users].Scoping
		c.GrantScope = c.Field("resource_uri")
		if c.Traits().Assignment && c.Scoping == nil && users != nil && users.ByMembership {
			// A manager gives roles below their scope too.
			c.Scoping = &Scoping{Collection: name, FieldName: c.GrantScope.Name, Field: c.GrantScope, Down: true, Reject: users.Reject || !users.Down}
		}
	}
	// An end may be a junction itself.
	for found := true; found; {
		found = false
		for _, c := range l.Collections {
			if c.Scoping == nil && c.Storage == Table && !c.System() && !c.Reviewed() {
				c.Scoping = junctionScoping(c)
				found = found || c.Scoping != nil
			}
		}
	}
}

func junctionScoping(c *Collection) *Scoping {
	ends := slices.DeleteFunc(c.junctionEnds(), func(r *Relation) bool { return r.One.Scoping == nil })
	// A user may be in several scopes, or have left, so prefer any other end.
	if slices.ContainsFunc(ends, func(r *Relation) bool { return !r.One.Traits().MultiScope }) {
		ends = slices.DeleteFunc(ends, func(r *Relation) bool { return r.One.Traits().MultiScope })
	}
	for _, r := range ends {
		if fault := r.One.Scoping.Fault; fault != "" {
			return &Scoping{Collection: c.Name, Fault: fault}
		}
	}
	if len(ends) == 0 {
		return nil
	}
	return &Scoping{Collection: c.Name, Through: ends}
}

// junctionEnds returns the relations that a junction joins: those that are declared as a many-to-many, or else
// all of a table that holds nothing but a key, created/updated fields, and two or more other foreign keys.
func (c *Collection) junctionEnds() []*Relation {
	var all, declared []*Relation
	rest := slices.DeleteFunc(slices.Clone(c.Columns()), func(f *Field) bool { return f.InKey() || f.Stamped() })
	for _, f := range c.Columns() {
		if r := f.ToOne; r != nil && !f.Stamped() {
			all = append(all, r)
			rest = slices.DeleteFunc(rest, func(f *Field) bool { return slices.Contains(r.Columns, f) })
			if other := c.Field(r.Meta.Get("junction_field").Text()); other != nil && other.ToOne != nil {
				declared = append(declared, r, other.ToOne)
			}
		}
	}
	if declared == nil && len(all) > 1 && len(rest) == 0 {
		return all
	}
	return slices.DeleteFunc(all, func(r *Relation) bool { return !slices.Contains(declared, r) })
}

// ScopeColumns returns the columns of a row from which its scope follows.
func (c *Collection) ScopeColumns() (columns []*Field) {
	switch s := c.Scoping; {
	case s == nil:
	case s.Field != nil:
		return []*Field{s.Field}
	case s.ByMembership:
		return slices.Clone(c.Key)
	default:
		return slices.DeleteFunc(slices.Clone(c.Columns()), func(f *Field) bool {
			return !slices.ContainsFunc(s.Through, func(r *Relation) bool { return slices.Contains(r.Columns, f) })
		})
	}
	return nil
}

// ScopeField returns the field that holds the scope of each row, or nil.
func (c *Collection) ScopeField() *Field {
	if c == nil || c.Scoping == nil {
		return nil
	}
	return c.Scoping.Field
}

// HoldsScope reports whether the field says to which scope its row belongs.
func (f *Field) HoldsScope() bool { return f.Collection.ScopeField() == f }

func (l *loader) addScopeAdmin() {
	for _, c := range l.Collections {
		if c.Scoping == nil || c.Scoping.Fault != "" {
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
	return c.RolePrefix + "profile_" + profile
}

// needsScope reports whether the collection is closed to the caller because no scope is active.
func (a *Access) needsScope(c *Collection) bool {
	return c.Scoping != nil && c.Scoping.Reject && !a.InScope && !a.Admin
}

const howToSetScope = "name one as resource_uri, in the header X-Resource-Uri or with --scope. GET /api/scope/available lists yours."

// scopeHint is appended to an error that may be caused by a missing scope. It is the same for every collection.
func (a *Access) scopeHint() string {
	if !a.Catalog.HasScopes || a.InScope || a.Admin {
		return ""
	}
	return " If your roles are held within a scope, a scope is needed: " + howToSetScope
}
