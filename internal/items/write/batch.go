package write

import (
	"context"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
)

// target is the items that a batch names: by a list of keys, or else by a query.
type target struct {
	keys  jsonv.Value
	query *query.Query
}

func selects(q *query.Query) bool { return !q.Filter.IsNull() || q.Search != "" }

// targetOf reads the keys or the query of a body, or else takes the filter in the URL.
func targetOf(body jsonv.Value, q *query.Query) (t target, err error) {
	ways := 0
	if selects(q) {
		t.query, ways = q, 1
	}
	if keys := body.Get("keys"); body.IsArray() || !keys.IsNull() {
		if t.keys, ways = keys, ways+1; body.IsArray() {
			t.keys = body
		}
	}
	if inner := body.Get("query"); !inner.IsNull() {
		if t.query, err = query.FromJSON(inner); err != nil {
			return t, err
		}
		if ways++; !selects(t.query) {
			return t, invalidPayload("The query of a batch needs a filter; an empty one, {}, matches every item.")
		}
	}
	if ways != 1 || t.query == nil && !t.keys.IsArray() {
		return t, invalidPayload("A batch needs either a list of keys or a filter, to say which items it is for.")
	}
	return t, nil
}

// find returns the target's keys, and the filter that found them if one did.
func (w *Writer) find(ctx context.Context, c *catalog.Collection, t target) (keys []Key, where filter.Node, err error) {
	if t.query == nil {
		if err := w.count(t.keys.Len()); err != nil {
			return nil, nil, err
		}
		for v := range t.keys.Elements() {
			key, err := read.KeyFromJSON(c, v)
			if err != nil {
				return nil, nil, err
			}
			keys = append(keys, key)
		}
		return read.Distinct(keys), nil, nil
	}
	if err := w.Access.Require(c, catalog.Read); err != nil {
		return nil, nil, err
	}
	b := w.Builder()
	picked, where, err := b.Pick(c, t.query, w.Limits.MaxBatch+1)
	if err != nil {
		return nil, nil, err
	}
	keys, err = w.lookUp(ctx, b, c, c.Key, picked)
	if err == nil && c.Key != nil && slices.ContainsFunc(keys, func(k Key) bool { return k == nil }) {
		err = fault.New(fault.InvalidQuery, "An item of %q that the filter matches has no key.", c.Name)
	}
	if err == nil {
		err = w.count(len(keys))
	}
	return keys, where, err
}

// updateAll gives the same values to many items.
func (w *Writer) updateAll(ctx context.Context, c *catalog.Collection, keys []Key, d *draft, where filter.Node) ([]Key, error) {
	if err := w.begin(c, catalog.Update); err != nil {
		return nil, err
	}
	if err := w.prepareUpdate(ctx, d); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(d.fields, (*catalog.Field).InKey); i >= 0 {
		return nil, invalidPayload("An update cannot change the key %q.", d.fields[i].Name).On(d.fields[i].Name)
	}
	var err error
	if len(d.fields) > 0 {
		keys, err = w.apply(ctx, &change{collection: c, action: catalog.Update, keys: keys, drafts: []*draft{d}, where: where})
	}
	for i := 0; err == nil && i < len(keys) && (len(d.fields) == 0 || d.children != nil); i++ {
		if d.key = keys[i]; len(d.fields) == 0 {
			err = w.touch(ctx, c, d)
		}
		if err == nil {
			err = w.writeChildren(ctx, d, false)
		}
	}
	return keys, err
}

// changeKeyless changes the rows of a table that has no key, in one statement that must reach all `found`.
func (w *Writer) changeKeyless(ctx context.Context, ch *change, t target, found int) error {
	c := ch.collection
	if t.query == nil || t.query.HasLimit || t.query.Offset > 0 {
		return read.RequireKey(c)
	}
	if ch.action == catalog.Update {
		if err := w.prepareUpdate(ctx, ch.drafts[0]); err != nil {
			return err
		}
		if len(ch.drafts[0].fields) == 0 || ch.drafts[0].children != nil {
			return invalidPayload("An update of %q, which has no key, must set some of its own fields and no others.", c.Name)
		}
	}
	b := w.Builder()
	statement := &db.Statement{SQL: ch.one(b, 0) + " WHERE true" + b.Also(ch.where)}
	statement.Args = b.Args
	if err := w.Session.Run(ctx, append(w.before(ch), statement)...); err != nil || statement.Affected >= int64(found) {
		return err
	}
	return fault.New(fault.Forbidden, "You have no permission to %s some of the items that the filter matches.", ch.action)
}

