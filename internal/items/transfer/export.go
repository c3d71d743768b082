package transfer

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Unfinished ends an export that failed on the way. Its open quote makes the file neither CSV nor JSON,
// for those who miss the broken connection, as everyone behind an HTTP/1.0 proxy does.
const Unfinished = "\"ERROR: the export failed here, and this file is incomplete.\n"

// Export is a list that is to be written as a file.
type Export struct {
	List   *read.List
	Format tabular.Format
	// Name is that of a workbook's sheet.
	Name string
	// BOM starts a CSV file with the mark without which Excel does not expect UTF-8.
	BOM bool
}

// Run reads the list in one statement, and so from one snapshot. After each item `grown` may send what
// there is, and returns the buffer to go on with. Run returns the rest.
func (e Export) Run(ctx context.Context, session *db.Session, grown func([]byte) ([]byte, error)) (out []byte, err error) {
	if e.Format == tabular.JSON {
		out, separator := []byte("["), "\n"
		_, err := e.List.Run(ctx, session, func(item []byte) (err error) {
			out, err = grown(append(append(out, separator...), item...))
			separator = ",\n"
			return err
		})
		return append(out, "\n]\n"...), err
	}
	if e.Format == tabular.XLSX {
		return e.workbook(ctx, session, grown)
	}
	if e.BOM {
		out = []byte("\ufeff")
	}
	columns := columnsOf(e.List.Members, nil)
	out = tabular.AppendHeader(out, columns)
	var values []jsonv.Value
	_, err = e.List.Run(ctx, session, func(item []byte) (err error) {
		values = appendValues(values[:0], e.List.Members, jsonv.Trusted(string(item)))
		out, err = grown(tabular.AppendRow(out, columns, values))
		return err
	})
	return out, err
}

// workbook sends nothing until it has every item, so its limits are refusals and not broken files.
func (e Export) workbook(ctx context.Context, session *db.Session, grown func([]byte) ([]byte, error)) ([]byte, error) {
	book, err := tabular.NewWorkbookWriter(e.Name, columnsOf(e.List.Members, nil))
	if err != nil {
		return nil, err
	}
	defer book.Close()
	var values []jsonv.Value
	_, err = e.List.Run(ctx, session, func(item []byte) error {
		values = appendValues(values[:0], e.List.Members, jsonv.Trusted(string(item)))
		return book.Add(values)
	})
	if err != nil {
		return nil, err
	}
	out := &growing{grown: grown}
	err = book.Save(out)
	return out.buffer, err
}

// growing is a buffer that tells of each write.
type growing struct {
	buffer []byte
	grown  func([]byte) ([]byte, error)
}

func (g *growing) Write(p []byte) (_ int, err error) {
	g.buffer, err = g.grown(append(g.buffer, p...))
	return len(p), err
}

// columnsOf gives each field of a related item a column of its own, such as author.name.
func columnsOf(members []read.Member, above []string) (columns []tabular.Column) {
	for _, m := range members {
		if path := slices.Concat(above, []string{m.Name}); m.Members != nil {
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
