package tabular

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
)

// headerWithin is how far down a header is looked for.
const headerWithin = 50

// separatorLine is how a file tells Excel its delimiter.
var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t ]*[\r\n]`)

// header is the row that names a CSV file's columns.
type header struct {
	delimiter byte
	row       int
	ending    string
	cells     []cell
	// matches counts the cells that name a field.
	matches int
	// above counts the cells of the rows directly above that are as full as this one.
	above int

	// columns has one for each cell; it is nil where the cell is ignored or empty.
	columns       []*column
	ignoreUnnamed bool
	// overquoted is whether all cells are quoted, some without need.
	overquoted bool
}

// findHeader picks the delimiter and the row under which the most cells name fields.
func findHeader(t text, columns *columns, options Options) (*header, error) {
	delimiters, first := []byte(",;\t|"), 1
	head, _ := t.open().Peek(4096)
	if m := separatorLine.FindSubmatch(head); m != nil {
		delimiters, first = []byte{m[1][0]}, 2
	}
	if options.Delimiter != 0 {
		delimiters = []byte{options.Delimiter}
	}
	var best *header
	var failure error
	for _, delimiter := range delimiters {
		rows := &records{in: t.open(), delimiter: delimiter, most: options.MaxRow}
		h, err := bestRow(rows, columns, cmp.Or(options.HeaderRow, first), cmp.Or(options.HeaderRow, headerWithin))
		failure = cmp.Or(failure, err)
		if h != nil && (best == nil || h.beats(best)) {
			best = h
		}
	}
	switch {
	case best == nil && failure != nil:
		return nil, failure
	case best == nil:
		return nil, fault.New(fault.InvalidPayload, "The file has no header: a row of field names must come before the items.")
	case best.matches > 0 && best.above > 2 && options.HeaderRow == 0:
		return nil, refuseRow(best.row, "this looks like the header, but what is above it looks like items. "+
			"If it is not, leave it out with headerRow=%d", best.row)
	}
	best.ignoreUnnamed = options.IgnoreUnknown
	return best, best.bind(columns)
}

// beats compares the headers that two delimiters give. If neither names a field, the error about it
// should at least show the right cells.
func (h *header) beats(other *header) bool {
	return h.matches > other.matches || other.matches == 0 && filled(h.cells) > filled(other.cells)
}

// bestRow returns the earliest of the rows that name the most fields, and why it stopped early if it did.
func bestRow(rows *records, columns *columns, first, last int) (best *header, err error) {
	var widths []int
	for rows.row < last {
		cells, err := rows.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return best, err
		}
		if rows.row < first {
			continue
		}
		h := &header{delimiter: rows.delimiter, row: rows.row, ending: rows.ending, matches: columns.count(cells)}
		width := filled(cells)
		if width > 0 && (best == nil || h.matches > best.matches) {
			for i := len(widths) - 1; i >= 0 && widths[i] >= width; i-- {
				h.above += width
			}
			h.cells, best = slices.Clone(cells), h
		}
		widths = append(widths, width)
	}
	return best, nil
}

// bind gives each cell its column.
func (h *header) bind(columns *columns) error {
	h.columns = make([]*column, len(h.cells))
	allQuoted := true
	for i, c := range h.cells {
		allQuoted = allQuoted && c.quoted
		h.overquoted = allQuoted && (h.overquoted || !needsQuotes(c.text))
		if c.text == "" {
			continue
		}
		column, err := columns.find(unguard(c.text), h.row)
		if err != nil {
			return err
		}
		if column != nil && slices.Contains(h.columns, column) {
			return refuseRow(h.row, "two columns stand for the field %q", column.field.Name).On(column.field.Name)
		}
		h.columns[i] = column
	}
	if len(columns.byField) == 0 {
		return refuseRow(h.row, "no column names a field that can be imported")
	}
	return nil
}
