package executor

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Executor holds what the requests of one server share.
type Executor struct {
	Pool *db.Pool
	// Replicas is nil if there are none.
	Replicas *db.Replicas
	Rules    *live.Rules
}

// Client is what the executor needs to know of a request's sender. Package server implements it.
type Client interface {
	// Identify returns who is asking and the current snapshot of the rules. It may answer from a cache unless `fresh` is set.
	Identify(fresh bool) (db.Identity, *live.Snapshot, error)
	// CanRestart is false once the client has been sent a part of the answer, or its body has been streamed.
	CanRestart() bool
}

// Request runs the plans of one request. It is for one goroutine.
type Request struct {
	*Executor
	client Client
	// route is the db.SessionOptions.Lane of a plan that names no collection.
	route string

	identity db.Identity
	// snapshot is nil until the client has been identified.
	snapshot *live.Snapshot
	// guardPassed is whether the guard has confirmed identity and snapshot, and committed whether a plan has changed anything.
	guardPassed, committed bool
	// Retries set these: primaryOnly keeps reads off replicas, and readsMayWrite runs them without READ ONLY.
	primaryOnly, readsMayWrite bool
}

// NewRequest returns a request on a route.
func (e *Executor) NewRequest(client Client, route string) *Request {
	return &Request{Executor: e, client: client, route: route}
}

// Snapshot is the rules that the client was identified under.
func (r *Request) Snapshot() *live.Snapshot { return r.snapshot }

// Serve identifies the client and calls a handler, which makes plans and runs them. The identity and the rules come from
// caches. If they turn out to be stale, they are fetched and the handler is called again.
func (r *Request) Serve(ctx context.Context, handle func() error) error {
	return r.serve(ctx, handle, r.client.CanRestart)
}

// Continue is Serve for a handler that only reads and can always restart, in a request whose answer has begun.
func (r *Request) Continue(ctx context.Context, handle func() error) error {
	return r.serve(ctx, handle, func() bool { return true })
}

func (r *Request) serve(ctx context.Context, handle func() error, canRestart func() bool) (err error) {
	for attempt := 1; ; attempt++ {
		if r.snapshot == nil || attempt > 1 {
			r.guardPassed, r.primaryOnly = false, attempt > 1
			r.identity, r.snapshot, err = r.client.Identify(attempt > 1)
		}
		if err == nil {
			err = handle()
		}
		if err == nil || r.committed || !canRestart() || attempt == maxAttempts {
			return err
		}
		f := failure{Request: r, err: r.preferGuardError(ctx, err), attempt: attempt}
		if !f.retry(ctx, restartHandler) {
			return f.err
		}
	}
}

// preferGuardError runs the guard after an error that may come from a stale cache. If the guard fails, its error is returned instead.
func (r *Request) preferGuardError(ctx context.Context, err error) error {
	code := fault.CodeOf(err)
	if r.snapshot == nil || code == "" || code == fault.Unavailable && !r.snapshot.Lifted {
		return err
	}
	if guard := r.Verify(ctx); guard != nil {
		return guard
	}
	return err
}

// Verify runs the guard alone, unless it has already passed.
func (r *Request) Verify(ctx context.Context) error {
	if r.guardPassed {
		return nil
	}
	// Not on a replica: asking the primary for its WAL position costs as much as running the guard there.
	return r.Run(ctx, Plan{Strategy: Autocommit, Run: func(session *db.Session, _ Strategy) error { return session.Run(ctx) }})
}

// Value runs a read that gives one value, which is nil for NULL or no row.
func (r *Request) Value(ctx context.Context, sql string, args ...string) (value []byte, err error) {
	err = r.Run(ctx, ReadPlan(func(session *db.Session) (err error) {
		value, err = session.Value(ctx, sql, args...)
		return err
	}))
	return value, err
}

// Run runs a plan, and again where the table of retries allows.
func (r *Request) Run(ctx context.Context, plan Plan) error {
	f := failure{Request: r, plan: &plan}
	for f.attempt = 1; ; f.attempt++ {
		f.delivered, f.err = r.runOnce(ctx, &plan)
		if f.err == nil || !f.retry(ctx, rerunPlan) {
			return f.err
		}
	}
}

var errDryRun = errors.New("dry run")

func (r *Request) runOnce(ctx context.Context, plan *Plan) (delivered bool, err error) {
	// Only a collection can be a view that writes.
	mayWrite := r.readsMayWrite && len(plan.Collections) > 0 ||
		slices.ContainsFunc(plan.Collections, func(c *catalog.Collection) bool { return c.Hooks.Volatile })
	options := db.SessionOptions{Lane: r.route, ReadOnly: plan.Mode == Read && !mayWrite}
	if plan.Collections != nil {
		options.Lane = plan.Collections[0].Name
	}
	if options.ReadOnly && plan.Strategy == Replica && !r.primaryOnly {
		options.Replicas = r.Replicas
	}
	session := r.Pool.Session(r.identity, options)
	defer session.Close()
	switch {
	case plan.Mode == Rules:
		err = r.changeRules(ctx, session, plan)
	case plan.Strategy == Transaction || plan.Strategy == Cursor || plan.DryRun:
		err = session.Transaction(ctx, func() error {
			if err := runChecked(ctx, session, plan, plan.Strategy); err != nil || !plan.DryRun {
				return err
			}
			return errDryRun
		})
	default:
		err = plan.Run(session, plan.Strategy)
	}
	if errors.Is(err, errDryRun) {
		err = nil
	}
	r.guardPassed = r.guardPassed || session.GuardPassed()
	r.committed = r.committed || err == nil && session.GuardPassed() && !options.ReadOnly && !plan.DryRun
	return session.Delivered(), err
}

// runChecked runs a plan inside a transaction, and ends a dry run by checking the deferred constraints.
func runChecked(ctx context.Context, session *db.Session, plan *Plan, strategy Strategy) error {
	if err := plan.Run(session, strategy); err != nil || !plan.DryRun {
		return err
	}
	return session.CheckDeferred(ctx)
}

func (r *Request) changeRules(ctx context.Context, session *db.Session, plan *Plan) error {
	change := r.Rules.Change
	if plan.DryRun {
		change = r.Rules.DryRun
	}
	return change(ctx, func(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
		if plan.AsOwner == nil {
			// Cursor, because a change of the rules can remove the user's read access to the rows that it writes.
			return session.Within(ctx, tx, func() error { return runChecked(ctx, session, plan, Cursor) })
		}
		if err := session.Within(ctx, tx, func() error { return nil }); err != nil {
			return err
		}
		return plan.AsOwner(ctx, tx, cat)
	})
}
