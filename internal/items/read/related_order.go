package read

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
)

// PostgreSQL sets up a sort for each parent's list, which costs more than reading a short one. Lists in the
// usual order, that of an integer or a uuid that is their key, are sorted here instead.

// sortedHere returns that key, or nil if the entry's items are for PostgreSQL to sort.
func (e *entry) sortedHere() *catalog.Field {
	s := e.rows
	if e.operand.Field.ToMany == nil || s.limit != query.All || s.offset > 0 || len(s.order) != 1 || s.order[0].descending {
		return nil
	}
	f := s.order[0].column()
	// The key of a view can be NULL.
	if f == nil || !f.InKey() || f.Collection.Storage != catalog.Table || f.Nullable || f.Type.Kind != catalog.Integer && f.Type.Kind != catalog.UUID {
		return nil
	}
	return f
}

// ownPlace is where a column is in the record of a related item. One that is not shown comes after all others.
func (s *selection) ownPlace(f *catalog.Field) (place int) {
	for _, e := range s.entries {
		switch {
		case e.relational():
		case e.operand.Field == f && e.operand.Func == "":
			return place
		default:
			place++
		}
	}
	return place
}

// placed is an item of a list that has been written.
type placed struct {
	key        []byte
	start, end int
}

// sortByKey puts in order items that stand in out with a comma between each two.
func sortByKey(out []byte, items []placed) {
	if slices.IsSortedFunc(items, byKey) {
		return
	}
	start := items[0].start
	slices.SortFunc(items, byKey)
	unsorted, sorted := slices.Clone(out[start:]), out[:start]
	for i, item := range items {
		if i > 0 {
			sorted = append(sorted, ',')
		}
		sorted = append(sorted, unsorted[item.start-start:item.end-start]...)
	}
}

// byKey compares the texts of two integers, or of two uuids.
func byKey(a, b placed) int {
	order := cmp.Or(cmp.Compare(len(a.key), len(b.key)), bytes.Compare(a.key, b.key))
	switch minus := []byte("-"); {
	case bytes.HasPrefix(a.key, minus) && bytes.HasPrefix(b.key, minus):
		return -order
	case bytes.HasPrefix(a.key, minus):
		return -1
	case bytes.HasPrefix(b.key, minus):
		return 1
	}
	return order
}
