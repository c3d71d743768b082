// Package live keeps a server's catalog current: it follows the syncs of other servers, syncs when rules
// or tables are changed in SQL, and runs the changes that come through the API.
package live

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/blockers"
)

// Rules holds the current snapshot.
type Rules struct {
	owner   *pgxpool.Pool
	log     *slog.Logger
	current atomic.Pointer[Snapshot]
	// loading lets one request read a new catalog while the others wait for it.
	loading chan struct{}
	// syncing keeps this server's changes from using up its connections in a queue for the sync lock.
	syncing    chan struct{}
	publishing sync.Mutex
	// rolesPrint is daas.roles_print() when Watch last found the database roles in order.
	rolesPrint string
}

// Start syncs, and returns the rules that result. It retries for as long as a lock is in the way.
func Start(ctx context.Context, owner *pgxpool.Pool, log *slog.Logger) (*Rules, error) {
	r := &Rules{owner: owner, log: log, loading: make(chan struct{}, 1), syncing: make(chan struct{}, 1)}
	for {
		err := r.transact(ctx, reconcile.Transact, func(tx pgx.Tx) (*catalog.Catalog, error) {
			result, err := reconcile.Sync(ctx, tx)
			if err != nil {
				return nil, err
			}
			return result.Catalog, nil
		})
		if fault.CodeOf(err) != fault.Unavailable || ctx.Err() != nil {
			return r, err
		}
		log.Warn("the start waits for a long transaction to release its locks", "error", errors.Unwrap(err))
	}
}

// Snapshot returns the newest catalog that this server has seen.
func (r *Rules) Snapshot() *Snapshot { return r.current.Load() }

// publish replaces the snapshot with a newer one, or with whichever the database has if the current one is still `stale`:
// after a restore or a failover the generation may have gone back.
func (r *Rules) publish(cat *catalog.Catalog, stale *Snapshot) {
	r.publishing.Lock()
	defer r.publishing.Unlock()
	old := r.current.Load()
	if old != nil && old != stale && old.Generation >= cat.Generation {
		return
	}
	r.current.Store(NewSnapshot(cat))
	known := map[catalog.Problem]bool{}
	if old != nil {
		for _, problem := range old.Problems {
			known[problem] = true
		}
	}
	for _, problem := range cat.Problems {
		if !known[problem] {
			r.log.Warn("a rule is not in force", "collection", problem.Collection, "cause", problem.Cause)
		}
	}
	closed := closedCollections(cat)
	if old != nil {
		for name := range closedCollections(old.Catalog) {
			delete(closed, name)
		}
	}
	for name := range closed {
		r.log.Warn("a permission is not in force, since it would reach across scopes; daas check has the fix", "collection", name)
	}
}

// closedCollections names the collections with a permission that is disabled because it would cross scopes.
func closedCollections(cat *catalog.Catalog) map[string]bool {
	names := map[string]bool{}
	for _, p := range cat.Permissions {
		if c := cat.Collection(p.Collection); c != nil && p.Policy != catalog.ScopeAdmin && c.Closes(p.Action) {
			names[c.Name] = true
		}
	}
	return names
}

