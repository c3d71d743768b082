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
	*present
	scope    scope
	input    compile.Input
	problems []catalog.Problem
	// closed are the problems of collections that PostgreSQL refused to take rules on.
	closed []catalog.Problem
	// onlyAdds is whether it follows an edit that did nothing but add permissions.
	onlyAdds bool
}

// Pending returns the steps that Repair would take, without taking any or waiting for one. The result's
// catalog holds the problems that the rules have now.
func Pending(ctx context.Context, tx pgx.Tx) (*Result, error) {
	mending, err := repairs(ctx, tx, true)
	if err != nil {
		return nil, err
	}
	steps, err := queried(ctx, tx, "the database roles do not match the access tables", queries["role_changes"])
	if err != nil {
		return nil, fmt.Errorf("inspect the database roles: %w", err)
	}
	p, err := newPlan(ctx, tx)
	if err != nil {
		return nil, err
	}
	closing, err := openOwnTables(ctx, tx, p.tableOwners)
	if err != nil {
		return nil, err
	}
	p.input.Catalog.Problems = p.problems
	return &Result{Catalog: p.input.Catalog, Steps: slices.Concat(mending, redacted(steps), p.steps, closing)}, nil
}

func newPlan(ctx context.Context, tx pgx.Tx) (*plan, error) {
	cat, err := catalog.Load(ctx, tx)
	if err != nil {
		return nil, err
	}
	return planWithin(ctx, tx, cat, scope{})
}

func planWithin(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog, s scope) (*plan, error) {
	have, err := inspect(ctx, tx, cat, s)
	if err != nil {
		return nil, err
	}
	p := &plan{present: have, scope: s, input: compile.Input{Catalog: cat, Surroundings: have.surroundings, Only: s.collections}}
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
	if p.compare(want); p.overreaches() {
		return planWithin(ctx, tx, cat, scope{})
	}
	return p, nil
}

func (p *plan) compare(want *compile.Result) {
	p.difference = diff(p.input.Catalog, want, p.present)
	p.problems = slices.Concat(want.Problems, p.closed)
	for _, problem := range p.input.Catalog.Problems {
		if p.scope.collections != nil && !slices.Contains(p.scope.collections, problem.Collection) {
			p.problems = append(p.problems, problem)
		}
	}
}

// close plans again without the collection's permissions, or failing that without anything on it. It
// reports false when there is nothing left to do without.
func (p *plan) close(collection, cause string) bool {
	around, ok := p.surroundings[collection]
	if !ok || around.Untouchable {
		return false
	}
	around.Untouchable = around.Obstacle != ""
	around.Obstacle = "PostgreSQL refused the rules of the collection: " + cause
	p.surroundings[collection] = around
	p.closed = append(p.closed, catalog.Problem{
		Collection: collection, Cause: fmt.Sprintf("PostgreSQL refused the rules of %q: %s.", collection, cause),
	})
	p.compare(compile.Compile(p.input))
	return !p.overreaches()
}

// Probe has PostgreSQL evaluate the probes of compiled rules, and returns its complaint about each bad one.
func Probe(ctx context.Context, tx pgx.Tx, probes []string) (map[string]string, error) {
	bad := map[string]string{}
	var try func(probes []string) error
	try = func(probes []string) error {
		err := pgx.BeginFunc(ctx, tx, func(tx pgx.Tx) error {
			return tx.Conn().PgConn().Exec(ctx, "SELECT "+strings.Join(probes, "; SELECT ")).Close()
		})
		refusal, ok := errors.AsType[*pgconn.PgError](err)
		switch {
		// Extensions refuse a bad literal as an internal error.
		case !ok || transient(refusal) && refusal.Code != "XX000":
			return err
		case len(probes) == 1:
			bad[probes[0]] = refusal.Message
			return nil
		}
		return errors.Join(try(probes[:len(probes)/2]), try(probes[len(probes)/2:]))
	}
	if len(probes) == 0 {
		return bad, nil
	}
	return bad, try(slices.Compact(slices.Sorted(slices.Values(probes))))
}
