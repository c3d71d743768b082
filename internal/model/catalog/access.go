package catalog

import (
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
)

// Access is the catalog as the holder of some policies sees it. The server uses it to expand "*" and
// to write error messages; the database enforces the permissions.
type Access struct {
	Catalog *Catalog
	Admin   bool
	// InScope is whether a scope is active.
	InScope bool
	held    map[subject][]*Permission
	// closed has the collections whose permissions are ignored because they would reach across scopes.
	closed map[string]bool
	masked []*Field
}

type subject struct {
	collection string
	action     Action
}

// Access returns the view of the holder of these policies.
func (c *Catalog) Access(policies []string, admin bool) *Access {
	a := &Access{Catalog: c, Admin: admin, held: map[subject][]*Permission{}, closed: map[string]bool{}}
	broken := map[string]bool{}
	for _, problem := range c.Problems {
		broken[problem.Permission] = true
	}
	for _, p := range c.Permissions {
		switch collection := c.Collection(p.Collection); {
		case broken[p.ID] || p.Policy != "" && !slices.Contains(policies, p.Policy):
		case collection != nil && collection.Closes(p.Action):
			a.closed[p.Collection] = true
		default:
			key := subject{p.Collection, p.Action}
			a.held[key] = append(a.held[key], p)
		}
	}
	a.findMasks()
	return a
}

// Permissions returns the permissions held for an action. An admin needs none.
func (a *Access) Permissions(c *Collection, action Action) []*Permission {
	return a.held[subject{c.Name, action}]
}

// Can reports whether the action is allowed on at least some items.
func (a *Access) Can(c *Collection, action Action) bool {
	return c.Owned && c.Allows(action) && !a.needsScope(c) && (a.Admin || len(a.Permissions(c, action)) > 0)
}

// Allows reports whether anyone at all can be granted the action.
func (c *Collection) Allows(action Action) bool {
	return action == Read || action == Share || !c.Traits().AppendOnly && slices.Contains(c.Supports, action)
}

// Any reports whether any action is allowed on the collection, or the caller is an admin.
func (a *Access) Any(c *Collection) bool {
	return a.Admin || slices.ContainsFunc(Actions, func(action Action) bool { return a.Can(c, action) })
}

// Lists reports whether some permission for the action covers the field.
func (a *Access) Lists(f *Field, action Action) bool {
	if a.Admin {
		return !f.Hash() || action == Create || action == Update
	}
	return slices.ContainsFunc(a.Permissions(f.Collection, action), func(p *Permission) bool { return p.Lists(f) })
}

// Presets reports whether some permission for the action presets the field.
func (a *Access) Presets(f *Field, action Action) bool {
	return !a.Admin && slices.ContainsFunc(a.Permissions(f.Collection, action), func(p *Permission) bool {
		return p.Presets.Get(f.Name).Exists()
	})
}

// Reads reports whether the field can be read. A to-many field is of no use without its other side.
func (a *Access) Reads(f *Field) bool {
	if f.ToMany != nil {
		return a.Follows(f)
	}
	return a.Lists(f, Read)
}

// Follows reports whether the relation behind the field can be followed.
func (a *Access) Follows(f *Field) bool {
	other, near, far := f.Related()
	unreadable := func(f *Field) bool { return !a.Lists(f, Read) }
	return other != nil && a.Lists(f, Read) && a.Can(other, Read) &&
		!slices.ContainsFunc(near, unreadable) && !slices.ContainsFunc(far, unreadable)
}

// ListsAll reports whether the action covers every field, so that its holder may learn which exist.
func (a *Access) ListsAll(c *Collection, action Action) bool {
	return !slices.ContainsFunc(c.Columns(), func(f *Field) bool { return !f.Hash() && !a.Lists(f, action) })
}

// Collection finds a collection. Only an admin is told that it does not exist.
func (a *Access) Collection(name string) (*Collection, error) {
	c := a.Catalog.Collection(name)
	switch {
	case c == nil && a.Admin:
		return nil, fault.New(fault.CollectionNotFound, "There is no collection %s.", fault.Excerpt(name))
	case c != nil && a.needsScope(c) && (len(a.Permissions(c, Read)) > 0 || len(a.Permissions(c, Create)) > 0):
		return nil, fault.New(fault.Forbidden, "%q is served only within a scope; %s", c.Name, howToSetScope)
	case a.closed[name] && !a.Any(c):
		return nil, fault.New(fault.Forbidden, "%q is closed, because it would show the items of all scopes. An admin finds the fix with `daas check`.", name)
	case c == nil || !a.Any(c):
		return nil, fault.New(fault.Forbidden, "You have no permission on the collection %s, or it does not exist.%s",
			fault.Excerpt(name), a.scopeHint())
	case c.Lifted:
		return nil, &fault.Error{Code: fault.Unavailable, RetryAfter: 5, Message: "The collection is closed while a migration runs (daas lift)."}
	}
	return c, nil
}

// Require returns an error for an action that no permission allows.
func (a *Access) Require(c *Collection, action Action) error {
	switch {
	case a.Can(c, action):
		return nil
	case !c.Owned:
		return fault.New(fault.Forbidden, "%q belongs to another database role; make DaaS's role its owner.", c.Name)
	case !c.Allows(action):
		return fault.New(fault.Forbidden, "Nobody can %s items of %q: it is read-only.", action, c.Name)
	}
	return fault.New(fault.Forbidden, "You have no permission to %s items of %q.%s", action, c.Name, a.scopeHint())
}

// ReadableField finds a field that the caller may read. Only a caller who can read every field gets
// different errors for an unknown field and a hidden one.
func (a *Access) ReadableField(c *Collection, name string) (*Field, error) {
	f := c.Field(name)
	switch {
	case f == nil && a.ListsAll(c, Read):
		return nil, fault.New(fault.InvalidQuery, "%q has no field %s.", c.Name, fault.Excerpt(name)).On(name)
	case f == nil || !a.Reads(f):
		return nil, fault.New(fault.Forbidden, "You have no permission to read the field %s of %q, or it does not exist.",
			fault.Excerpt(name), c.Name).On(name)
	}
	return f, nil
}

// RequireFollow returns an error for a relation that cannot be followed, or a field that is not a relation.
func (a *Access) RequireFollow(f *Field) error {
	switch other, _, _ := f.Related(); {
	case other == nil:
		return fault.New(fault.InvalidQuery, "The field %q of %q is not a relation.", f.Name, f.Collection.Name).On(f.Name)
	case !a.Follows(f):
		return fault.New(fault.Forbidden, "You have no permission to read the items behind %q.", f.Name).On(f.Name)
	}
	return nil
}
