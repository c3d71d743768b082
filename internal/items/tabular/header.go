package tabular

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

// maxHeaderLines is how many non-empty rows are searched for a header.
const maxHeaderLines = 50

// header is the row that names the columns of a CSV file or a sheet.
type header struct {
	// delimiter is 0 for a sheet.
	delimiter byte
	line
	// score is how much the row looks like a header, and 0 if not at all.
	score int
	// above counts the cells of the rows directly above that are as full as this one.
	above int

	// The items start at firstRow, and end before totalsRow if that is not 0.
	firstRow, totalsRow int
	// columns has one for each cell; it is nil where the cell is ignored or empty.
	columns []*column
	all     *columns
	// overquoted is whether all cells are quoted, even some that need no quotes.
	overquoted bool
}

// line is a row near the top that is not empty.
type line struct {
	row    int
	cells  []cell
	ending string
}

// topLines returns the lines from row `first` on, and why it stopped early if it did.
func topLines(from rows, first int) (lines []line, err error) {
	for size := 0; len(lines) < maxHeaderLines && size < 1<<20; {
		row, cells, err := from.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return lines, err
		}
		if row < first || filled(cells) == 0 {
			continue
		}
		l := line{row: row, cells: slices.Clone(cells)}
		if csv, ok := from.(*records); ok {
			l.ending = csv.ending
		}
		for _, c := range cells {
			size += len(c.text)
		}
		lines = append(lines, l)
	}
	return lines, nil
}

// findHeader returns the best row for a header, if there is any, and why the search stopped early if it did.
func findHeader(from rows, delimiter byte, first int, columns *columns, options Options) (*header, error) {
	lines, err := topLines(from, cmp.Or(options.HeaderRow, first))
	if len(lines) == 0 || options.HeaderRow > 0 && lines[0].row != options.HeaderRow {
		return nil, err
	}
	candidates := lines
	if options.HeaderRow > 0 {
		candidates = lines[:1]
	}
	h, at := &header{delimiter: delimiter, all: columns}, 0
	if columns.inferring {
		at = likelyHeader(candidates)
		h.score = regularity(lines, at, delimiter != 0)
	} else {
		for i, l := range candidates {
			if matches := columns.count(h.names(l.cells)); matches > h.score {
				h.score, at = matches, i
			}
		}
	}
	h.line = lines[at]
	for i, width := at-1, filled(h.cells); i >= 0 && lines[i].row == h.row-(at-i) && filled(lines[i].cells) >= width; i-- {
		h.above += width
	}
	return h, err
}

// likelyHeader goes by shape alone. It returns the first line that is nearly as full as any, and is neither
// a detail such as "Exported:, today" nor a row of names for groups of columns.
func likelyHeader(lines []line) int {
	widest := 0
	for _, l := range lines {
		widest = max(widest, filled(l.cells))
	}
	return max(0, slices.IndexFunc(lines, func(l line) bool {
		width, names := filled(l.cells), map[string]bool{}
		for _, c := range l.cells {
			if c.text != "" {
				names[c.text] = true
			}
		}
		if width <= 2 && strings.HasSuffix(l.cells[0].text, ":") || width > 2 && len(names)*2 <= width {
			return false
		}
		// Data frames are saved with no name over their index.
		if l.cells[0].text == "" && width == widest-1 && width > 1 {
			return true
		}
		return width*3 > widest*2
	}))
}

// regularity scores the lines from `at` on as a table. It returns 0 if they are not a table of several columns.
func regularity(lines []line, at int, csv bool) int {
	width, agreeing := len(lines[at].cells), 0
	for _, l := range lines[at:] {
		if !csv || len(l.cells) == width {
			agreeing++
		}
	}
	if filled(lines[at].cells) < 2 || agreeing*2 <= len(lines) && (agreeing < 2 || agreeing < len(lines)-at) {
		return 0
	}
	// Agreement counts for more than width.
	return agreeing*maxCells + width
}

