package tabular

import (
	"io"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

// gridSource yields the rows below a header, of a CSV file or a sheet.
type gridSource struct {
	rows   rows
	header *header
	row    int
	// width is the number of cells in a CSV file's first item. Every item must have as many, even if those
	// in excess are empty: a stray delimiter would otherwise shift values into the wrong columns.
	width   int
	entries []entry
}

// nextCells returns the next row that holds an item.
func (s *gridSource) nextCells() (cells []cell, err error) {
	for {
		if s.row, cells, err = s.rows.read(); err != nil {
			return nil, err
		}
		if s.row == s.header.totalsRow {
			return nil, io.EOF
		}
		if s.row >= s.header.firstRow && !s.empty(cells) {
			return cells, nil
		}
	}
}

func (s *gridSource) next() (int, []entry, error) {
	cells, err := s.nextCells()
	if err != nil {
		return 0, nil, err
	}
	if csv, ok := s.rows.(*records); ok {
		if e := s.checkShape(cells, csv.stray); e != nil {
			return 0, nil, &BadRow{e}
		}
	}
	err = s.split(cells)
	return s.row, s.entries, err
}

// empty reports whether a row holds no item. In most files a quoted "" is a value: empty text.
func (s *gridSource) empty(cells []cell) bool {
	h := s.header
	// A table that was copied from Markdown ends in its fence.
	if len(cells) == 1 && len(h.cells) > 1 && cells[0] == (cell{text: "```"}) {
		return true
	}
	for i, c := range cells {
		if (c.text != "" || c.quoted && !h.overquoted) && !h.isRuler(i, c) {
			return false
		}
	}
	return true
}

// isRuler reports whether a cell is dashes in a column where they cannot be a value, as in a line drawn across a table.
func (h *header) isRuler(i int, c cell) bool {
	if c.quoted || len(h.cells) < 2 || strings.Trim(c.text, "-–—") != "" || i >= len(h.columns) || h.columns[i] == nil {
		return false
	}
	return h.all.inferring || h.columns[i].valueField().Type.Numeric() || h.columns[i].isDate()
}

func (s *gridSource) checkShape(cells []cell, stray int) *fault.Error {
	h := s.header
	if stray > 0 {
		return rowError(s.row, `cell %d goes on after its closing quote. A quote within quotes is written twice: ""`, stray)
	}
	if shared := min(len(cells), len(h.cells)); s.width == 0 && filled(cells[shared:])+filled(h.cells[shared:]) == 0 {
		s.width = len(cells)
	}
	if len(cells) != s.width {
		return s.widthError(len(cells))
	}
	return nil
}

func (s *gridSource) split(cells []cell) error {
	h := s.header
	s.entries = s.entries[:0]
	// A sheet's row ends at its last value.
	for i := range max(len(cells), len(h.columns)) {
		var c cell
		if i < len(cells) {
			c = cells[i]
		}
		if c.text != "" && h.unnamed(i) {
			if err := h.addUnnamed(i, s.row); err != nil {
				return err
			}
		}
		if i < len(h.columns) && h.columns[i] != nil {
			s.entries = append(s.entries, s.entry(h.columns[i], c))
		}
	}
	return nil
}

func (s *gridSource) widthError(cells int) *fault.Error {
	reference, width := "the header has", len(s.header.cells)
	if cells == width {
		reference, width = "the rows above have", s.width
	}
	if cells > width {
		return rowError(s.row, "it has %d cells, and %s %d. A value that holds %q must be in quotes", cells, reference, width, s.header.delimiter)
	}
	return rowError(s.row, "it has only %d of the %d cells that %s", cells, width, reference)
}

func (s *gridSource) entry(column *column, c cell) entry {
	// The program that wrote the file also converted the line ends within cells.
	if ending := s.header.ending; c.quoted && strings.HasPrefix(ending, "\r") {
		c.text = strings.ReplaceAll(strings.ReplaceAll(c.text, "\r\n", "\n"), ending, "\n")
	}
	if !c.quoted && c.text == nullMark {
		c.text = ""
	}
	c.text = s.header.unescaped(c.text)
	return entry{column: column, cell: c}
}
