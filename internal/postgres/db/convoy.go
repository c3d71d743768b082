package db

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// The reads of a lane that have to wait share the next connection. They go as one pipeline, which wakes PostgreSQL
// once and finds its caches warm. Each is still a transaction of its own, with its own guard. They have to wait when
// every connection is busy, and for a moment when PostgreSQL is on this machine and runs one of them on each core.
//
// No read depends on another for long. One that has not had its turn in time leaves and runs alone, which a read
// can do. Only statements that have been brief ride at all, and a lane whose convoys are not forms none for a while.

const (
	mostRiders = 8
	// ridersPatience is how long the others wait for their turn once the statements are sent.
	ridersPatience = 50 * time.Millisecond
)

type convoy struct {
	stop             *stop
	formed, departed time.Time
	// riders are those who wait for their turn, under the stop's mutex.
	riders []*rider

	// The rest belongs to whoever has the turn.
	lease    *lease
	pipeline *pgconn.Pipeline
	size     int
	unread   []leg
	cancel   context.CancelFunc
	timer    *time.Timer
}

type rider struct {
	session    *Session
	statements []*Statement
	guard      *Statement
	// turn says whether the rider's results are next. If not, it fails with refusal, or without one runs alone.
	turn    chan bool
	refusal error
}

// ride runs the statements in a convoy, unless it reports that they are to run alone. The session may then hold a
// connection.
func (s *Session) ride(ctx context.Context, at *stop, digest uint64, statements []*Statement) (served bool, err error) {
	r := &rider{session: s, statements: statements}
	c, leads := at.board(r, digest)
	switch {
	case c == nil:
		return false, nil
	case leads:
		if departed, err := c.depart(ctx, r); !departed {
			return err != nil, err
		}
	case !<-r.turn:
		return r.refusal != nil, r.refusal
	case ctx.Err() != nil:
		c.passOn(false)
		return true, ctx.Err()
	}
	return true, c.receive(ctx, r, leads)
}

// depart waits for a connection, and sends the statements of all who have boarded by then.
func (c *convoy) depart(ctx context.Context, leader *rider) (departed bool, err error) {
	s := leader.session
	held, err := c.stop.acquire(ctx, s)
	c.stop.mutex.Lock()
	if c.stop.boarding == c {
		c.stop.boarding = nil
	}
	riders := c.riders
	c.stop.mutex.Unlock()
	if err != nil || riders == nil || preparedOn(held.pg()) == nil {
		refusal := err
		if ctx.Err() != nil {
			refusal = nil
		}
		c.dissolve(refusal)
		s.held = held
		return false, err
	}

	var shared context.Context
	shared, c.cancel = context.WithCancel(context.Background())
	c.lease, c.pipeline, c.unread = held, held.pg().StartPipeline(shared), make([]leg, 0, len(riders)+1)
	cache := preparedOn(held.pg())
	for _, r := range append([]*rider{leader}, riders...) {
		var all []*Statement
		all, r.guard = r.session.withGuard(cache, nil, r.statements)
		c.unread = append(c.unread, r.session.queue(c.pipeline, cache, all))
	}
	c.size, c.departed = len(c.unread), time.Now()
	c.timer = time.AfterFunc(ridersPatience, func() {
		c.stop.pause()
		c.dissolve(nil)
	})
	return true, nil
}

// dissolve sends away all who still wait.
func (c *convoy) dissolve(refusal error) {
	c.stop.mutex.Lock()
	defer c.stop.mutex.Unlock()
	for _, r := range c.riders {
		r.refusal = refusal
		r.turn <- false
	}
	c.riders = nil
}

// receive reads the results of the rider whose turn it is. One who hangs up meanwhile takes the connection along,
// as one who runs alone does.
func (c *convoy) receive(ctx context.Context, r *rider, leads bool) (err error) {
	own, inStep, stayed := c.unread[0], false, context.AfterFunc(ctx, c.cancel)
	c.unread = c.unread[1:]
	defer func() {
		r.session.hear(r.guard)
		r.session.took = time.Since(c.departed)
		c.passOn(stayed() && inStep)
	}()
	if leads {
		err = c.pipeline.Flush()
	}
	if err == nil {
		err = own.receive(c.pipeline, c.lease.pg())
	}
	inStep = err == nil
	return err
}

// passOn gives the turn to the next rider, if the pipeline is at the start of their results.
func (c *convoy) passOn(inStep bool) {
	c.stop.mutex.Lock()
	if inStep && len(c.riders) > 0 {
		c.riders[0].turn <- true
		c.riders = c.riders[1:]
		c.stop.mutex.Unlock()
		return
	}
	c.stop.mutex.Unlock()
	c.timer.Stop()
	if inStep && len(c.unread) == 0 {
		c.stop.notePace(time.Since(c.departed) / time.Duration(c.size))
		c.end()
		return
	}
	c.dissolve(nil)
	go func() {
		// The results of those who left are passed over, unless that takes longer than a new connection.
		defer time.AfterFunc(ridersPatience, c.cancel).Stop()
		c.end()
	}()
}

func (c *convoy) end() {
	for _, l := range c.unread {
		l.abandon()
	}
	// After a failure the connection is closed, and the pool discards it.
	_ = c.pipeline.Close()
	c.cancel()
	c.lease.Release()
}
