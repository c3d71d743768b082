package db

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Lifeline is an idle connection by which a server learns that the database has gone, at no cost to
// requests. When it breaks, the pools are emptied before requests meet their dead connections. When it
// falls silent, every socket is closed, which ends the requests that hang on them.
type Lifeline struct {
	timeout time.Duration
	log     *slog.Logger
	down    atomic.Bool

	mutex   sync.Mutex
	sockets map[*socket]struct{}
	silent  bool
}

var errSilent = errors.New("the database has stopped answering (--database-timeout)")

// NewLifeline returns a lifeline that takes this long a silence for a lost database.
func NewLifeline(timeout time.Duration, log *slog.Logger) *Lifeline {
	return &Lifeline{timeout: timeout, log: log, sockets: map[*socket]struct{}{}}
}

// Up reports whether the database answered when it was last asked.
func (l *Lifeline) Up() bool { return !l.down.Load() }

type socket struct {
	net.Conn
	lifeline *Lifeline
}

func (s *socket) Close() error {
	s.lifeline.mutex.Lock()
	delete(s.lifeline.sockets, s)
	s.lifeline.mutex.Unlock()
	return s.Conn.Close()
}

// own marks the context of the lifeline's own dials, which go ahead during a silence.
type own struct{}

// Attach ties the connections made from this configuration, and from its copies, to the lifeline.
func (l *Lifeline) Attach(config *pgxpool.Config) {
	dial := config.ConnConfig.DialFunc
	config.ConnConfig.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		l.mutex.Lock()
		silent := l.silent
		l.mutex.Unlock()
		if silent && ctx.Value(own{}) == nil {
			return nil, errSilent
		}
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		s := &socket{conn, l}
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.sockets[s] = struct{}{}
		return s, nil
	}
}

// setSilent closes every socket when a silence begins, and has dials fail at once until it ends.
func (l *Lifeline) setSilent(silent bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.silent = silent; silent {
		for s := range l.sockets {
			_ = s.Conn.Close()
		}
		clear(l.sockets)
	}
}

// Watch keeps the lifeline until ctx ends.
func (l *Lifeline) Watch(ctx context.Context, owner *pgxpool.Pool, requests *Pool) {
	config := requests.pool.Config().ConnConfig.Config
	config.ConnectTimeout = l.timeout
	ctx = context.WithValue(ctx, own{}, true)
	for {
		conn, err := pgconn.ConnectConfig(ctx, &config)
		if err == nil {
			if l.setSilent(false); l.down.Swap(false) {
				l.log.Info("the database is back")
			}
			err = l.hold(ctx, conn)
		}
		if ctx.Err() != nil {
			return
		}
		timeout, _ := errors.AsType[net.Error](err)
		silent := errors.Is(err, context.DeadlineExceeded) || timeout != nil && timeout.Timeout()
		l.setSilent(silent)
		// A refusal, of one connection too many for example, says nothing against those that are open.
		if conn != nil || silent {
			owner.Reset()
			requests.pool.Reset()
		}
		if (conn == nil || silent) && !l.down.Swap(true) {
			l.log.Warn("the database is away", "error", Loggable(err))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// hold returns when the connection has failed.
func (l *Lifeline) hold(ctx context.Context, conn *pgconn.PgConn) error {
	within := func(limit time.Duration, fn func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return fn(ctx)
	}
	defer func() { _ = within(time.Second, conn.Close) }()
	// A query may wait long at a pooler that is merely busy. Only its own process id shows that it is one.
	var pooled bool
	if err := within(l.timeout, func(ctx context.Context) (err error) {
		pooled, err = behindPooler(ctx, conn)
		return err
	}); err != nil {
		return l.doubt(ctx, err)
	}
	for {
		// Nothing is expected: the read is there to fail the moment that the connection does.
		if err := within(min(time.Second, l.timeout), conn.WaitForNotification); conn.IsClosed() || ctx.Err() != nil {
			return err
		}
		if err := within(l.timeout, conn.Ping); err != nil && pooled {
			return l.doubt(ctx, err)
		} else if err != nil {
			return err
		}
	}
}

// doubt leaves it to the next attempt to connect to say whether the database is silent.
func (l *Lifeline) doubt(ctx context.Context, err error) error {
	l.log.DebugContext(ctx, "the lifeline got no answer", "error", Loggable(err))
	return pgconn.ErrConnClosed
}
