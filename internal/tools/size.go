package tools

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

const (
	// maxAnswerBytes limits an answer's data to about 15,000 of a model's tokens.
	maxAnswerBytes = 50 << 10
	maxItems       = 200
	// maxReadBytes limits how much of a page or a file is buffered.
	maxReadBytes = 4 << 20
)

func tooLarge(advice string) error {
	return fault.New(fault.LimitExceeded, "The answer would be more than %d KB. %s", maxAnswerBytes>>10, advice)
}

// fitting returns as many of the first elements as fit in an answer.
func fitting(elements []jsonv.Value) []jsonv.Value {
	size := 0
	for i, element := range elements {
		if size += len(element.Raw()) + 1; size > maxAnswerBytes {
			return elements[:i]
		}
	}
	return elements
}

func list(elements []jsonv.Value) string {
	texts := make([]string, len(elements))
	for i, element := range elements {
		texts[i] = element.Raw()
	}
	return "[" + strings.Join(texts, ",") + "]"
}

// withMore adds a member "more" to an answer, which says how to get the rest.
func withMore(answer, format string, args ...any) string {
	return strings.TrimSuffix(answer, "}") + `,"more":` + jsonv.String(fmt.Sprintf(format, args...)).Raw() + "}"
}

// page reads a page of items. One that is too large is asked for again with fewer, so that its cursor is right.
func (c *call) page(r *request) (string, error) {
	number := func(name string) int {
		n, _ := strconv.Atoi(r.parameters.Get(name))
		return n
	}
	limit := number("limit")
	if !r.parameters.Has("limit") {
		limit = 25
	}
	lower := func(to int) {
		if page := number("page"); page > 1 && limit > 0 {
			r.parameters.Set("offset", strconv.Itoa(number("offset")+(page-1)*limit))
		}
		limit = to
		r.parameters.Del("page")
		r.parameters.Set("limit", strconv.Itoa(to))
	}
	if limit == -1 || limit > maxItems {
		lower(maxItems)
	}
	r.maxBytes = maxReadBytes
	for {
		answer, err := c.fetch(r)
		items := slices.Collect(answer.Get("data").Elements())
		fit, cursor := len(fitting(items)), answer.Get("meta").Get("next_cursor")
		switch {
		case errors.Is(err, errTooLarge) && limit > 1:
			lower(max(1, limit/16))
		case errors.Is(err, errTooLarge) || fit == 0 && len(items) > 0:
			return "", tooLarge("One item alone is; name fewer of its fields in query.fields.")
		case err != nil:
			return "", err
		case fit < len(items):
			lower(fit)
		case cursor.IsString():
			return withMore(answer.Raw(), "These are %d of more items. For the next, repeat the call with query.cursor set to meta.next_cursor, "+
				"and no page or offset.", len(items)), nil
		default:
			return answer.Raw(), nil
		}
	}
}

// whole reads from a route that has no pages.
func (c *call) whole(r *request) (string, error) {
	answer, err := c.fetch(r)
	switch data := answer.Get("data"); {
	case err != nil:
		return "", err
	case data.IsArray():
		return c.part(slices.Collect(data.Elements()))
	case len(data.Raw()) > maxAnswerBytes:
		return "", tooLarge("Ask for less, as with query.fields, or over HTTP: GET /api" + r.path)
	}
	return answer.Raw(), nil
}

// part gives as much of a list as fits, from the call's offset on.
func (c *call) part(all []jsonv.Value) (string, error) {
	offset, err := strconv.Atoi(c.text("offset"))
	if c.text("offset") != "" && (err != nil || offset < 0) {
		return "", invalid("offset takes a whole number from 0, not %s.", fault.Excerpt(c.text("offset")))
	}
	rest := all[min(offset, len(all)):]
	shown := fitting(rest)
	switch answer := `{"data":` + list(shown) + "}"; {
	case len(shown) == len(rest):
		return answer, nil
	case len(shown) == 0:
		return "", tooLarge(fmt.Sprintf("Entry %d alone is; offset %[1]d passes over it.", offset+1))
	default:
		return withMore(answer, "These are %d of %d. For the next, repeat the call with offset %d.", len(shown), len(all), offset+len(shown)), nil
	}
}

// written sends a write. A response that is too large is truncated and not an error, since the write has committed.
func (c *call) written(r *request) (string, error) {
	answer, err := c.fetch(r)
	if err != nil || len(answer.Raw()) <= maxAnswerBytes {
		return answer.Raw(), err
	}
	data := answer.Get("data")
	shown := "null"
	if data.IsArray() {
		shown = list(fitting(slices.Collect(data.Elements())))
	}
	for _, count := range []string{"updated", "deleted"} {
		if data.Len() == 2 && data.Get(count).IsNumber() && data.Get("keys").IsArray() {
			shown = fmt.Sprintf(`{%q:%s,"keys":%s}`, count, data.Get(count).Raw(), list(fitting(slices.Collect(data.Get("keys").Elements()))))
		}
	}
	return withMore(`{"data":`+shown+"}", "The whole write succeeded; do not repeat it. Its answer is cut short. Read to see the rest."), nil
}
