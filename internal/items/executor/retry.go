package executor

import (
	"context"
	"errors"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/db"
)

// The errors by which a write asks to run again. It must have committed nothing.
var (
	// ErrNeedsCursor says that a statement which relies on read access was denied, or found no row.
	ErrNeedsCursor = errors.New("the write needs a cursor")
	// ErrCreatedMeanwhile marks the unique violation of an upsert that had found no item.
	ErrCreatedMeanwhile = errors.New("another request may have created the item")
)

// maxAttempts bounds the runs of a plan, and of a handler while the rules keep changing under it.
const maxAttempts = 8

// failure is an attempt that ended with an error. Its plan is nil once the error has left the handler.
type failure struct {
	*Request
	plan    *Plan
	err     error
	attempt int
	// delivered is whether the plan has received any row.
	delivered bool
	// reconnected and upsertRetried are whether the plan has run again for ErrDeadConnection and ErrCreatedMeanwhile.
	reconnected, upsertRetried bool
}

// level is what a retry runs again.
type level int

const (
	rerunPlan level = 1 << iota
	// restartHandler identifies the client afresh and makes new plans. It is never done after a commit.
	restartHandler
)

// retries is the table of when a plan or a handler runs again. In each case the failed attempt has committed nothing.
var retries = []struct {
	level   level
	matches func(error) bool
	// prepare readies the next attempt, and reports whether it is worth making.
	prepare func(ctx context.Context, f *failure) bool
}{
	{rerunPlan, is(db.ErrDeadConnection), func(_ context.Context, f *failure) bool {
		// The other idle connections will have died with it.
		f.Pool.Reset()
		return setOnce(&f.reconnected)
	}},
	{rerunPlan | restartHandler, is(db.ErrReplica), func(_ context.Context, f *failure) bool {
		f.primaryOnly = true
		return true
	}},
	// A function may write though the catalog does not know it to be VOLATILE.
	{rerunPlan | restartHandler, db.ReadOnlyViolation, func(_ context.Context, f *failure) bool {
		return (f.plan == nil || f.plan.Mode == Read) && setOnce(&f.readsMayWrite)
	}},
	{rerunPlan, is(ErrNeedsCursor), func(_ context.Context, f *failure) bool {
		tried := f.plan.Strategy == Cursor
		f.plan.Strategy = Cursor
		return !tried
	}},
	{rerunPlan, is(ErrCreatedMeanwhile), func(_ context.Context, f *failure) bool { return setOnce(&f.upsertRetried) }},
	{restartHandler, db.TxConflict, func(context.Context, *failure) bool { return true }},
	{restartHandler, db.Stale, func(ctx context.Context, f *failure) bool { return f.reloaded(f.Rules.Refresh(ctx)) }},
	{restartHandler, db.Denied, func(ctx context.Context, f *failure) bool {
		return f.reloaded(f.Rules.Refresh(ctx)) && f.Rules.Snapshot() != f.snapshot
	}},
	{restartHandler, db.SchemaMismatch, func(ctx context.Context, f *failure) bool {
		return f.reloaded(f.Rules.CatchUp(ctx)) && (f.Rules.Snapshot() != f.snapshot || f.attempt == 1)
	}},
	// A cached user may since have been given a role in the scope, or delegate access.
	{restartHandler, isForbidden, func(_ context.Context, f *failure) bool { return f.snapshot == nil && f.attempt == 1 }},
}

// setOnce sets a flag, and reports whether it was unset.
func setOnce(flag *bool) (first bool) {
	first, *flag = !*flag, true
	return first
}

func is(target error) func(error) bool { return func(err error) bool { return errors.Is(err, target) } }

func isForbidden(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.Forbidden || code == fault.ForbiddenScope || code == fault.InvalidScope
}

// retry reports whether the failure gets another attempt at a level.
func (f *failure) retry(ctx context.Context, at level) bool {
	// A read that has emitted rows would emit them twice, so only its whole handler can be retried.
	if f.attempt == maxAttempts || at == rerunPlan && f.plan.Mode == Read && f.delivered {
		return false
	}
	for _, retry := range retries {
		if retry.level&at != 0 && retry.matches(f.err) {
			return retry.prepare(ctx, f)
		}
	}
	return false
}

// reloaded reports whether reloading the rules succeeded. If not, that error replaces f.err.
func (f *failure) reloaded(err error) bool {
	if err != nil {
		f.err = err
	}
	return err == nil
}
