// Package tabular reads items from CSV files, JSON files and workbooks as people save them, and writes CSV
// and workbooks that read back unchanged. It touches no database and holds one row at a time.
//
// Open reads the whole file to detect its conventions: only the last row may show whether 03/04/2026 is in March.
// Infer also infers the fields. Next reads the file again and yields items. An ambiguous value is an error that
// names the option to set.
package tabular

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/spool"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Item is a row of the file. It has no cell for a field that is left to its default.
type Item struct {
	// Row counts from 1: a CSV file's rows as a spreadsheet numbers them, or a JSON file's items.
	Row   int
	Cells []Cell
}

// Lacks reports whether the item has no cell for the field.
func (i Item) Lacks(f *catalog.Field) bool {
	return !slices.ContainsFunc(i.Cells, func(c Cell) bool { return c.Field == f })
}

// Cell is a value, checked against the type of its field or, if there is one, of Via.
type Cell struct {
	Link
	// Value is in the API's format.
	Value jsonv.Value
}

// BadRow is an error in one row, after which a reader can continue.
type BadRow struct{ Fault *fault.Error }

func (e *BadRow) Error() string { return e.Fault.Message }

func (e *BadRow) Unwrap() error { return e.Fault }

// Report says how a file was parsed, and what was skipped.
type Report struct {
	Format    Format `json:"format"`
	Encoding  string `json:"encoding,omitempty"`
	Delimiter string `json:"delimiter,omitempty"`
	HeaderRow int    `json:"header_row,omitempty"`
	// Ignored are the columns that were left out.
	Ignored     []string `json:"ignored,omitempty"`
	Sheet       string   `json:"sheet,omitempty"`
	OtherSheets []string `json:"other_sheets,omitempty"`
	TotalsRow   int      `json:"totals_row,omitempty"`
}

// entry is a cell as the file has it: a JSON value, or else text.
type entry struct {
	cell
	column *column
	// heading and json are set in a JSON file.
	heading *heading
	json    jsonv.Value
}

// source yields a file's rows, and then io.EOF. The entries are valid until the next call.
type source interface {
	next() (row int, entries []entry, err error)
}

// Reader yields the items of one file.
type Reader struct {
	options Options
	report  Report
	columns *columns
	source  source
	open    func() source
	// sheet holds a workbook's rows.
	sheet *spool.File
	items int
	// emptyIsNull is set for a file that quotes every cell, where "" is therefore a missing value.
	emptyIsNull bool
	// inconsistent has the errors of rows that write a number or a date differently from the rest of their column.
	inconsistent map[int]error
}

// MaxBadRows is how many bad rows a dry run reports.
const MaxBadRows = 100

// Open reads a file once, to detect its layout and conventions. Errors in the file, here and in Next, are *fault.Error. Even
// then it returns a reader to close, whose Report and Headings say what was found.
func Open(file *io.SectionReader, target Target, options Options) (*Reader, error) {
	r := &Reader{options: options, columns: newColumns(target, options)}
	if options.Types != nil {
		return r, fault.New(fault.InvalidQuery, "types is for create=true; the fields of %q have theirs.", target.Collection)
	}
	if err := r.detectLayout(file); err != nil {
		return r, err
	}
	return r, r.prescan()
}

// Close discards the reader's temporary file.
func (r *Reader) Close() {
	if r.sheet != nil {
		r.sheet.Close()
	}
}

// Report returns how the file was parsed.
func (r *Reader) Report() Report {
	report := r.report
	report.Ignored = r.columns.ignored()
	return report
}

// Len is the number of items.
func (r *Reader) Len() int { return r.items }

// Has reports whether the file has a column for the field.
func (r *Reader) Has(f *catalog.Field) bool { return r.columns.find(f.Name, "") != nil }

// Rewind makes Next start again at the first item.
func (r *Reader) Rewind() { r.source = r.open() }

// each visits the rows that have the right shape.
func (r *Reader) each(visit func(row int, entries []entry) error) error {
	for rows := r.open(); ; {
		row, entries, err := rows.next()
		if err == nil {
			err = visit(row, entries)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if _, bad := errors.AsType[*BadRow](err); err != nil && (!bad || !r.options.Thorough) {
			return err
		}
	}
}

// prescan checks the shape of every row, and detects each column's convention for numbers and dates.
func (r *Reader) prescan() error {
	r.inconsistent = map[int]error{}
	err := r.each(func(row int, entries []entry) error {
		r.items++
		for _, e := range entries {
			r.emptyIsNull = r.emptyIsNull && e.quoted
			if e.kind != textCell {
				continue
			}
			if err := e.column.observe(row, e.text, r.options); err != nil {
				err = r.cellError(row, e.column, err)
				if len(r.inconsistent) < MaxBadRows {
					r.inconsistent[row] = err
				}
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	r.columns.resolveConventions(r.options)
	r.Rewind()
	// The names of a JSON file are known only now.
	return r.columns.check(r.report.Format != JSON)
}

// Next returns the next item, or io.EOF.
func (r *Reader) Next() (Item, error) {
	row, entries, err := r.source.next()
	if err = cmp.Or(err, r.inconsistent[row]); err != nil {
		return Item{}, err
	}
	item := Item{Row: row, Cells: make([]Cell, 0, len(entries))}
	for _, e := range entries {
		value, err := r.value(e)
		if err == nil && !value.IsNull() {
			_, err = e.column.valueField().Parse(value)
		}
		if err != nil {
			return Item{}, r.cellError(row, e.column, err)
		}
		if value.Exists() {
			item.Cells = append(item.Cells, Cell{e.column.Link, value})
		}
	}
	return item, nil
}

func (r *Reader) cellError(row int, c *column, cause error) error {
	return &BadRow{locate(fault.New(fault.InvalidPayload, "%v.", cause).On(c.Field.Name), row, c)}
}

// Locate returns a copy of an error about an item that says where in the file the item is. `via` tells apart
// the columns of one relation.
func (r *Reader) Locate(e *fault.Error, row int, via string) *fault.Error {
	return locate(e, row, r.columns.find(e.Field, via))
}

func locate(e *fault.Error, row int, c *column) *fault.Error {
	located := *e
	place := fmt.Sprintf("Row %d", row)
	if c != nil {
		place += ", column " + fault.Excerpt(c.name())
	}
	located.Row, located.Message = row, place+": "+e.Message
	return &located
}

// rowError returns an error about a row as a whole.
func rowError(row int, format string, args ...any) *fault.Error {
	e := fault.New(fault.InvalidPayload, "Row %d: %s.", row, fmt.Sprintf(format, args...))
	e.Row = row
	return e
}

func rowTooLong(row int, limit int64, hint string) error {
	e := rowError(row, "it is longer than %d bytes (--max-body)%s", limit, hint)
	e.Code = fault.LimitExceeded
	return e
}
