package read

import (
	"bytes"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Related items arrive as one text, since PostgreSQL writes a record in half the time of JSON.
// Each item is a record of its own values, such as (7,"a b",), and then the items of each of its relations,
// closed by endOfRelation. Records are not nested, which would double its quotes at every level.
const endOfRelation = ';'

// related turns that text into JSON.
type related struct {
	encoder
	many bool
	// kinds has the kind of each member. own is the number of values in the record, which holds no relations.
	kinds []catalog.Kind
	own   int
	// sorts is whether the items arrive unsorted, and keyAt the position of their sort key in the record.
	sorts bool
	keyAt int
}

func (e *entry) related() *related {
	r := &related{many: e.operand.Field.ToMany != nil, sorts: e.goSortKey() != nil}
	if e.nested == nil {
		r.pieces, r.kinds, r.own = []string{"", ""}, []catalog.Kind{catalog.Text}, 1
		if other, _, _ := e.operand.Field.Related(); len(other.Key) == 1 {
			r.kinds[0] = other.Key[0].Type.Kind
		}
		return r
	}
	r.encoder, r.kinds = e.nested.encoder(), make([]catalog.Kind, len(e.nested.entries))
	for i, member := range e.nested.entries {
		if !member.relational() {
			_, t := member.shown("")
			r.kinds[i] = t.Kind
			r.own++
		}
	}
	if r.sorts {
		r.keyAt = e.nested.recordIndex(e.goSortKey())
		r.own = max(r.own, r.keyAt+1)
	}
	return r
}

// appendAll writes the items at the start of the text, and returns what follows them.
func (r *related) appendAll(out, text []byte) (_, rest []byte) {
	more := func() bool { return len(text) > 0 && text[0] != endOfRelation }
	switch {
	case r.many:
		out = append(out, '[')
		items := make([]itemSpan, 0, 16)
		for more() {
			if len(items) > 0 {
				out = append(out, ',')
			}
			item := itemSpan{start: len(out)}
			out, text, item.key = r.appendItem(out, text)
			item.end = len(out)
			items = append(items, item)
		}
		if r.sorts {
			sortByKey(out, items)
		}
		return append(out, ']'), text
	case more():
		out, text, _ = r.appendItem(out, text)
		return out, text
	}
	return append(out, "null"...), text
}

func (r *related) appendItem(out, text []byte) (_, rest, key []byte) {
	var buffer [16][]byte
	values, text := cutRecord(buffer[:0], text, r.own)
	if r.sorts {
		key = values[r.keyAt]
	}
	for i, kind := range r.kinds {
		out = append(out, r.pieces[i]...)
		if r.related != nil && r.related[i] != nil {
			out, text = r.related[i].appendAll(out, text)
			text = text[1:]
		} else {
			out, values = appendByKind(out, values[0], kind), values[1:]
		}
	}
	return append(out, r.pieces[len(r.kinds)]...), text, key
}

// cutRecord adds the n values of the record at the start of the text, with nil for NULL.
func cutRecord(values [][]byte, text []byte, n int) (_ [][]byte, rest []byte) {
	// Each value follows "(" or ",".
	for range n {
		var value []byte
		value, text = cutValue(text[1:])
		values = append(values, value)
	}
	if n == 0 {
		return values, text[len("()"):]
	}
	return values, text[1:]
}

func cutValue(text []byte) (value, rest []byte) {
	end := 0
	if text[0] != '"' {
		for text[end] != ',' && text[end] != ')' {
			end++
		}
		if end == 0 {
			return nil, text
		}
		return text[:end], text[end:]
	}
	// Between quotes, a quote and a backslash are doubled.
	text = text[1:]
	if end = bytes.IndexByte(text, '"'); text[end+1] != '"' && bytes.IndexByte(text[:end], '\\') < 0 {
		return text[:end], text[end+1:]
	}
	for end = 0; text[end] != '"' || text[end+1] == '"'; end++ {
		if text[end] == '"' || text[end] == '\\' {
			end++
		}
		value = append(value, text[end])
	}
	return value, text[end+1:]
}

// appendByKind takes the type from the catalog, which is briefly out of date after a column's type changes. So
// a value that is not of its kind is written as a string, and the response stays valid JSON.
func appendByKind(out, text []byte, kind catalog.Kind) []byte {
	if text == nil {
		return append(out, "null"...)
	}
	switch kind {
	case catalog.Integer, catalog.Float, catalog.Decimal, catalog.JSON, catalog.Array:
		if gjson.ValidBytes(text) {
			return append(out, text...)
		}
	case catalog.Boolean:
		if string(text) == "t" || string(text) == "f" {
			return appendValue(out, text, pgtype.BoolOID)
		}
	case catalog.Timestamptz, catalog.Timestamp:
		var buffer [48]byte
		return jsonv.AppendString(out, appendTimestamp(buffer[:0], text))
	case catalog.Binary:
		if bytes.HasPrefix(text, []byte(`\x`)) {
			return appendValue(out, text, pgtype.ByteaOID)
		}
	default:
	}
	return jsonv.AppendString(out, text)
}
