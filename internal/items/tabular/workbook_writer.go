package tabular

import (
	"archive/zip"
	"cmp"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// WorkbookWriter writes a workbook of one sheet that reads back unchanged. It writes no formulas: text always goes in a text
// cell, and so does a number or a date that a spreadsheet could not hold exactly.
type WorkbookWriter struct {
	book    *excelize.File
	sheet   *excelize.StreamWriter
	columns []Column
	// styles are by number format.
	styles map[string]int
	row    int
	cells  []any
}

var notInSheetName = regexp.MustCompile(`[^\pL\pN _-]|[^\x{0}-\x{FFFF}]`)

// NewWorkbookWriter writes the header. The writer must be closed, since its rows wait in a temporary file.
func NewWorkbookWriter(name string, columns []Column) (_ *WorkbookWriter, err error) {
	w := &WorkbookWriter{book: excelize.NewFile(), columns: columns, styles: map[string]int{"": 0}}
	name = fmt.Sprintf("%.31s", notInSheetName.ReplaceAllString(name, "_"))
	if err := w.book.SetSheetName(w.book.GetSheetName(0), name); err != nil {
		return nil, err
	}
	if w.sheet, err = w.book.NewStreamWriter(name); err != nil {
		return nil, err
	}
	bold, err := w.book.NewStyle(&excelize.Style{Font: &excelize.Font{Bold: true}, NumFmt: 49})
	// A date in a narrow column shows as ####.
	err = cmp.Or(err, w.sheet.SetColWidth(1, len(columns), 20),
		w.sheet.SetPanes(&excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}))
	for _, c := range columns {
		w.cells = append(w.cells, excelize.Cell{StyleID: bold, Value: escape(strings.Join(c.Path, "."))})
	}
	return w, cmp.Or(err, w.flush())
}

func (w *WorkbookWriter) flush() error {
	if w.row++; w.row > excelize.TotalRows {
		return fault.New(fault.LimitExceeded, "A sheet holds %d items. Export fewer, or as CSV.", excelize.TotalRows-1)
	}
	err := w.sheet.SetRow("A"+strconv.Itoa(w.row), w.cells)
	w.cells = w.cells[:0]
	return err
}

// Add writes an item's values, one for each column.
func (w *WorkbookWriter) Add(values []jsonv.Value) error {
	if !slices.ContainsFunc(values, func(v jsonv.Value) bool { return !v.IsNull() }) {
		w.cells = append(w.cells, nullMark)
		return w.flush()
	}
	for i, v := range values {
		value, format := cellOf(v, w.columns[i].Type)
		if text, ok := value.(string); ok {
			text = escape(text)
			value = text
			// excelize would silently truncate it.
			if len(text) > excelize.TotalCellChars && len(utf16.Encode([]rune(text))) > excelize.TotalCellChars {
				name := strings.Join(w.columns[i].Path, ".")
				return fault.New(fault.LimitExceeded, "A cell holds %d characters, and %q of item %d has more. Leave the field out, or export as CSV.",
					excelize.TotalCellChars, name, w.row).On(name)
			}
		}
		style, known := w.styles[format]
		if !known {
			var err error
			if style, err = w.book.NewStyle(&excelize.Style{CustomNumFmt: &format}); err != nil {
				return err
			}
			w.styles[format] = style
		}
		if value != nil {
			value = excelize.Cell{StyleID: style, Value: value}
		}
		w.cells = append(w.cells, value)
	}
	return w.flush()
}

// cellOf returns a cell's value and number format.
func cellOf(v jsonv.Value, t *catalog.Type) (value any, format string) {
	kind := cmp.Or(t, catalog.TextType).Kind
	switch {
	case v.IsNull():
		return nil, ""
	case kind == catalog.JSON:
		return v.Raw(), "@"
	case v.IsBool():
		return v.Raw() == "true", ""
	case v.IsNumber():
		return numberCellOf(v.Raw())
	case kind == catalog.Date || kind == catalog.Timestamp || kind == catalog.Timestamptz || kind == catalog.Time:
		return dateCellOf(v.Text(), kind)
	}
	return v.Text(), "@"
}

func numberCellOf(text string) (value any, format string) {
	var readBack cellFormat
	if _, fraction, _ := strings.Cut(text, "."); strings.HasSuffix(fraction, "0") && digits(fraction) && len(fraction) <= 30 {
		format, readBack.decimals = "0."+strings.Repeat("0", len(fraction)), len(fraction)
	} else if digits(text) && len(text) > 11 {
		// It would be shown as 1.23457E+11.
		format = "0"
	}
	if trimFloatNoise(text) != text {
		return text, "@"
	}
	number, err := strconv.ParseFloat(text, 64)
	// Only a float is written with an exponent, and its exact digits need not survive.
	if err != nil || math.Abs(number) >= 1e15 || round15(number) != number ||
		!strings.Contains(text, "e") && readBack.cell(strconv.FormatFloat(number, 'f', -1, 64), false).text != text {
		return text, ""
	}
	return number, format
}

func dateCellOf(text string, kind catalog.Kind) (value any, format string) {
	layout, format, start := "2006-01-02T15:04:05.999999", "yyyy-mm-dd hh:mm:ss", epoch1900
	switch kind {
	case catalog.Date:
		layout, format = time.DateOnly, "yyyy-mm-dd"
	case catalog.Time:
		layout, format, start = "15:04:05.999999", "hh:mm:ss", time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	at, err := time.Parse(layout, strings.TrimSuffix(text, "Z"))
	serial := round15(float64(at.UnixMilli()-start.UnixMilli()) / millisecondsADay)
	readBack := cellFormat{date: kind != catalog.Time, time: kind != catalog.Date}
	if err != nil || readBack.isoDateTime(serial, false) != at.Format(layout) {
		return text, ""
	}
	return serial, format
}

// underscore stands in for "_" until the archive is written, because excelize would escape our escapes again. It is a
// Unicode noncharacter, reserved for such internal use.
const underscore = '\ufdd0'

var needsEscape = regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x{fdd0}\x{fffe}\x{ffff}]|_x[0-9A-Fa-f]{4}`)

func escape(text string) string {
	if !strings.Contains(text, "_x") && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r >= underscore }) {
		return text
	}
	return needsEscape.ReplaceAllStringFunc(text, func(found string) string {
		characters := []rune(found)
		return fmt.Sprintf("%cx%04X%[1]c%[3]s", underscore, characters[0], string(characters[1:]))
	})
}

// underscoreWriter is a zip writer that turns each `underscore` back into "_".
type underscoreWriter struct{ *zip.Writer }

func (u underscoreWriter) Create(name string) (io.Writer, error) {
	part, err := u.Writer.Create(name)
	return transform.NewWriter(part, runes.Map(func(r rune) rune {
		if r == underscore {
			return '_'
		}
		return r
	})), err
}

// Save writes the workbook.
func (w *WorkbookWriter) Save(to io.Writer) error {
	if err := w.sheet.Flush(); err != nil {
		return err
	}
	// excelize's own archive would be built in memory. Its buffer now stays empty.
	w.book.SetZipWriter(func(io.Writer) excelize.ZipWriter { return underscoreWriter{zip.NewWriter(to)} })
	_, err := w.book.WriteToBuffer()
	return err
}

// Close removes the temporary file.
func (w *WorkbookWriter) Close() { _ = w.book.Close() }
