// Package uninstall removes DaaS from a database and leaves the application's tables as they were. It finds what to
// remove in PostgreSQL's catalogs, so it needs no migration and no sync first.
package uninstall

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed uninstall.sql
var file string

var queries = sqlfile.Statements(compile.ExpandPolicyPattern(file))

// Removal lists what is removed.
type Removal struct {
	// These count what cannot be brought back.
	Users, Files, Activity int64
	// Steps are in the order in which they run.
	Steps []Step
	// Blockers are the application's objects that depend on DaaS's. While there are any, nothing is removed.
	Blockers []Blocker
}

// Step is one statement.
type Step struct{ Group, SQL string }

// Blocker is something that has to be dropped first.
type Blocker struct{ Object, Remedy string }

// ErrNotInstalled means that there is nothing to remove.
var ErrNotInstalled = errors.New("DaaS is not installed in this database")

// Look returns what Run would remove.
func Look(ctx context.Context, owner reconcile.Database) (r *Removal, err error) {
	err = pgx.BeginTxFunc(ctx, owner, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		if err := prepare(ctx, tx); err != nil {
			return err
		}
		r, err = inspect(ctx, tx)
		return err
	})
	return r, err
}

// Run removes it all in one transaction, unless there are blockers. It ends the connections of SQL logins and servers.
func Run(ctx context.Context, owner reconcile.Database) (r *Removal, err error) {
	err = reconcile.Transact(ctx, owner, func(tx pgx.Tx) error {
		if err := prepare(ctx, tx); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, queries["lock"]); err != nil {
			return err
		}
		if r, err = inspect(ctx, tx); err != nil || len(r.Blockers) > 0 {
			return err
		}
		if err := runAll(ctx, tx, "disconnect"); err != nil {
			return err
		}
		// The application's tables come first: its writers hold those while their triggers wait for DaaS's.
		if err := run(ctx, tx, slices.DeleteFunc(slices.Clone(r.Steps), func(s Step) bool { return s.Group != fromYourTables })); err != nil {
			return err
		}
		// With the system tables locked, no foreign key or view can come to depend on them between the check and the CASCADE.
		if err := runAll(ctx, tx, "lock_tables"); err != nil {
			return err
		}
		rest, err := inspect(ctx, tx)
		if err != nil {
			return err
		}
		if r.Blockers = rest.Blockers; len(r.Blockers) > 0 {
			return reconcile.ErrRollback
		}
		return run(ctx, tx, rest.Steps)
	})
	return r, err
}

// fromYourTables is the group of the first steps in uninstall.sql.
const fromYourTables = "From your tables"

func run(ctx context.Context, tx pgx.Tx, steps []Step) error {
	for _, step := range steps {
		if _, err := tx.Exec(ctx, step.SQL); err != nil {
			return failure(step, err)
		}
	}
	return nil
}

func failure(step Step, err error) error {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.Detail != "" {
		err = fmt.Errorf("%w: %s", err, strings.ReplaceAll(e.Detail, "\n", "; "))
	}
	return fmt.Errorf("nothing was removed, because %s failed: %w", step.SQL, err)
}

func prepare(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, quote.FixedPathSQL+"; SET LOCAL jit = off; SET LOCAL client_min_messages = error"); err != nil {
		return err
	}
	var installer, me string
	switch err := tx.QueryRow(ctx, queries["installer"]).Scan(&installer, &me); {
	case errors.Is(err, pgx.ErrNoRows):
		return ErrNotInstalled
	case err != nil:
		return err
	case installer != me:
		return fmt.Errorf("this database was set up by the role %q, not %q; connect as %[1]q", installer, me)
	}
	return nil
}

// ask runs a query that follows "ours".
func ask[T any](ctx context.Context, tx pgx.Tx, name string, scan pgx.RowToFunc[T]) ([]T, error) {
	rows, _ := tx.Query(ctx, queries["ours"]+"\n"+queries[name], append(catalog.SystemCollections(), "daas_schema_version"))
	return pgx.CollectRows(rows, scan)
}

// runAll runs the statements that a query gives.
func runAll(ctx context.Context, tx pgx.Tx, name string) error {
	statements, err := ask(ctx, tx, name, pgx.RowTo[string])
	if err == nil && len(statements) > 0 {
		_, err = tx.Exec(ctx, strings.Join(statements, ";\n"))
	}
	return err
}

func inspect(ctx context.Context, tx pgx.Tx) (r *Removal, err error) {
	r = &Removal{}
	if err := tx.QueryRow(ctx, queries["counts"]).Scan(&r.Users, &r.Files, &r.Activity); err != nil {
		return nil, fmt.Errorf("count what would be lost: %w", err)
	}
	if r.Blockers, err = ask(ctx, tx, "blockers", pgx.RowToStructByPos[Blocker]); err != nil {
		return nil, fmt.Errorf("find what depends on DaaS: %w", err)
	}
	if r.Steps, err = ask(ctx, tx, "steps", pgx.RowToStructByPos[Step]); err != nil {
		return nil, fmt.Errorf("list what to remove: %w", err)
	}
	return r, nil
}
