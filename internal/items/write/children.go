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
	// present are the children that the user can see, in order. known has their keys, and listed the keys that the request names.
	present       []sortEntry
	known, listed map[string]bool
	// creates and updates are queued, so that each kind is one statement.
	creates, updates []*draft
	// deselected counts the children that the write unlinks or deletes.
	deselected int
}

func (set *childSet) has(key Key) bool { return set.known[key.String()] }

// childKey returns a key in the text form that the database gives it, so that it compares with the present children's.
func (w *Writer) childKey(ctx context.Context, set *childSet, key Key) (Key, error) {
	if key == nil || set.present == nil || set.has(key) {
		return key, nil
	}
	return w.canonicalKey(ctx, set.Many, key)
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

// writeChildren writes the draft's to-many fields. A `created` item has no children yet.
func (w *Writer) writeChildren(ctx context.Context, d *draft, created bool) error {
	for _, n := range d.children {
		set := &childSet{Relation: n.field.ToMany, depth: d.depth + 1, known: map[string]bool{}, listed: map[string]bool{}}
		set.order = set.Many.Field(set.Meta.Get("sort_field").Text())
		replaces := !n.value.IsObject()
		if replaces && !n.value.IsArray() && !n.value.IsNull() {
			return invalidPayload("The field %q takes a list, or {create, update, delete}.", n.field.Name).On(n.field.Name)
		}
		// This comes before the lists are read. Their items are counted as they are written.
		if max(n.value.Len(), n.value.Get("delete").Len()) > w.Limits.MaxBatch {
			return w.tooMany()
		}
		var err error
		if set.references, err = w.referenced(ctx, set.Relation, d); err != nil {
			return err
		}
		if !created && (replaces || n.value.Get("update").Len()+n.value.Get("delete").Len() > 0) {
			if err := w.findChildren(ctx, set, replaces); err != nil {
				return err
			}
		}
		if replaces {
			err = w.replace(ctx, set, n.value)
		} else {
			err = w.alter(ctx, set, n)
		}
		if err != nil {
			return err
		}
		// An item that was without children already can still be saved.
		if required(n.field) && len(set.creates)+len(set.listed) == 0 && set.deselected == len(set.present) && (created || set.deselected > 0) {
			return errRequired(n.field)
		}
	}
	return nil
}

func (w *Writer) findChildren(ctx context.Context, set *childSet, needed bool) (err error) {
	if err := read.RequireKey(set.Many); err != nil {
		return err
	}
	if !w.Access.Can(set.Many, catalog.Read) || slices.ContainsFunc(set.Columns, func(f *catalog.Field) bool { return !w.Access.Reads(f) }) {
		if needed {
			return fault.New(fault.Forbidden, "To replace all of %q you need to be able to read it; use {create, update, delete}.",
				set.OneField.Name).On(set.OneField.Name)
		}
		return nil
	}
	b := w.Builder()
	set.present, err = w.sortEntries(ctx, b, set.Many, set.order, b.Equal(set.Columns, set.references))
	for _, p := range set.present {
		set.known[p.key.String()] = true
	}
	return err
}

// replace makes the list the whole set of children, as far as the user can see them.
func (w *Writer) replace(ctx context.Context, set *childSet, value jsonv.Value) error {
	var present Present
	if set.present != nil {
		present = func(fields ...*catalog.Field) ([]Key, error) {
			b := w.Builder()
			return w.lookUp(ctx, b, set.Many, fields, b.Equal(set.Columns, set.references))
		}
	}
	list, err := w.Conventions.Children(w.Access, set.Relation, value, present)
	if err != nil {
		return err
	}
	children, actions := make([]*draft, len(list)), make([]catalog.Action, len(list))
	asRead := len(list) == len(set.present)
	for i, v := range list {
		if children[i], actions[i], err = w.child(ctx, set, v); err != nil {
			return err
		}
		asRead = asRead && slices.Equal(children[i].key, set.present[i].key)
	}
	// If the children and their order are unchanged, their sort values are left alone.
	for i := 0; i < len(list) && !asRead && set.order != nil && set.order.Type.Numeric(); i++ {
		if !slices.Contains(children[i].fields, set.order) && w.Access.Lists(set.order, actions[i]) {
			children[i].set(set.order, []byte(strconv.Itoa(i+1)))
		}
	}
	var deselected []Key
	for _, p := range set.present {
		if !set.listed[p.key.String()] {
			deselected = append(deselected, p.key)
		}
	}
	return w.flush(ctx, set, deselected)
}

func (w *Writer) alter(ctx context.Context, set *childSet, n nested) error {
	var deselected []Key
	for operation, list := range n.value.Members() {
		if !slices.Contains([]string{"create", "update", "delete"}, operation) || !list.IsArray() && !list.IsNull() {
			return invalidPayload("The field %q takes a list, or {create, update, delete} with a list in each.", n.field.Name).On(n.field.Name)
		}
		for v := range list.Elements() {
			var err error
			switch operation {
			case "create":
				err = w.newChild(ctx, set, v)
			case "update":
				err = w.changedChild(ctx, set, v)
			default:
				var key Key
				if key, err = read.KeyFromJSON(set.Many, v); err == nil {
					key, err = w.childKey(ctx, set, key)
				}
				if err == nil && !set.has(key) {
					err = read.NotFound(set.Many, key.String())
				}
				deselected = append(deselected, key)
			}
			if err != nil {
				return err
			}
		}
	}
	return w.flush(ctx, set, read.Distinct(deselected))
}

// changedChild queues an element of the list "update". A missing item gets the error of a hidden one.
func (w *Writer) changedChild(ctx context.Context, set *childSet, v jsonv.Value) error {
	child, action, err := w.child(ctx, set, v)
	if err != nil || action == catalog.Update {
		return err
	}
	if key := Key(child.valuesOf(set.Many.Key)); key != nil {
		return read.NotFound(set.Many, key.String())
	}
	return invalidPayload("An item in %q.update needs the key of an item that exists.", set.OneField.Name).On(set.OneField.Name)
}

func (w *Writer) newChild(ctx context.Context, set *childSet, v jsonv.Value) error {
	child, err := w.draft(ctx, set.Many, catalog.Create, v, set.depth)
	if err == nil {
		link(child, set.Relation, set.references)
		set.creates = append(set.creates, child)
	}
	return err
}

// child queues one element of a list: a key links, an object with a key updates, any other is created.
func (w *Writer) child(ctx context.Context, set *childSet, v jsonv.Value) (child *draft, action catalog.Action, err error) {
	var key Key
	if !v.IsObject() {
		child = &draft{depth: set.depth}
		if key, err = read.KeyFromJSON(set.Many, v); err == nil {
			err = w.countItems(1)
		}
	} else if child, err = w.draft(ctx, set.Many, catalog.Create, v, set.depth); err == nil {
		// The foreign key may be part of the child's own key.
		link(child, set.Relation, set.references)
		key = child.valuesOf(set.Many.Key)
	}
	if err == nil {
		key, err = w.childKey(ctx, set, key)
	}
	if err != nil {
		return nil, "", err
	}
	found := key != nil && (!v.IsObject() || set.has(key))
	if key != nil && !found {
		if found, err = w.exists(ctx, set.Many, key); err != nil {
			return nil, "", err
		}
	}
	if !found {
		set.creates = append(set.creates, child)
		return child, catalog.Create, nil
	}

	if set.listed[key.String()] && !v.IsObject() {
		return child, catalog.Update, nil
	}
	set.listed[key.String()] = true
	// The key columns identify the child, and are not updated.
	for _, column := range set.Many.Key {
		child.unset(column)
	}
	child.repeatsKey = true
	link(child, set.Relation, set.references)
	if set.has(key) {
		for _, column := range set.Columns {
			child.unset(column)
		}
	}
	set.updates = append(set.updates, child)
	return child, catalog.Update, child.setKey(set.Many, key)
}

// flush deselects children first, so that a new one can take the place of an old one in a unique index.
func (w *Writer) flush(ctx context.Context, set *childSet, deselected []Key) error {
	set.deselected = len(deselected)
	if set.deselected > 0 {
		if err := w.deselect(ctx, set, deselected); err != nil {
			return err
		}
	}
	// A child that stays as it is needs no permission.
	if updates := slices.DeleteFunc(set.updates, func(d *draft) bool { return len(d.fields) == 0 && d.flat() }); len(updates) > 0 {
		if set.order != nil {
			if err := w.avoidSortCollisions(ctx, set.order, set.present, updates); err != nil {
				return err
			}
		}
		if err := w.update(ctx, set.Many, updates); err != nil {
			return err
		}
	}
	if set.creates == nil {
		return nil
	}
	return w.create(ctx, set.Many, set.creates, false)
}

type deleteCheckKey struct{}

// WithDeleteCheck returns a context in which a nested write deletes the children that it deselects only if `check` allows.
func WithDeleteCheck(ctx context.Context, check func(*catalog.Relation) error) context.Context {
	return context.WithValue(ctx, deleteCheckKey{}, check)
}

func (w *Writer) deselect(ctx context.Context, set *childSet, keys []Key) error {
	if err := w.countItems(len(keys)); err != nil {
		return err
	}
	action := set.Meta.Get("one_deselect_action")
	if action.Text() == "delete" || action.IsNull() && set.Meta.Get("junction_field").IsString() {
		if check, ok := ctx.Value(deleteCheckKey{}).(func(*catalog.Relation) error); ok {
			if err := check(set.Relation); err != nil {
				return err
			}
		}
		return w.delete(ctx, &change{collection: set.Many, action: catalog.Delete, keys: keys})
	}
	orphan := &draft{depth: set.depth}
	orphan.set(set.Field, nil)
	return w.updateAll(ctx, &change{collection: set.Many, action: catalog.Update, keys: keys, drafts: []*draft{orphan}})
}