// beats compares the headers that two delimiters or sheets give.
func (h *header) beats(other *header) bool {
	switch {
	case other == nil:
		return true
	case h.all.inferring && h.delimiter == 0:
		// The first sheet with a table is the one, however large the others are.
		return other.score == 0 && h.score > 0
	case h.all.inferring:
		return h.score > other.score
	}
	// If neither names a field, the error about it should at least show the right cells.
	return h.score > other.score || other.score == 0 && filled(h.cells) > filled(other.cells)
}

// checkPlausible returns an error if the row may not be the header.
func (h *header) checkPlausible() error {
	switch {
	case h.score > 0 && h.above > 2:
		return rowError(h.row, "this looks like the header, but what is above it looks like items. "+
			"If it is not, leave it out with headerRow=%d", h.row)
	case h.all.inferring && slices.ContainsFunc(h.cells, looksLikeValue):
		return rowError(h.row, "this would be the header, but it holds numbers or dates, as an item does. "+
			"Put a row of names above it or, if these are the names, say so with headerRow=%d", h.row)
	}
	return nil
}

// looksLikeValue is false for a year, which often names a column.
func looksLikeValue(c cell) bool {
	if year := number(c.text); year >= 1800 && year < 2200 {
		return false
	}
	_, isDate := splitDate(c.text)
	return isDate || isISO8601(c.text) || numberAs(c.text, Point)+numberAs(c.text, Comma) != ""
}

// unescaped removes the apostrophe that a CSV export puts before a formula.
func (h *header) unescaped(text string) string {
	if h.delimiter != 0 && strings.HasPrefix(text, "'") && isFormula(text) {
		return text[1:]
	}
	return text
}

func (h *header) names(cells []cell) []string {
	names := make([]string, len(cells))
	for i, c := range cells {
		names[i] = h.unescaped(c.text)
	}
	return names
}

// bind gives each cell its column.
func (h *header) bind() error {
	headings, allQuoted := make([]*heading, len(h.cells)), h.delimiter != 0
	for i, name := range h.names(h.cells) {
		allQuoted = allQuoted && h.cells[i].quoted
		h.overquoted = allQuoted && (h.overquoted || !needsQuotes(h.cells[i].text))
		var err error
		switch {
		case name == "":
		case h.all.inferring:
			headings[i], err = h.all.addField(name, i, h.row)
		default:
			headings[i], err = h.all.headingFor(name, h.row)
		}
		if err != nil {
			return err
		}
	}
	h.columns = make([]*column, len(h.cells))
	for i, heading := range headings {
		c := heading.target()
		if c != nil && slices.Contains(h.columns, c) {
			return rowError(h.row, "two columns stand for the field %q", c.Name()).On(c.Field.Name)
		}
		h.columns[i] = c
	}
	if err := h.all.check(true); err != nil {
		return err
	}
	if !slices.ContainsFunc(h.columns, func(c *column) bool { return c != nil }) {
		return rowError(h.row, "no column names a field that can be imported")
	}
	return nil
}

func (h *header) unnamed(i int) bool {
	return (i >= len(h.cells) || h.cells[i].text == "") && (i >= len(h.columns) || h.columns[i] == nil) && !h.all.options.IgnoreUnknown
}

// addUnnamed handles a value in a column that has no name: it adds a field when inferring, and is otherwise an error.
func (h *header) addUnnamed(i, row int) error {
	if !h.all.inferring {
		return &BadRow{rowError(row, "cell %d holds a value, but its column has no name. Name it, or leave it out with onUnknown=ignore", i+1)}
	}
	name := fmt.Sprintf("Column %d", i+1)
	heading, err := h.all.addField(name, i, row)
	h.columns = append(h.columns, make([]*column, max(0, i+1-len(h.columns)))...)
	if h.columns[i] = heading.target(); h.columns[i] == nil {
		// The option map ignores the column. Give it the name, so that it is not added again.
		h.cells = append(h.cells, make([]cell, max(0, i+1-len(h.cells)))...)
		h.cells[i].text = name
	}
	return err
}

func noHeader() error {
	return fault.New(fault.InvalidPayload, "The file has no header: a row of field names must come before the items.")
}
