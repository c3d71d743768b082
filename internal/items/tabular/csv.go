package tabular

import (
	"bufio"
	"slices"
	"strings"
)

// csvSource yields the rows below a header.
type csvSource struct {
	records
	header *header
	// width is the number of cells in the first item. Every item must have as many, even if those in
	// excess are empty: a stray delimiter would otherwise shift values into the wrong columns.
	width   int
	entries []entry
}

func newCSVSource(in *bufio.Reader, h *header, most int64) *csvSource {
	return &csvSource{records: records{in: in, delimiter: h.delimiter, most: most}, header: h}
}

func (s *csvSource) next() (int, []entry, error) {
	for {
		cells, err := s.records.next()
		if err != nil {
			return 0, nil, err
		}
		if s.row > s.header.row && !s.empty(cells) {
			err := s.split(cells)
			return s.row, s.entries, err
		}
	}
}

// empty reports whether a row is no item. In most files "" is a value: empty text.
func (s *csvSource) empty(cells []cell) bool {
	return !slices.ContainsFunc(cells, func(c cell) bool { return c.text != "" || c.quoted && !s.header.overquoted })
}

func (s *csvSource) split(cells []cell) error {
	h := s.header
	if s.stray > 0 {
		return refuseRow(s.row, `cell %d goes on after its closing quote. A quote within quotes is written twice: ""`, s.stray)
	}
	if shared := min(len(cells), len(h.cells)); s.width == 0 && filled(cells[shared:])+filled(h.cells[shared:]) == 0 {
		s.width = len(cells)
	}
	if len(cells) != s.width {
		return s.ragged(len(cells))
	}
	s.entries = s.entries[:0]
	for i, c := range cells {
		switch {
		case i < len(h.columns) && h.columns[i] != nil:
			s.entries = append(s.entries, s.entry(h.columns[i], c))
		case c.text != "" && !h.ignoreUnnamed && (i >= len(h.cells) || h.cells[i].text == ""):
			return refuseRow(s.row, "cell %d holds a value, but its column has no name. Name it, or leave it out with onUnknown=ignore", i+1)
		}
	}
	return nil
}

func (s *csvSource) ragged(cells int) error {
	model, width := "the header has", len(s.header.cells)
	if cells == width {
		model, width = "the rows above have", s.width
	}
	if cells > width {
		return refuseRow(s.row, "it has %d cells, and %s %d. A value that holds %q must be in quotes", cells, model, width, s.delimiter)
	}
	return refuseRow(s.row, "it has only %d of the %d cells that %s", cells, width, model)
}

func (s *csvSource) entry(column *column, c cell) entry {
	// Whatever gave the file its line ends gave them to the lines within cells too.
	if ending := s.header.ending; c.quoted && strings.HasPrefix(ending, "\r") {
		c.text = strings.ReplaceAll(strings.ReplaceAll(c.text, "\r\n", "\n"), ending, "\n")
	}
	if !c.quoted && c.text == nullMark {
		c.text = ""
	}
	return entry{column: column, text: unguard(c.text), quoted: c.quoted}
}
