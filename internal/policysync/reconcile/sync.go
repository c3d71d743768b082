// Package reconcile makes the database hold what package compile wants: it inspects the catalogs, works
// out the difference and applies it, all in the caller's transaction. Nothing changed means no DDL.
package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Result is what a sync did.
type Result struct {
	// Catalog is the database after it, with the problems that it found.
	Catalog *catalog.Catalog
	Steps   []Step
}

// state is the row of daas.state.
type state struct {
	dirty      bool
	generation int64
	// synced is the schema's digest at the last sync, and digest what it is now.
	synced, digest string
}

func (s state) behind() bool { return s.dirty || s.synced != s.digest }

// lock waits for any other sync to end, and then sets a short lock_timeout: a statement that waits for
// a table makes every reader of that table wait behind it.
func lock(ctx context.Context, tx pgx.Tx) (state, error) {
	var s state
	var owner, me string
	batch := &pgx.Batch{}
	batch.Queue(quote.NarrowPathSQL)
	batch.Queue(`SELECT set_config('lock_timeout', '5s', true), set_config('client_min_messages', 'error', true)`)
	batch.Queue(queries["lock"]).QueryRow(func(row pgx.Row) error {
		return row.Scan(&s.dirty, &s.generation, &s.synced, &owner, &me)
	})
	batch.Queue(`SELECT daas.schema_print() WHERE set_config('lock_timeout', '100ms', true) <> ''`).
		QueryRow(func(row pgx.Row) error { return row.Scan(&s.digest) })
	if err := tx.SendBatch(ctx, batch).Close(); err != nil {
		return s, fmt.Errorf("lock the rules: %w", err)
	}
	if owner != me {
		return s, fmt.Errorf("this database was set up by the role %q, not %q; connect as %[1]q", owner, me)
	}
	return s, nil
}

// Lock waits for any sync to end, and keeps the next from starting.
func Lock(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, quote.NarrowPathSQL+"; SET LOCAL lock_timeout = '5s'; SELECT FROM daas.state FOR UPDATE; SET LOCAL lock_timeout = '100ms'")
	return err
}

// Sync compiles the rules and applies the difference. It leaves the search path at pg_catalog.
func Sync(ctx context.Context, tx pgx.Tx) (*Result, error) {
	before, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	return syncLocked(ctx, tx, before, nil)
}

// syncLocked is Sync after lock has returned `before`. If `synced` is not nil, the metadata and generated objects
// still match that catalog; unless a table has changed, only the collections whose permissions differ are then synced.
func syncLocked(ctx context.Context, tx pgx.Tx, before state, synced *catalog.Catalog) (_ *Result, err error) {
	if err := requireAdminOption(ctx, tx); err != nil {
		return nil, err
	}
	s := &syncer{tx: tx}
	if err := s.prepare(ctx, before); err != nil {
		return nil, err
	}
	if err := s.runQuerySteps(ctx, "the database roles do not match the access tables", queries["role_changes"]); err != nil {
		return nil, err
	}
	var plan *plan
	if synced != nil && synced.Generation == before.generation && before.synced == before.digest {
		plan, err = planEdit(ctx, tx, synced)
		if err == nil {
			plan.onlyAdds = onlyAdded(synced, plan.input.Catalog)
		}
	} else {
		plan, err = newPlan(ctx, tx)
	}
	if err != nil {
		return nil, err
	}
	if err := s.apply(ctx, plan); err != nil {
		return nil, err
	}
	if plan.subset.collections == nil {
		if err := s.revokeFromOutsiders(ctx, plan.tableOwners); err != nil {
			return nil, err
		}
	}
	if err := s.runQuerySteps(ctx, "a database role is no longer used", queries["unused_roles"]); err != nil {
		return nil, err
	}
	if _, err := tx.Exec(ctx, "CALL daas.refresh_logins(); CALL daas.refresh_login_views()"); err != nil {
		return nil, fmt.Errorf("refresh the SQL logins: %w", err)
	}
	cat := plan.input.Catalog
	if before.behind() || s.steps != nil || plan.obsolete != nil || !sameProblems(cat.Problems, plan.problems) {
		if err := s.record(ctx, plan, before); err != nil {
			return nil, err
		}
	}
	if _, err := tx.Exec(ctx, queries["record_objects_digest"]); err != nil {
		return nil, fmt.Errorf("record the sync: %w", err)
	}
	cat.Problems = plan.problems
	return &Result{Catalog: cat, Steps: s.steps}, nil
}

type syncer struct {
	tx    pgx.Tx
	steps []Step
}

// prepare brings the tables that the rules are compiled from up to date.
func (s *syncer) prepare(ctx context.Context, before state) error {
	statements := []string{"CALL daas.adopt_logins()"}
	if before.synced != before.digest {
		statements = append(statements, "CALL daas.follow_columns()")
	}
	if before.dirty {
		statements = append(statements, queries["delete_unused_profiles"])
	}
	if before.behind() {
		statements = append(statements, "CALL daas.forget_former_names()")
	}
	if _, err := s.tx.Exec(ctx, strings.Join(statements, ";\n")); err != nil {
		return fmt.Errorf("follow the schema: %w", err)
	}
	return nil
}

var passwordPattern = regexp.MustCompile(`PASSWORD '[^']*'`)

