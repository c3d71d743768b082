package read

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/db"
)

// shape is the JSON around the leading values of a row: a piece before each, and one after the last.
type shape []string

func (s *selection) shape() shape {
	pieces, separator := shape{}, "{"
	for _, e := range s.entries {
		pieces, separator = append(pieces, separator+member(e.name)), ","
	}
	if len(pieces) == 0 {
		return shape{"{}"}
	}
	return append(pieces, "}")
}

func member(name string) string { return string(jsonv.AppendString(nil, name)) + ":" }

// appendRow writes a row as JSON, straight from the bytes that PostgreSQL sent.
func (s shape) appendRow(out []byte, r db.Row) []byte {
	last := len(s) - 1
	for i, piece := range s[:last] {
		out = appendValue(append(out, piece...), r.Values[i], r.Fields[i].DataTypeOID)
	}
	return append(out, s[last]...)
}

// appendValue goes by the type of the result, not by the catalog, so that the answer is sound even if a
// column has just been retyped. A domain arrives as its base type.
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
		return append(appendMoment(append(out, '"'), text), '"')
	case pgtype.ByteaOID:
		data, _ := hex.AppendDecode(nil, text[len(`\x`):])
		return append(base64.StdEncoding.AppendEncode(append(out, '"'), data), '"')
	}
	return jsonv.AppendString(out, text)
}

// appendMoment turns "2021-01-01 00:00:00+00" into RFC 3339.
func appendMoment(out, text []byte) []byte {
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
