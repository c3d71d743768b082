// Package blockers ends the connections of SQL logins that keep others waiting for a lock. A login can lock
// what it may write, its own role, and any advisory key, and PostgreSQL has no limit that it could not lift.
package blockers

import (
	"cmp"
	"context"
	_ "embed"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed blockers.sql
var file string

var queries = sqlfile.Statements(file)

// Patience is how long a login may keep anyone but another login waiting.
const Patience = 2 * time.Second

// watcher has a connection of its own, since those of a pool may all be waiting.
type watcher struct {
	config        *pgx.ConnConfig
	log           *slog.Logger
	conn          *pgx.Conn
	sparesReaders *atomic.Bool
}

// Watch ends the logins that outlast Patience, until ctx ends. It connects as the owner.
func Watch(ctx context.Context, owner *pgx.ConnConfig, log *slog.Logger) {
	(&watcher{config: owner, log: log, sparesReaders: &atomic.Bool{}}).run(ctx, Patience/8, Patience)
}

type logKey struct{}

// LogTo has a ClearWay under the returned context use this log, and not the default one.
func LogTo(ctx context.Context, log *slog.Logger) context.Context {
	return context.WithValue(ctx, logKey{}, log)
}

// ClearWay is for work that waits for its locks only briefly, and tries again. Once Patience has passed, and
// until stop is called, it ends any login for which the owner waits more than a moment: even one that has only read, unless
// sparesReaders is set.
func ClearWay(ctx context.Context, owner *pgx.ConnConfig, sparesReaders *atomic.Bool) (stop func()) {
	log, _ := ctx.Value(logKey{}).(*slog.Logger)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	timer := time.AfterFunc(Patience, func() {
		defer close(done)
		(&watcher{config: owner, log: cmp.Or(log, slog.Default()), sparesReaders: sparesReaders}).run(ctx, 15*time.Millisecond, 40*time.Millisecond)
	})
	return func() {
		// A command may exit right after this, and what was ended must be in the log by then.
		if cancel(); !timer.Stop() {
			<-done
		}
	}
}

func (w *watcher) run(ctx context.Context, interval, ownersPatience time.Duration) {
	defer w.close()
	for {
		if err := w.look(ctx, ownersPatience); err != nil && ctx.Err() == nil {
			w.log.Debug("cannot look for logins that hold others up", "error", err)
			w.close()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}

func (w *watcher) close() {
	if w.conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = w.conn.Close(ctx)
		w.conn = nil
	}
}

func (w *watcher) look(ctx context.Context, ownersPatience time.Duration) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if w.conn == nil {
		if w.conn, err = pgx.ConnectConfig(ctx, w.config); err != nil {
			return err
		}
	}
	var waiting bool
	batch := settled()
	batch.Queue(queries["waiting"]).QueryRow(func(row pgx.Row) error { return row.Scan(&waiting) })
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil || !waiting {
		return err
	}
	var logins []string
	batch = settled()
	batch.Queue(queries["blockers"], Patience.Seconds(), ownersPatience.Seconds(), w.sparesReaders.Load()).Query(func(rows pgx.Rows) (err error) {
		logins, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil {
		return err
	}
	for _, login := range logins {
		if err := w.end(ctx, login); err != nil {
			return err
		}
	}
	return nil
}

// end outlasts ctx, because the work that was waiting goes on, and stops the watcher, as soon as the login is gone.
func (w *watcher) end(ctx context.Context, login string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	batch := settled()
	batch.Queue(queries["end"], login)
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil {
		return err
	}
	w.log.Warn("a SQL login held a lock that others waited for, and its connections were ended", "login", login)
	return nil
}

// settled starts a batch with settings of its own, since a pooler keeps none.
func settled() *pgx.Batch {
	batch := &pgx.Batch{}
	batch.Queue(quote.NarrowPathSQL + ", pg_catalog.set_config('lock_timeout', '500ms', true)")
	return batch
}
