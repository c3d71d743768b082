package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
)

// plan is the difference between the compiled rules and the database.
type plan struct {
	*difference
	*inspection
	subset   subset
	input    compile.Input
	problems []catalog.Problem
	// failed are the problems of the collections whose generated SQL PostgreSQL rejected.
	failed []catalog.Problem
	// onlyAdds is whether the edit did nothing but add permissions.
	onlyAdds bool
}

// Pending returns the steps that Repair would take, without taking any or waiting for one. The result's
// catalog holds the problems that the rules have now.
func Pending(ctx context.Context, tx pgx.Tx) (*Result, error) {
	repairSteps, err := findRepairs(ctx, tx, true)
	if err != nil {
		return nil, err
	}
	steps, err := querySteps(ctx, tx, "the database roles do not match the access tables", queries["role_changes"])
	if err != nil {
		return nil, fmt.Errorf("inspect the database roles: %w", err)
	}
	p, err := newPlan(ctx, tx)
	if err != nil {
		return nil, err
	}
	revocations, err := outsiderRevocations(ctx, tx, p.tableOwners)
	if err != nil {
		return nil, err
	}
	p.input.Catalog.Problems = p.problems
	return &Result{Catalog: p.input.Catalog, Steps: slices.Concat(repairSteps, redacted(steps), p.steps, revocations)}, nil
}

func newPlan(ctx context.Context, tx pgx.Tx) (*plan, error) {
	cat, err := catalog.Load(ctx, tx)
	if err != nil {
		return nil, err
	}
	return planWithin(ctx, tx, cat, subset{})
}

func planWithin(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog, s subset) (*plan, error) {
	have, err := inspect(ctx, tx, cat, s)
	if err != nil {
		return nil, err
	}
	p := &plan{inspection: have, subset: s, input: compile.Input{Catalog: cat, Tables: have.tables, Only: s.collections}}
	want := compile.Compile(p.input)
	if s.collections != nil {
		have.trim(want)
	}
	if p.input.BadProbes, err = Probe(ctx, tx, want.Probes); err != nil {
		return nil, err
	}
	if len(p.input.BadProbes) > 0 {
		want = compile.Compile(p.input)
	}
	p.compare(want)
	if p.dropsSharedView() {
		return planWithin(ctx, tx, cat, subset{})
	}
	return p, nil
}

func (p *plan) compare(want *compile.Result) {
	p.difference = diff(p.input.Catalog, want, p.inspection)
	p.problems = slices.Concat(want.Problems, p.failed)
	for _, problem := range p.input.Catalog.Problems {
		if p.subset.collections != nil && !slices.Contains(p.subset.collections, problem.Collection) {
			p.problems = append(p.problems, problem)
		}
	}
}

// exclude plans again without the collection's permissions or, on a second call, without any object on it.
// It reports false when there is nothing more to leave out.
func (p *plan) exclude(collection, cause string) bool {
	table, ok := p.tables[collection]
	if !ok || table.Skip {
		return false
	}
	table.Skip = table.Obstacle != ""
	table.Obstacle = "PostgreSQL refused the rules of the collection: " + cause
	p.tables[collection] = table
	p.failed = append(p.failed, catalog.Problem{
		Collection: collection, Cause: fmt.Sprintf("PostgreSQL refused the rules of %q: %s.", collection, cause),
	})
	p.compare(compile.Compile(p.input))
	return !p.dropsSharedView()
}

// Probe has PostgreSQL evaluate the probes of compiled rules, and returns the error message of each that fails.
func Probe(ctx context.Context, tx pgx.Tx, probes []string) (map[string]string, error) {
	bad := map[string]string{}
	var try func(probes []string) error
	try = func(probes []string) error {
		err := pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error {
			return tx.Conn().PgConn().Exec(ctx, "SELECT "+strings.Join(probes, "; SELECT ")).Close()
		})
		pgErr, ok := errors.AsType[*pgconn.PgError](err)
		switch {
		// Extensions report a bad literal as an internal error.
		case !ok || transient(pgErr) && pgErr.Code != "XX000":
			return err
		case len(probes) == 1:
			bad[probes[0]] = pgErr.Message
			return nil
		}
		return errors.Join(try(probes[:len(probes)/2]), try(probes[len(probes)/2:]))
	}
	if len(probes) == 0 {
		return bad, nil
	}
	return bad, try(slices.Compact(slices.Sorted(slices.Values(probes))))
}
