package items

import (
	"cmp"
	"context"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/etag"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Resource is a name under which items are served.
type Resource struct {
	// Collection is empty where the operation names it.
	Collection string
	// Extend, which may be nil, works the resource's own parameters into a query and returns the fields
	// that it adds. `one` is false for a list. Plans are kept, so it must look at nothing but its arguments.
	Extend func(access *catalog.Access, q *query.Query, one bool) ([]read.Computed, error)
	// Paged repeats the meta of a list at the top of the answer.
	Paged bool
}

// AnyCollection serves a collection as it is.
var AnyCollection = &Resource{}

func (r *Resource) extend(p *read.Planner, q *query.Query, one bool) (err error) {
	if p.Computed = nil; r.Extend != nil {
		p.Computed, err = r.Extend(p.Access, q, one)
	}
	return err
}

// Verb is what an operation does.
type Verb int

// With a key an operation is about one item, and without about many. Create takes no key, and Upsert needs one.
const (
	Read Verb = iota
	Create
	Update
	Upsert
	Delete
)

// Operation is one call on the items of a collection.
type Operation struct {
	Verb       Verb
	Resource   *Resource
	Collection *catalog.Collection
	// Key is percent-encoded, and counts only if HasKey.
	Key    string
	HasKey bool
	// Parameters are a query string. Plans are kept by it, so it is parsed only when there is none.
	Parameters string
	// Query, if set, stands in for Parameters. Its plan is not kept.
	Query *query.Query
	Body  jsonv.Value
	// IfMatch is the value of that header, which makes a write by key depend on the item's tag.
	IfMatch string
	// Ignored is input beside the parameters that has no effect, for the meta of a list.
	Ignored []string
	// ETag is set by Run to the tag of the item that it answers with, if that is one.
	ETag string
}

func (op *Operation) query() (*query.Query, error) {
	if op.Query != nil {
		// A resource may add to it, and the operation may run again.
		return new(*op.Query), nil
	}
	return query.Parse(op.Parameters)
}

// prepare readies a planner and a query for the operation.
func (op *Operation) prepare(p *read.Planner, q *query.Query) error {
	if err := op.Resource.extend(p, q, op.HasKey || op.Verb != Read); err != nil {
		return err
	}
	if q.IgnoreUnused(op.use(q)); op.Verb == Read && op.HasKey {
		etag.Select(p, op.Collection, q)
	}
	return nil
}

// use says which parameters the operation acts on.
func (op *Operation) use(q *query.Query) query.Use {
	switch {
	case op.Verb == Read && op.HasKey:
		return query.ForItem
	case op.Verb == Read:
		return query.ForList
	case op.Verb == Delete && op.HasKey:
		return query.ForDelete
	case op.Verb == Create || op.HasKey:
		return query.ForSave
	}
	use := query.ForDelete
	if op.Verb == Update {
		use |= query.ForStamps
	}
	if q.Selects() {
		use |= query.ForFilterAndOrder
	}
	return use
}

// Grown is called after each item of a list. It may send what there is, and returns the buffer to go on with.
type Grown func(list *read.List, out []byte) ([]byte, error)

// Run runs an operation and appends the members of its answer, data and meta, to out.
func (c Caller) Run(ctx context.Context, op *Operation, out []byte, grown Grown) (_ []byte, created bool, err error) {
	switch {
	case op.Verb == Read && op.HasKey:
		out, err = c.get(ctx, op, out)
		return out, false, err
	case op.Verb == Read:
		out, err = c.list(ctx, op, out, grown)
		return out, false, err
	}
	answer, err := c.Write(ctx, op)
	if err != nil {
		return out, false, err
	}
	op.ETag = answer.ETag
	return answer.Append(out), answer.Created, nil
}

func (c Caller) get(ctx context.Context, op *Operation, out []byte) ([]byte, error) {
	get, err := c.plannedGet(op)
	if err != nil {
		return out, err
	}
	key, err := read.ParseKey(op.Collection, op.Key)
	if err != nil {
		return out, err
	}
	out = append(out, `"data":`...)
	start := len(out)
	if out, err = get.Run(ctx, c.Session, key, out); err != nil {
		return out, err
	}
	out, op.ETag = etag.Cut(out, start)
	return read.AppendNotes(out, get.Omitted, get.Ignored), nil
}

func (c Caller) list(ctx context.Context, op *Operation, out []byte, grown Grown) ([]byte, error) {
	list, err := c.List(op)
	if err != nil {
		return out, err
	}
	out, separator := append(out, `"data":[`...), ""
	page, err := list.Run(ctx, c.Session, func(item []byte) (err error) {
		out, err = grown(list, append(append(out, separator...), item...))
		separator = ","
		return err
	})
	if err != nil {
		return out, err
	}
	page.Ignored = query.Union(page.Ignored, op.Ignored)
	if out = page.AppendMeta(append(out, `],"meta":`...)); op.Resource.Paged {
		out = page.AppendPaging(out)
	}
	return out, nil
}

// Collect returns the items of a list, which must fit in memory.
func (c Caller) Collect(ctx context.Context, collection string, q *query.Query) ([]jsonv.Value, error) {
	list, err := c.List(&Operation{Resource: AnyCollection, Collection: c.Access.Catalog.Collection(collection), Query: q})
	if err != nil {
		return nil, err
	}
	found := []jsonv.Value{}
	_, err = list.Run(ctx, c.Session, func(item []byte) error {
		found = append(found, jsonv.Trusted(string(item)))
		return nil
	})
	return found, err
}

// Write runs an operation that is no read: as a transaction of its own, unless the caller is within one.
func (c Caller) Write(ctx context.Context, op *Operation) (answer *write.Answer, err error) {
	q, err := op.query()
	switch {
	case err != nil:
		return nil, err
	case c.writer != nil && q.DryRun && op.Query == nil:
		return nil, fault.New(fault.InvalidQuery, "dry_run belongs on the batch itself, since it is all or nothing.")
	case c.writer != nil:
		return op.write(ctx, c.writer, q)
	}
	err = c.Writing(ctx, q.DryRun, func(w *write.Writer) (err error) {
		w.Planned, w.Final = c.plannedEcho(op), true
		answer, err = op.write(ctx, w, q)
		return err
	})
	return answer, err
}

func (op *Operation) write(ctx context.Context, w *write.Writer, q *query.Query) (answer *write.Answer, err error) {
	if err := cmp.Or(op.prepare(&w.Planner, q), w.KeepStamps(q.KeepStamps)); err != nil {
		return nil, err
	}
	if op.IfMatch == "" {
		answer, err = op.dispatch(ctx, w, q)
	} else {
		answer, err = op.conditionally(ctx, w, q)
	}
	if err != nil {
		return nil, err
	}
	if answer.Ignored = query.Union(q.Ignored, answer.Ignored, w.TakeIgnored()); q.DryRun {
		answer.ETag = ""
	}
	return answer, nil
}

// conditionally holds the item from the check of its tag to the end of the write.
func (op *Operation) conditionally(ctx context.Context, w *write.Writer, q *query.Query) (answer *write.Answer, err error) {
	if !op.HasKey {
		return nil, fault.New(fault.InvalidQuery, "If-Match is about one item, so it takes a path with a key.")
	}
	key, err := read.ParseKey(op.Collection, op.Key)
	if err != nil {
		return nil, err
	}
	err = w.Atomic(ctx, q.DryRun, func() (err error) {
		if err = w.Expect(ctx, op.Collection, key, op.IfMatch, op.Verb == Upsert); err == nil {
			answer, err = op.dispatch(ctx, w, q)
		}
		return err
	})
	return answer, err
}

func (op *Operation) dispatch(ctx context.Context, w *write.Writer, q *query.Query) (*write.Answer, error) {
	switch {
	case op.Verb == Create:
		return w.Create(ctx, op.Collection, q, op.Body)
	case op.Verb == Update && !op.HasKey:
		return w.UpdateMany(ctx, op.Collection, q, op.Body)
	case op.Verb == Delete && !op.HasKey:
		return w.DeleteMany(ctx, op.Collection, q, op.Body)
	case !q.Filter.IsNull():
		return nil, fault.New(fault.InvalidQuery, "A write by key takes no filter; put the key into the filter of a batch.")
	}
	key, err := read.ParseKey(op.Collection, op.Key)
	switch {
	case err != nil:
		return nil, err
	case op.Verb == Update:
		return w.Update(ctx, op.Collection, q, key, op.Body)
	case op.Verb == Upsert:
		return w.Upsert(ctx, op.Collection, q, key, op.Body)
	}
	if op.Body.Len() > 0 {
		q.Ignored = query.Union(q.Ignored, []string{"body"})
	}
	return w.Delete(ctx, op.Collection, q, key)
}
