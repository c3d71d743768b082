package tabular

import (
	"bufio"
	"cmp"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/spool"
)

// separatorLine is how a file tells Excel its delimiter.
var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t ]*[\r\n]`)

// detectLayout finds the file's format, and where in it the items are.
func (r *Reader) detectLayout(file *io.SectionReader) error {
	head := make([]byte, len(zipMagic))
	if _, err := file.ReadAt(head, 0); err == nil && string(head) == zipMagic {
		return r.detectSheet(file)
	}
	text, err := decode(file, r.options.Encoding)
	if err != nil {
		return err
	}
	r.report.Encoding = text.name
	r.report.Format, err = formatOf(text, r.options.Format)
	switch {
	case err != nil:
		return err
	case r.options.Sheet != "":
		return fault.New(fault.InvalidQuery, "sheet is for a workbook, and the file is %s.", strings.ToUpper(string(r.report.Format)))
	case r.report.Format == CSV:
		return r.detectCSV(text)
	}
	r.open = func() source { return newJSONSource(text.open(), r.columns, r.options.MaxRow) }
	return nil
}

// detectCSV picks the delimiter that gives the best header.
func (r *Reader) detectCSV(t text) error {
	delimiters, first := []byte(",;\t|"), 1
	head, _ := t.open().Peek(4096)
	if m := separatorLine.FindSubmatch(head); m != nil {
		delimiters, first = []byte{m[1][0]}, 2
	}
	if r.options.Delimiter != 0 {
		delimiters = []byte{r.options.Delimiter}
	}
	open := func(delimiter byte) rows {
		return &records{in: t.open(), delimiter: delimiter, maxRow: r.options.MaxRow}
	}
	var best *header
	var firstErr error
	for _, delimiter := range delimiters {
		h, err := findHeader(open(delimiter), delimiter, first, r.columns, r.options)
		firstErr = cmp.Or(firstErr, err)
		if h != nil && h.beats(best) {
			best = h
		}
	}
	if best == nil {
		return cmp.Or(firstErr, noHeader())
	}
	r.report.Delimiter = string(best.delimiter)
	if err := r.useHeader(best); err != nil {
		return err
	}
	r.useRows(best, func() rows { return open(best.delimiter) })
	return nil
}

// detectSheet picks the sheet that was asked for, or else the visible one with the best header.
func (r *Reader) detectSheet(file *io.SectionReader) error {
	r.report.Format = XLSX
	var book workbook
	defer book.strings.close()
	if err := book.load(file, r.options); err != nil {
		return err
	}
	var best *header
	var chosen sheet
	var names []string
	for _, s := range book.sheets {
		if !s.hidden {
			names = append(names, s.name)
		}
		if requested := strings.TrimSpace(r.options.Sheet); requested == "" && s.hidden || requested != "" && !strings.EqualFold(requested, strings.TrimSpace(s.name)) {
			continue
		}
		rows, err := book.rows(s)
		if err != nil {
			return err
		}
		h, err := findHeader(rows, 0, 1, r.columns, r.options)
		if err != nil {
			return err
		}
		if h != nil && h.beats(best) || chosen.part == "" {
			best, chosen = h, s
		}
	}
	r.report.Sheet, r.report.OtherSheets = chosen.name, slices.DeleteFunc(names, func(name string) bool { return name == chosen.name })
	if chosen.part == "" && r.options.Sheet != "" {
		return fault.New(fault.InvalidQuery, "The workbook has no sheet %s. It has %s.", fault.Excerpt(r.options.Sheet), quoteList(r.report.OtherSheets, "and"))
	}
	if best == nil {
		return noHeader()
	}
	if err := r.useHeader(best); err != nil {
		return err
	}
	from, err := book.rows(chosen)
	if err != nil {
		return err
	}
	if r.sheet, err = spool.New(); err != nil {
		return err
	}
	if err := spoolRows(from, r.sheet, r.options.MaxUnpacked); err != nil {
		return err
	}
	r.useRows(best, func() rows { return &spooledRows{in: bufio.NewReaderSize(r.sheet.Reader(), bufferSize)} })
	return nil
}

func (r *Reader) useHeader(h *header) error {
	r.report.HeaderRow, h.firstRow = h.row, max(h.row+1, r.options.FirstRow)
	if err := h.checkPlausible(); err != nil && r.options.HeaderRow == 0 {
		return err
	}
	return h.bind()
}

// useRows finds where the items end, and sets the reader's source.
func (r *Reader) useRows(h *header, open func() rows) {
	if !r.options.KeepTotals {
		h.totalsRow = findTotals(h, open)
	}
	r.report.TotalsRow, r.emptyIsNull = h.totalsRow, h.overquoted
	r.open = func() source { return &gridSource{rows: open(), header: h} }
}
