package transfer

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/tabular"
)

// ErrorTrailer ends an export that failed midway. Its open quote makes the file invalid as CSV and as JSON, for clients that
// cannot see the broken connection, such as those behind an HTTP/1.0 proxy.
const ErrorTrailer = "\"ERROR: the export failed here, and this file is incomplete.\n"

// Export is a list that is to be written as a file.
type Export struct {
	List   *read.List
	Format tabular.Format
	// Name is that of a workbook's sheet.
	Name string
	// BOM starts a CSV file with a byte order mark, which Excel needs to read it as UTF-8.
	BOM bool
}

// Run reads the list in one statement, and so from one snapshot. After each item it calls flush, which may send the buffer
// and returns the one to continue with. Run returns the unsent rest.
func (e Export) Run(ctx context.Context, client items.Client, flush func([]byte) ([]byte, error)) (out []byte, err error) {
	if e.Format == tabular.JSON {
		out, separator := []byte("["), "\n"
		_, err := client.Rows(ctx, e.List, func(item []byte) (err error) {
			out, err = flush(append(append(out, separator...), item...))
			separator = ",\n"
			return err
		})
		return append(out, "\n]\n"...), err
	}
	if e.Format == tabular.XLSX {
		return e.workbook(ctx, client, flush)
	}
	if e.BOM {
		out = []byte("\ufeff")
	}
	columns := columnsOf(e.List.Members, nil)
	out = tabular.AppendHeader(out, columns)
	var values []jsonv.Value
	_, err = client.Rows(ctx, e.List, func(item []byte) (err error) {
		values = appendValues(values[:0], e.List.Members, jsonv.Trusted(string(item)))
		out, err = flush(tabular.AppendRow(out, columns, values))
		return err
	})
	return out, err
}

// workbook sends nothing until it has every item, so exceeding a limit gives an error and not a broken file.
func (e Export) workbook(ctx context.Context, client items.Client, flush func([]byte) ([]byte, error)) ([]byte, error) {
	book, err := tabular.NewWorkbookWriter(e.Name, columnsOf(e.List.Members, nil))
	if err != nil {
		return nil, err
	}
	defer book.Close()
	var values []jsonv.Value
	_, err = client.Rows(ctx, e.List, func(item []byte) error {
		values = appendValues(values[:0], e.List.Members, jsonv.Trusted(string(item)))
		return book.Add(values)
	})
	if err != nil {
		return nil, err
	}
	out := &flushWriter{flush: flush}
	err = book.Save(out)
	return out.buffer, err
}

// flushWriter appends to a buffer and calls flush after each write.
type flushWriter struct {
	buffer []byte
	flush  func([]byte) ([]byte, error)
}

func (w *flushWriter) Write(p []byte) (_ int, err error) {
	w.buffer, err = w.flush(append(w.buffer, p...))
	return len(p), err
}

// columnsOf gives each field of a related item a column of its own, such as author.name.
func columnsOf(members []read.Member, prefix []string) (columns []tabular.Column) {
	for _, m := range members {
		path := slices.Concat(prefix, []string{m.Name})
		if m.Members != nil {
			columns = append(columns, columnsOf(m.Members, path)...)
		} else {
			columns = append(columns, tabular.Column{Path: path, Type: m.Type})
		}
	}
	return columns
}

// appendValues relies on the item, which may be null, having its members in the order of the plan.
func appendValues(values []jsonv.Value, members []read.Member, item jsonv.Value) []jsonv.Value {
	add := func(value jsonv.Value) {
		if nested := members[0].Members; nested != nil {
			values = appendValues(values, nested, value)
		} else {
			values = append(values, value)
		}
		members = members[1:]
	}
	for _, value := range item.Members() {
		add(value)
	}
	for len(members) > 0 {
		add(jsonv.Value{})
	}
	return values
}
