// Package write creates, updates and deletes the items of any collection, with what is nested in them.
package write

import (
	"context"
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Key is the key of an item.
type Key = read.Key

// ErrRules is the error of a write that reaches permissions or policies in a session that is not
// borrowed from the owner. Nothing was changed; it must run again where a sync can follow it.
var ErrRules = errors.New("the write changes the rules")

var (
	// errCareful ends an attempt that has to be made again, without the statements that need read access.
	errCareful = errors.New("the write needs the careful way")
	errDryRun  = errors.New("dry run")
)

// Writer makes the writes of one request.
//
// A plain UPDATE needs read access to the row before and after it, and so does RETURNING. Most writes
// have that access, so a writer tries the plain statement first. If the database denies it, the writer
// starts again and is careful: it then asks for nothing but the write itself.
type Writer struct {
	read.Planner
	Conventions Conventions
	Session     *db.Session
	// Planned, if set, is what Planner.Returning gives for the request.
	Planned *read.Returning
	// Final is whether the transaction ends with the write, so that what waits for the commit may run before the answer is read.
	Final bool

	careful bool
	// overriding lets an insert set a column that is GENERATED ALWAYS AS IDENTITY.
	overriding bool
	// written counts rows against the limit of a batch.
	written int
	// told is what the database has been told in the current transaction.
	told       telling
	keepStamps bool
	// deferred is whether a write may have left a trigger waiting for the commit.
	deferred bool
	// ignored is the input that had no effect, and skipped counts the request's own items that a trigger left out.
	ignored []string
	skipped int
}

// KeepStamps lets the writes that follow set the fields that are otherwise stamped. The database believes only an admin.
func (w *Writer) KeepStamps(keep bool) error {
	if keep && !w.Access.Admin {
		return fault.New(fault.Forbidden, "Only an admin can use keep_stamps.")
	}
	w.keepStamps = keep
	return nil
}

// TakeIgnored returns the input that has had no effect since the last call.
func (w *Writer) TakeIgnored() (ignored []string) {
	ignored, w.ignored = w.ignored, nil
	return ignored
}

func (w *Writer) ignore(name string) {
	const most = 1000
	if len(w.ignored) < most && !slices.Contains(w.ignored, name) {
		w.ignored = append(w.ignored, name)
	}
}

// ignoreOthers notes the members of an object that are none of these.
func (w *Writer) ignoreOthers(object jsonv.Value, known ...string) {
	for name := range object.Members() {
		if !slices.Contains(known, name) {
			w.ignore(name)
		}
	}
}

// Atomic runs fn in one transaction, and may run it twice. A dry run is rolled back.
func (w *Writer) Atomic(ctx context.Context, dryRun bool, fn func() error) error {
	if w.Session.InTransaction() {
		// There is no starting again inside someone else's transaction.
		w.careful = w.careful || w.Session.Borrowed()
		return fn()
	}
	for {
		w.written, w.told = 0, telling{}
		err := w.Session.Atomic(ctx, func() error {
			if err := fn(); err != nil || !dryRun {
				return err
			}
			if err := CheckDeferred(ctx, w.Session); err != nil {
				return err
			}
			return errDryRun
		})
		if errors.Is(err, errDryRun) {
			return nil
		}
		if !errors.Is(err, errCareful) || w.careful {
			return err
		}
		w.careful = true
	}
}

// CheckDeferred raises now the errors that the commit of a dry run would.
func CheckDeferred(ctx context.Context, session *db.Session) error {
	return session.Run(ctx,
		&db.Statement{SQL: "SELECT set_config('daas.dry_run', 'on', true)"}, &db.Statement{SQL: "SET CONSTRAINTS ALL IMMEDIATE"})
}

// seesAll reports whether no write can take a row out of the caller's sight.
func (w *Writer) seesAll() bool { return w.Access.Admin && !w.Access.InScope }

// plain reports whether statements on the collection may rely on read access.
func (w *Writer) plain(c *catalog.Collection) bool {
	return w.Access.Can(c, catalog.Read) && (!w.careful || w.seesAll() || c.Storage != catalog.Table)
}

// tried passes on the error of a plain statement.
func (w *Writer) tried(c *catalog.Collection, err error) error {
	if db.Denied(err) && !w.careful && !w.seesAll() && c.Storage == catalog.Table {
		return errCareful
	}
	return err
}

// begin is called before any write to a collection.
func (w *Writer) begin(c *catalog.Collection, action catalog.Action) error {
	if err := w.Access.Require(c, action); err != nil {
		return err
	}
	if c.Traits().ChangesRules && !w.Session.Borrowed() {
		return ErrRules
	}
	w.deferred = w.deferred || c.Hooks.Deferred
	return nil
}

// count accounts for rows that the request names.
func (w *Writer) count(rows int) error {
	if w.written += rows; w.written > w.Limits.MaxBatch {
		return w.tooMany()
	}
	return nil
}

func (w *Writer) tooMany() error {
	return limit.Exceeded("items in a batch", w.Limits.MaxBatch, "max-batch")
}

func invalidPayload(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidPayload, format, args...)
}
