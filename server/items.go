package server

import (
	"context"
	"errors"
	"net/http"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// resource is a path under which a collection's items are served.
type resource struct {
	// collection is empty where the path names it.
	collection string
	// extras may be nil. A paged resource repeats the meta of its lists at the top of the answer.
	extras extras
	paged  bool
}

// extend applies the resource's extras to a query and to the planner that will resolve it.
func (r *resource) extend(p *items.Planner, q *query.Query, one bool) (err error) {
	if p.Computed = nil; r.extras != nil {
		p.Computed, err = r.extras(p.Access, q, one)
	}
	return err
}

var anyCollection = &resource{}

// resources are the system collections that have a short path of their own, by its name.
var resources = map[string]*resource{
	"users":       {collection: catalog.Users, extras: userExtras, paged: true},
	"roles":       {collection: catalog.Roles, extras: roleExtras, paged: true},
	"policies":    {collection: catalog.Policies, extras: policyExtras, paged: true},
	"permissions": {collection: catalog.Permissions, extras: permissionExtras},
	"access":      {collection: catalog.AccessLinks},
	"activity":    {collection: catalog.Activity},
	"shares":      {collection: catalog.Shares},
	"files":       {collection: catalog.Files},
	"folders":     {collection: catalog.Folders},
}

func (s *Server) itemRoutes() {
	s.resourceRoutes("/api/items/:collection", anyCollection)
	for name, r := range resources {
		s.resourceRoutes("/api/"+name, r)
	}
}

func (s *Server) resourceRoutes(path string, r *resource) {
	for _, method := range []string{"GET", "POST", "PATCH", "DELETE"} {
		s.route(method, path, r.serve)
	}
	for _, method := range []string{"GET", "PUT", "PATCH", "DELETE"} {
		s.route(method, path+"/:id", r.serve)
	}
}

// operation is one item call: a request of its own, or part of a batch.
type operation struct {
	method     string
	resource   *resource
	collection *catalog.Collection
	// key and query are still percent-encoded.
	key, query string
	keyed      bool
	body       jsonv.Value
}

func (op *operation) reads() bool { return op.method == http.MethodGet || op.method == http.MethodHead }

// operation reads the call as an operation on a resource.
func (c *call) operation(r *resource) (op *operation, err error) {
	op = &operation{method: c.r.Method, resource: r, key: c.params.ByName("id"), query: c.r.URL.RawQuery}
	op.keyed = op.key != ""
	name := r.collection
	if name == "" {
		name = c.param("collection")
	}
	if op.collection, err = c.access.Collection(name); err == nil && !op.reads() {
		op.body, err = c.body()
	}
	return op, err
}

func (r *resource) serve(c *call) error {
	if r.collection == catalog.Files && c.multipart() {
		return uploadFile(c, r)
	}
	if r.collection == catalog.Permissions && c.namesCollection() {
		return myPermissionsOn(c, c.param("id"))
	}
	op, err := c.operation(r)
	if err != nil {
		return err
	}
	return c.perform(op)
}

// perform runs an operation and answers with its result.
func (c *call) perform(op *operation) error {
	return withBuffer(func(out []byte) (_ []byte, err error) {
		out = append(out, '{')
		if op.reads() {
			if out, err = c.read(c.session, op, out, c.flushLarge); err != nil {
				return out, err
			}
			return out, c.finish(append(out, '}'))
		}
		q, err := query.Parse(op.query)
		if err != nil {
			return out, err
		}
		var answer *items.Answer
		err = c.writing(q.DryRun, func(w *items.Writer) (err error) {
			w.Planned = c.plannedEcho(op)
			answer, err = op.write(c.ctx, w, q)
			return err
		})
		if err != nil {
			return out, err
		}
		out = append(appendAnswer(out, answer), '}')
		return out, c.send(statusOf(answer), out)
	})
}

func (c *call) planner() items.Planner {
	return items.Planner{Access: c.access, Limits: c.config.Limits}
}

// flushLarge streams a list once it is large. One that can still fail on the limit of nested rows is held
// back longer, since an error can be reported only before the first byte.
func (c *call) flushLarge(list *items.List, out []byte) ([]byte, error) {
	if len(out) < 64<<10 || !c.answering && (len(out) < 192<<10 || list.Nests && len(out) < 16<<20) {
		return out, nil
	}
	return c.flush(out)
}

// read appends the members of a read's answer. `grown` is called after each item.
func (c *call) read(session *db.Session, op *operation, out []byte, grown func(*items.List, []byte) ([]byte, error)) ([]byte, error) {
	if op.keyed {
		get, err := c.plannedGet(op)
		if err != nil {
			return out, err
		}
		key, err := items.ParseKey(op.collection, op.key)
		if err != nil {
			return out, err
		}
		out, err = get.Run(c.ctx, session, key, append(out, `"data":`...))
		return items.AppendOmitted(out, get.Omitted), err
	}
	list, err := c.plannedList(op)
	if err != nil {
		return out, err
	}
	out, separator := append(out, `"data":[`...), ""
	page, err := list.Run(c.ctx, session, func(item []byte) (err error) {
		out, err = grown(list, append(append(out, separator...), item...))
		separator = ","
		return err
	})
	if err != nil {
		return out, err
	}
	if out = page.AppendMeta(append(out, `],"meta":`...)); op.resource.paged {
		out = appendPaging(out, page)
	}
	return out, nil
}

// writing gives fn a writer. If the write reaches the rules, fn runs again inside a transaction of the
// owner's, where the rules are compiled before it commits.
func (c *call) writing(dryRun bool, fn func(*items.Writer) error) error {
	err := fn(&items.Writer{Planner: c.planner(), Session: c.session})
	if !errors.Is(err, items.ErrRules) {
		return err
	}
	change := c.rules.Change
	if dryRun {
		change = c.rules.Rehearse
	}
	return change(c.ctx, func(ctx context.Context, tx pgx.Tx, _ *catalog.Catalog) error {
		return c.session.Within(ctx, tx, func(session *db.Session) error {
			if err := fn(&items.Writer{Planner: c.planner(), Session: session}); err != nil || !dryRun {
				return err
			}
			return items.CheckDeferred(ctx, session)
		})
	})
}

func (op *operation) write(ctx context.Context, w *items.Writer, q *query.Query) (*items.Answer, error) {
	if err := op.resource.extend(&w.Planner, q, true); err != nil {
		return nil, err
	}
	switch {
	case op.method == http.MethodPost && !op.keyed:
		return w.Create(ctx, op.collection, q, op.body)
	case op.method == http.MethodPatch && !op.keyed:
		return w.UpdateMany(ctx, op.collection, q, op.body)
	case op.method == http.MethodDelete && !op.keyed:
		return w.DeleteMany(ctx, op.collection, q, op.body)
	case !op.keyed || op.method != http.MethodPatch && op.method != http.MethodPut && op.method != http.MethodDelete:
		return nil, fault.New(fault.InvalidPayload, "This path does not take the method %s.", fault.Excerpt(op.method))
	case !q.Filter.IsNull():
		return nil, fault.New(fault.InvalidQuery, "A write by key takes no filter; put the key into the filter of a batch.")
	}
	key, err := items.ParseKey(op.collection, op.key)
	switch {
	case err != nil:
		return nil, err
	case op.method == http.MethodPatch:
		return w.Update(ctx, op.collection, q, key, op.body)
	case op.method == http.MethodPut:
		return w.Upsert(ctx, op.collection, q, key, op.body)
	}
	return w.Delete(ctx, op.collection, q, key)
}

func appendAnswer(out []byte, answer *items.Answer) []byte {
	if answer.Data == nil {
		return append(out, `"data":null`...)
	}
	return items.AppendOmitted(append(append(out, `"data":`...), answer.Data...), answer.Omitted)
}

func statusOf(answer *items.Answer) int {
	if answer.Created {
		return http.StatusCreated
	}
	return http.StatusOK
}
