package server

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/system"
)

// batchError is the error of one request of a batch, counted from 1.
type batchError struct {
	position int
	error
}

func (e *batchError) Unwrap() error { return e.error }

// batch runs item calls in one transaction. Each result is that call's own response, with its status.
func batch(c *call) error {
	q, err := c.query("dry_run")
	if err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	requests := body.Get("requests")
	if !requests.IsArray() {
		return fault.New(fault.InvalidPayload, "A batch is {requests: [{method, path, body}]}.")
	}
	if requests.Len() > c.config.Limits.MaxBatch {
		return limit.Exceeded("requests in a batch", c.config.Limits.MaxBatch, "max-batch")
	}
	c.ignoreUnknown(body, "", "requests", scopeParameter)
	if err := c.checkBodyScope(body.Get(scopeParameter)); err != nil {
		return err
	}
	// A parse error is reported only after the earlier requests have run, since one of those may fail first.
	var operations []*items.Operation
	var footprint items.Footprint
	var invalid error
	for request := range requests.Elements() {
		c.ignoreUnknown(request, "requests."+strconv.Itoa(len(operations))+".", "method", "path", "body", "if_match", scopeParameter)
		op, err := c.parseBatchRequest(request)
		if err != nil {
			invalid = &batchError{len(operations) + 1, err}
			break
		}
		operations = append(operations, op)
		if op.Verb == items.Read {
			footprint = footprint.Reads(op.Collection)
		} else {
			footprint = c.items().Writes(footprint, op.Collection, op.Body)
		}
	}
	var out []byte
	err = c.items().Transaction(c.ctx, footprint, q.DryRun, func(tx items.Client) (err error) {
		out = append(out[:0], `{"data":[`...)
		i := 0
		for request := range requests.Elements() {
			if i == len(operations) {
				break
			} else if i > 0 {
				out = append(out, ',')
			}
			if out, err = c.runBatchRequest(tx, operations[i], request.Get("if_match").Exists(), out); err != nil {
				return &batchError{i + 1, err}
			}
			i++
		}
		return invalid
	})
	if err != nil {
		return err
	}
	return c.send(http.StatusOK, append(read.AppendNotes(append(out, ']'), nil, c.ignoredInput()), '}'))
}

// runBatchRequest runs one request of a batch and appends its result.
func (c *call) runBatchRequest(tx items.Client, op *items.Operation, withETag bool, out []byte) ([]byte, error) {
	// Nothing is sent before the commit, so the response has to fit in memory.
	checkSize := func(_ *read.List, out []byte) ([]byte, error) {
		if limit := 4 * c.config.Limits.MaxBody; int64(len(out)) > limit {
			return out, fault.New(fault.LimitExceeded, "The answer of a batch may hold %d bytes, four times --max-body.", limit)
		}
		return out, nil
	}
	if _, err := checkSize(nil, out); err != nil {
		return out, err
	}
	// Both statuses have three digits, so the right one can be filled in afterwards.
	out = append(out, `{"status":200,`...)
	status := len(out) - len("200,")
	out, result, err := tx.Run(c.ctx, op, out, checkSize)
	copy(out[status:], strconv.Itoa(statusOf(result.Created)))
	if result.ETag != "" && withETag {
		out = jsonv.AppendString(append(out, `,"etag":`...), result.ETag)
	}
	return append(out, '}'), err
}

func (c *call) parseBatchRequest(request jsonv.Value) (op *items.Operation, err error) {
	op = &items.Operation{Body: request.Get("body")}
	if tag := request.Get("if_match"); !tag.IsNull() {
		op.IfMatch = tag.Text()
	}
	var path, name string
	path, op.Parameters, _ = strings.Cut(request.Get("path").Text(), "?")
	if op.Parameters, err = c.cutBatchScope(op.Parameters); err != nil {
		return nil, err
	}
	if err := c.checkBodyScope(request.Get(scopeParameter)); err != nil {
		return nil, err
	}
	segments := strings.Split(strings.TrimPrefix(strings.Trim(path, "/"), "api/"), "/")
	if segments[0] == "scope" && len(segments) > 1 {
		segments = append([]string{"scope/" + segments[1]}, segments[2:]...)
	}
	if op.Resource = system.Resources[segments[0]]; op.Resource != nil {
		name = op.Resource.Collection
	} else if segments[0] == "items" && len(segments) > 1 {
		op.Resource, segments = items.AnyCollection, segments[1:]
		name, err = url.PathUnescape(segments[0])
	}
	if op.Resource == nil || len(segments) > 2 || err != nil {
		return nil, fault.New(fault.InvalidPayload, "%s is not the path of an item call, such as /items/posts/1.", fault.Excerpt(path))
	}
	if op.HasKey = len(segments) == 2; op.HasKey {
		op.Key = segments[1]
	}
	if op.Collection, err = c.access.Collection(name); err == nil {
		op.Verb, err = verbOf(strings.ToUpper(request.Get("method").Text()), op.HasKey)
	}
	return op, err
}

// cutBatchScope returns the parameters of a request of the batch without resource_uri, which must be the batch's own.
func (c *call) cutBatchScope(parameters string) (string, error) {
	rest, pairs := cutScope(parameters)
	if pairs == nil || !c.snapshot.HasScopes {
		return parameters, nil
	}
	named, err := parseScopePairs(pairs)
	if err != nil {
		return "", err
	}
	return rest, c.requireActiveScope(named)
}