func acquire(ctx context.Context, semaphore chan struct{}) error {
	select {
	case semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// transactor is reconcile.Transact or reconcile.TransactEdit.
type transactor func(context.Context, reconcile.Database, func(pgx.Tx) error) error

// transact publishes the catalog that fn returns once its transaction has committed.
func (r *Rules) transact(ctx context.Context, run transactor, fn func(pgx.Tx) (*catalog.Catalog, error)) error {
	if err := acquire(ctx, r.syncing); err != nil {
		return err
	}
	defer func() { <-r.syncing }()
	var cat *catalog.Catalog
	err := run(blockers.LogTo(ctx, r.log), r.owner, func(tx pgx.Tx) (err error) {
		cat, err = fn(tx)
		return err
	})
	if err == nil && cat != nil {
		r.publish(cat, nil)
	}
	return err
}

// Change runs an edit of the rules or the schema and the sync that follows it in one transaction. The edit
// runs again if a lock could not be acquired.
func (r *Rules) Change(ctx context.Context, edit reconcile.Edit) error {
	return r.change(ctx, edit, false)
}

// DryRun is Change without the commit.
func (r *Rules) DryRun(ctx context.Context, edit reconcile.Edit) error {
	return r.change(ctx, edit, true)
}

func (r *Rules) change(ctx context.Context, edit reconcile.Edit, dryRun bool) error {
	try := func(change func(context.Context, pgx.Tx, *catalog.Catalog, reconcile.Edit) (*reconcile.Result, error)) error {
		return r.transact(ctx, reconcile.TransactEdit, func(tx pgx.Tx) (*catalog.Catalog, error) {
			result, err := change(ctx, tx, r.Snapshot().Catalog, edit)
			if err != nil {
				return nil, err
			}
			if dryRun {
				return nil, reconcile.ErrRollback
			}
			return result.Catalog, nil
		})
	}
	if err := r.Refresh(ctx); err != nil {
		return err
	}
	if err := try(reconcile.ChangeSynced); !errors.Is(err, reconcile.ErrBehind) {
		return err
	}
	// A sync that is due gets a transaction of its own, where a failed edit cannot undo it.
	if err := r.CatchUp(ctx); err != nil {
		return err
	}
	return try(reconcile.Change)
}

// Refresh loads the catalog if some server has synced since this one last loaded it.
func (r *Rules) Refresh(ctx context.Context) error {
	_, err := r.refresh(ctx, false)
	return err
}

// CatchUp is Refresh, and also syncs if rules or tables have been changed in SQL.
func (r *Rules) CatchUp(ctx context.Context) error { return r.catchUp(ctx, true) }

func (r *Rules) catchUp(ctx context.Context, schema bool) error {
	syncDue, err := r.refresh(ctx, schema)
	if err != nil || !syncDue {
		return err
	}
	return r.transact(ctx, reconcile.Transact, func(tx pgx.Tx) (*catalog.Catalog, error) {
		return reconcile.Current(ctx, tx, r.Snapshot().Catalog)
	})
}

// refresh loads the catalog if the generation has changed, and reports whether a sync is due. With `schema` it also
// checks for DDL, which costs more.
func (r *Rules) refresh(ctx context.Context, schema bool) (syncDue bool, err error) {
	query, seen := "SELECT generation, dirty FROM daas.state", r.Snapshot()
	if schema {
		query = "SELECT generation, dirty OR schema_print <> daas.schema_print() FROM daas.state"
	}
	var generation int64
	if err := r.owner.QueryRow(ctx, query).Scan(&generation, &syncDue); err != nil || generation == seen.Generation {
		return syncDue, err
	}
	if err := acquire(ctx, r.loading); err != nil {
		return false, err
	}
	defer func() { <-r.loading }()
	if now := r.Snapshot(); now != seen && now.Generation >= generation {
		return syncDue, nil
	}
	return syncDue, pgx.BeginFunc(ctx, r.owner, func(tx pgx.Tx) error {
		// Reading a table's defaults waits for its lock, and requests wait for this.
		if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = '5s'"); err != nil {
			return err
		}
		cat, err := catalog.Load(ctx, tx)
		if err == nil {
			r.publish(cat, seen)
		}
		return err
	})
}

// Watch polls until ctx ends. Polling, unlike LISTEN, works behind a pooler, and sees DDL without the
// event triggers that only a superuser can make.
func (r *Rules) Watch(ctx context.Context) {
	const interval, ticksPerSchemaCheck = 250 * time.Millisecond, 4
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	failing := false
	for tick := 1; ; tick++ {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := r.poll(ctx, tick%ticksPerSchemaCheck == 0)
		if err != nil && !failing && ctx.Err() == nil {
			r.log.Warn("cannot follow the rules; still trying", "error", err)
		}
		if err != nil || tick%ticksPerSchemaCheck == 0 {
			failing = err != nil
		}
	}
}

func (r *Rules) poll(ctx context.Context, full bool) error {
	// Long enough for the first sync of a large schema; it only guards against a connection that hangs.
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	if full {
		if _, err := r.owner.Exec(ctx, "CALL daas.tend_logins()"); err != nil {
			r.log.Debug("SQL logins were not tended", "error", err)
		}
		if err := r.restore(ctx); err != nil {
			return err
		}
	}
	return r.catchUp(ctx, full)
}