// querySteps runs a query that returns SQL, and makes a step of each row.
func querySteps(ctx context.Context, tx pgx.Tx, reason, query string, args ...any) ([]Step, error) {
	rows, _ := tx.Query(ctx, query, args...)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (Step, error) {
		step := Step{Reason: reason}
		return step, row.Scan(&step.SQL)
	})
}

func redacted(steps []Step) []Step {
	for i := range steps {
		steps[i].SQL = passwordPattern.ReplaceAllString(steps[i].SQL, "PASSWORD '********'")
	}
	return steps
}

func (s *syncer) runQuerySteps(ctx context.Context, reason, query string) error {
	steps, err := querySteps(ctx, s.tx, reason, query)
	if err == nil {
		_, err = s.run(ctx, steps)
	}
	if err != nil {
		return fmt.Errorf("update the database roles: %w", err)
	}
	s.steps = append(s.steps, redacted(steps)...)
	return nil
}

// run runs the steps, those of a collection in one round trip, and returns the collection at which it failed.
func (s *syncer) run(ctx context.Context, steps []Step) (collection string, err error) {
	var script strings.Builder
	for i, step := range steps {
		script.WriteString(step.SQL + ";\n")
		if i+1 < len(steps) && steps[i+1].Collection == step.Collection {
			continue
		}
		if err := s.tx.Conn().PgConn().Exec(ctx, script.String()).Close(); err != nil {
			return step.Collection, err
		}
		script.Reset()
	}
	return "", nil
}

// apply runs the plan. If PostgreSQL rejects a collection's steps, that collection gets no permissions, so that
// one odd table never keeps the rules of the others from applying.
func (s *syncer) apply(ctx context.Context, p *plan) error {
	if p.steps == nil {
		return nil
	}
	if _, err := s.tx.Exec(ctx, "SAVEPOINT daas_sync"); err != nil {
		return err
	}
	for {
		collection, err := s.run(ctx, p.steps)
		if err == nil {
			s.steps = append(s.steps, p.steps...)
			return nil
		}
		pgErr, ok := errors.AsType[*pgconn.PgError](err)
		if !ok || transient(pgErr) || !p.exclude(collection, pgErr.Message) {
			return &applyError{collection, err, !p.onlyAdds}
		}
		if _, err := s.tx.Exec(ctx, "ROLLBACK TO daas_sync"); err != nil {
			return err
		}
	}
}

type applyError struct {
	collection string
	cause      error
	// mayRevoke is whether the plan may take access away.
	mayRevoke bool
}

func (e *applyError) Error() string {
	return fmt.Sprintf("apply the rules of %q: %v", e.collection, e.cause)
}
func (e *applyError) Unwrap() error { return e.cause }

// transient reports whether the error says nothing about the statement itself.
func transient(err *pgconn.PgError) bool {
	return slices.Contains([]string{"08", "25", "40", "53", "57", "58", "XX"}, err.Code[:2]) || err.Code == lockNotAvailable
}

// record stores what was made, and starts a new generation.
func (s *syncer) record(ctx context.Context, p *plan, before state) error {
	names, relations := make([]string, len(p.made)), make([]string, len(p.made))
	for i, o := range p.made {
		names[i], relations[i] = o.Name, o.Collection()
	}
	made := &inspection{objects: map[compile.Ref]string{}}
	batch := &pgx.Batch{}
	if len(names) > 0 {
		each(batch.Queue(queries["objects"], names, relations), made.scanObject)
		if err := s.tx.SendBatch(ctx, batch).Close(); err != nil {
			return fmt.Errorf("inspect the new objects: %w", err)
		}
	}
	objects, sources, results := []string{}, []string{}, []string{}
	for _, o := range p.made {
		sql, comment := sourceDigests(o)
		objects, sources, results = append(objects, o.String()), append(sources, sql+comment), append(results, made.objects[o.Ref])
	}
	var permissions, collections, causes []string
	for _, problem := range p.problems {
		permissions, collections = append(permissions, problem.Permission), append(collections, problem.Collection)
		causes = append(causes, problem.Cause)
	}
	// The digest is the one from before the catalog was read, so that a change made meanwhile is not
	// missed. Only turning row-level security back on alters it.
	schemaDigest := &before.digest
	if slices.ContainsFunc(p.secured, func(name string) bool { return p.tables[name].Secured }) {
		schemaDigest = nil
	}

	batch = &pgx.Batch{}
	batch.Queue(queries["record_objects"], objects, sources, results, p.obsolete)
	batch.Queue(queries["record_problems"], permissions, collections, causes)
	batch.Queue(queries["record_secured"])
	batch.Queue(queries["finish"], schemaDigest).QueryRow(func(row pgx.Row) error { return row.Scan(&p.input.Catalog.Generation) })
	if err := s.tx.SendBatch(ctx, batch).Close(); err != nil {
		return fmt.Errorf("record the sync: %w", err)
	}
	return nil
}

func sameProblems(a, b []catalog.Problem) bool {
	causes := func(problems []catalog.Problem) []catalog.Problem {
		return slices.SortedFunc(slices.Values(problems), func(a, b catalog.Problem) int { return cmp.Compare(a.Cause, b.Cause) })
	}
	return slices.EqualFunc(causes(a), causes(b), func(a, b catalog.Problem) bool { return a.Cause == b.Cause })
}
