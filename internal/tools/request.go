package tools

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// request is a call of a route.
type request struct {
	// path is under /api, and percent-encoded.
	method, path string
	parameters   url.Values
	body         jsonv.Value
	// maxBytes, if set, limits the size of the response.
	maxBytes int
}

func (c *call) get(path string) *request {
	return &request{method: http.MethodGet, path: path, parameters: url.Values{}}
}

func (c *call) write(method, path string, body jsonv.Value) *request {
	r := &request{method: method, path: path, parameters: url.Values{}, body: body}
	if dryRun := c.text("dry_run"); dryRun != "" && dryRun != "false" {
		r.parameters.Set("dry_run", dryRun)
	}
	return r
}

// with adds an object's members as parameters. The routes take JSON for those that are no single value.
func (r *request) with(object jsonv.Value) *request {
	for name, value := range object.Members() {
		if !value.IsNull() && !r.parameters.Has(name) {
			r.parameters.Set(name, value.Text())
		}
	}
	return r
}

// pathOf joins names that may hold anything.
func pathOf(names ...string) (path string) {
	for _, name := range names {
		if name != "" {
			path += "/" + url.PathEscape(name)
		}
	}
	return path
}

// identityHeaders are those that say who is asking, and from where.
var identityHeaders = []string{"Authorization", "Cookie", "Origin", "Sec-Fetch-Site", "X-On-Behalf-Of", "X-Resource-Uri"}

var errTooLarge = errors.New("the answer is too large")

// answer is what a route wrote.
type answer struct {
	header   http.Header
	status   int
	body     bytes.Buffer
	maxBytes int
	// cancel ends the request, with errTooLarge.
	cancel context.CancelCauseFunc
}

func (a *answer) Header() http.Header { return a.header }

func (a *answer) WriteHeader(status int) {
	if a.status == 0 {
		a.status = status
	}
}

func (a *answer) Write(p []byte) (int, error) {
	a.WriteHeader(http.StatusOK)
	if a.maxBytes > 0 && a.body.Len()+len(p) > a.maxBytes {
		a.cancel(errTooLarge)
		return 0, errTooLarge
	}
	return a.body.Write(p)
}

// send has the server answer a request as it would over HTTP.
func (c *call) send(r *request) (*answer, error) {
	// It ends with the MCP request, but must not inherit its values, which lead to that request's connection.
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	defer context.AfterFunc(c.request.Context(), func() { cancel(nil) })()
	inner, err := http.NewRequestWithContext(write.WithDeleteCheck(ctx, c.checkDeselect), r.method,
		"/api"+r.path+"?"+r.parameters.Encode(), strings.NewReader(r.body.Raw()))
	if err != nil {
		return nil, err
	}
	inner.Host, inner.RemoteAddr = c.request.Host, c.request.RemoteAddr
	for _, name := range identityHeaders {
		if values := c.request.Header[name]; values != nil {
			inner.Header[name] = values
		}
	}
	inner.Header.Set("Content-Type", "application/json")
	inner.Header.Set("X-Request-Id", c.RequestID)
	if scope := c.activeScope(); scope != "" {
		inner.Header.Set("X-Resource-Uri", scope)
	}

	a := &answer{header: http.Header{}, maxBytes: r.maxBytes, cancel: cancel}
	switch complete := c.serve(a, inner); {
	case errors.Is(context.Cause(ctx), errTooLarge):
		return nil, errTooLarge
	case complete && a.status < 300:
		return a, nil
	case complete && jsonv.Trusted(a.body.String()).Get("errors").Len() > 0:
		return nil, routeError(a.body.String())
	}
	return nil, fmt.Errorf("the route's answer, of status %d, is not whole", a.status)
}

// serve reports whether the response is complete. A handler aborts one by a panic, which the server has logged.
func (c *call) serve(a *answer, r *http.Request) (complete bool) {
	defer func() { complete = recover() == nil }()
	c.api.ServeHTTP(a, r)
	return true
}

// fetch is send for an answer that is JSON.
func (c *call) fetch(r *request) (jsonv.Value, error) {
	a, err := c.send(r)
	if err != nil {
		return jsonv.Value{}, err
	}
	return jsonv.Trusted(a.body.String()), nil
}

// checkDeselect keeps an update from deleting what a delete may not. A junction's rows are only links.
func (c *call) checkDeselect(r *catalog.Relation) error {
	if c.mayDelete(r.Many.Name) || textOf(r.Meta.Get("junction_field")) != "" {
		return nil
	}
	return deletesOff(fmt.Sprintf("Leaving items out of %q deletes them, which", r.OneField.Name))
}
