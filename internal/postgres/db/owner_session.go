package db

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// ownerSettingsSQL sets a search_path without schemas that users can write to, and a lock_timeout. They hold for
// the transaction if `local`, and otherwise for the session.
func ownerSettingsSQL(local bool) string {
	return fmt.Sprintf("SELECT pg_catalog.set_config('search_path', '%s', %t), pg_catalog.set_config('lock_timeout', '10s', %[2]t)",
		quote.NarrowPath, local)
}

// Owner sends the owner's settings along with each statement, because a pooler's connections keep none.
type Owner struct{ Pool *pgxpool.Pool }

func (o Owner) send(ctx context.Context, sql string, args []any, read func(*pgx.QueuedQuery)) error {
	batch := &pgx.Batch{}
	batch.Queue(ownerSettingsSQL(true))
	read(batch.Queue(sql, args...))
	return o.Pool.SendBatch(ctx, batch).Close()
}

// Exec runs one statement as a transaction of its own.
func (o Owner) Exec(ctx context.Context, sql string, args ...any) (tag pgconn.CommandTag, err error) {
	err = o.send(ctx, sql, args, func(q *pgx.QueuedQuery) {
		q.Exec(func(done pgconn.CommandTag) error {
			tag = done
			return nil
		})
	})
	return tag, err
}

// QueryRow is Exec for a query, which runs when its row is scanned.
func (o Owner) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	return scanner(func(into ...any) error {
		var scanning error
		// A missing row is no failure of the batch.
		err := o.send(ctx, sql, args, func(q *pgx.QueuedQuery) {
			q.QueryRow(func(row pgx.Row) error {
				scanning = row.Scan(into...)
				return nil
			})
		})
		if err != nil {
			return err
		}
		return scanning
	})
}

// BeginTx starts a transaction with the owner's settings.
func (o Owner) BeginTx(ctx context.Context, options pgx.TxOptions) (pgx.Tx, error) {
	tx, err := o.Pool.BeginTx(ctx, options)
	if err != nil {
		return nil, err
	}
	if _, err := tx.Exec(ctx, ownerSettingsSQL(true)); err != nil {
		_ = tx.Rollback(ctx)
		return nil, err
	}
	return tx, nil
}

type scanner func(into ...any) error

func (s scanner) Scan(into ...any) error { return s(into...) }
