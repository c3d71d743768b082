// Package etag makes the entity tag of an item: a digest of the stored fields that the caller may read.
// So it changes with them whoever writes, and tells nothing of the others.
package etag

import (
	"bytes"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Of spells a digest as the value of the header ETag.
func Of(digest []byte) string { return `"` + strings.Replace(string(digest), "-", "0", 1) + `"` }

// Matches reports whether the value of If-Match admits an item with this tag. A tag that a compressing
// proxy has marked as weak still counts.
func Matches(ifMatch, tag string) bool {
	for given := range strings.SplitSeq(ifMatch, ",") {
		if given = strings.TrimPrefix(strings.TrimSpace(given), "W/"); given == "*" || given == tag {
			return true
		}
	}
	return false
}

const member = "daas:etag"

// Select makes the digest the first member of the item that a query reads, so that both come from one snapshot.
func Select(p *read.Planner, c *catalog.Collection, q *query.Query) {
	access := p.Access
	p.Computed = append(slices.Clip(p.Computed), read.Computed{Name: member, SQL: func(row string) string { return read.Digest(access, c, row) }})
	if len(q.Fields) == 0 {
		q.Fields = []string{"*"}
	}
	q.Fields = slices.Concat([]string{member}, q.Fields)
}

// Cut takes that member out of the item that starts at out[start].
func Cut(out []byte, start int) (_ []byte, tag string) {
	value := start + len(`{"`+member+`":`)
	end := value + bytes.IndexAny(out[value:], ",}")
	if tag = Of(out[value:end]); out[end] == ',' {
		end++
	}
	return slices.Delete(out, start+1, end), tag
}
