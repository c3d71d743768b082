package write

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// copyScopeToParent gives a new item that is nested in a many-to-one field the scope of the item that will refer to it. That
// is for an admin with no active scope: in any other case the database knows the scope, as it does of a nested child.
func (w *Writer) copyScopeToParent(ctx context.Context, r *catalog.Relation, child, parent *draft) error {
	f := r.One.ScopeField()
	if f == nil || !w.seesAll() || slices.Contains(parent.fields, f) {
		return nil
	}
	scope, err := w.scopeOf(ctx, r.Many, child)
	if scope != "" {
		parent.set(f, []byte(scope))
	}
	return err
}

// scopeOf returns the scope that a draft names, or has as it is stored, or will get from an item that it refers to.
func (w *Writer) scopeOf(ctx context.Context, c *catalog.Collection, d *draft) (string, error) {
	stored := func(c *catalog.Collection, by []*catalog.Field, values []string) (string, error) {
		if c.ScopeField() == nil || values == nil {
			return "", nil
		}
		b := w.Builder()
		found, err := w.lookUp(ctx, b, c, []*catalog.Field{c.ScopeField()}, b.Equal(by, values))
		if len(found) == 0 || found[0] == nil {
			return "", err
		}
		return found[0][0], err
	}
	if i := slices.Index(d.fields, c.ScopeField()); i >= 0 && d.values[i] != nil {
		return string(d.values[i]), nil
	}
	scope, err := stored(c, c.Key, d.key)
	for _, f := range c.Columns() {
		if r := f.ToOne; scope == "" && err == nil && r != nil && !r.One.Traits().MultiScope {
			scope, err = stored(r.One, r.References, d.valuesOf(r.Columns))
		}
	}
	return scope, err
}

// reportOverriddenScope reports a scope that a new item names, where the database will give it the active one instead.
func (w *Writer) reportOverriddenScope(c *catalog.Collection, d *draft) {
	f, active := c.ScopeField(), w.Session.Identity().Scope
	i := slices.Index(d.fields, f)
	if i >= 0 && d.values[i] != nil && string(d.values[i]) != active && !w.seesAll() && f != c.GrantScope {
		w.ignore(d.label(c, f.Name))
	}
}
