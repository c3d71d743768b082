package write

import (
	"context"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
)

// childSet is an item's children under one relation.
type childSet struct {
	*catalog.Relation
	references []string
	depth      int
	// order is the relation's sort field, if it has one.
	order *catalog.Field
	// present are the children that the user can see, in order, and kept those that the request names.
	present     []place
	known, kept map[string]bool
	// creates and updates are queued, so that each kind is one statement.
	creates, updates []*draft
	// left counts the children that have been deselected.
	left int
}

func (f *childSet) has(key Key) bool { return f.known[key.String()] }

// childKey returns a key in the text form that the database gives it, so that it compares with the present children's.
func (w *Writer) childKey(ctx context.Context, f *childSet, key Key) (Key, error) {
	if key == nil || f.present == nil || f.has(key) {
		return key, nil
	}
	return w.canonicalKey(ctx, f.Many, key)
}

func required(f *catalog.Field) bool { return f.Meta.Get("required").Raw() == "true" }

func errRequired(f *catalog.Field) error {
	return fault.New(fault.FailedValidation, "The field %q is required.", f.Name).On(f.Name)
}

// requireChildren refuses a new item that does not name a required to-many field.
func (d *draft) requireChildren(c *catalog.Collection) error {
	for _, f := range c.Fields[len(c.Columns()):] {
		if required(f) && f.ToMany != d.linkedBy && !slices.ContainsFunc(d.children, func(n nested) bool { return n.field == f }) {
			return errRequired(f)
		}
	}
	return nil
}

// writeChildren writes the draft's to-many fields. A `fresh` item has no children yet.
func (w *Writer) writeChildren(ctx context.Context, d *draft, fresh bool) error {
	for _, n := range d.children {
		f := &childSet{Relation: n.field.ToMany, depth: d.depth + 1, known: map[string]bool{}, kept: map[string]bool{}}
		f.order = f.Many.Field(f.Meta.Get("sort_field").Text())
		whole := !n.value.IsObject()
		if whole && !n.value.IsArray() && !n.value.IsNull() {
			return invalidPayload("The field %q takes a list, or {create, update, delete}.", n.field.Name).On(n.field.Name)
		}
		// This comes before the lists are read. Their items are counted as they are written.
		if max(n.value.Len(), n.value.Get("delete").Len()) > w.Limits.MaxBatch {
			return w.tooMany()
		}
		var err error
		if f.references, err = w.referenced(ctx, f.Relation, d); err != nil {
			return err
		}
		if !fresh && (whole || n.value.Get("update").Len()+n.value.Get("delete").Len() > 0) {
			if err := w.findChildren(ctx, f, whole); err != nil {
				return err
			}
		}
		if whole {
			err = w.replace(ctx, f, n.value)
		} else {
			err = w.alter(ctx, f, n)
		}
		if err != nil {
			return err
		}
		// An item that was without children already can still be saved.
		if required(n.field) && len(f.creates)+len(f.kept) == 0 && f.left == len(f.present) && (fresh || f.left > 0) {
			return errRequired(n.field)
		}
	}
	return nil
}

func (w *Writer) findChildren(ctx context.Context, f *childSet, needed bool) (err error) {
	if err := read.RequireKey(f.Many); err != nil {
		return err
	}
	if !w.Access.Can(f.Many, catalog.Read) || slices.ContainsFunc(f.Columns, func(f *catalog.Field) bool { return !w.Access.Reads(f) }) {
		if needed {
			return fault.New(fault.Forbidden, "To replace all of %q you need to be able to read it; use {create, update, delete}.",
				f.OneField.Name).On(f.OneField.Name)
		}
		return nil
	}
	b := w.Builder()
	f.present, err = w.places(ctx, b, f.Many, f.order, b.Equal(f.Columns, f.references))
	for _, p := range f.present {
		f.known[p.key.String()] = true
	}
	return err
}

// replace makes the list the whole set of children, as far as the user can see them.
func (w *Writer) replace(ctx context.Context, f *childSet, value jsonv.Value) error {
	var present Present
	if f.present != nil {
		present = func(fields ...*catalog.Field) ([]Key, error) {
			b := w.Builder()
			return w.lookUp(ctx, b, f.Many, fields, b.Equal(f.Columns, f.references))
		}
	}
	list, err := w.Conventions.Children(w.Access, f.Relation, value, present)
	if err != nil {
		return err
	}
	children, actions := make([]*draft, len(list)), make([]catalog.Action, len(list))
	asRead := len(list) == len(f.present)
	for i, v := range list {
		if children[i], actions[i], err = w.child(ctx, f, v); err != nil {
			return err
		}
		asRead = asRead && slices.Equal(children[i].key, f.present[i].key)
	}
	// A list that is as it was read keeps its numbers, whatever they are.
	for i := 0; i < len(list) && !asRead && f.order != nil && f.order.Type.Numeric(); i++ {
		if !slices.Contains(children[i].fields, f.order) && w.Access.Lists(f.order, actions[i]) {
			children[i].set(f.order, []byte(strconv.Itoa(i+1)))
		}
	}
	var leaving []Key
	for _, p := range f.present {
		if !f.kept[p.key.String()] {
			leaving = append(leaving, p.key)
		}
	}
	return w.flush(ctx, f, leaving)
}

