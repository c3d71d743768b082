package query

import (
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
)

// Use is a bit set of the groups of parameters that a request acts on.
type Use uint8

// The groups of parameters.
const (
	// ForFields is which fields a response shows, and how.
	ForFields Use = 1 << iota
	ForFilter
	// ForOrder is the order of items, and the limit and offset.
	ForOrder
	ForCursor
	ForCount
	ForGroups
	ForDryRun
	ForStamps
)

// The groups that each kind of operation acts on.
const (
	ForItem           = ForFields | ForFilter
	ForFilterAndOrder = ForFilter | ForOrder
	ForExport         = ForFields | ForFilterAndOrder | ForCursor | ForGroups
	ForList           = ForExport | ForCount
	ForSave           = ForFields | ForDryRun | ForStamps
	ForDelete         = ForDryRun
)

// uses has every parameter that Query.set reads.
var uses = map[string]Use{
	"fields": ForFields, "deep": ForFields, "geometry": ForFields, "filter": ForFilter, "search": ForFilter,
	"sort": ForOrder, "limit": ForOrder, "offset": ForOrder, "page": ForOrder, "cursor": ForCursor,
	"count": ForCount, "meta": ForCount, "aggregate": ForGroups, "groupBy": ForGroups,
	"dry_run": ForDryRun, "keep_stamps": ForStamps,
}

// Take returns a parameter that only one route knows, and marks it as used.
func (q *Query) Take(name string) jsonv.Value {
	// Clipped, since a copy of the query may share the slice.
	q.taken = append(slices.Clip(q.taken), name)
	return q.Parameters.Get(name)
}

// Selects reports whether the query has a condition.
func (q *Query) Selects() bool { return !q.Filter.IsNull() || q.Search != "" }

// IgnoreUnused adds to Ignored the parameters that are in none of these groups and were not read with Take.
func (q *Query) IgnoreUnused(use Use) {
	for name, value := range q.Parameters.Members() {
		used := uses[name]&use != 0 && !q.overridden(name) || slices.Contains(q.taken, name)
		if !used && !value.IsNull() && !blank(name, value) && !slices.Contains(q.Ignored, name) {
			q.Ignored = append(slices.Clip(q.Ignored), name)
		}
	}
}

// overridden reports whether another parameter makes this one have no effect.
func (q *Query) overridden(name string) bool {
	switch name {
	case "page":
		return q.Page > 1 && q.HasLimit && q.Limit <= 0
	case "meta":
		return q.Count != CountExact && q.Parameters.Get("count").Exists()
	}
	return false
}

// Union returns the names of the lists in order, each once.
func Union(lists ...[]string) (names []string) {
	for _, name := range slices.Concat(lists...) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
