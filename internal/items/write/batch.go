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

// targetOf reads the keys or the query of a body, or else takes the filter in the URL.
func (w *Writer) targetOf(body jsonv.Value, q *query.Query) (t target, err error) {
	ways := 0
	if q.Selects() {
		t.query, ways = q, 1
	}
	if keys := body.Get("keys"); body.IsArray() || !keys.IsNull() {
		t.keys, ways = keys, ways+1
		if body.IsArray() {
			t.keys = body
		}
	}
	if inner := body.Get("query"); !inner.IsNull() {
		if t.query, err = query.FromJSON(inner); err != nil {
			return t, err
		}
		ways++
		if !t.query.Selects() {
			return t, invalidPayload("The query of a batch needs a filter; an empty one, {}, matches every item.")
		}
		t.query.IgnoreUnused(query.ForFilterAndOrder)
		for _, name := range t.query.Ignored {
			w.ignore("query." + name)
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
		if err := w.countItems(t.keys.Len()); err != nil {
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
		err = w.countItems(len(keys))
	}
	return keys, where, err
}

// updateAll gives the values of a change's one draft to all of its items.
func (w *Writer) updateAll(ctx context.Context, ch *change) error {
	c, d := ch.collection, ch.drafts[0]
	if err := w.require(c, catalog.Update); err != nil {
		return err
	}
	if err := w.prepareUpdate(ctx, d); err != nil {
		return err
	}
	if i := slices.IndexFunc(d.fields, (*catalog.Field).InKey); i >= 0 {
		return invalidPayload("An update cannot change the key %q.", d.fields[i].Name).On(d.fields[i].Name)
	}
	var err error
	ch.outcomes = slices.Repeat([]outcome{written}, len(ch.keys))
	if len(d.fields) > 0 {
		err = w.apply(ctx, ch)
	}
	for i := 0; err == nil && i < len(ch.keys) && (len(d.fields) == 0 || d.children != nil); i++ {
		if ch.outcomes[i] == untouched {
			continue
		}
		d.key, ch.outcomes[i] = ch.keys[i], written
		if len(d.fields) == 0 {
			err = w.lockItem(ctx, c, d)
		}
		if err == nil {
			err = w.writeChildren(ctx, d, false)
		}
	}
	return err
}

func (w *Writer) delete(ctx context.Context, ch *change) error {
	if err := w.require(ch.collection, catalog.Delete); err != nil {
		return err
	}
	return w.apply(ctx, ch)
}

// changeTarget makes a change to the items of a batch, and returns the keys of those that it wrote.
func (w *Writer) changeTarget(ctx context.Context, ch *change, t target) (_ []Key, err error) {
	ch.keys, ch.where, err = w.find(ctx, ch.collection, t)
	switch {
	case err != nil:
	case ch.collection.Key == nil:
		err = w.changeKeyless(ctx, ch, t)
	case ch.action == catalog.Update:
		err = w.updateAll(ctx, ch)
	default:
		err = w.delete(ctx, ch)
	}
	if err != nil {
		return nil, err
	}
	w.skipped = len(ch.keysWith(skipped))
	return ch.keysWith(written), nil
}

// changeKeyless changes the rows of a table that has no key, in one statement that must reach all that were found.
func (w *Writer) changeKeyless(ctx context.Context, ch *change, t target) error {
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
	statement := &db.Statement{SQL: ch.sql(b) + " WHERE true" + b.And(ch.where)}
	statement.Args = b.Args
	reached, err := w.runChange(ctx, ch, statement)
	if hasInsteadRule(c, ch.action) {
		reached = max(reached, len(ch.keys))
	}
	if err == nil && reached < len(ch.keys) {
		return fault.New(fault.Forbidden, "You have no permission to %s some of the items that the filter matches.", ch.action)
	}
	ch.keys, ch.outcomes = make([]Key, reached), slices.Repeat([]outcome{skipped}, reached)
	for i := range statement.Affected {
		ch.outcomes[i] = written
	}
	return err
}

// UpdateMany takes {keys, data}, {query, data}, a list of items with their keys, or a bare patch for the
// items that the query's filter matches.
func (w *Writer) UpdateMany(c *catalog.Collection, q *query.Query, body jsonv.Value) (*Prepared, error) {
	if body.IsArray() && !q.Selects() {
		return w.updateEach(c, body)
	}
	patch, envelope := body, jsonv.Value{}
	if !q.Selects() || body.Get("data").IsObject() && c.Field("data") == nil {
		patch, envelope = body.Get("data"), body
	}
	w.ignoreOthers(envelope, "keys", "query", "data")
	t, err := w.targetOf(envelope, q)
	if err != nil {
		return nil, err
	}
	if !patch.IsObject() {
		return nil, invalidPayload("A batch update needs an object of the fields to set, as data.")
	}
	return w.batch(c, catalog.Update, func(ctx context.Context) ([]Key, error) {
		d, err := w.draft(ctx, c, catalog.Update, patch, 0)
		if err != nil {
			return nil, err
		}
		// The patch does not count against the batch limit; the items that it changes do.
		w.rows--
		return w.changeTarget(ctx, &change{collection: c, action: catalog.Update, drafts: []*draft{d}}, t)
	})
}

func (w *Writer) updateEach(c *catalog.Collection, list jsonv.Value) (*Prepared, error) {
	return w.batch(c, catalog.Update, func(ctx context.Context) ([]Key, error) {
		if err := read.RequireKey(c); err != nil {
			return nil, err
		}
		drafts, err := w.drafts(ctx, c, catalog.Update, list)
		if err != nil {
			return nil, err
		}
		for i, d := range drafts {
			key := d.valuesOf(c.Key)
			if key == nil {
				return nil, invalidPayload("Item %d of the list has no %q.", i+1, c.Key[0].Name).On(c.Key[0].Name)
			}
			if err := d.setKey(c, key); err != nil {
				return nil, err
			}
		}
		err = w.update(ctx, c, drafts)
		return w.writtenKeys(drafts), err
	})
}

// DeleteMany takes a list of keys, {keys}, {query}, or the query's own filter.
func (w *Writer) DeleteMany(c *catalog.Collection, q *query.Query, body jsonv.Value) (*Prepared, error) {
	w.ignoreOthers(body, "keys", "query")
	t, err := w.targetOf(body, q)
	if err != nil {
		return nil, err
	}
	return w.batch(c, catalog.Delete, func(ctx context.Context) ([]Key, error) {
		return w.changeTarget(ctx, &change{collection: c, action: catalog.Delete}, t)
	})
}

// batch prepares a write that answers with the keys which fn has changed.
func (w *Writer) batch(c *catalog.Collection, action catalog.Action, fn func(context.Context) ([]Key, error)) (*Prepared, error) {
	if err := w.require(c, action); err != nil {
		return nil, err
	}
	return w.prepared(false, func(ctx context.Context) (*Result, error) {
		w.skipped = 0
		keys, err := fn(ctx)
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
		return &Result{Data: append(data, "]}"...), Meta: Meta{Skipped: w.skipped}}, nil
	}), nil
}