func (w *Writer) alter(ctx context.Context, f *childSet, n nested) error {
	var leaving []Key
	for operation, list := range n.value.Members() {
		if !slices.Contains([]string{"create", "update", "delete"}, operation) || !list.IsArray() && !list.IsNull() {
			return invalidPayload("The field %q takes a list, or {create, update, delete} with a list in each.", n.field.Name).On(n.field.Name)
		}
		for v := range list.Elements() {
			var err error
			switch operation {
			case "create":
				err = w.newChild(ctx, f, v)
			case "update":
				err = w.changedChild(ctx, f, v)
			default:
				var key Key
				if key, err = read.KeyFromJSON(f.Many, v); err == nil {
					key, err = w.childKey(ctx, f, key)
				}
				if err == nil && !f.has(key) {
					err = read.NotFound(f.Many, key.String())
				}
				leaving = append(leaving, key)
			}
			if err != nil {
				return err
			}
		}
	}
	return w.flush(ctx, f, read.Distinct(leaving))
}

// changedChild queues an element of the list "update". A missing item is refused as a hidden one will be.
func (w *Writer) changedChild(ctx context.Context, f *childSet, v jsonv.Value) error {
	child, action, err := w.child(ctx, f, v)
	if err != nil || action == catalog.Update {
		return err
	}
	if key := Key(child.known(f.Many.Key)); key != nil {
		return read.NotFound(f.Many, key.String())
	}
	return invalidPayload("An item in %q.update needs the key of an item that exists.", f.OneField.Name).On(f.OneField.Name)
}

func (w *Writer) newChild(ctx context.Context, f *childSet, v jsonv.Value) error {
	child, err := w.draft(ctx, f.Many, catalog.Create, v, f.depth)
	if err == nil {
		link(child, f.Relation, f.references)
		f.creates = append(f.creates, child)
	}
	return err
}

// child queues one element of a list: a key links, an object with a key updates, any other is created.
func (w *Writer) child(ctx context.Context, f *childSet, v jsonv.Value) (child *draft, action catalog.Action, err error) {
	var key Key
	if !v.IsObject() {
		child = &draft{depth: f.depth}
		if key, err = read.KeyFromJSON(f.Many, v); err == nil {
			err = w.count(1)
		}
	} else if child, err = w.draft(ctx, f.Many, catalog.Create, v, f.depth); err == nil {
		// The foreign key may be part of the child's own key.
		link(child, f.Relation, f.references)
		key = child.known(f.Many.Key)
	}
	if err == nil {
		key, err = w.childKey(ctx, f, key)
	}
	if err != nil {
		return nil, "", err
	}
	found := key != nil && (!v.IsObject() || f.has(key))
	if key != nil && !found {
		if found, err = w.exists(ctx, f.Many, key); err != nil {
			return nil, "", err
		}
	}
	if !found {
		f.creates = append(f.creates, child)
		return child, catalog.Create, nil
	}

	if f.kept[key.String()] && !v.IsObject() {
		return child, catalog.Update, nil
	}
	f.kept[key.String()] = true
	// The key was taken from these.
	for _, column := range f.Many.Key {
		child.unset(column)
	}
	child.repeatsKey = true
	link(child, f.Relation, f.references)
	if f.has(key) {
		for _, column := range f.Columns {
			child.unset(column)
		}
	}
	f.updates = append(f.updates, child)
	return child, catalog.Update, child.setKey(f.Many, key)
}

// flush deselects children first, so that a new one can take the place of an old one in a unique index.
func (w *Writer) flush(ctx context.Context, f *childSet, leaving []Key) error {
	f.left = len(leaving)
	if f.left > 0 {
		if err := w.deselect(ctx, f, leaving); err != nil {
			return err
		}
	}
	// A child that stays as it is needs no permission.
	if updates := slices.DeleteFunc(f.updates, func(d *draft) bool { return len(d.fields) == 0 && d.flat() }); len(updates) > 0 {
		if f.order != nil {
			if err := w.freeNumbers(ctx, f.order, f.present, updates); err != nil {
				return err
			}
		}
		if err := w.update(ctx, f.Many, updates); err != nil {
			return err
		}
	}
	if f.creates == nil {
		return nil
	}
	return w.create(ctx, f.Many, f.creates, false)
}

type deleteCheckKey struct{}

// WithDeleteCheck returns a context in which a nested write deletes the children that it deselects only if `check` allows.
func WithDeleteCheck(ctx context.Context, check func(*catalog.Relation) error) context.Context {
	return context.WithValue(ctx, deleteCheckKey{}, check)
}

func (w *Writer) deselect(ctx context.Context, f *childSet, keys []Key) error {
	if err := w.count(len(keys)); err != nil {
		return err
	}
	action := f.Meta.Get("one_deselect_action")
	if action.Text() == "delete" || action.IsNull() && f.Meta.Get("junction_field").IsString() {
		if check, ok := ctx.Value(deleteCheckKey{}).(func(*catalog.Relation) error); ok {
			if err := check(f.Relation); err != nil {
				return err
			}
		}
		return w.delete(ctx, &change{collection: f.Many, action: catalog.Delete, keys: keys})
	}
	orphan := &draft{depth: f.depth}
	orphan.set(f.Field, nil)
	return w.updateAll(ctx, &change{collection: f.Many, action: catalog.Update, keys: keys, drafts: []*draft{orphan}})
}
