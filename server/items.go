package server

import (
	"net/http"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/system"
)

func (s *Server) itemRoutes() {
	s.resourceRoutes("/api/items/:collection", items.AnyCollection)
	for name, r := range system.Resources {
		s.resourceRoutes("/api/"+name, r)
	}
	s.route("POST", "/api/utils/sort/:collection", sortItems)
}

func (s *Server) resourceRoutes(path string, r *items.Resource) {
	serve := func(c *call) error { return serveItems(c, r) }
	for _, method := range []string{"GET", "POST", "PATCH", "DELETE"} {
		s.route(method, path, serve)
	}
	for _, method := range []string{"GET", "PUT", "PATCH", "DELETE"} {
		s.route(method, path+"/:id", serve)
	}
}

// items returns the client through which the call reaches items.
func (c *call) items() items.Client { return c.itemService.Client(c.access, c.request) }

var verbs = map[string]items.Verb{
	http.MethodGet: items.Read, http.MethodHead: items.Read, http.MethodPost: items.Create,
	http.MethodPatch: items.Update, http.MethodPut: items.Upsert, http.MethodDelete: items.Delete,
}

func verbOf(method string, hasKey bool) (items.Verb, error) {
	verb, known := verbs[method]
	if !known || verb == items.Create && hasKey || verb == items.Upsert && !hasKey {
		return verb, fault.New(fault.InvalidPayload, "This path does not take the method %s.", fault.Excerpt(method))
	}
	return verb, nil
}

// operation reads the call as an operation on a resource, without its body.
func (c *call) operation(r *items.Resource) (op *items.Operation, err error) {
	op = &items.Operation{Verb: verbs[c.r.Method], Resource: r, Key: c.params.ByName("id"), Parameters: c.r.URL.RawQuery}
	op.HasKey = op.Key != ""
	// The operation itself says which of its parameters have no effect.
	c.markUsed(allParameters)
	if op.Verb != items.Read && op.Verb != items.Create {
		op.IfMatch = strings.Join(c.r.Header[ifMatch], ",")
		c.markUsed(ifMatch)
	}
	name := r.Collection
	if name == "" {
		name = c.param("collection")
	}
	op.Collection, err = c.access.Collection(name)
	return op, err
}

func serveItems(c *call, r *items.Resource) error {
	if r.Collection == catalog.Files && c.multipart() {
		return uploadFile(c, r)
	}
	if r.Collection == catalog.Permissions && c.namesCollection() {
		return myPermissionsOn(c, c.param("id"))
	}
	op, err := c.operation(r)
	if err == nil && op.Verb != items.Read {
		op.Body, err = c.body()
	}
	if err != nil {
		return err
	}
	return c.perform(op)
}

// perform runs an operation and responds with its result.
func (c *call) perform(op *items.Operation) error {
	op.Ignored = c.ignoredInput()
	return withBuffer(func(out []byte) ([]byte, error) {
		out, result, err := c.items().Run(c.ctx, op, append(out, '{'), c.flushLarge)
		if err != nil {
			return out, err
		}
		if result.ETag != "" {
			c.w.Header()["Etag"] = []string{result.ETag}
		}
		out = append(out, '}')
		if result.Created {
			return out, c.send(http.StatusCreated, out)
		}
		return out, c.finish(out)
	})
}

// flushLarge streams a list once it is large. One that can still fail on the limit of nested rows is
// buffered longer, since an error can be reported only before the first byte.
func (c *call) flushLarge(list *read.List, out []byte) ([]byte, error) {
	if len(out) < 64<<10 || !c.headerSent && (len(out) < 192<<10 || list.Nests && len(out) < 16<<20) {
		return out, nil
	}
	return c.flush(out)
}

func sortItems(c *call) (err error) {
	op := &items.Operation{Verb: items.Sort, Resource: items.AnyCollection, Parameters: c.r.URL.RawQuery}
	if op.Collection, err = c.access.Collection(c.param("collection")); err != nil {
		return err
	}
	if op.Body, err = c.body(); err != nil {
		return err
	}
	c.markUsed(allParameters)
	return c.perform(op)
}

func statusOf(created bool) int {
	if created {
		return http.StatusCreated
	}
	return http.StatusOK
}
