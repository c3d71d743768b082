package write

import (
	"context"
	"errors"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/dberror"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// OnDuplicate says what becomes of a row whose item exists.
type OnDuplicate string

// The choices, in the API's words.
const (
	Refuse    OnDuplicate = "error"
	Skip      OnDuplicate = "skip"
	Overwrite OnDuplicate = "update"
)

// Counts say what became of the rows.
type Counts struct {
	Created int `json:"created"`
	Updated int `json:"updated"`
	Skipped int `json:"skipped"`
}

// Row is a flat item of a bulk write.
type Row struct {
	// Number identifies the row in a RowError.
	Number int
	draft  draft
}

// Set gives a field of a row its value. It hashes a secret.
func (k *Bulk) Set(ctx context.Context, r *Row, f *catalog.Field, v jsonv.Value) error {
	text, err := k.w.columnValue(ctx, f, v)
	r.draft.set(f, text)
	return err
}

// RowError is the error of one row.
type RowError struct {
	Number int
	Fault  *fault.Error
}

func (e *RowError) Error() string { return e.Fault.Message }

func (e *RowError) Unwrap() error { return e.Fault }

// Bulk writes any number of rows to a collection, many to a statement, within its writer's transaction.
type Bulk struct {
	Counts

	w           *Writer
	collection  *catalog.Collection
	onDuplicate OnDuplicate
}

// Bulk begins a bulk write. The writer must not be used for anything else afterwards.
func (w *Writer) Bulk(c *catalog.Collection, onDuplicate OnDuplicate) (*Bulk, error) {
	// An admin may restore an export with its keys, as pg_restore would.
	w.overriding = w.Access.Admin && c.Storage == catalog.Table
	return &Bulk{w: w, collection: c, onDuplicate: onDuplicate}, w.require(c, onDuplicate.Action(w.Access, c))
}

// Action is the permission that such an import needs.
func (o OnDuplicate) Action(access *catalog.Access, c *catalog.Collection) catalog.Action {
	if o == Overwrite && access.Can(c, catalog.Update) {
		return catalog.Update
	}
	return catalog.Create
}

// Write writes rows in order. PostgreSQL does not say which row of a statement failed, so the rows are
// bisected under savepoints down to the one at fault, which is returned as a *RowError.
func (k *Bulk) Write(ctx context.Context, rows []*Row) error {
	if len(rows) == 0 {
		return nil
	}
	err := k.attempt(ctx, rows)
	if errors.Is(err, executor.ErrNeedsCursor) {
		// Cursors are slow, so only these rows get them, and not the whole plan.
		k.w.useCursor = true
		err = k.attempt(ctx, rows)
		k.w.useCursor = false
	}
	rowErr := k.rowFault(err)
	switch {
	case rowErr == nil:
		return err
	case len(rows) > 1:
		if err := k.Write(ctx, rows[:len(rows)/2]); err != nil {
			return err
		}
		return k.Write(ctx, rows[len(rows)/2:])
	case k.onDuplicate == Skip && rowErr.Code == fault.NotUnique && !rows[0].draft.usesSequence(k.collection.Field(rowErr.Field)):
		k.Skipped++
		return nil
	}
	return &RowError{rows[0].Number, rowErr}
}

// rowFault translates an error that may be some row's fault, and is nil for any other.
func (k *Bulk) rowFault(err error) *fault.Error {
	const queryCanceled = "57014"
	e, ok := errors.AsType[*fault.Error](dberror.Translate(err, k.w.Access.Catalog))
	if !ok || e.Code == fault.Unavailable || db.State(err) == queryCanceled {
		return nil
	}
	return e
}

// attempt writes all of the rows or none.
func (k *Bulk) attempt(ctx context.Context, rows []*Row) error {
	session, before := k.w.Session, k.Counts
	if err := session.Run(ctx, &db.Statement{SQL: "SAVEPOINT bulk"}); err != nil {
		return err
	}
	err := k.write(ctx, rows)
	if err == nil {
		return session.Run(ctx, &db.Statement{SQL: "RELEASE bulk"})
	}
	if errors.Is(err, executor.ErrNeedsCursor) || k.rowFault(err) != nil {
		k.Counts = before
		k.w.forgetSettings()
		undo := []*db.Statement{{SQL: "ROLLBACK TO bulk", Once: true}, {SQL: "RELEASE bulk"}}
		if err := session.Run(ctx, undo...); err != nil {
			return err
		}
	}
	return err
}

func (k *Bulk) write(ctx context.Context, rows []*Row) error {
	drafts := make([]*draft, len(rows))
	for i, r := range rows {
		drafts[i] = &r.draft
	}
	if k.onDuplicate == Refuse {
		return k.create(ctx, drafts)
	}
	fresh, present, err := k.match(ctx, drafts)
	if err == nil && fresh != nil {
		err = k.create(ctx, fresh)
	}
	switch {
	case err != nil || present == nil:
		return err
	case k.onDuplicate == Skip:
		k.Skipped += len(present)
		return nil
	}
	if err := k.w.require(k.collection, catalog.Update); err != nil {
		return err
	}
	err = k.w.update(ctx, k.collection, present)
	k.countRows(present, &k.Updated)
	return err
}

// countRows counts each row as done or as skipped.
func (k *Bulk) countRows(drafts []*draft, done *int) {
	for _, d := range drafts {
		if d.skipped {
			k.Skipped++
		} else {
			*done++
		}
	}
}

func (k *Bulk) create(ctx context.Context, drafts []*draft) error {
	w, c := k.w, k.collection
	if err := w.require(c, catalog.Create); err != nil {
		return err
	}
	// No ON CONFLICT for rows that use a sequence: if it lags behind the table, a new row would be skipped as a duplicate.
	onConflictSkip := k.onDuplicate == Skip && !c.Hooks.HasRules && !c.Hooks.Deferrable
	for i, d := range drafts {
		if i > 0 && slices.Equal(d.fields, drafts[i-1].fields) {
			continue
		}
		if err := w.checkWritable(d, catalog.Create); err != nil {
			return err
		}
		onConflictSkip = onConflictSkip && !slices.ContainsFunc(c.Columns(), d.usesSequence)
	}
	for _, group := range w.insertGroups(drafts) {
		if c.Intercepts(catalog.Create) {
			// Copies, because the insert sets their keys and Write may retry the rows.
			group = clones(group)
			if err := w.insertIntercepted(ctx, c, group, false); err != nil {
				return err
			}
			k.countRows(group, &k.Created)
			continue
		}
		b := w.Builder()
		before, insert := w.insertSQL(b, c, group)
		insert.Args = b.Args
		if onConflictSkip {
			insert.SQL += " ON CONFLICT DO NOTHING"
		}
		if err := w.Session.Run(ctx, append(before, insert)...); err != nil {
			return err
		}
		k.Created += int(insert.Affected)
		k.Skipped += len(group) - int(insert.Affected)
	}
	return nil
}

// Serial reports whether a field's default is the next number of a sequence.
func Serial(f *catalog.Field) bool { return f.Identity != "" || f.Sequence != "" }

// usesSequence reports whether the row gets the field, which may be nil, from its sequence.
func (d *draft) usesSequence(f *catalog.Field) bool {
	return f != nil && Serial(f) && !slices.Contains(d.fields, f)
}

// AdvanceSequence moves a field's sequence past the values that an admin has written, or the next item to be
// created would collide with one of them. It is not undone by a rollback.
func (k *Bulk) AdvanceSequence(ctx context.Context, f *catalog.Field) error {
	if !k.w.overriding || f.Type.Kind != catalog.Integer {
		return nil
	}
	return k.w.Session.Run(ctx, advanceSequence(f))
}
