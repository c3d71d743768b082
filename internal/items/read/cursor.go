package read

import (
	"encoding/base64"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
)

// A cursor is the values by which the last item of a page was sorted, as a base64 JSON array that starts
// with a checksum of the sort. It needs no signature: a forged one selects nothing that a filter could not.

// tiesPrefix precedes the checksum if all items of the page had the same first sort value. No checksum is this long.
const tiesPrefix = "10000000000"

// tiedCursorStart is how such a cursor starts. It encodes a multiple of three bytes, so what follows does not change it.
var tiedCursorStart = base64.RawURLEncoding.EncodeToString([]byte("[" + tiesPrefix))

// HasTies reports whether a cursor has tiesPrefix. Such a cursor needs a different plan.
func HasTies(cursor string) bool { return strings.HasPrefix(cursor, tiedCursorStart) }

func sortChecksum(c *catalog.Collection, sort []string) string {
	return strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte(c.Name+"\x00"+strings.Join(sort, "\x00")))), 10)
}

func encodeCursor(checksum string, values [][]byte, positions []int) string {
	text := append(append(make([]byte, 0, 128), '['), checksum...)
	for _, i := range positions {
		text = append(text, ',')
		if values[i] == nil {
			text = append(text, "null"...)
		} else {
			text = jsonv.AppendString(text, values[i])
		}
	}
	return base64.RawURLEncoding.EncodeToString(append(text, ']'))
}

var (
	errCursor          = invalidQuery("The cursor is not one from a list of this collection with this sort.")
	errCursorAndOffset = invalidQuery("A cursor cannot be combined with page or offset.")
)

func decodeCursor(cursor, checksum string, keys int) (values []jsonv.Value, tied bool, err error) {
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil {
		return nil, false, errCursor
	}
	list, err := jsonv.Parse(string(text))
	if err != nil || !list.IsArray() {
		return nil, false, errCursor
	}
	if values = slices.AppendSeq(make([]jsonv.Value, 0, keys+1), list.Elements()); len(values) != keys+1 {
		return nil, false, errCursor
	}
	given, tied := strings.CutPrefix(values[0].Raw(), tiesPrefix)
	if given != checksum || slices.ContainsFunc(values[1:], func(v jsonv.Value) bool { return !v.IsNull() && !v.IsString() }) {
		return nil, false, errCursor
	}
	return values[1:], tied, nil
}

// pagedByOffset plans a list whose rows have no key to break ties. Its cursor holds an offset.
func pagedByOffset(c *catalog.Collection, q *query.Query, plan func(*catalog.Collection, *query.Query) (*List, error)) (*List, error) {
	checksum, moved := sortChecksum(c, slices.Concat(q.Sort, []string{""}, q.GroupBy)), *q
	if q.Cursor != "" {
		if _, offset := q.Window(defaultLimit); offset > 0 {
			return nil, errCursorAndOffset
		}
		values, _, err := decodeCursor(q.Cursor, checksum, 1)
		if err != nil {
			return nil, err
		}
		offset, err := strconv.ParseUint(values[0].Text(), 10, 31)
		if err != nil {
			return nil, errCursor
		}
		moved.Cursor, moved.Offset = "", int(offset)
	}
	l, err := plan(c, &moved)
	if err == nil && l.limit > 0 {
		l.offsetCursor = encodeCursor(checksum, [][]byte{[]byte(strconv.Itoa(l.offset + l.limit))}, []int{0})
	}
	return l, err
}

// sortTerm is a sort key with its SQL and type.
type sortTerm struct {
	sortKey
	sql string
	*catalog.Type
}

// rangesAfter returns conditions that together match the rows after a cursor. Each is one range of an index on
// the sort keys; joined by OR they would make PostgreSQL read from the start of the index. It also
// returns where each value is among the parameters.
//
// Unless the cursor follows a page of ties, one range from the first key's value is cheaper. It reads again only the
// few rows of the last page that had that value.
func (b *Builder) rangesAfter(keys []sortTerm, values []jsonv.Value, manyTies bool) (ranges []string, positions []int) {
	tied, start, indexable := "", "", true
	for i, k := range keys {
		column := k.column()
		indexable = indexable && column != nil
		if values[i].IsNull() {
			// NULLs are last when ascending and first when descending.
			if k.descending {
				ranges = append(ranges, tied+k.NullTest(k.sql, false))
			}
			tied, positions = tied+k.NullTest(k.sql, true)+" AND ", append(positions, -1)
			continue
		}
		positions = append(positions, len(b.Args))
		value, beyond := b.sql.Value(values[i].Text(), k.SQL), ">"
		if k.descending {
			beyond = "<"
		} else if column == nil || column.Nullable || b.Access.Masks(column) {
			ranges = append(ranges, tied+k.NullTest(k.sql, true))
		}
		if ranges == nil && i == 0 && !manyTies {
			start = k.sql + " " + k.Operator(beyond+"=") + " " + value + " AND "
		}
		ranges = append(ranges, tied+k.sql+" "+k.Operator(beyond)+" "+value)
		tied += k.sql + " " + k.Operator("=") + " " + value + " AND "
	}
	switch {
	case ranges == nil:
		return []string{"false"}, positions
	case !indexable || start != "" && len(ranges) > 1:
		return []string{start + "(" + strings.Join(ranges, " OR ") + ")"}, positions
	}
	return ranges, positions
}

// WithCursor returns the plan of the same list from another cursor, or nil if that needs a statement of its own.
func (l *List) WithCursor(cursor string) *List {
	values, tied, err := decodeCursor(cursor, l.checksum, len(l.cursorArgs))
	if err != nil || !l.fromCursor || tied != l.hasTies {
		return nil
	}
	moved := *l
	moved.args = slices.Clone(l.args)
	for i, position := range l.cursorArgs {
		if values[i].IsNull() != (position < 0) {
			return nil
		} else if position >= 0 {
			moved.args[position] = append([]byte{}, values[i].Text()...)
		}
	}
	return &moved
}
