// Package lift takes the rules off an application's tables while its own migrations run.
//
// It holds no lock meanwhile. A row in daas.lifts tells every sync, a running server's too, to compile the
// collections as closed: no grant to any user, and nothing that depends on a column. The row counts only while
// this process's connection lives and renews it, so the rules come back even after a kill.
package lift

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed lift.sql
var file string

var queries = sqlfile.Statements(file)

const (
	renewal = 2 * time.Second
	// restoreTimeout is how long to retry restoring the rules while a table is locked.
	restoreTimeout = time.Minute
)

// While lifts the rules, runs work, and syncs, even if ctx has been canceled. If it cannot lift them it changes
// nothing and does not run work.
func While(ctx context.Context, owner *pgxpool.Pool, work func()) (*reconcile.Result, error) {
	conn, err := owner.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	id := rand.Text()
	if err := reconcile.Transact(ctx, conn, func(tx pgx.Tx) error { return begin(ctx, tx, id) }); err != nil {
		conn.Release()
		return nil, fmt.Errorf("lift the rules: %w", err)
	}
	ctx = context.WithoutCancel(ctx)
	working, done := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	background.Loop(working, &renewing, slog.Default(), "lift", func(working context.Context) { conn = renew(working, owner, conn, id) })
	work()
	done()
	renewing.Wait()
	conn.Release()

	result, err := end(ctx, owner, id)
	if err != nil {
		return nil, fmt.Errorf("the collections stay closed until `daas sync` or a running server brings the rules back: %w", err)
	}
	return result, nil
}

func begin(ctx context.Context, tx pgx.Tx, id string) error {
	if err := reconcile.Lock(ctx, tx); err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, queries["hold"], id); err != nil {
		return err
	}
	if _, err := reconcile.Sync(ctx, tx); err != nil {
		return err
	}
	// A sync leaves a login's view for later if it is in use. Here that view would fail the migration.
	var stale bool
	if err := tx.QueryRow(ctx, "SELECT stale_views FROM daas.state").Scan(&stale); err != nil {
		return err
	}
	if stale {
		return &pgconn.PgError{Code: "55P03", Message: "a SQL login's view is in use"}
	}
	// The sync of a large schema has used up some of the time.
	_, err := tx.Exec(ctx, queries["hold"], id)
	return err
}

// renew extends the lease until ctx ends. It takes a new connection if its own is lost, as when a migration tool
// terminates all others, and returns the one that it has last.
func renew(ctx context.Context, owner *pgxpool.Pool, conn *pgxpool.Conn, id string) *pgxpool.Conn {
	ticker := time.NewTicker(renewal)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return conn
		case <-ticker.C:
		}
		bounded, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*renewal)
		if _, err := conn.Exec(bounded, queries["hold"], id); err != nil {
			if fresh, err := owner.Acquire(bounded); err == nil {
				conn.Release()
				conn = fresh
				_, _ = conn.Exec(bounded, queries["hold"], id)
			}
		}
		cancel()
	}
}

func end(ctx context.Context, owner *pgxpool.Pool, id string) (result *reconcile.Result, err error) {
	// On its own, so that a server takes over if the sync below fails.
	if _, err := owner.Exec(ctx, queries["release"], id); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(restoreTimeout); ; {
		err = reconcile.Transact(ctx, owner, func(tx pgx.Tx) (err error) {
			result, err = reconcile.Sync(ctx, tx)
			return err
		})
		if fault.CodeOf(err) != fault.Unavailable || time.Now().After(deadline) {
			return result, err
		}
	}
}
