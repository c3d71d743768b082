package tabular

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/spool"
)

// spoolRows writes a sheet's rows to a file that is many times quicker to read than its XML, since an
// import goes through them several times. Shared strings count towards the limit each time they are used.
func spoolRows(from rows, to *spool.File, limit int64) error {
	out := bufio.NewWriterSize(to, bufferSize)
	var record []byte
	for {
		row, cells, err := from.read()
		if errors.Is(err, io.EOF) {
			return out.Flush()
		} else if err != nil {
			return err
		}
		if len(cells) == 0 {
			continue
		}
		record = binary.BigEndian.AppendUint32(append(record[:0], 0, 0, 0, 0), uint32(row))
		for _, c := range cells {
			flags := byte(c.kind) << 1
			if c.quoted {
				flags |= 1
			}
			record = append(binary.AppendUvarint(append(record, flags), uint64(len(c.text))), c.text...)
		}
		binary.BigEndian.PutUint32(record, uint32(len(record)-8))
		if _, err := out.Write(record); err != nil {
			return err
		}
		if to.Size() > limit {
			return unpackLimitError(limit)
		}
	}
}

// spooledRows reads what spoolRows wrote.
type spooledRows struct {
	in     *bufio.Reader
	record []byte
	cells  []cell
}

func (s *spooledRows) read() (int, []cell, error) {
	var head [8]byte
	if _, err := io.ReadFull(s.in, head[:]); err != nil {
		return 0, nil, err
	}
	size := int(binary.BigEndian.Uint32(head[:]))
	s.record, s.cells = slices.Grow(s.record[:0], size)[:size], s.cells[:0]
	if _, err := io.ReadFull(s.in, s.record); err != nil {
		return 0, nil, err
	}
	for text, at := string(s.record), 0; at < size; {
		flags := s.record[at]
		length, n := binary.Uvarint(s.record[at+1:])
		start := at + 1 + n
		at = start + int(length)
		s.cells = append(s.cells, cell{text: text[start:at], quoted: flags&1 != 0, kind: cellKind(flags >> 1)})
	}
	return int(binary.BigEndian.Uint32(head[4:])), s.cells, nil
}
