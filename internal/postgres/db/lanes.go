package db

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// lanes keep the requests for one locked table from exhausting a pool. A quarter of the connections is a reserve, of
// which each lane (see SessionOptions.Lane) may hold only one at a time.
type lanes struct {
	// Each is a semaphore, with a token for each connection in use.
	common, reserve chan struct{}
	// byName holds each lane's reserveSlot.
	byName sync.Map
	// lastUse is when a connection was last taken or given back, in Unix nanoseconds.
	lastUse atomic.Int64
	// waited is the nanoseconds that requests have waited for tokens.
	waited atomic.Int64
}

// reserveSlot returns the semaphore that lets one request of a lane at a time use the reserve.
func (l *lanes) reserveSlot(lane string) chan struct{} {
	known, ok := l.byName.Load(lane)
	if !ok {
		known, _ = l.byName.LoadOrStore(lane, make(chan struct{}, 1))
	}
	slot, _ := known.(chan struct{})
	return slot
}

func newLanes(size int) *lanes {
	reserve := max(2, size/4)
	if size <= reserve {
		reserve = 0
	}
	return &lanes{common: make(chan struct{}, size-reserve), reserve: make(chan struct{}, reserve)}
}

// lease is a connection and the semaphores to release with it.
type lease struct {
	conn   *pgxpool.Conn
	lanes  *lanes
	tokens [2]chan struct{}
}

func (l *lease) pg() *pgconn.PgConn { return l.conn.Conn().PgConn() }

// Release gives the connection back.
func (l *lease) Release() {
	if l.conn != nil {
		l.conn.Release()
		l.lanes.lastUse.Store(time.Now().UnixNano())
	}
	for _, token := range l.tokens {
		if token != nil {
			<-token
		}
	}
}

func (l *lanes) acquire(ctx context.Context, pool *pgxpool.Pool, lane string) (_ *lease, err error) {
	taken := &lease{lanes: l}
	if taken.tokens, err = l.acquireTokens(ctx, lane); err != nil {
		return nil, err
	}
	if taken.conn, err = pool.Acquire(ctx); err != nil {
		taken.Release()
		return nil, err
	}
	l.lastUse.Store(time.Now().UnixNano())
	return taken, nil
}

func (l *lanes) acquireTokens(ctx context.Context, lane string) (tokens [2]chan struct{}, err error) {
	common := [2]chan struct{}{l.common}
	select {
	case l.common <- struct{}{}:
		return common, nil
	default:
	}
	defer func(start time.Time) { l.waited.Add(int64(time.Since(start))) }(time.Now())
	slot := l.reserveSlot(lane)
	select {
	case l.common <- struct{}{}:
		return common, nil
	case slot <- struct{}{}:
	case <-ctx.Done():
		return tokens, ctx.Err()
	}
	select {
	case l.reserve <- struct{}{}:
		return [2]chan struct{}{l.reserve, slot}, nil
	case l.common <- struct{}{}:
		<-slot
		return common, nil
	case <-ctx.Done():
		<-slot
		return tokens, ctx.Err()
	}
}

// idle is how long no connection has been taken or given back.
func (l *lanes) idle() time.Duration { return time.Since(time.Unix(0, l.lastUse.Load())) }
