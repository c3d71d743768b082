package write

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// direct reports whether a write of these rows can be one statement that also returns the answer. Where a
// trigger may change a row after that, the item is read again, if it has a key to find it by.
func (w *Writer) direct(c *catalog.Collection, e *echo, drafts []*draft) bool {
	final := !c.Hooks.Any || c.Key == nil && !c.Hooks.HasRules || !c.Hooks.Late && len(drafts) == 1 && drafts[0].unkeyed(c)
	return c.Storage == catalog.Table && final && (!e.Readable() || e.Flat() && w.plain(c)) &&
		!slices.ContainsFunc(drafts, func(d *draft) bool { return !d.flat() })
}

// alone reports whether a single statement can be the request's transaction, which saves a round trip.
func (w *Writer) alone(q *query.Query) bool { return !q.DryRun && !w.Session.InTransaction() }

func (w *Writer) drafts(ctx context.Context, c *catalog.Collection, action catalog.Action, body jsonv.Value) ([]*draft, error) {
	if !body.IsArray() {
		d, err := w.draft(ctx, c, action, body, 0)
		return []*draft{d}, err
	}
	if w.written+body.Len() > w.Limits.MaxBatch {
		return nil, limit.Exceeded("items in a batch", w.Limits.MaxBatch, "max-batch")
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

// again runs a write in a transaction, each time on fresh copies of drafts that were read only once:
// hashing a password takes long, and should hold no connection.
func (w *Writer) again(ctx context.Context, q *query.Query, drafts []*draft, fn func([]*draft) error) error {
	written := w.written
	return w.Atomic(ctx, q.DryRun, func() error {
		w.written = written
		return fn(clones(drafts))
	})
}

// Create creates an item, or a list of them.
func (w *Writer) Create(ctx context.Context, c *catalog.Collection, q *query.Query, body jsonv.Value) (*Answer, error) {
	e, drafts, err := w.start(ctx, c, q, catalog.Create, body)
	if err != nil {
		return nil, err
	}
	if len(drafts) == 0 {
		return &Answer{Data: []byte("[]"), Created: true}, nil
	}
	e.list, e.created = body.IsArray(), len(drafts)
	if w.alone(q) && w.direct(c, e, drafts) && len(w.runs(drafts)) == 1 {
		if err := w.createDirectly(ctx, c, q, e, drafts); !errors.Is(err, errCareful) {
			return e.answer(), err
		}
		w.careful = true
	}
	err = w.again(ctx, q, drafts, func(drafts []*draft) error {
		if w.direct(c, e, drafts) {
			return w.createDirectly(ctx, c, q, e, drafts)
		}
		if err := w.create(ctx, c, drafts, e.Readable()); err != nil {
			return err
		}
		return e.read(ctx, w, c, q, drafts)
	})
	return e.answer(), err
}

func (w *Writer) start(ctx context.Context, c *catalog.Collection, q *query.Query, action catalog.Action, body jsonv.Value) (*echo, []*draft, error) {
	if err := w.begin(c, action); err != nil {
		return nil, nil, err
	}
	e, err := w.echo(c, q)
	if err != nil {
		return nil, nil, err
	}
	drafts, err := w.drafts(ctx, c, action, body)
	return e, drafts, err
}

func (w *Writer) createDirectly(ctx context.Context, c *catalog.Collection, q *query.Query, e *echo, drafts []*draft) error {
	e.items, e.skipped = nil, 0
	for _, d := range drafts {
		if err := cmp.Or(w.check(d, catalog.Create), d.requireChildren(c)); err != nil {
			return err
		}
	}
	for _, run := range w.runs(drafts) {
		b := w.Builder()
		before, insert := w.insertion(b, c, run)
		note, err := w.watch(ctx, c, catalog.Create, append(append(before, e.returning(b, c, insert)), w.catchUp(c, run)...)...)
		if err != nil {
			return w.tried(c, err)
		}
		if insert.Affected == 0 && c.Key != nil && len(drafts) == 1 {
			e.skipped = 1
			if err = w.trace(ctx, c, run[0], keyFromNote(jsonv.Trusted(note)), false); err == nil {
				err = e.read(ctx, w, c, q, run)
			}
			return w.unlessCommitted(err)
		}
		e.skipped += len(run) - int(insert.Affected)
	}
	return nil
}

// unlessCommitted drops the error of a read that follows a write which was a transaction of its own. That
// write must be neither repeated nor reported as refused.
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

// Update changes one item.
func (w *Writer) Update(ctx context.Context, c *catalog.Collection, q *query.Query, key Key, body jsonv.Value) (*Answer, error) {
	if err := requireObject(body); err != nil {
		return nil, err
	}
	e, drafts, err := w.start(ctx, c, q, catalog.Update, body)
	if err == nil {
		err = drafts[0].address(c, key)
	}
	resaves := err == nil && w.resaves(drafts[0])
	if err == nil && !resaves {
		err = w.check(drafts[0], catalog.Update)
	}
	if err != nil {
		return nil, err
	}
	directly := func() (done bool, err error) {
		if resaves || !w.plain(c) || !w.direct(c, e, drafts) || len(drafts[0].fields) == 0 {
			return false, nil
		}
		b, ch := w.Builder(), &change{collection: c, action: catalog.Update, drafts: drafts}
		update := e.returning(b, c, &db.Statement{SQL: ch.one(b) + " WHERE " + b.Equal(c.Key, key)})
		reached, err := w.reach(ctx, ch, update)
		if err == nil && reached > 0 && update.Affected == 0 {
			drafts[0].skipped = true
			return true, w.unlessCommitted(e.read(ctx, w, c, q, drafts))
		}
		return reached > 0, w.tried(c, err)
	}
	if !resaves && w.alone(q) && w.direct(c, e, drafts) {
		if done, err := directly(); !errors.Is(err, errCareful) && (err != nil || done) {
			return e.answer(), err
		}
		w.careful = true
	}
	err = w.again(ctx, q, drafts, func(drafts []*draft) error {
		e.items = nil
		if done, err := directly(); err != nil || done {
			return err
		}
		if err := w.update(ctx, c, drafts); err != nil {
			return err
		}
		return e.read(ctx, w, c, q, drafts)
	})
	return e.answer(), err
}

// Upsert updates the item with this key, or creates it.
func (w *Writer) Upsert(ctx context.Context, c *catalog.Collection, q *query.Query, key Key, body jsonv.Value) (*Answer, error) {
	if err := requireObject(body); err != nil {
		return nil, err
	}
	action := catalog.Update
	if !w.Access.Can(c, action) {
		action = catalog.Create
	}
	e, drafts, err := w.start(ctx, c, q, action, body)
	if err != nil {
		return nil, err
	}
	created := false
	attempt := func(drafts []*draft) (err error) {
		if created, err = w.upsert(ctx, c, drafts[0], key); err != nil {
			return err
		}
		if e.created = 0; created {
			e.created = 1
		}
		return e.read(ctx, w, c, q, drafts)
	}
	err = w.again(ctx, q, drafts, attempt)
	if created && db.State(err) == "23505" && !w.Session.InTransaction() {
		// Another request may just have created it.
		err = w.again(ctx, q, drafts, attempt)
	}
	return e.answer(), err
}

// Delete deletes one item.
func (w *Writer) Delete(ctx context.Context, c *catalog.Collection, q *query.Query, key Key) (*Answer, error) {
	if err := w.begin(c, catalog.Delete); err != nil {
		return nil, err
	}
	if err := w.count(1); err != nil {
		return nil, err
	}
	ch := &change{collection: c, action: catalog.Delete, keys: []Key{key}, outcomes: []outcome{untouched}}
	answer := func() *Answer { return &Answer{Meta: Meta{Skipped: len(ch.with(skipped))}} }
	// A statement that deletes nothing may still have run a trigger, which a refusal has to take back.
	if w.alone(q) && w.plain(c) && c.Storage == catalog.Table && !c.Hooks.Late {
		if _, err := w.applyPlainly(ctx, ch); err != nil || ch.outcomes[0] != untouched {
			return answer(), err
		}
		w.careful = true
	}
	err := w.Atomic(ctx, q.DryRun, func() error { return w.apply(ctx, ch) })
	return answer(), err
}
