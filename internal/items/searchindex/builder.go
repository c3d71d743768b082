package searchindex

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// builder has two connections of its own, since a build can take hours.
type builder struct {
	pool *pgxpool.Pool
	work *pgx.Conn
	// turn is in a transaction that holds this server's turn.
	turn *pgx.Conn
}

func connect(ctx context.Context, pool *pgxpool.Pool) (*pgx.Conn, error) {
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	return conn.Hijack(), nil
}

func newBuilder(ctx context.Context, pool *pgxpool.Pool, generation int64) (*builder, error) {
	b := &builder{pool: pool}
	if err := b.open(ctx, generation); err != nil {
		b.close(ctx)
		return nil, err
	}
	return b, nil
}

func (b *builder) open(ctx context.Context, generation int64) (err error) {
	if b.turn, err = connect(ctx, b.pool); err != nil {
		return err
	}
	// A build waits for the end of any transaction that it finds with an older snapshot. So this one runs nothing
	// more, and uses the simple protocol, which leaves no portal open to keep a snapshot.
	var ours bool
	if _, err = b.turn.Exec(ctx, statements["begin"]+"; "+quote.FixedPathSQL); err == nil {
		err = b.turn.QueryRow(ctx, statements["turn"], pgx.QueryExecModeSimpleProtocol, generation).Scan(&ours)
	}
	switch {
	case err != nil:
		return err
	case !ours:
		return errLater
	}
	if b.work, err = connect(ctx, b.pool); err != nil {
		return err
	}
	_, err = b.work.Exec(ctx, statements["settings"], b.work.PgConn().PID())
	return err
}

func (b *builder) close(ctx context.Context) {
	for _, conn := range []*pgx.Conn{b.work, b.turn} {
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
		err = b.alter(ctx, i.table, "CREATE INDEX CONCURRENTLY "+i.name+" ON "+i.on+" USING gin ("+i.expression+" "+schema+".gin_trgm_ops)")
	}
	if err != nil {
		return err
	}
	// The planner knows nothing of an expression until then.
	return b.alter(ctx, i.table, "ANALYZE "+i.on)
}

// alter runs a statement on a table, but gives way to whoever needs the whole table: a changed rule must not
// wait for an index.
func (b *builder) alter(ctx context.Context, table uint32, statement string) error {
	done := make(chan error, 1)
	go func() {
		_, err := b.work.Exec(ctx, statement)
		done <- err
	}()
	ticker := time.NewTicker(40 * time.Millisecond)
	defer ticker.Stop()
	for yielded := false; ; {
		select {
		case err := <-done:
			if yielded {
				return errLater
			}
			return err
		case <-ticker.C:
		}
		var awaited bool
		if err := b.pool.QueryRow(ctx, statements["awaited"], table).Scan(&awaited); awaited || err != nil {
			yielded = true
			_ = b.work.PgConn().CancelRequest(ctx)
		}
	}
}
