package transfer

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/dberror"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

const (
	chunkRows  = 5000
	chunkBytes = 2 << 20
	// cellBytes estimates the memory of a cell, apart from its text.
	cellBytes = 40
	// maxPasses limits how often a file is read when its rows refer to later ones.
	maxPasses = 64
)

type progressKey struct{}

// WithProgress returns a context under which an import calls report with the number of rows that are done.
func WithProgress(ctx context.Context, report func(done, total int64)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// progress is the state of a running import. It holds one bit for each row, and no rows.
type progress struct {
	file   *tabular.Reader
	writer *write.Writer
	bulk   *write.Bulk
	// bad has the errors of rows. The first ends the import, unless reportAll is set.
	bad       []*fault.Error
	reportAll bool
	// done is a bit set of the rows that have been written or rejected, and count is its size.
	done  []uint64
	count int
	// skippedUnnumbered is whether a row was left for later because it has no value for a serial column.
	skippedUnnumbered bool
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

var errTooManyBadRows = errors.New("there are enough bad rows")

// reject records a bad row, once. If it returns an error, the import ends.
func (p *progress) reject(located *fault.Error) error {
	if p.isDone(located.Row) {
		return nil
	}
	p.markDone(located.Row)
	p.bad = append(p.bad, located)
	if !p.reportAll || len(p.bad) >= tabular.MaxBadRows {
		return errTooManyBadRows
	}
	return nil
}

// result returns the error of an import whose work ended with err.
func (p *progress) result(err error) error {
	if p.bad == nil || err != nil && !errors.Is(err, errTooManyBadRows) {
		return err
	}
	slices.SortStableFunc(p.bad, func(a, b *fault.Error) int { return a.Row - b.Row })
	first := *p.bad[0]
	first.More = p.bad[1:]
	return &first
}

// writeAll writes the rows that have all the required fields. A row that refers to a later one is deferred to the next pass.
// After a pass that writes nothing, the rest are written anyway, so that the database reports their errors.
func (p *progress) writeAll(ctx context.Context, required []*catalog.Field) error {
	report, _ := ctx.Value(progressKey{}).(func(done, total int64))
	for pass, mayDefer := 1, true; ; pass++ {
		before, deferred := p.bulk.Counts, false
		err := p.chunks(ctx, required, func(items []tabular.Item) error {
			if report != nil {
				report(int64(p.count), int64(p.file.Len()))
			}
			done := p.count
			err := p.writeChunk(ctx, items, mayDefer)
			deferred = deferred || p.count-done < len(items)
			return err
		})
		if err != nil || !deferred {
			return err
		}
		mayDefer = p.bulk.Counts != before && pass < maxPasses
	}
}

// writeChunk writes the items that need not be deferred. One that refers to another of the chunk goes after it.
func (p *progress) writeChunk(ctx context.Context, items []tabular.Item, mayDefer bool) error {
	for len(items) > 0 {
		var dependent []tabular.Item
		if mayDefer {
			items, dependent = splitDependent(items)
		}
		rows, err := p.rows(ctx, items, mayDefer)
		if err == nil && mayDefer {
			rows, err = p.bulk.Ready(ctx, rows)
		}
		if err != nil || len(rows) == 0 {
			return err
		}
		if err := p.write(ctx, rows); err != nil {
			return err
		}
		items = dependent
	}
	return nil
}

// rows converts items to rows, leaving out those that are rejected or deferred.
func (p *progress) rows(ctx context.Context, items []tabular.Item, mayDefer bool) ([]*write.Row, error) {
	found, err := findRelated(ctx, p.writer.Session, p.writer.Access, items)
	if err != nil {
		return nil, err
	}
	rows := make([]*write.Row, 0, len(items))
	for _, item := range items {
		row := &write.Row{Number: item.Row}
		cells, linkErr := found.link(item.Cells)
		var err error
		for i := 0; i < len(cells) && err == nil; i++ {
			err = p.bulk.Set(ctx, row, cells[i].Field, cells[i].Value)
		}
		rowErr, isBad := errors.AsType[*fault.Error](err)
		switch {
		case isBad:
			err = p.reject(p.file.Locate(rowErr, item.Row, ""))
		case linkErr == nil:
			rows = append(rows, row)
		case !mayDefer || !linkErr.maybeInFile:
			err = p.reject(p.file.Locate(linkErr.fault, item.Row, linkErr.via))
		}
		if err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// write continues after each row that the database rejects, until the limit of bad rows.
func (p *progress) write(ctx context.Context, rows []*write.Row) error {
	for rest := rows; ; {
		err := p.bulk.Write(ctx, rest)
		e, isBad := errors.AsType[*write.RowError](err)
		if !isBad {
			for _, r := range rows {
				if !p.isDone(r.Number) {
					p.markDone(r.Number)
				}
			}
			return err
		}
		// The server conceals only the first error of a response, so do it here for each.
		rowErr, _ := errors.AsType[*fault.Error](dberror.Conceal(e.Fault, p.writer.Access))
		if err := p.reject(p.file.Locate(rowErr, e.Number, "")); err != nil {
			return err
		}
		rest = rest[slices.IndexFunc(rest, func(r *write.Row) bool { return r.Number == e.Number })+1:]
	}
}

// chunks reads the file from its start, and passes on the items that are still to be written.
func (p *progress) chunks(ctx context.Context, required []*catalog.Field, handle func([]tabular.Item) error) error {
	var items []tabular.Item
	size := 0
	p.file.Rewind()
	for ctx.Err() == nil {
		item, err := p.file.Next()
		switch bad, isBad := errors.AsType[*tabular.BadRow](err); {
		case errors.Is(err, io.EOF):
			return handle(items)
		case isBad:
			err = p.reject(bad.Fault)
		case err != nil, p.isDone(item.Row):
		case slices.ContainsFunc(required, item.Lacks):
			p.skippedUnnumbered = true
		default:
			for _, cell := range item.Cells {
				size += len(cell.Value.Raw()) + cellBytes
			}
			items = append(items, item)
			if len(items) == chunkRows || size >= chunkBytes {
				err = handle(items)
				items, size = nil, 0
			}
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
