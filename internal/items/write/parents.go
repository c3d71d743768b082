package write

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// writeParents writes the items that are nested in the draft's many-to-one fields, and links the draft to them.
func (w *Writer) writeParents(ctx context.Context, d *draft) error {
	for _, n := range d.parents {
		r := n.field.ToOne
		if !w.Access.Any(r.One) && n.value.Len() != len(r.One.Key) {
			return fault.New(fault.Forbidden, "You have no permission on the items behind %q.", n.field.Name).On(n.field.Name)
		}
		parent, err := w.draft(ctx, r.One, catalog.Create, n.value, d.depth+1)
		if err != nil {
			return err
		}
		parent.linkedBy = r
		switch key := parent.valuesOf(r.One.Key); {
		case key == nil:
			if err = w.copyScopeToParent(ctx, r, d, parent); err == nil {
				err = w.create(ctx, r.One, []*draft{parent}, true)
			}
		case len(parent.fields) > len(key) || !parent.flat():
			_, err = w.upsert(ctx, r.One, parent, key)
		default:
			parent.key = key
		}
		if err != nil {
			return err
		}
		if parent.skipped && parent.key == nil {
			return invalidPayload("A trigger or a rule on %q left out the item behind %q, so nothing was changed.", r.One.Name, n.field.Name).On(n.field.Name)
		}
		references, err := w.referenced(ctx, r, parent)
		if err != nil {
			return err
		}
		link(d, r, references)
		if err := d.requireSameKey(r.Many); err != nil {
			return err
		}
	}
	d.parents = nil
	return nil
}

// referenced returns the values by which a relation's children refer to this item.
func (w *Writer) referenced(ctx context.Context, r *catalog.Relation, parent *draft) ([]string, error) {
	if parent.key != nil && slices.Equal(r.References, r.One.Key) {
		return parent.key, nil
	}
	readable := parent.key != nil && !slices.ContainsFunc(r.References, func(f *catalog.Field) bool { return !w.Access.Reads(f) })
	// A trigger may have stored other values than those given.
	if values := parent.valuesOf(r.References); values != nil && (!r.One.Hooks.Any || !readable) {
		return values, nil
	}
	if readable {
		b := w.Builder()
		found, err := w.lookUp(ctx, b, r.One, r.References, b.Equal(r.One.Key, parent.key))
		if err != nil {
			return nil, err
		}
		if found != nil && found[0] != nil {
			return found[0], nil
		}
	}
	return nil, invalidPayload("The item of %q cannot be linked: it has no value of %q that you may read.",
		r.One.Name, r.References[0].Name).On(r.Field.Name)
}

func link(child *draft, r *catalog.Relation, references []string) {
	for i, f := range r.Columns {
		child.set(f, append([]byte{}, references[i]...))
	}
}
