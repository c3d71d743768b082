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

// Monitor keeps an idle connection, by which a server detects that the database is down at no cost to
// requests. When that connection breaks, the pools are emptied before requests get their dead connections.
// When it times out, every socket is closed, which ends the requests that hang on them.
type Monitor struct {
	timeout time.Duration
	log     *slog.Logger
	down    atomic.Bool

	mutex        sync.Mutex
	sockets      map[*socket]struct{}
	unresponsive bool
}

var errUnresponsive = errors.New("the database has stopped answering (--database-timeout)")

// NewMonitor returns a monitor that gives the database this long to answer.
func NewMonitor(timeout time.Duration, log *slog.Logger) *Monitor {
	return &Monitor{timeout: timeout, log: log, sockets: map[*socket]struct{}{}}
}

// Up reports whether the database answered when it was last asked.
func (m *Monitor) Up() bool { return !m.down.Load() }

type socket struct {
	net.Conn
	monitor *Monitor
}

func (s *socket) Close() error {
	s.monitor.mutex.Lock()
	delete(s.monitor.sockets, s)
	s.monitor.mutex.Unlock()
	return s.Conn.Close()
}

// monitorDial marks the context of the monitor's own dials, which are tried even while the database is unresponsive.
type monitorDial struct{}

// Attach ties the connections made from this configuration, and from its copies, to the monitor.
func (m *Monitor) Attach(config *pgxpool.Config) {
	dial := config.ConnConfig.DialFunc
	config.ConnConfig.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		m.mutex.Lock()
		unresponsive := m.unresponsive
		m.mutex.Unlock()
		if unresponsive && ctx.Value(monitorDial{}) == nil {
			return nil, errUnresponsive
		}
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		s := &socket{conn, m}
		m.mutex.Lock()
		defer m.mutex.Unlock()
		m.sockets[s] = struct{}{}
		return s, nil
	}
}

// setUnresponsive closes every socket when the database stops answering, and has dials fail at once until it answers again.
func (m *Monitor) setUnresponsive(unresponsive bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.unresponsive = unresponsive
	if unresponsive {
		for s := range m.sockets {
			_ = s.Conn.Close()
		}
		clear(m.sockets)
	}
}

// Watch keeps the monitor's connection open, and reconnects, until ctx ends.
func (m *Monitor) Watch(ctx context.Context, owner *pgxpool.Pool, requests *Pool) {
	config := requests.pool.Config().ConnConfig.Config
	config.ConnectTimeout = m.timeout
	ctx = context.WithValue(ctx, monitorDial{}, true)
	for {
		conn, err := pgconn.ConnectConfig(ctx, &config)
		if err == nil {
			m.setUnresponsive(false)
			if m.down.Swap(false) {
				m.log.Info("the database is back")
			}
			err = m.pingUntilError(ctx, conn)
		}
		if ctx.Err() != nil {
			return
		}
		timeout, _ := errors.AsType[net.Error](err)
		unresponsive := errors.Is(err, context.DeadlineExceeded) || timeout != nil && timeout.Timeout()
		m.setUnresponsive(unresponsive)
		// A refused connection, as when there are too many, does not show the open ones to be dead.
		if conn != nil || unresponsive {
			owner.Reset()
			requests.pool.Reset()
		}
		if (conn == nil || unresponsive) && !m.down.Swap(true) {
			m.log.Warn("the database is away", "error", Loggable(err))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// pingUntilError pings the connection until it fails, and returns the error.
func (m *Monitor) pingUntilError(ctx context.Context, conn *pgconn.PgConn) error {
	within := func(limit time.Duration, fn func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return fn(ctx)
	}
	defer func() { _ = within(time.Second, conn.Close) }()
	// A timeout at a pooler may only mean that it is busy, so first find out whether this is one.
	var pooled bool
	if err := within(m.timeout, func(ctx context.Context) (err error) {
		pooled, err = behindPooler(ctx, conn)
		return err
	}); err != nil {
		return m.inconclusive(ctx, err)
	}
	for {
		// Nothing is expected: the read is there to fail the moment that the connection does.
		if err := within(min(time.Second, m.timeout), conn.WaitForNotification); conn.IsClosed() || ctx.Err() != nil {
			return err
		}
		if err := within(m.timeout, conn.Ping); err != nil && pooled {
			return m.inconclusive(ctx, err)
		} else if err != nil {
			return err
		}
	}
}

// inconclusive replaces a timeout with a plain error, so that the next connection attempt decides whether the database is down.
func (m *Monitor) inconclusive(ctx context.Context, err error) error {
	m.log.DebugContext(ctx, "the monitor got no answer", "error", Loggable(err))
	return pgconn.ErrConnClosed
}
