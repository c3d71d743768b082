package read

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
)

// PostgreSQL sets up a sort for each parent's list, which costs more than reading a short one. So a list in the
// default order, by an integer or uuid key, is sorted in Go, which makes such a read 5 to 14% faster.

// goSortKey returns the key by which Go sorts the entry's items, or nil if PostgreSQL sorts them.
func (e *entry) goSortKey() *catalog.Field {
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

// recordIndex is a column's position in the record of a related item. A column that is not selected comes last.
func (s *selection) recordIndex(f *catalog.Field) (place int) {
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

// itemSpan is the key of an item, and its position in the output.
type itemSpan struct {
	key        []byte
	start, end int
}

// sortByKey sorts in place the comma-separated items at the end of out.
func sortByKey(out []byte, items []itemSpan) {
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
func byKey(a, b itemSpan) int {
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
