package tabular

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
)

// maxCells is as many columns as a spreadsheet has.
const maxCells = 16384

// cell is one value of a row. Spaces around an unquoted one are trimmed.
type cell struct {
	text   string
	quoted bool
	kind   cellKind
}

// cellKind is what a workbook knows of a cell. Its dates are text, in ISO 8601.
type cellKind byte

const (
	textCell cellKind = iota
	// A numberCell is in the API's format, whatever the file's convention.
	numberCell
	booleanCell
	// An uncomputedCell has a formula, and no stored value.
	uncomputedCell
)

// rows yields the numbered rows of a CSV file or a sheet, and then io.EOF. The cells are valid until the next call.
type rows interface {
	read() (row int, cells []cell, err error)
}

// records splits CSV text. encoding/csv does not distinguish "" from an empty cell, does not end a line at a bare CR, skips
// empty lines without counting them, and has no limit on a record's size.
type records struct {
	in        *bufio.Reader
	delimiter byte
	maxRow    int64

	// row is the number of the last record, and ending the line end that closed it.
	row    int
	ending string
	// stray is the first cell, counted from 1, that goes on after its closing quote.
	stray int

	cells  []cell
	ends   []int
	buffer []byte
}

func (r *records) read() (int, []cell, error) {
	if _, err := r.in.Peek(1); err != nil {
		return 0, nil, err
	}
	r.row++
	r.cells, r.ends, r.buffer, r.stray = r.cells[:0], r.ends[:0], r.buffer[:0], 0
	for more := true; more; {
		if len(r.cells) == maxCells {
			return 0, nil, rowError(r.row, "it has more than %d cells", maxCells)
		}
		var err error
		if more, err = r.readCell(); err != nil {
			return 0, nil, err
		}
	}
	line, start := string(r.buffer), 0
	for i, end := range r.ends {
		c := &r.cells[i]
		c.text, start = line[start:end], end
		if !c.quoted {
			c.text = strings.TrimSpace(c.text)
		}
	}
	return r.row, r.cells, nil
}

// readCell appends a cell to the buffer, and reports whether the record goes on.
func (r *records) readCell() (more bool, err error) {
	start, quoted, blank := len(r.buffer), false, true
	for {
		c, err := r.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			r.ending = ""
		case err != nil:
			return false, err
		case c == r.delimiter:
			more = true
		case c == '\n':
			r.ending = "\n"
		case c == '\r':
			r.ending = "\r"
			if r.skip('\n') {
				r.ending = "\r\n"
			}
		case c == '"' && blank && !quoted:
			r.buffer, quoted = r.buffer[:start], true
			if err := r.readQuoted(); err != nil {
				return false, err
			}
			continue
		case quoted && (c == ' ' || c == '\t'):
			continue
		case int64(len(r.buffer)) >= r.maxRow:
			return false, rowTooLong(r.row, r.maxRow, "")
		default:
			if quoted && r.stray == 0 {
				r.stray = len(r.cells) + 1
			}
			r.buffer, blank = append(r.buffer, c), blank && (c == ' ' || c == '\t')
			continue
		}
		r.cells, r.ends = append(r.cells, cell{quoted: quoted}), append(r.ends, len(r.buffer))
		return more, nil
	}
}

func (r *records) readQuoted() error {
	for {
		part, err := r.in.ReadSlice('"')
		r.buffer = append(r.buffer, bytes.TrimSuffix(part, []byte{'"'})...)
		switch {
		case int64(len(r.buffer)) > r.maxRow:
			return rowTooLong(r.row, r.maxRow, "; a quote may have been left open")
		case errors.Is(err, bufio.ErrBufferFull):
		case errors.Is(err, io.EOF):
			return rowError(r.row, "the quote that opens cell %d is never closed", len(r.cells)+1)
		case err != nil:
			return err
		case r.skip('"'):
			r.buffer = append(r.buffer, '"')
		default:
			return nil
		}
	}
}

// skip consumes the next byte if it is c.
func (r *records) skip(c byte) bool {
	if next, _ := r.in.Peek(1); len(next) == 0 || next[0] != c {
		return false
	}
	_, err := r.in.Discard(1)
	return err == nil
}

// filled counts the cells that hold something.
func filled(cells []cell) int {
	n := 0
	for _, c := range cells {
		if c.text != "" {
			n++
		}
	}
	return n
}
