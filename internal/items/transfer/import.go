// Package transfer imports files into collections and exports lists to files, as the caller. Package
// tabular knows the files and package items the SQL; this one moves rows between them, a chunk at a time.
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

// Target returns the fields that the caller can import.
func Target(access *catalog.Access, c *catalog.Collection, onDuplicate write.OnDuplicate) tabular.Target {
	target := tabular.Target{Collection: c.Name}
	writes := func(f *catalog.Field, action catalog.Action) bool {
		return access.Can(c, action) && (access.Lists(f, action) || access.Presets(f, action))
	}
	for _, f := range c.Columns() {
		writable := writes(f, catalog.Create) || onDuplicate == write.Overwrite && writes(f, catalog.Update)
		switch {
		case onDuplicate != write.Refuse && write.Identifies(access, f):
			target.Fields = append(target.Fields, f)
		case (f.Stamped() || !f.Updatable) && (writable || access.Reads(f)):
			target.Computed = append(target.Computed, f)
		case writable:
			target.Fields = append(target.Fields, f)
		}
	}
	target.Complete = len(target.Fields)+len(target.Computed) == len(c.Columns())
	return target
}

// Import is a file that is to be written to a collection.
type Import struct {
	File        *tabular.Reader
	Collection  *catalog.Collection
	OnDuplicate write.OnDuplicate
	DryRun      bool
}

// Run writes all of the file or none of it.
func (im Import) Run(ctx context.Context, w *write.Writer) (counts write.Counts, err error) {
	written := false
	err = w.Atomic(ctx, im.DryRun, func() (err error) {
		counts, err = im.write(ctx, w)
		written = err == nil
		return err
	})
	if refusal, ok := errors.AsType[*fault.Error](db.Translate(err, w.Access.Catalog)); ok && written && refusal.Field != "" {
		// A deferred constraint failed at the commit. A rehearsal in which none is deferred finds the row.
		im.DryRun = true
		rehearsal := w.Atomic(ctx, im.DryRun, func() error {
			if err := write.CheckDeferred(ctx, w.Session); err != nil {
				return err
			}
			_, err := im.write(ctx, w)
			return err
		})
		if located, ok := errors.AsType[*fault.Error](rehearsal); ok && located.Code == refusal.Code && located.Field == refusal.Field {
			return counts, located
		}
	}
	return counts, err
}

func (im Import) write(ctx context.Context, w *write.Writer) (write.Counts, error) {
	bulk, err := w.Bulk(im.Collection, im.OnDuplicate)
	if err != nil {
		return write.Counts{}, err
	}
	p := &progress{file: im.File, bulk: bulk}
	serials := slices.DeleteFunc(slices.Clone(im.Collection.Columns()), func(f *catalog.Field) bool {
		return !write.Serial(f) || !im.File.Has(f)
	})
	// Rows that bring their own numbers go first, so that no other row is given one of those.
	err = p.writeAll(ctx, serials)
	for _, f := range serials {
		if err == nil && (!im.DryRun || p.unnumbered) {
			err = bulk.CatchUp(ctx, f)
		}
	}
	if err == nil && p.unnumbered {
		err = p.writeAll(ctx, nil)
	}
	if e, ok := errors.AsType[*write.RowError](err); ok {
		err = im.File.Locate(e.Fault, e.Number)
	}
	return bulk.Counts, err
}

// progress is how far an import has come. It keeps no row, only a bit for each.
type progress struct {
	file *tabular.Reader
	bulk *write.Bulk
	done []uint64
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
}

// writeAll writes the rows that give all of the fields in `having`. A row that refers to one further
// down waits for another pass; when waiting no longer helps, the database has the last word.
func (p *progress) writeAll(ctx context.Context, having []*catalog.Field) error {
	for pass, patient := 1, true; ; pass++ {
		before, waiting := p.bulk.Counts, 0
		err := p.chunks(ctx, having, func(rows []*write.Row) (err error) {
			ready := rows
			if patient {
				if ready, err = p.bulk.Ready(ctx, rows); err != nil {
					return err
				}
			}
			waiting += len(rows) - len(ready)
			for _, r := range ready {
				p.markDone(r.Number)
			}
			return p.bulk.Write(ctx, ready)
		})
		if err != nil || waiting == 0 {
			return err
		}
		patient = p.bulk.Counts != before && pass < mostPasses
	}
}

// chunks reads the file from its start, and passes on the rows that are still to be written.
func (p *progress) chunks(ctx context.Context, having []*catalog.Field, take func([]*write.Row) error) error {
	var rows []*write.Row
	size := 0
	for p.file.Rewind(); ctx.Err() == nil; {
		item, err := p.file.Next()
		if errors.Is(err, io.EOF) {
			return take(rows)
		} else if err != nil {
			return err
		}
		if p.isDone(item.Row) {
			continue
		}
		if slices.ContainsFunc(having, item.Lacks) {
			p.unnumbered = true
			continue
		}
		row := &write.Row{Number: item.Row}
		for _, cell := range item.Cells {
			if err := p.bulk.Set(ctx, row, cell.Field, cell.Value); err != nil {
				if e, ok := errors.AsType[*fault.Error](err); ok {
					return p.file.Locate(e, item.Row)
				}
				return err
			}
			size += len(cell.Value.Raw()) + cellBytes
		}
		if rows = append(rows, row); len(rows) == chunkRows || size >= chunkBytes {
			if err := take(rows); err != nil {
				return err
			}
			rows, size = nil, 0
		}
	}
	return ctx.Err()
}
