package write

import (
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Key is the key of an item.
type Key = read.Key

// Writer makes the writes of one user's request.
type Writer struct {
	read.Planner
	Conventions Conventions
	// Session is set by Attach.
	Session *db.Session
	// Cached, if set, is the cached plan of the response, which saves a call of Planner.Returning.
	Cached *read.Returning
	// Final is whether the transaction ends with the write, so that deferred triggers may run before the answer is read.
	Final bool

	useCursor bool
	// overriding lets an insert set a column that is GENERATED ALWAYS AS IDENTITY.
	overriding bool
	// rows is how many rows the request has named so far, which Limits.MaxBatch bounds.
	rows int
	// sent are the settings that the current transaction has.
	sent       settings
	keepStamps bool
	// deferred is whether a write may have queued a deferred trigger.
	deferred bool
	// ignored is the input that had no effect, and skipped counts the request's own items that a trigger left out.
	ignored []string
	skipped int
}

// Attach gives the writer the session and the strategy of one run of a plan.
func (w *Writer) Attach(session *db.Session, strategy executor.Strategy) {
	w.Session, w.useCursor, w.sent = session, strategy == executor.Cursor, settings{}
}

// KeepStamps lets the writes that follow set the fields that are otherwise stamped. The database allows that only to an admin.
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
	const maxIgnored = 1000
	if len(w.ignored) < maxIgnored && !slices.Contains(w.ignored, name) {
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

// seesAll reports whether the user can read every row, before and after any write.
func (w *Writer) seesAll() bool { return w.Access.Admin && !w.Access.InScope }

// mayRelyOnRead reports whether statements on the collection may use WHERE and RETURNING, which need read access.
func (w *Writer) mayRelyOnRead(c *catalog.Collection) bool {
	return w.Access.Can(c, catalog.Read) && (!w.useCursor || w.seesAll() || c.Storage != catalog.Table)
}

// cursorIfDenied passes on the error of such a statement, or asks for another run without them.
func (w *Writer) cursorIfDenied(c *catalog.Collection, err error) error {
	if db.Denied(err) && !w.useCursor && !w.seesAll() && c.Storage == catalog.Table {
		return executor.ErrNeedsCursor
	}
	return err
}

// require checks the permission and notes deferred triggers. It must precede any write to a collection.
func (w *Writer) require(c *catalog.Collection, action catalog.Action) error {
	w.deferred = w.deferred || c.Hooks.Deferred
	err := w.Access.Require(c, action)
	if err == nil && c.Traits().ChangesRules && w.Session != nil && !w.Session.InOwnersTransaction() {
		// It would commit without a sync.
		return errors.New("the plan does not declare its write to " + c.Name)
	}
	return err
}

// countItems adds to w.rows, and fails once that exceeds the batch limit.
func (w *Writer) countItems(rows int) error {
	w.rows += rows
	if w.rows > w.Limits.MaxBatch {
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
