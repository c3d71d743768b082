// Package transfer imports files into collections and exports lists to files, as the caller. Package tabular handles the
// file formats and package items the SQL; this one moves rows between them, a chunk at a time.
package transfer

import (
	"context"
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/dberror"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Import is a file that is to be written to a collection.
type Import struct {
	File        *tabular.Reader
	Collection  *catalog.Collection
	OnDuplicate write.OnDuplicate
	DryRun      bool
	// KeepStamps takes fields such as date_created and user_created from the file.
	KeepStamps bool
}

// Run writes all of the file or none of it, and returns the input that had no effect. A dry run goes on past bad rows,
// and its error has them all.
func (im Import) Run(ctx context.Context, client items.Client) (counts write.Counts, ignored []string, err error) {
	written, footprint := false, client.Writes(items.Footprint{}, im.Collection, jsonv.Value{})
	err = client.Transaction(ctx, footprint, im.DryRun, func(tx items.Client) (err error) {
		counts, err = im.write(ctx, tx.Writer, im.DryRun)
		written, ignored = err == nil, tx.Writer.TakeIgnored()
		return err
	})
	if commitErr, ok := errors.AsType[*fault.Error](dberror.Translate(err, client.Access.Catalog)); ok && written && commitErr.Field != "" {
		// A deferred constraint failed at the commit. A dry run in which none is deferred finds the row.
		reportAll := im.DryRun
		im.DryRun = true
		dryRunErr := client.Transaction(ctx, footprint, true, func(tx items.Client) error {
			if err := tx.Writer.Session.CheckDeferred(ctx); err != nil {
				return err
			}
			_, err := im.write(ctx, tx.Writer, reportAll)
			return err
		})
		if located, ok := errors.AsType[*fault.Error](dryRunErr); ok && located.Code == commitErr.Code && located.Field == commitErr.Field {
			err = located
		}
	}
	return counts, ignored, err
}

func (im Import) write(ctx context.Context, w *write.Writer, reportAll bool) (write.Counts, error) {
	if err := w.KeepStamps(im.KeepStamps); err != nil {
		return write.Counts{}, err
	}
	bulk, err := w.Bulk(im.Collection, im.OnDuplicate)
	if err != nil {
		return write.Counts{}, err
	}
	p := &progress{file: im.File, writer: w, bulk: bulk, reportAll: reportAll}
	serials := slices.DeleteFunc(slices.Clone(im.Collection.Columns()), func(f *catalog.Field) bool {
		return !write.Serial(f) || !im.File.Has(f)
	})
	// Write the rows that have their own serial numbers first, so that the sequence gives none of those to another row.
	err = p.writeAll(ctx, serials)
	for _, f := range serials {
		if err == nil && (!im.DryRun || p.skippedUnnumbered) {
			err = bulk.AdvanceSequence(ctx, f)
		}
	}
	if err == nil && p.skippedUnnumbered {
		err = p.writeAll(ctx, nil)
	}
	return bulk.Counts, p.result(err)
}

// Check reads the file and writes nothing. It is the dry run for a collection that does not exist yet.
func (im Import) Check(ctx context.Context) error {
	p := &progress{file: im.File, reportAll: im.DryRun}
	return p.result(p.chunks(ctx, nil, func([]tabular.Item) error { return nil }))
}
