package write

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// canReturn reports whether a write of these rows can give its answer by RETURNING. Where a trigger may change a row
// after that, the item is read again, if it has a key to find it by.
func (w *Writer) canReturn(c *catalog.Collection, ret *returning, drafts []*draft) bool {
	final := !c.Hooks.Any || c.Key == nil && !c.Hooks.HasRules || !c.Hooks.Late && len(drafts) == 1 && drafts[0].omitsKey(c)
	return c.Storage == catalog.Table && final && (!ret.Readable() || ret.Flat() && w.mayRelyOnRead(c)) &&
		!slices.ContainsFunc(drafts, func(d *draft) bool { return !d.flat() })
}

func (w *Writer) drafts(ctx context.Context, c *catalog.Collection, action catalog.Action, body jsonv.Value) ([]*draft, error) {
	if !body.IsArray() {
		d, err := w.draft(ctx, c, action, body, 0)
		return []*draft{d}, err
	}
	if w.rows+body.Len() > w.Limits.MaxBatch {
		return nil, w.tooMany()
	}
	var drafts []*draft
	for v := range body.Elements() {
		d, err := w.draft(ctx, c, action, v, 0)
		if err != nil {
			return nil, err
		}
		drafts = append(drafts, d)
	}
	return drafts, nil
}

// parse plans the answer and reads the body. Outside a batch no connection is held yet, which matters as hashing is slow.
func (w *Writer) parse(ctx context.Context, c *catalog.Collection, q *query.Query, action catalog.Action, body jsonv.Value) (*returning, []*draft, error) {
	if err := w.require(c, action); err != nil {
		return nil, nil, err
	}
	ret, err := w.returning(c, q)
	if err != nil {
		return nil, nil, err
	}
	drafts, err := w.drafts(ctx, c, action, body)
	return ret, drafts, err
}

// Create prepares to create an item, or a list of them.
func (w *Writer) Create(ctx context.Context, c *catalog.Collection, q *query.Query, body jsonv.Value) (*Prepared, error) {
	ret, drafts, err := w.parse(ctx, c, q, catalog.Create, body)
	if err != nil {
		return nil, err
	}
	if len(drafts) == 0 {
		return w.prepared(true, func(context.Context) (*Result, error) { return &Result{Data: []byte("[]"), Created: true}, nil }), nil
	}
	ret.list, ret.created = body.IsArray(), len(drafts)
	return w.prepared(w.canReturn(c, ret, drafts) && len(w.insertGroups(drafts)) == 1, func(ctx context.Context) (_ *Result, err error) {
		drafts := clones(drafts)
		if w.canReturn(c, ret, drafts) {
			err = w.createReturning(ctx, c, q, ret, drafts)
		} else if err = w.create(ctx, c, drafts, ret.Readable()); err == nil {
			err = ret.read(ctx, w, c, q, drafts)
		}
		return ret.result(), err
	}), nil
}

func (w *Writer) createReturning(ctx context.Context, c *catalog.Collection, q *query.Query, ret *returning, drafts []*draft) error {
	ret.items, ret.skipped = nil, 0
	for _, d := range drafts {
		if err := cmp.Or(w.checkWritable(d, catalog.Create), d.requireChildren(c)); err != nil {
			return err
		}
	}
	for _, group := range w.insertGroups(drafts) {
		b := w.Builder()
		before, insert := w.insertSQL(b, c, group)
		note, err := w.runWithNote(ctx, c, catalog.Create, append(append(before, ret.addTo(b, c, insert)), w.advanceKeySequence(c, group)...)...)
		if err != nil {
			return w.cursorIfDenied(c, err)
		}
		if insert.Affected == 0 && c.Key != nil && len(drafts) == 1 {
			ret.skipped = 1
			if err = w.findRedirected(ctx, c, group[0], keyFromNote(jsonv.Trusted(note)), false); err == nil {
				err = ret.read(ctx, w, c, q, group)
			}
			return w.unlessCommitted(err)
		}
		ret.skipped += len(group) - int(insert.Affected)
	}
	return nil
}

// unlessCommitted drops the error of a read that follows a write which was a transaction of its own. That
// write must be neither repeated nor reported as failed.
func (w *Writer) unlessCommitted(err error) error {
	if !w.Session.InTransaction() {
		return nil
	}
	return err
}

