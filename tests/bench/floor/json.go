package main

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/jsonv"
)

// JSON is written straight from PostgreSQL's binary values, with no reflection and no allocation.

const pageSize = 25

func integer(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(binary.BigEndian.Uint32(value)))
	}
	return int64(binary.BigEndian.Uint64(value))
}

func moment(value []byte) time.Time {
	const year2000 = 946_684_800_000_000
	return time.UnixMicro(year2000 + integer(value)).UTC()
}

func number(out []byte, before string, value []byte) []byte {
	return strconv.AppendInt(append(out, before...), integer(value), 10)
}

func text(out []byte, before string, value []byte) []byte {
	return jsonv.AppendString(append(out, before...), value)
}

func publishedAt(out, value []byte) []byte {
	return append(moment(value).AppendFormat(append(out, `,"published_at":"`...), time.RFC3339Nano), '"')
}

func owner(out, id []byte) []byte {
	out = append(out, `,"owner":"`...)
	for _, part := range [...][]byte{id[:4], id[4:6], id[6:8], id[8:10]} {
		out = append(hex.AppendEncode(out, part), '-')
	}
	return append(hex.AppendEncode(out, id[10:]), '"')
}

func appendPost(out []byte, v [][]byte) []byte {
	out = number(number(owner(number(out, `{"id":`, v[0]), v[1]), `,"blog":`, v[2]), `,"category":`, v[3])
	out = text(text(text(out, `,"status":`, v[4]), `,"title":`, v[5]), `,"body":`, v[6])
	return append(publishedAt(number(out, `,"views":`, v[7]), v[8]), '}')
}

func appendItem(out []byte, rows *pgconn.ResultReader) []byte {
	if !rows.NextRow() {
		return append(out, "null"...)
	}
	return appendPost(out, rows.Values())
}

// separate puts a comma before all but the first element of a list.
func separate(out []byte) []byte {
	if out[len(out)-1] == '[' {
		return out
	}
	return append(out, ',')
}

func appendItems(out []byte, rows *pgconn.ResultReader) []byte {
	for out = append(out, '['); rows.NextRow(); {
		out = appendPost(separate(out), rows.Values())
	}
	return append(out, ']')
}

// page follows the posts of a list, to end it with its meta.
type page struct {
	posts, total, lastID int64
	lastAt               time.Time
}

// add reports whether the post belongs on the page, and is not the one that shows that there are more.
func (p *page) add(id, at []byte) bool {
	if p.posts++; p.posts == pageSize {
		p.lastID, p.lastAt = integer(id), moment(at)
	}
	return p.posts <= pageSize
}

var sortMark = strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte("posts\x00-published_at"))), 10)

func (p *page) end(out []byte) []byte {
	const mostCounted = pageSize + 10_000
	total, pages := "null", "null"
	if counted := min(p.total, mostCounted); counted > 0 {
		total, pages = strconv.FormatInt(counted, 10), strconv.FormatInt((counted+pageSize-1)/pageSize, 10)
	}
	for _, part := range [...]string{
		`],"meta":{"page":1,"limit":25,"offset":0,"total":`, total, `,"total_count":`, total, `,"filter_count":`, total,
		`,"total_pages":`, pages, `,"exact":`, strconv.FormatBool(p.total > 0 && p.total <= mostCounted), `,"next_cursor":`,
	} {
		out = append(out, part...)
	}
	if p.posts <= pageSize {
		return append(out, "null}"...)
	}
	cursor := append(append(append(make([]byte, 0, 80), '['), sortMark...), `,"`...)
	cursor = append(p.lastAt.AppendFormat(cursor, "2006-01-02 15:04:05.999999-07"), `","`...)
	cursor = append(strconv.AppendInt(cursor, p.lastID, 10), `"]`...)
	return append(base64.RawURLEncoding.AppendEncode(append(out, '"'), cursor), `"}`...)
}

func appendPage(out []byte, rows *pgconn.ResultReader) []byte {
	var p page
	for out = append(out, '['); rows.NextRow(); {
		v := rows.Values()
		if len(v) > 6 {
			p.total = integer(v[6])
		}
		if p.add(v[0], v[5]) {
			out = text(text(owner(number(separate(out), `{"id":`, v[0]), v[1]), `,"status":`, v[2]), `,"title":`, v[3])
			out = append(publishedAt(number(out, `,"views":`, v[4]), v[5]), '}')
		}
	}
	return p.end(out)
}

func appendRelated(out []byte, rows *pgconn.ResultReader) []byte {
	var p page
	out = append(out, '[')
	for current := int64(0); rows.NextRow(); {
		v := rows.Values()
		if id := integer(v[0]); id == current {
			out = out[:len(out)-len("]}")]
		} else if current = id; p.add(v[0], v[2]) {
			out = publishedAt(text(number(separate(out), `{"id":`, v[0]), `,"title":`, v[1]), v[2])
			out = append(text(number(out, `,"blog":{"id":`, v[3]), `,"name":`, v[4]), `},"comments":[`...)
		} else {
			break
		}
		if v[5] != nil {
			out = append(text(number(separate(out), `{"id":`, v[5]), `,"body":`, v[6]), '}')
		}
		out = append(out, "]}"...)
	}
	return p.end(out)
}

func appendTotals(out []byte, rows *pgconn.ResultReader) []byte {
	var p page
	for out = append(out, '['); rows.NextRow(); p.total++ {
		v := rows.Values()
		out = append(number(number(text(separate(out), `{"status":`, v[0]), `,"count":`, v[1]), `,"sum":{"views":`, v[2]), "}}"...)
	}
	return p.end(out)
}
