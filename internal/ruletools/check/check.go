// Package check finds where a database differs from its rules, what bypasses them, and which rules are
// likely to surprise or to be slow. It changes nothing.
package check

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/advisory"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed bypass.sql
var file string

var queries = sqlfile.Statements(compile.ExpandPolicyPattern(file))

// The levels. Only an error fails a check.
const (
	Error   = "error"
	Warning = "warning"
)

// Finding is one thing that is wrong.
type Finding struct {
	Level string `json:"level"`
	Kind  string `json:"kind"`
	// Collection is empty if it is not about one.
	Collection string `json:"collection"`
	Message    string `json:"message"`
	// Fix is SQL or advice.
	Fix string `json:"fix"`
	// Field is the one that a missing index would start with.
	Field string `json:"field,omitempty" db:"-"`
	// Permissions are the ids of the permissions that it is about.
	Permissions []string `json:"permissions,omitempty" db:"-"`
}

// Run returns all findings, the errors first.
func Run(ctx context.Context, owner *pgxpool.Pool) ([]Finding, error) {
	var findings []Finding
	err := inSnapshot(ctx, owner, func(tx pgx.Tx) error {
		pending, err := reconcile.Pending(ctx, tx)
		if err != nil {
			return err
		}
		cat := pending.Catalog
		for _, problem := range cat.Problems {
			findings = append(findings, Finding{
				Level: Error, Kind: "broken_rule", Collection: problem.Collection, Message: problem.Cause, Permissions: strings.Fields(problem.Permission),
			})
		}
		bypassed, err := bypasses(ctx, tx)
		if err != nil {
			return err
		}
		others, err := otherApplications(ctx, tx)
		if err != nil {
			return err
		}
		tenants, err := tenantHazards(ctx, tx, cat)
		if err != nil {
			return err
		}
		merged, err := mergedFields(ctx, tx, cat)
		findings = slices.Concat(findings, bypassed, drift(pending.Steps), others, inactivePermissions(cat), merged, missingIndexes(cat), scopeGaps(cat), tenants)
		return err
	})
	slices.SortStableFunc(findings, func(a, b Finding) int { return cmp.Compare(a.Level, b.Level) })
	return append([]Finding{}, findings...), err
}

// Bypasses returns the errors that a sync leaves alone. The message of each says why.
func Bypasses(ctx context.Context, owner *pgxpool.Pool) (findings []Finding, err error) {
	err = inSnapshot(ctx, owner, func(tx pgx.Tx) error {
		findings, err = bypasses(ctx, tx)
		return err
	})
	return slices.DeleteFunc(findings, func(f Finding) bool { return f.Level != Error }), err
}

// inSnapshot runs fn in one read-only snapshot, so that a concurrent sync is not mistaken for drift.
func inSnapshot(ctx context.Context, owner *pgxpool.Pool, fn func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, owner, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, quote.FixedPathSQL+"; SET LOCAL jit = off"); err != nil {
			return err
		}
		return fn(tx)
	})
}

func bypasses(ctx context.Context, tx pgx.Tx) (findings []Finding, err error) {
	for _, name := range []string{"attributes", "memberships", "grants", "policies", "views", "functions"} {
		rows, _ := tx.Query(ctx, queries["common"]+"\n"+queries[name])
		if findings, err = pgx.AppendRows(findings, rows, pgx.RowToStructByPos[Finding]); err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", name, err)
		}
	}
	hazards, err := loginHazards(ctx, tx)
	return append(findings, hazards...), err
}

// loginHazards finds what PostgreSQL itself lets a SQL login do or see.
func loginHazards(ctx context.Context, tx pgx.Tx) (findings []Finding, err error) {
	for _, name := range []string{"open_schemas", "user_code", "leftover_roles", "key_actions"} {
		rows, _ := tx.Query(ctx, queries[name])
		if findings, err = pgx.AppendRows(findings, rows, pgx.RowToStructByPos[Finding]); err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", name, err)
		}
	}
	warning, err := advisory.Of(ctx, tx)
	if warning != nil {
		findings = append(findings, Finding{Level: Warning, Kind: "server_version", Message: warning.Message, Fix: warning.Fix})
	}
	return findings, err
}

// drift groups the steps that a sync would take by collection and reason.
func drift(steps []reconcile.Step) (findings []Finding) {
	position := map[reconcile.Step]int{}
	for _, step := range steps {
		group := reconcile.Step{Collection: step.Collection, Reason: step.Reason}
		i, seen := position[group]
		if !seen {
			i, position[group] = len(findings), len(findings)
			message := strings.ToUpper(step.Reason[:1]) + step.Reason[1:]
			if step.Collection != "" {
				message += fmt.Sprintf(" on %q", step.Collection)
			}
			findings = append(findings, Finding{Level: Error, Kind: "drift", Collection: step.Collection, Message: message + ".", Fix: "-- `daas sync` runs:"})
		}
		findings[i].Fix += "\n" + step.SQL + ";"
	}
	return findings
}

// Text is the finding for a terminal.
func (f Finding) Text() string {
	const maxLines = 12
	text := fmt.Sprintf("%s (%s): %s\n", f.Level, f.Kind, f.Message)
	lines := slices.Collect(strings.Lines(f.Fix))
	if len(lines) > maxLines {
		lines = append(lines[:maxLines], fmt.Sprintf("-- and %d more lines", len(lines)-maxLines))
	}
	for _, line := range lines {
		text += strings.TrimRight("    "+line, " \n") + "\n"
	}
	return text
}
