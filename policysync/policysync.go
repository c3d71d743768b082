// Package policysync makes PostgreSQL enforce the permissions of a DaaS database: it compiles the rows of
// daas_permissions into database roles, column grants, row-level security policies and triggers.
//
// A running server does this by itself. Call Sync after restoring a dump, or from a deployment step that
// changes rules or tables while no server runs.
package policysync

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/policysync/reconcile"
)

// Database is a *pgx.Conn or a *pgxpool.Pool of the role that owns the DaaS tables.
type Database interface {
	BeginTx(context.Context, pgx.TxOptions) (pgx.Tx, error)
}

// Options change what Sync does.
type Options struct {
	// DryRun rolls the transaction back.
	DryRun bool
}

// Report is what a sync did.
type Report struct {
	// Statements are the DDL that it ran, with passwords masked; none if the database already matched.
	Statements []string
	// Problems name the rules that could not be compiled, and why. Those grant nothing.
	Problems []string
}

// Sync changes what differs between the rules and the database, in one transaction. It never waits long
// for a table that is in use: it tries for some seconds and then fails, having changed nothing.
func Sync(ctx context.Context, db Database, options Options) (Report, error) {
	var result *reconcile.Result
	err := reconcile.Transact(ctx, db, func(tx pgx.Tx) (err error) {
		if result, err = reconcile.Repair(ctx, tx); err == nil && options.DryRun {
			return reconcile.ErrRollback
		}
		return err
	})
	if err != nil {
		return Report{}, err
	}
	var report Report
	for _, step := range result.Steps {
		report.Statements = append(report.Statements, step.SQL)
	}
	for _, problem := range result.Catalog.Problems {
		report.Problems = append(report.Problems, problem.Cause)
	}
	return report, nil
}
