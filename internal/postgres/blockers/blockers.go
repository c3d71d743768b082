// Package blockers disconnects SQL logins that keep others waiting for a lock. A login can lock what it may write, its own
// role, and any advisory key, and it can override every timeout that PostgreSQL has.
package blockers

import (
	"cmp"
	"context"
	_ "embed"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed blockers.sql
var file string

var queries = sqlfile.Statements(file)

// GracePeriod is how long a login may keep anyone but another login waiting.
const GracePeriod = 2 * time.Second

// watcher has a connection of its own, since those of a pool may all be waiting.
type watcher struct {
	config        *pgx.ConnConfig
	log           *slog.Logger
	conn          *pgx.Conn
	sparesReaders *atomic.Bool
}

// Watch disconnects the logins that block others for longer than GracePeriod, until ctx ends. It connects as the owner.
func Watch(ctx context.Context, owner *pgx.ConnConfig, log *slog.Logger) {
	(&watcher{config: owner, log: log, sparesReaders: &atomic.Bool{}}).run(ctx, GracePeriod/8, GracePeriod)
}

type logKey struct{}

// LogTo returns a context under which ClearWay uses this logger instead of the default one.
func LogTo(ctx context.Context, log *slog.Logger) context.Context {
	return context.WithValue(ctx, logKey{}, log)
}

// ClearWay is for work that waits for its locks only briefly, and retries. From GracePeriod on, until stop is called, it
// disconnects any login that blocks the owner for more than a moment. That includes one that has only read, unless
// sparesReaders is set.
func ClearWay(ctx context.Context, owner *pgx.ConnConfig, sparesReaders *atomic.Bool) (stop func()) {
	log, _ := ctx.Value(logKey{}).(*slog.Logger)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	timer := time.AfterFunc(GracePeriod, func() {
		defer close(done)
		w := &watcher{config: owner, log: cmp.Or(log, slog.Default()), sparesReaders: sparesReaders}
		background.Run(w.log, "blocking logins", func() { w.run(ctx, 15*time.Millisecond, 40*time.Millisecond) })
	})
	return func() {
		// Wait for the watcher to log what it did, since a command may exit right after this.
		cancel()
		if !timer.Stop() {
			<-done
		}
	}
}

func (w *watcher) run(ctx context.Context, interval, ownerGracePeriod time.Duration) {
	defer w.close()
	for {
		if err := w.check(ctx, ownerGracePeriod); err != nil && ctx.Err() == nil {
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

func (w *watcher) check(ctx context.Context, ownerGracePeriod time.Duration) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if w.conn == nil {
		if w.conn, err = pgx.ConnectConfig(ctx, w.config); err != nil {
			return err
		}
	}
	var waiting bool
	batch := newBatch()
	batch.Queue(queries["waiting"]).QueryRow(func(row pgx.Row) error { return row.Scan(&waiting) })
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil || !waiting {
		return err
	}
	var logins []string
	batch = newBatch()
	batch.Queue(queries["blockers"], GracePeriod.Seconds(), ownerGracePeriod.Seconds(), w.sparesReaders.Load()).Query(func(rows pgx.Rows) (err error) {
		logins, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil {
		return err
	}
	for _, login := range logins {
		if err := w.disconnect(ctx, login); err != nil {
			return err
		}
	}
	return nil
}

// disconnect ignores the end of ctx, because the blocked work stops the watcher as soon as the login is gone.
func (w *watcher) disconnect(ctx context.Context, login string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	batch := newBatch()
	batch.Queue(queries["end"], login)
	if err := w.conn.SendBatch(ctx, batch).Close(); err != nil {
		return err
	}
	w.log.Warn("a SQL login held a lock that others waited for, and its connections were ended", "login", login)
	return nil
}

// newBatch starts a batch with its own settings, since a pooler does not keep a session's.
func newBatch() *pgx.Batch {
	batch := &pgx.Batch{}
	batch.Queue(quote.NarrowPathSQL + ", pg_catalog.set_config('lock_timeout', '500ms', true)")
	return batch
}
