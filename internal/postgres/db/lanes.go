package db

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// lanes keep one locked table from taking a whole pool. A quarter of the connections is a reserve, of which
// the requests of one lane get no more than one.
type lanes struct {
	// Each channel holds a token for each connection in use.
	common, reserve chan struct{}
	// byName holds each *lane.
	byName sync.Map
	// moved is when a connection was last taken or given back, in Unix nanoseconds.
	moved atomic.Int64
	// waited is the nanoseconds that requests have waited for tokens.
	waited atomic.Int64
}

type lane struct {
	// turn is the channel of the lane's one token for the reserve.
	turn chan struct{}
	stop
}

func (l *lanes) named(name string) *lane {
	known, ok := l.byName.Load(name)
	if !ok {
		known, _ = l.byName.LoadOrStore(name, &lane{turn: make(chan struct{}, 1), stop: stop{cores: make(chan struct{}, runtime.NumCPU())}})
	}
	found, _ := known.(*lane)
	return found
}

func newLanes(size int) *lanes {
	reserve := max(2, size/4)
	if size <= reserve {
		reserve = 0
	}
	return &lanes{common: make(chan struct{}, size-reserve), reserve: make(chan struct{}, reserve)}
}

// lease is a connection with the tokens that it was taken on.
type lease struct {
	conn   *pgxpool.Conn
	lanes  *lanes
	tokens [2]chan struct{}
	// core is set if the connection also holds one of a stop's cores.
	core chan struct{}
}

func (l *lease) pg() *pgconn.PgConn { return l.conn.Conn().PgConn() }

// Release gives the connection back.
func (l *lease) Release() {
	if l.conn != nil {
		l.conn.Release()
		l.lanes.moved.Store(time.Now().UnixNano())
	}
	for _, token := range [...]chan struct{}{l.tokens[0], l.tokens[1], l.core} {
		if token != nil {
			<-token
		}
	}
}

func (l *lanes) acquire(ctx context.Context, pool *pgxpool.Pool, lane string) (_ *lease, err error) {
	taken := &lease{lanes: l}
	if taken.tokens, err = l.admit(ctx, lane); err != nil {
		return nil, err
	}
	if taken.conn, err = pool.Acquire(ctx); err != nil {
		taken.Release()
		return nil, err
	}
	l.moved.Store(time.Now().UnixNano())
	return taken, nil
}

func (l *lanes) admit(ctx context.Context, lane string) (tokens [2]chan struct{}, err error) {
	common := [2]chan struct{}{l.common}
	select {
	case l.common <- struct{}{}:
		return common, nil
	default:
	}
	defer func(start time.Time) { l.waited.Add(int64(time.Since(start))) }(time.Now())
	turn := l.named(lane).turn
	select {
	case l.common <- struct{}{}:
		return common, nil
	case turn <- struct{}{}:
	case <-ctx.Done():
		return tokens, ctx.Err()
	}
	select {
	case l.reserve <- struct{}{}:
		return [2]chan struct{}{l.reserve, turn}, nil
	case l.common <- struct{}{}:
		<-turn
		return common, nil
	case <-ctx.Done():
		<-turn
		return tokens, ctx.Err()
	}
}

// still is how long no connection has been taken or given back.
func (l *lanes) still() time.Duration { return time.Since(time.Unix(0, l.moved.Load())) }
