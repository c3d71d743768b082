package transfer

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

const (
	chunkRows  = 5000
	chunkBytes = 2 << 20
	// cellBytes is about what a value costs beyond its text.
	cellBytes = 40
	// mostPasses bounds the readings of a file whose rows refer to later ones.
	mostPasses = 64
)

type watcherKey struct{}

// WithProgress returns a context under which an import tells `watch` how many of its rows are done.
func WithProgress(ctx context.Context, watch func(done, total int64)) context.Context {
	return context.WithValue(ctx, watcherKey{}, watch)
}

// progress is how far an import has come. It keeps no row, only a bit for each.
type progress struct {
	file   *tabular.Reader
	writer *write.Writer
	bulk   *write.Bulk
	bad    badRows
	// done has the rows that have been written or refused, and count is how many they are.
	done  []uint64
	count int
	// unnumbered is whether a row was passed over for lack of a number.
	unnumbered bool
}

func (p *progress) isDone(row int) bool {
	return row/64 < len(p.done) && p.done[row/64]&(1<<(row%64)) != 0
}

func (p *progress) markDone(row int) {
	for row/64 >= len(p.done) {
		p.done = append(p.done, 0)
	}
	p.done[row/64] |= 1 << (row % 64)
	p.count++
}

// refuse notes a bad row, once. Its error ends the import.
func (p *progress) refuse(located *fault.Error) error {
	if p.isDone(located.Row) {
		return nil
	}
	p.markDone(located.Row)
	return p.bad.add(located)
}

// writeAll writes the rows that give all of the fields in `having`. A row that refers to one further
// down waits for another pass; when waiting no longer helps, the database has the last word.
func (p *progress) writeAll(ctx context.Context, having []*catalog.Field) error {
	watch, _ := ctx.Value(watcherKey{}).(func(done, total int64))
	for pass, patient := 1, true; ; pass++ {
		before, waiting := p.bulk.Counts, false
		err := p.chunks(ctx, having, func(items []tabular.Item) error {
			if watch != nil {
				watch(int64(p.count), int64(p.file.Len()))
			}
			done := p.count
			err := p.writeChunk(ctx, items, patient)
			waiting = waiting || p.count-done < len(items)
			return err
		})
		if err != nil || !waiting {
			return err
		}
		patient = p.bulk.Counts != before && pass < mostPasses
	}
}

// writeChunk writes what it can. Items that name others of the chunk by a unique field go after those.
func (p *progress) writeChunk(ctx context.Context, items []tabular.Item, patient bool) error {
	for len(items) > 0 {
		var held []tabular.Item
		if patient {
			items, held = holdBack(items)
		}
		rows, err := p.rows(ctx, items, patient)
		if err == nil && patient {
			rows, err = p.bulk.Ready(ctx, rows)
		}
		if err != nil || len(rows) == 0 {
			return err
		}
		if err := p.write(ctx, rows); err != nil {
			return err
		}
		items = held
	}
	return nil
}

// rows leaves out the items that are refused, and those that must wait.
func (p *progress) rows(ctx context.Context, items []tabular.Item, patient bool) ([]*write.Row, error) {
	found, err := findRelated(ctx, p.writer.Session, p.writer.Access, items)
	if err != nil {
		return nil, err
	}
	rows := make([]*write.Row, 0, len(items))
	for _, item := range items {
		row := &write.Row{Number: item.Row}
		cells, unlinked := found.link(item.Cells)
		var err error
		for i := 0; i < len(cells) && err == nil; i++ {
			err = p.bulk.Set(ctx, row, cells[i].Field, cells[i].Value)
		}
		refusal, refused := errors.AsType[*fault.Error](err)
		switch {
		case refused:
			err = p.refuse(p.file.Locate(refusal, item.Row, ""))
		case unlinked == nil:
			rows = append(rows, row)
		case !patient || !unlinked.mayCome:
			err = p.refuse(p.file.Locate(unlinked.fault, item.Row, unlinked.via))
		}
		if err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// write goes on after each row that the database refuses, for as long as bad rows are wanted.
func (p *progress) write(ctx context.Context, rows []*write.Row) error {
	for rest := rows; ; {
		err := p.bulk.Write(ctx, rest)
		e, refused := errors.AsType[*write.RowError](err)
		if !refused {
			for _, r := range rows {
				if !p.isDone(r.Number) {
					p.markDone(r.Number)
				}
			}
			return err
		}
		// The server conceals only the first error of an answer.
		refusal, _ := errors.AsType[*fault.Error](db.Conceal(e.Fault, p.writer.Access))
		if err := p.refuse(p.file.Locate(refusal, e.Number, "")); err != nil {
			return err
		}
		rest = rest[slices.IndexFunc(rest, func(r *write.Row) bool { return r.Number == e.Number })+1:]
	}
}

// chunks reads the file from its start, and passes on the items that are still to be written.
func (p *progress) chunks(ctx context.Context, having []*catalog.Field, take func([]tabular.Item) error) error {
	var items []tabular.Item
	size := 0
	for p.file.Rewind(); ctx.Err() == nil; {
		item, err := p.file.Next()
		switch bad, isBad := errors.AsType[*tabular.BadRow](err); {
		case errors.Is(err, io.EOF):
			return take(items)
		case isBad:
			err = p.refuse(bad.Fault)
		case err != nil, p.isDone(item.Row):
		case slices.ContainsFunc(having, item.Lacks):
			p.unnumbered = true
		default:
			for _, cell := range item.Cells {
				size += len(cell.Value.Raw()) + cellBytes
			}
			if items = append(items, item); len(items) == chunkRows || size >= chunkBytes {
				err, items, size = take(items), nil, 0
			}
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