// UpdateMany takes {keys, data}, {query, data}, a list of items with their keys, or a bare patch for the
// items that the query's filter matches.
func (w *Writer) UpdateMany(ctx context.Context, c *catalog.Collection, q *query.Query, body jsonv.Value) (*Answer, error) {
	if body.IsArray() && !selects(q) {
		return w.updateEach(ctx, c, q, body)
	}
	patch, envelope := body, jsonv.Value{}
	if !selects(q) || body.Get("data").IsObject() && c.Field("data") == nil {
		patch, envelope = body.Get("data"), body
	}
	t, err := targetOf(envelope, q)
	if err != nil {
		return nil, err
	}
	if !patch.IsObject() {
		return nil, invalidPayload("A batch update needs an object of the fields to set, as data.")
	}
	return w.batch(ctx, c, q, catalog.Update, func() ([]Key, error) {
		d, err := w.draft(ctx, c, catalog.Update, patch, 0)
		if err != nil {
			return nil, err
		}
		// The patch is no item of its own.
		w.written--
		keys, where, err := w.find(ctx, c, t)
		switch {
		case err != nil:
			return nil, err
		case c.Key == nil:
			return keys, w.changeKeyless(ctx, &change{collection: c, action: catalog.Update, drafts: []*draft{d}, where: where}, t, len(keys))
		}
		return w.updateAll(ctx, c, keys, d, where)
	})
}

func (w *Writer) updateEach(ctx context.Context, c *catalog.Collection, q *query.Query, list jsonv.Value) (*Answer, error) {
	return w.batch(ctx, c, q, catalog.Update, func() ([]Key, error) {
		if err := read.RequireKey(c); err != nil {
			return nil, err
		}
		drafts, err := w.drafts(ctx, c, catalog.Update, list)
		if err != nil {
			return nil, err
		}
		keys := make([]Key, len(drafts))
		for i, d := range drafts {
			if keys[i] = d.known(c.Key); keys[i] == nil {
				return nil, invalidPayload("Item %d of the list has no %q.", i+1, c.Key[0].Name).On(c.Key[0].Name)
			}
			if err := d.address(c, keys[i]); err != nil {
				return nil, err
			}
		}
		return keys, w.update(ctx, c, drafts)
	})
}

// DeleteMany takes a list of keys, {keys}, {query}, or the query's own filter.
func (w *Writer) DeleteMany(ctx context.Context, c *catalog.Collection, q *query.Query, body jsonv.Value) (*Answer, error) {
	t, err := targetOf(body, q)
	if err != nil {
		return nil, err
	}
	return w.batch(ctx, c, q, catalog.Delete, func() ([]Key, error) {
		keys, where, err := w.find(ctx, c, t)
		switch {
		case err != nil:
			return nil, err
		case c.Key == nil:
			return keys, w.changeKeyless(ctx, &change{collection: c, action: catalog.Delete, where: where}, t, len(keys))
		}
		return w.delete(ctx, c, keys, where)
	})
}

// batch runs fn and answers with the keys that it changed.
func (w *Writer) batch(ctx context.Context, c *catalog.Collection, q *query.Query, action catalog.Action, fn func() ([]Key, error)) (*Answer, error) {
	if err := w.begin(c, action); err != nil {
		return nil, err
	}
	var keys []Key
	err := w.Atomic(ctx, q.DryRun, func() (err error) {
		keys, err = fn()
		return err
	})
	if err != nil {
		return nil, err
	}
	data := []byte(`{"` + string(action) + `d":` + strconv.Itoa(len(keys)) + `,"keys":[`)
	for i := 0; c.Key != nil && i < len(keys); i++ {
		if i > 0 {
			data = append(data, ',')
		}
		data = keys[i].AppendJSON(data, c)
	}
	return &Answer{Data: append(data, "]}"...)}, nil
}
