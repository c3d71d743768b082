package searchindex

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// builder has two connections of its own, since a build can take hours.
type builder struct {
	pool *pgxpool.Pool
	log  *slog.Logger
	work *pgx.Conn
	// lock is in a transaction that holds the advisory lock for building.
	lock *pgx.Conn
}

func connect(ctx context.Context, pool *pgxpool.Pool) (*pgx.Conn, error) {
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	return conn.Hijack(), nil
}

func (b *builder) open(ctx context.Context, generation int64) (err error) {
	if b.lock, err = connect(ctx, b.pool); err != nil {
		return err
	}
	// A build waits for the end of any transaction that it finds with an older snapshot. So this one runs nothing
	// more, and uses the simple protocol, which leaves no portal open to keep a snapshot.
	var locked bool
	if _, err = b.lock.Exec(ctx, statements["begin"]+"; "+quote.FixedPathSQL); err == nil {
		err = b.lock.QueryRow(ctx, statements["lock"], pgx.QueryExecModeSimpleProtocol, generation).Scan(&locked)
	}
	switch {
	case err != nil:
		return err
	case !locked:
		return errRetryLater
	}
	if b.work, err = connect(ctx, b.pool); err != nil {
		return err
	}
	_, err = b.work.Exec(ctx, statements["settings"], b.work.PgConn().PID())
	return err
}

func (b *builder) close(ctx context.Context) {
	for _, conn := range []*pgx.Conn{b.work, b.lock} {
		if conn != nil {
			_ = conn.Close(ctx)
		}
	}
}

func (b *builder) create(ctx context.Context, i index) error {
	var schema string
	err := b.work.QueryRow(ctx, statements["trigrams"]).Scan(&schema)
	if errors.Is(err, pgx.ErrNoRows) {
		schema = "public"
		if _, err = b.work.Exec(ctx, "CREATE EXTENSION IF NOT EXISTS pg_trgm SCHEMA public"); err != nil {
			return fmt.Errorf("the extension pg_trgm cannot be installed: %w", err)
		}
	}
	if err == nil {
		err = b.alter(ctx, i.table, "CREATE INDEX CONCURRENTLY "+i.name+" ON "+i.tableName+" USING gin ("+i.expression+" "+schema+".gin_trgm_ops)")
	}
	if err != nil {
		return err
	}
	// The planner has no statistics for the expression until the table is analyzed.
	return b.alter(ctx, i.table, "ANALYZE "+i.tableName)
}

// alter runs a statement on a table, and cancels it if another session, such as a sync, waits for a lock on that table.
func (b *builder) alter(ctx context.Context, table uint32, statement string) error {
	done := make(chan error, 1)
	go func() {
		done <- background.Call(b.log, "search index build", func() error {
			_, err := b.work.Exec(ctx, statement)
			return err
		})
	}()
	ticker := time.NewTicker(40 * time.Millisecond)
	defer ticker.Stop()
	for canceled := false; ; {
		select {
		case err := <-done:
			if canceled {
				return errRetryLater
			}
			return err
		case <-ticker.C:
		}
		var blocking bool
		if err := b.pool.QueryRow(ctx, statements["blocking"], table).Scan(&blocking); blocking || err != nil {
			canceled = true
			_ = b.work.PgConn().CancelRequest(ctx)
		}
	}
}
