// Package transfer imports files into collections and exports lists to files, as the caller. Package
// tabular knows the files and package items the SQL; this one moves rows between them, a chunk at a time.
package transfer

import (
	"context"
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Import is a file that is to be written to a collection.
type Import struct {
	File        *tabular.Reader
	Collection  *catalog.Collection
	OnDuplicate write.OnDuplicate
	DryRun      bool
	// KeepStamps takes the stamped fields from the file.
	KeepStamps bool
}

// Run writes all of the file or none of it. A dry run goes on past bad rows, and its error has them all.
func (im Import) Run(ctx context.Context, w *write.Writer) (counts write.Counts, err error) {
	written, most := false, im.mostBadRows()
	err = w.Atomic(ctx, im.DryRun, func() (err error) {
		counts, err = im.write(ctx, w, most)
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
			_, err := im.write(ctx, w, most)
			return err
		})
		if located, ok := errors.AsType[*fault.Error](rehearsal); ok && located.Code == refusal.Code && located.Field == refusal.Field {
			return counts, located
		}
	}
	return counts, err
}

func (im Import) write(ctx context.Context, w *write.Writer, mostBadRows int) (write.Counts, error) {
	if err := w.KeepStamps(im.KeepStamps); err != nil {
		return write.Counts{}, err
	}
	bulk, err := w.Bulk(im.Collection, im.OnDuplicate)
	if err != nil {
		return write.Counts{}, err
	}
	p := &progress{file: im.File, writer: w, bulk: bulk, bad: badRows{most: mostBadRows}}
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
	return bulk.Counts, p.bad.conclude(err)
}

func (im Import) mostBadRows() int {
	if im.DryRun {
		return tabular.MostBadRows
	}
	return 1
}

// Check reads the file and writes nothing. It is all that can be rehearsed while there is no collection.
func (im Import) Check(ctx context.Context) error {
	p := &progress{file: im.File, bad: badRows{most: im.mostBadRows()}}
	return p.bad.conclude(p.chunks(ctx, nil, func([]tabular.Item) error { return nil }))
}

// badRows gathers the refusals of rows.
type badRows struct {
	most   int
	faults []*fault.Error
}

var errEnough = errors.New("there are enough bad rows")

func (b *badRows) add(e *fault.Error) error {
	if b.faults = append(b.faults, e); len(b.faults) >= b.most {
		return errEnough
	}
	return nil
}

// conclude returns the error of an import whose work ended with err.
func (b *badRows) conclude(err error) error {
	if b.faults == nil || err != nil && !errors.Is(err, errEnough) {
		return err
	}
	slices.SortStableFunc(b.faults, func(a, b *fault.Error) int { return a.Row - b.Row })
	first := *b.faults[0]
	first.More = b.faults[1:]
	return &first
}
