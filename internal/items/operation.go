package items

import (
	"cmp"
	"context"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Resource is a name under which items are served.
type Resource struct {
	// Collection is empty if the request's path names the collection, as in /api/items/:collection.
	Collection string
	// Extend, which may be nil, applies the resource's own parameters to a query and returns the computed fields
	// that it adds. `one` is false for a list. Plans are cached, so it must look at nothing but its arguments.
	Extend func(access *catalog.Access, q *query.Query, one bool) ([]read.Computed, error)
	// Paged repeats the meta of a list at the top of the answer.
	Paged bool
}

// AnyCollection is the resource with no parameters or fields of its own.
var AnyCollection = &Resource{}

func (r *Resource) extend(p *read.Planner, q *query.Query, one bool) (err error) {
	p.Computed = nil
	if r.Extend != nil {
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
	// Sort moves one item within its collection's order.
	Sort
)

// Operation is one call on the items of a collection.
type Operation struct {
	Verb       Verb
	Resource   *Resource
	Collection *catalog.Collection
	// Key is percent-encoded, and valid only if HasKey.
	Key    string
	HasKey bool
	// Parameters is the raw query string. It is the key of the plan cache, so a read parses it only on a cache miss.
	Parameters string
	// Query, if set, is used instead of Parameters. Its plan is not cached.
	Query *query.Query
	Body  jsonv.Value
	// IfMatch is the value of that header, which makes a write by key depend on the item's ETag.
	IfMatch string
	// Ignored names other input that has no effect, such as a header, for meta.ignored.
	Ignored []string
}

// Result is what an operation gives beside its JSON.
type Result struct {
	Created bool
	// ETag is set if the answer is one item.
	ETag string
}

func (op *Operation) query() (*query.Query, error) {
	if op.Query != nil {
		// A copy, because Resource.Extend may change it and the operation may be retried.
		return new(*op.Query), nil
	}
	return query.Parse(op.Parameters)
}

// prepare applies Resource.Extend, and records which parameters have no effect.
func (op *Operation) prepare(p *read.Planner, q *query.Query) error {
	if err := op.Resource.extend(p, q, op.HasKey || op.Verb != Read); err != nil {
		return err
	}
	q.IgnoreUnused(op.use(q))
	return nil
}

// use says which parameters the operation acts on.
func (op *Operation) use(q *query.Query) query.Use {
	switch {
	case op.Verb == Read && op.HasKey:
		return query.ForItem
	case op.Verb == Read:
		return query.ForList
	case op.Verb == Delete && op.HasKey || op.Verb == Sort:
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

// Flush is called after each item of a list. It may send the buffered output, and returns the buffer to append to next.
type Flush func(list *read.List, out []byte) ([]byte, error)

// Run runs an operation and appends the members of its answer, data and meta, to out.
func (c Client) Run(ctx context.Context, op *Operation, out []byte, flush Flush) (_ []byte, result Result, err error) {
	switch {
	case op.Verb == Read && op.HasKey:
		return c.get(ctx, op, out)
	case op.Verb == Read:
		out, err = c.list(ctx, op, out, flush)
		return out, result, err
	}
	written, err := c.Write(ctx, op)
	if err != nil {
		return out, result, err
	}
	return written.Append(out), Result{written.Created, written.ETag}, nil
}

func (c Client) get(ctx context.Context, op *Operation, out []byte) (_ []byte, result Result, err error) {
	get, err := c.planGet(op)
	if err != nil {
		return out, result, err
	}
	key, err := read.ParseKey(op.Collection, op.Key)
	if err != nil {
		return out, result, err
	}
	out = append(out, `"data":`...)
	err = c.read(ctx, get.Collections, func(session *db.Session) (err error) {
		out, result.ETag, err = get.Run(ctx, session, key, out)
		return err
	})
	return read.AppendNotes(out, get.Omitted, query.Union(get.Ignored, op.Ignored)), result, err
}

func (c Client) list(ctx context.Context, op *Operation, out []byte, flush Flush) ([]byte, error) {
	list, err := c.List(op)
	if err != nil {
		return out, err
	}
	out, separator := append(out, `"data":[`...), ""
	page, err := c.Rows(ctx, list, func(item []byte) (err error) {
		out, err = flush(list, append(append(out, separator...), item...))
		separator = ","
		return err
	})
	if err != nil {
		return out, err
	}
	page.Ignored = query.Union(page.Ignored, op.Ignored)
	out = page.AppendMeta(append(out, `],"meta":`...))
	if op.Resource.Paged {
		out = page.AppendPaging(out)
	}
	return out, nil
}

// Collect returns the items of a list, which must fit in memory.
func (c Client) Collect(ctx context.Context, collection string, q *query.Query) ([]jsonv.Value, error) {
	list, err := c.List(&Operation{Resource: AnyCollection, Collection: c.Access.Catalog.Collection(collection), Query: q})
	if err != nil {
		return nil, err
	}
	found := []jsonv.Value{}
	_, err = c.Rows(ctx, list, func(item []byte) error {
		found = append(found, jsonv.Trusted(string(item)))
		return nil
	})
	return found, err
}

// Write runs any operation but a read, as a plan of its own, unless the client is inside a transaction.
func (c Client) Write(ctx context.Context, op *Operation) (result *write.Result, err error) {
	q, err := op.query()
	if err != nil {
		return nil, err
	}
	w := c.Writer
	if w == nil {
		w = c.newWriter()
		w.Cached, w.Final = c.planReturning(op), true
	} else if q.DryRun && op.Query == nil {
		return nil, fault.New(fault.InvalidQuery, "dry_run belongs on the batch itself, since it is all or nothing.")
	}
	prepared, err := op.prepareWrite(ctx, w, q)
	if err != nil {
		return nil, err
	}
	if c.Writer != nil {
		result, err = prepared.Run(ctx)
	} else {
		f := c.Writes(Footprint{}, op.Collection, op.Body)
		err = c.Request.Run(ctx, executor.Plan{
			Mode: f.mode, Strategy: prepared.Strategy, Collections: f.collections, DryRun: q.DryRun,
			Run: func(session *db.Session, strategy executor.Strategy) (err error) {
				w.Attach(session, strategy)
				result, err = prepared.Run(ctx)
				return err
			},
		})
	}
	if err != nil {
		return nil, err
	}
	result.Ignored = query.Union(q.Ignored, result.Ignored, op.Ignored)
	if q.DryRun {
		result.ETag = ""
	}
	return result, nil
}

func (op *Operation) prepareWrite(ctx context.Context, w *write.Writer, q *query.Query) (prepared *write.Prepared, err error) {
	if err := cmp.Or(op.prepare(&w.Planner, q), w.KeepStamps(q.KeepStamps && op.Verb != Sort)); err != nil {
		return nil, err
	}
	switch {
	case op.IfMatch != "" && !op.HasKey:
		return nil, fault.New(fault.InvalidQuery, "If-Match is about one item, so it takes a path with a key.")
	case op.Verb == Create:
		return w.Create(ctx, op.Collection, q, op.Body)
	case op.Verb == Sort:
		return w.Sort(op.Collection, op.Body)
	case op.Verb == Update && !op.HasKey:
		return w.UpdateMany(op.Collection, q, op.Body)
	case op.Verb == Delete && !op.HasKey:
		return w.DeleteMany(op.Collection, q, op.Body)
	case !q.Filter.IsNull():
		return nil, fault.New(fault.InvalidQuery, "A write by key takes no filter; put the key into the filter of a batch.")
	}
	key, err := read.ParseKey(op.Collection, op.Key)
	switch {
	case err != nil:
		return nil, err
	case op.Verb == Update:
		prepared, err = w.Update(ctx, op.Collection, q, key, op.Body)
	case op.Verb == Upsert:
		prepared, err = w.Upsert(ctx, op.Collection, q, key, op.Body)
	default:
		if op.Body.Len() > 0 {
			q.Ignored = query.Union(q.Ignored, []string{"body"})
		}
		prepared, err = w.Delete(op.Collection, key)
	}
	if op.IfMatch == "" {
		return prepared, err
	} else if err != nil {
		// HTTP evaluates a precondition before the body.
		prepared = w.Failing(err)
	}
	return prepared.IfMatch(op.Collection, key, op.IfMatch, op.Verb == Upsert), nil
}
