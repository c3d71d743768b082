package read

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
)

// Page describes the items that a list returned.
type Page struct {
	Count, Limit, Offset int
	// Total is -1 if nothing was counted, and a lower bound or an estimate unless Exact.
	Total int
	Exact bool
	// NextCursor is empty on the last page.
	NextCursor string
	// Omitted are the fields that cannot be read, and Ignored the parameters that had no effect.
	Omitted, Ignored []string
}

// Number counts pages from 1.
func (p *Page) Number() int {
	if p.Limit <= 0 {
		return 1
	}
	return p.Offset/p.Limit + 1
}

// Pages is how many pages the total makes, or -1 if nothing was counted.
func (p *Page) Pages() int {
	switch {
	case p.Total < 0:
		return -1
	case p.Limit == query.All:
		return min(p.Total, 1)
	case p.Limit == 0:
		return 0
	}
	return (p.Total + p.Limit - 1) / p.Limit
}

// AppendMeta appends the response's meta object.
func (p *Page) AppendMeta(out []byte) []byte {
	number := func(name string, n int) { out = strconv.AppendInt(append(out, name...), int64(n), 10) }
	count := func(name string, n int) {
		if n < 0 {
			out = append(append(out, name...), "null"...)
		} else {
			number(name, n)
		}
	}
	number(`{"page":`, p.Number())
	number(`,"limit":`, p.Limit)
	number(`,"offset":`, p.Offset)
	count(`,"total":`, p.Total)
	count(`,"total_count":`, p.Total)
	count(`,"filter_count":`, p.Total)
	count(`,"total_pages":`, p.Pages())
	out = strconv.AppendBool(append(out, `,"exact":`...), p.Exact)
	out = append(out, `,"next_cursor":`...)
	if p.NextCursor == "" {
		out = append(out, "null"...)
	} else {
		out = jsonv.AppendString(out, p.NextCursor)
	}
	return append(appendNames(appendNames(out, "omitted", p.Omitted), "ignored", p.Ignored), '}')
}

// AppendNotes appends the meta member of a response that is not a list, if it needs one.
func AppendNotes(out []byte, omitted, ignored []string) []byte {
	if len(omitted)+len(ignored) == 0 {
		return out
	}
	return append(appendNames(appendNames(append(out, `,"meta":{`...), "omitted", omitted), "ignored", ignored), '}')
}

// appendNames appends a member of an open object that lists each name once, unless there is none.
func appendNames(out []byte, list string, names []string) []byte {
	if len(names) == 0 {
		return out
	}
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	out = append(append(out, jsonKey(list)...), '[')
	for i, name := range names {
		if !slices.Contains(names[:i], name) {
			out = append(jsonv.AppendString(out, name), ',')
		}
	}
	out[len(out)-1] = ']'
	return out
}

// AppendPaging appends the members that repeat a list's meta at the top level of the response.
func (p *Page) AppendPaging(out []byte) []byte {
	total, pages := "null", "null"
	if p.Total >= 0 {
		total, pages = strconv.Itoa(p.Total), strconv.Itoa(p.Pages())
	}
	return fmt.Appendf(out, `,"count":%d,"totalCount":%s,"page":%d,"pageSize":%d,"totalPages":%s`,
		p.Count, total, p.Number(), p.Limit, pages)
}
