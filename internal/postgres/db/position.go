package db

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/daas-project/daas/internal/base/background"
)

// position is an LSN in the primary's write-ahead log (WAL). A failover starts a new timeline.
type position struct {
	timeline string
	offset   uint64
}

// positions queries the primary's current WAL position. Reads that wait at the same time share one
// query, so the primary never has more than one from each server, however many reads there are.
type positions struct {
	primary   *Pool
	requested chan struct{}

	mutex sync.Mutex
	// next has not been sent yet. A read cannot share a query that is under way: a write may have
	// committed since.
	next *positionQuery
}

type positionQuery struct {
	done     chan struct{}
	position position
	err      error
}

// current returns a position at or past every commit that was complete when it was called.
func (p *positions) current(ctx context.Context) (position, error) {
	p.mutex.Lock()
	if p.next == nil {
		p.next = &positionQuery{done: make(chan struct{})}
		p.requested <- struct{}{}
	}
	q := p.next
	p.mutex.Unlock()
	select {
	case <-q.done:
		return q.position, q.err
	case <-ctx.Done():
		return position{}, ctx.Err()
	}
}

// serve sends the queries until ctx ends.
func (p *positions) serve(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.requested:
		}
		p.mutex.Lock()
		q := p.next
		p.next = nil
		p.mutex.Unlock()
		q.err = background.Call(log, "WAL position", func() (err error) {
			q.position, err = p.ask(ctx)
			return err
		})
		close(q.done)
	}
}

func (p *positions) ask(ctx context.Context) (position, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	values, err := p.primary.firstRow(ctx, &Statement{SQL: replicaStatements["position"]})
	if err != nil {
		return position{}, err
	}
	offset, err := strconv.ParseUint(values[1], 10, 64)
	return position{values[0], offset}, err
}

// firstRow runs a query as the API login itself, with no guard. NULL comes back as "".
func (p *Pool) firstRow(ctx context.Context, query *Statement) (values []string, err error) {
	conn, err := p.acquire(ctx, "")
	if err != nil {
		return nil, err
	}
	defer conn.Release()
	query.Row = func(row Row) error {
		for _, value := range row.Values {
			values = append(values, string(value))
		}
		return nil
	}
	err = p.Session(Identity{}, SessionOptions{}).pipeline(ctx, conn.pg(), []*Statement{query})
	return values, err
}
