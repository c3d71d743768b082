package searchindex

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// builder has two connections of its own, since a build can take hours.
type builder struct {
	work *pgx.Conn
	// watch holds this server's turn, and looks out for whoever the work keeps waiting.
	watch pgx.Tx
}

func connect(ctx context.Context, pool *pgxpool.Pool) (*pgx.Conn, error) {
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	return conn.Hijack(), nil
}

func newBuilder(ctx context.Context, pool *pgxpool.Pool, generation int64) (*builder, error) {
	watching, err := connect(ctx, pool)
	if err != nil {
		return nil, err
	}
	b := &builder{}
	if err := b.open(ctx, pool, watching, generation); err != nil {
		_ = watching.Close(ctx)
		if b.work != nil {
			_ = b.work.Close(ctx)
		}
		return nil, err
	}
	return b, nil
}

func (b *builder) open(ctx context.Context, pool *pgxpool.Pool, watching *pgx.Conn, generation int64) (err error) {
	// A build waits for every older snapshot, so this transaction must keep none.
	if b.watch, err = watching.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}); err != nil {
		return err
	}
	var ours bool
	if _, err = b.watch.Exec(ctx, "SET LOCAL search_path = pg_catalog"); err == nil {
		err = b.watch.QueryRow(ctx, statements["turn"], generation).Scan(&ours)
	}
	switch {
	case err != nil:
		return err
	case !ours:
		return errLater
	}
	if b.work, err = connect(ctx, pool); err != nil {
		return err
	}
	_, err = b.work.Exec(ctx, statements["settings"], b.work.PgConn().PID())
	return err
}

func (b *builder) close(ctx context.Context) {
	_ = b.work.Close(ctx)
	_ = b.watch.Conn().Close(ctx)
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
		// The simple protocol leaves no portal open, and so no snapshot.
		err := b.watch.QueryRow(ctx, statements["awaited"], pgx.QueryExecModeSimpleProtocol, table).Scan(&awaited)
		if awaited || err != nil {
			yielded = true
			_ = b.work.PgConn().CancelRequest(ctx)
		}
	}
}
