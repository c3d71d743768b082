package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/blockers"
	"github.com/daas-project/daas/internal/postgres/quote"
)

const (
	lockNotAvailable = "55P03"
	deadlockDetected = "40P01"
	// lockRetryTimeout is how long a change keeps trying to get its locks.
	lockRetryTimeout = 4 * time.Second
)

// Database is a connection or a pool of the owner's.
type Database interface {
	BeginTx(context.Context, pgx.TxOptions) (pgx.Tx, error)
}

// ErrRollback, returned by the function of a Transact, rolls the transaction back without failing it.
var ErrRollback = errors.New("rolled back on request")

// Transact runs fn in a transaction, and retries after a pause while it cannot get a lock. A SQL login that
// still blocks it after half of lockRetryTimeout is disconnected.
func Transact(ctx context.Context, db Database, fn func(pgx.Tx) error) error {
	return transact(ctx, db, false, fn)
}

// TransactEdit is Transact for a change that its author can retry. Unless the change takes access away, it fails
// rather than disconnect a login that is only reading, such as a BI tool's long query.
func TransactEdit(ctx context.Context, db Database, fn func(pgx.Tx) error) error {
	return transact(ctx, db, true, fn)
}

func transact(ctx context.Context, db Database, canWait bool, fn func(pgx.Tx) error) error {
	deadline := time.Now().Add(lockRetryTimeout)
	var keepReaders atomic.Bool
	keepReaders.Store(canWait)
	var stop func()
	attempt := func(tx pgx.Tx) error {
		if stop == nil {
			stop = blockers.ClearWay(ctx, tx.Conn().Config(), &keepReaders)
		}
		return fn(tx)
	}
	defer func() {
		if stop != nil {
			stop()
		}
	}()
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		err := pgx.BeginTxFunc(ctx, db, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, attempt)
		if errors.Is(err, ErrRollback) {
			return nil
		}
		if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Code != lockNotAvailable && e.Code != deadlockDetected {
			return err
		}
		if e, ok := errors.AsType[*applyError](err); ok && e.mayRevoke {
			keepReaders.Store(false)
		}
		if time.Now().After(deadline) {
			return busy(err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

func busy(cause error) error {
	what := "a table that it needs"
	if e, ok := errors.AsType[*applyError](cause); ok && e.collection != "" {
		what = fmt.Sprintf("%q", e.collection)
	}
	return &fault.Error{
		Code: fault.Unavailable, RetryAfter: 5, Cause: cause,
		Message: "Nothing was changed: a long transaction holds a lock on " + what + ". Try again when it has ended.",
	}
}

// Edit changes rules or schema, as the owner. The catalog is the database just before it.
type Edit func(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error

// Change runs an edit and then a sync, and fails if the edit leaves a rule broken that was not before.
// `known`, which may be nil, is a cached catalog that is used if it is still current.
func Change(ctx context.Context, tx pgx.Tx, known *catalog.Catalog, edit Edit) (*Result, error) {
	before, err := Current(ctx, tx, known)
	if err != nil {
		return nil, err
	}
	return changeFrom(ctx, tx, before, edit)
}

// ErrBehind is returned by ChangeSynced when a sync is due.
var ErrBehind = errors.New("rules or tables have changed since the last sync")

// ChangeSynced is like Change, but does not run a sync that is due, so that the caller can give it its own transaction.
func ChangeSynced(ctx context.Context, tx pgx.Tx, known *catalog.Catalog, edit Edit) (*Result, error) {
	s, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	if s.behind() {
		return nil, ErrBehind
	}
	before, err := catalogAt(ctx, tx, s, known)
	if err != nil {
		return nil, err
	}
	return changeFrom(ctx, tx, before, edit)
}

func changeFrom(ctx context.Context, tx pgx.Tx, before *catalog.Catalog, edit Edit) (*Result, error) {
	var was, is string
	var altered bool
	if err := tx.QueryRow(ctx, "SELECT ("+queries["metadata_digest"]+"), ("+queries["altered"]+")").Scan(&was, &altered); err != nil {
		return nil, err
	}
	if !before.OpenPath {
		if _, err := tx.Exec(ctx, "SET LOCAL search_path TO DEFAULT"); err != nil {
			return nil, err
		}
	}
	if err := edit(ctx, tx, before); err != nil {
		return nil, err
	}
	if _, err := tx.Exec(ctx, quote.NarrowPathSQL); err != nil {
		return nil, err
	}
	if err := tx.QueryRow(ctx, queries["metadata_digest"]).Scan(&is); err != nil {
		return nil, err
	}
	synced := before
	if is != was || altered {
		synced = nil
	}
	edited, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	result, err := syncLocked(ctx, tx, edited, synced)
	if err != nil {
		return nil, err
	}
	for _, problem := range result.Catalog.Problems {
		if !slices.ContainsFunc(before.Problems, problem.Same) {
			return nil, problemError(before, result.Catalog, problem)
		}
	}
	for _, p := range result.Catalog.Permissions {
		if slices.Contains(result.Catalog.Unadopted, p.Collection) &&
			!slices.ContainsFunc(before.Permissions, func(was *catalog.Permission) bool { return was.ID == p.ID && was.Equal(p) }) {
			return nil, fault.New(fault.InvalidPayload, "%q is not adopted, so it takes no permission. Adopt it first.", p.Collection).On("collection")
		}
	}
	return result, nil
}

// Current locks the rules and returns the catalog, after a sync if rules or schema have changed.
func Current(ctx context.Context, tx pgx.Tx, known *catalog.Catalog) (*catalog.Catalog, error) {
	s, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	return catalogAt(ctx, tx, s, known)
}

func catalogAt(ctx context.Context, tx pgx.Tx, s state, known *catalog.Catalog) (*catalog.Catalog, error) {
	switch {
	case s.behind():
		result, err := syncLocked(ctx, tx, s, nil)
		if err != nil {
			return nil, err
		}
		return result.Catalog, nil
	case known != nil && known.Generation == s.generation:
		return known, nil
	}
	return catalog.Load(ctx, tx)
}

// problemError returns the error for a new problem: a conflict if the edit broke a permission that it did not
// change, and otherwise an invalid payload.
func problemError(before, after *catalog.Catalog, problem catalog.Problem) error {
	find := func(cat *catalog.Catalog) *catalog.Permission {
		if i := slices.IndexFunc(cat.Permissions, func(p *catalog.Permission) bool { return p.ID == problem.Permission }); i >= 0 {
			return cat.Permissions[i]
		}
		return nil
	}
	if was, is := find(before), find(after); was != nil && is != nil && was.Equal(is) {
		return fault.New(fault.Conflict, "Nothing was changed, because a rule depends on it. %s", problem.Cause)
	}
	return fault.New(fault.InvalidPayload, "%s", problem.Cause)
}
