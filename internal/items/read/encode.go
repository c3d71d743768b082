package read

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/db"
)

// encoder writes the leading columns of a result row as an item's JSON.
type encoder struct {
	// pieces are the JSON around the values: one before each, and one after the last.
	pieces []string
	// related is set for each value that holds related items. It is nil if none does.
	related []*related
}

func (s *selection) encoder() encoder {
	result, separator := encoder{}, "{"
	for i, e := range s.entries {
		result.pieces, separator = append(result.pieces, separator+jsonKey(e.name)), ","
		if !e.relational() {
			continue
		}
		if result.related == nil {
			result.related = make([]*related, len(s.entries))
		}
		result.related[i] = e.related()
	}
	if result.pieces == nil {
		return encoder{pieces: []string{"{}"}}
	}
	result.pieces = append(result.pieces, "}")
	return result
}

func jsonKey(name string) string { return string(jsonv.AppendString(nil, name)) + ":" }

// appendRow writes a row as JSON, straight from the bytes that PostgreSQL sent.
func (s encoder) appendRow(out []byte, r db.Row) []byte {
	last := len(s.pieces) - 1
	for i, piece := range s.pieces[:last] {
		out = append(out, piece...)
		if s.related != nil && s.related[i] != nil {
			out, _ = s.related[i].appendAll(out, r.Values[i])
		} else {
			out = appendValue(out, r.Values[i], r.Fields[i].DataTypeOID)
		}
	}
	return append(out, s.pieces[last]...)
}

// appendValue goes by the type of the result, not by the catalog, so that the response is valid even if a
// column's type has just changed. A domain arrives as its base type.
func appendValue(out, text []byte, oid uint32) []byte {
	if text == nil {
		return append(out, "null"...)
	}
	switch oid {
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.JSONOID, pgtype.JSONBOID:
		return append(out, text...)
	case pgtype.Float4OID, pgtype.Float8OID, pgtype.NumericOID:
		// JSON has no number for NaN and Infinity.
		if last := text[len(text)-1]; last <= '9' {
			return append(out, text...)
		}
	case pgtype.BoolOID:
		if text[0] == 't' {
			return append(out, "true"...)
		}
		return append(out, "false"...)
	case pgtype.UUIDOID:
		return append(append(append(out, '"'), text...), '"')
	case pgtype.TimestamptzOID, pgtype.TimestampOID:
		return append(appendTimestamp(append(out, '"'), text), '"')
	case pgtype.ByteaOID:
		data, _ := hex.AppendDecode(nil, text[len(`\x`):])
		return append(base64.StdEncoding.AppendEncode(append(out, '"'), data), '"')
	}
	return jsonv.AppendString(out, text)
}

// appendTimestamp turns "2021-01-01 00:00:00+00" into RFC 3339.
func appendTimestamp(out, text []byte) []byte {
	date, clock, ok := bytes.Cut(text, []byte{' '})
	if !ok {
		return append(out, text...)
	}
	clock, era, zoned := bytes.Cut(clock, []byte("+00"))
	out = append(append(append(out, date...), 'T'), clock...)
	if zoned {
		out = append(append(out, 'Z'), era...)
	}
	return out
}
