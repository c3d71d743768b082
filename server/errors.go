package server

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/dberror"
)

var statuses = map[fault.Code]int{
	fault.InvalidQuery: 400, fault.InvalidPayload: 400, fault.FailedValidation: 400, fault.InvalidForeignKey: 400,
	fault.NotNullViolation: 400, fault.LimitExceeded: 400, fault.Unauthorized: 401, fault.TokenExpired: 401,
	fault.Forbidden: 403, fault.NotFound: 404, fault.CollectionNotFound: 404, fault.MethodNotAllowed: 405,
	fault.NotUnique: 409, fault.Conflict: 409, fault.TooLarge: 413, fault.TooManyAttempts: 429,
	fault.InvalidScope: 400, fault.RoleScopeMismatch: 400, fault.ForbiddenScope: 403,
	fault.RequestTimeout: 408, fault.PreconditionFailed: 412, fault.Internal: 500, fault.Unavailable: 503,
}

// statusClientGone is what the log shows for a request whose client disconnected.
const statusClientGone = 499

type errorBody struct {
	Message    string `json:"message"`
	Extensions struct {
		Code  fault.Code `json:"code"`
		Field string     `json:"field,omitempty"`
		Row   int        `json:"row,omitempty"`
	} `json:"extensions"`
}

func errorBodyOf(e *fault.Error) errorBody {
	body := errorBody{Message: e.Message}
	body.Extensions.Code, body.Extensions.Field, body.Extensions.Row = e.Code, e.Field, e.Row
	return body
}

// fail is the one place where an error becomes HTTP.
func (c *call) fail(err error) {
	gone := c.ctx.Err() != nil
	e, known := errors.AsType[*fault.Error](dberror.Translate(dberror.Conceal(err, c.access), c.rules.Snapshot().Catalog))
	if !known {
		e = fault.New(fault.Internal, "The server failed; its log has the cause.")
	}
	if !gone && (!known || e.Code == fault.Unavailable || c.headerSent) {
		c.w.failure = cmp.Or(e.Cause, err)
	}
	if c.headerSent {
		// Dropping the connection is the only way left to show that the response is incomplete.
		panic(http.ErrAbortHandler)
	}
	if c.w.stalled {
		e = fault.New(fault.RequestTimeout, "The body stopped arriving for %v (--client-timeout).", c.config.ClientTimeout)
	} else if gone {
		c.w.WriteHeader(statusClientGone)
		return
	}

	body := errorBodyOf(e)
	if part, ok := errors.AsType[*batchError](err); ok {
		body.Message = fmt.Sprintf("Request %d of the batch: %s", part.position, e.Message)
	}
	if e.Code == fault.InvalidPayload && c.r.Method == http.MethodGet {
		// The database rejected a value, and a read has values only in its query.
		body.Extensions.Code = fault.InvalidQuery
	}
	status := cmp.Or(e.Status, statuses[e.Code])
	if status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		c.w.Header().Set("Retry-After", strconv.Itoa(max(1, e.RetryAfter)))
	}
	if status == http.StatusUnauthorized {
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	bodies := []errorBody{body}
	for _, more := range e.More {
		bodies = append(bodies, errorBodyOf(more))
	}
	text, _ := json.Marshal(struct {
		Errors []errorBody `json:"errors"`
		Meta   any         `json:"meta,omitempty"`
	}{bodies, e.Meta})
	c.write(status, text)
}