func requireObject(body jsonv.Value) error {
	if !body.IsObject() {
		return invalidPayload("The body must be an object of the fields to set.")
	}
	return nil
}

// Update prepares to change one item.
func (w *Writer) Update(ctx context.Context, c *catalog.Collection, q *query.Query, key Key, body jsonv.Value) (*Prepared, error) {
	if err := requireObject(body); err != nil {
		return nil, err
	}
	ret, drafts, err := w.parse(ctx, c, q, catalog.Update, body)
	if err == nil {
		err = drafts[0].setKey(c, key)
	}
	resaved := err == nil && w.isResaved(drafts[0])
	if err == nil && !resaved {
		err = w.checkWritable(drafts[0], catalog.Update)
	}
	if err != nil {
		return nil, err
	}
	oneStatement := func() bool {
		return !resaved && w.mayRelyOnRead(c) && w.canReturn(c, ret, drafts) && len(drafts[0].fields) > 0
	}
	return w.prepared(oneStatement(), func(ctx context.Context) (*Result, error) {
		drafts := clones(drafts)
		ret.items = nil
		if oneStatement() {
			if found, err := w.updateReturning(ctx, c, q, ret, drafts); found || err != nil {
				return ret.result(), err
			} else if !w.Session.InTransaction() {
				return nil, executor.ErrNeedsCursor
			}
		}
		err := w.update(ctx, c, drafts)
		if err == nil {
			err = ret.read(ctx, w, c, q, drafts)
		}
		return ret.result(), err
	}), nil
}

// updateReturning updates one item in one statement, and reports whether that found a row to update.
func (w *Writer) updateReturning(ctx context.Context, c *catalog.Collection, q *query.Query, ret *returning, drafts []*draft) (found bool, err error) {
	b, ch := w.Builder(), &change{collection: c, action: catalog.Update, drafts: drafts}
	update := ret.addTo(b, c, &db.Statement{SQL: ch.sql(b) + " WHERE " + b.Equal(c.Key, drafts[0].key)})
	permitted, err := w.runChange(ctx, ch, update)
	if err == nil && permitted > 0 && update.Affected == 0 {
		drafts[0].skipped = true
		return true, w.unlessCommitted(ret.read(ctx, w, c, q, drafts))
	}
	return permitted > 0, w.cursorIfDenied(c, err)
}

// Upsert prepares to update the item with this key, or to create it.
func (w *Writer) Upsert(ctx context.Context, c *catalog.Collection, q *query.Query, key Key, body jsonv.Value) (*Prepared, error) {
	if err := requireObject(body); err != nil {
		return nil, err
	}
	action := catalog.Update
	if !w.Access.Can(c, action) {
		action = catalog.Create
	}
	ret, drafts, err := w.parse(ctx, c, q, action, body)
	if err != nil {
		return nil, err
	}
	return w.prepared(false, func(ctx context.Context) (*Result, error) {
		const uniqueViolation = "23505"
		drafts := clones(drafts)
		created, err := w.upsert(ctx, c, drafts[0], key)
		if created && db.State(err) == uniqueViolation {
			return nil, fmt.Errorf("%w: %w", executor.ErrCreatedMeanwhile, err)
		} else if err != nil {
			return nil, err
		}
		ret.created = 0
		if created {
			ret.created = 1
		}
		err = ret.read(ctx, w, c, q, drafts)
		return ret.result(), err
	}), nil
}

// Delete prepares to delete one item.
func (w *Writer) Delete(c *catalog.Collection, key Key) (*Prepared, error) {
	if err := cmp.Or(w.require(c, catalog.Delete), w.countItems(1)); err != nil {
		return nil, err
	}
	// A statement that deletes nothing may still have run a trigger, which the error then has to roll back.
	oneStatement := w.mayRelyOnRead(c) && c.Storage == catalog.Table && !c.Hooks.Late
	return w.prepared(oneStatement, func(ctx context.Context) (_ *Result, err error) {
		ch := &change{collection: c, action: catalog.Delete, keys: []Key{key}, outcomes: []outcome{untouched}}
		if w.Session.InTransaction() {
			err = w.apply(ctx, ch)
		} else if _, err = w.applyByKey(ctx, ch); err == nil && ch.outcomes[0] == untouched {
			err = executor.ErrNeedsCursor
		}
		return &Result{Meta: Meta{Skipped: len(ch.keysWith(skipped))}}, err
	}), nil
}
