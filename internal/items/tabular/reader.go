// Package tabular reads items from CSV and JSON files as people save them, and writes CSV that reads
// back unchanged. It touches no database and holds one row at a time.
//
// Open goes through the file to learn how it is written: whether 03/04/2026 is in March may show only
// in the last row. Next goes through it again and yields items. What the file does not settle is
// refused with the option that would.
package tabular

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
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

// Cell is a field's value, checked against the field's type.
type Cell struct {
	Field *catalog.Field
	// Value is as the API spells it.
	Value jsonv.Value
}

// Layout says how a file was understood.
type Layout struct {
	Format    Format `json:"format"`
	Encoding  string `json:"encoding"`
	Delimiter string `json:"delimiter,omitempty"`
	HeaderRow int    `json:"header_row,omitempty"`
	// Ignored are the columns that were left out.
	Ignored []string `json:"ignored,omitempty"`
}

// entry is a cell as the file has it: a JSON value, or else text.
type entry struct {
	column *column
	json   jsonv.Value
	text   string
	quoted bool
}

// source yields a file's rows, and then io.EOF. The entries last until the next call.
type source interface {
	next() (row int, entries []entry, err error)
}

// Reader yields the items of one file.
type Reader struct {
	options Options
	layout  Layout
	columns *columns
	source  source
	open    func() source
	// emptyIsNull is set for a file that quotes every cell, where "" says no more than nothing would.
	emptyIsNull bool
}

// Open surveys a file. Errors that are the file's fault, here and in Next, are *fault.Error.
func Open(file *io.SectionReader, target Target, options Options) (*Reader, error) {
	text, err := decode(file, options.Encoding)
	if err != nil {
		return nil, err
	}
	r := &Reader{options: options, columns: newColumns(target, options.IgnoreUnknown)}
	r.layout = Layout{Format: options.Format, Encoding: text.name}
	if r.layout.Format, err = formatOf(text, options.Format); err != nil {
		return nil, err
	}
	r.open = func() source { return newJSONSource(text.open(), r.columns, options.MaxRow) }
	if r.layout.Format == CSV {
		h, err := findHeader(text, r.columns, options)
		if err != nil {
			return nil, err
		}
		r.layout.Delimiter, r.layout.HeaderRow, r.emptyIsNull = string(h.delimiter), h.row, h.overquoted
		r.open = func() source { return newCSVSource(text.open(), h, options.MaxRow) }
	}
	if err := r.survey(r.open()); err != nil {
		return nil, err
	}
	r.layout.Ignored, r.source = r.columns.ignored, r.open()
	return r, nil
}

// Layout returns what Open found.
func (r *Reader) Layout() Layout { return r.layout }

// Has reports whether the file has a column for the field.
func (r *Reader) Has(f *catalog.Field) bool { return r.columns.byField[f.Name] != nil }

// Rewind makes Next start again at the first item.
func (r *Reader) Rewind() { r.source = r.open() }

// survey checks the shape of every row, and settles how each column spells numbers and dates.
func (r *Reader) survey(rows source) error {
	for {
		row, entries, err := rows.next()
		if errors.Is(err, io.EOF) {
			r.columns.settle(r.options)
			return nil
		} else if err != nil {
			return err
		}
		for _, e := range entries {
			r.emptyIsNull = r.emptyIsNull && e.quoted
			if err := e.column.observe(row, e.text, r.options); err != nil {
				return r.refuse(row, e.column, err)
			}
		}
	}
}

// Next returns the next item, or io.EOF.
func (r *Reader) Next() (Item, error) {
	row, entries, err := r.source.next()
	if err != nil {
		return Item{}, err
	}
	item := Item{Row: row, Cells: make([]Cell, 0, len(entries))}
	for _, e := range entries {
		value, err := r.value(e)
		if err == nil && !value.IsNull() {
			_, err = e.column.field.Parse(value)
		}
		if err != nil {
			return Item{}, r.refuse(row, e.column, err)
		}
		if value.Exists() {
			item.Cells = append(item.Cells, Cell{e.column.field, value})
		}
	}
	return item, nil
}

func (r *Reader) refuse(row int, c *column, cause error) error {
	return r.Locate(fault.New(fault.InvalidPayload, "%v.", cause).On(c.field.Name), row)
}

// Locate returns a copy of an error about an item that says where in the file the item is.
func (r *Reader) Locate(e *fault.Error, row int) *fault.Error {
	located := *e
	place := fmt.Sprintf("Row %d", row)
	if c := r.columns.byField[e.Field]; c != nil {
		place += ", column " + fault.Excerpt(c.name)
	}
	located.Row, located.Message = row, place+": "+e.Message
	return &located
}

// refuseRow is an error about a row's shape.
func refuseRow(row int, format string, args ...any) *fault.Error {
	e := fault.New(fault.InvalidPayload, "Row %d: %s.", row, fmt.Sprintf(format, args...))
	e.Row = row
	return e
}

func rowTooLong(row int, most int64, hint string) error {
	e := refuseRow(row, "it is longer than %d bytes (--max-body)%s", most, hint)
	e.Code = fault.LimitExceeded
	return e
}
