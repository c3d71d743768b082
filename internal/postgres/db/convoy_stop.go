package db

import (
	"context"
	"sync"
	"time"
)

const (
	// A convoy pays if its reads take no longer than briefRead each.
	briefRead   = time.Millisecond
	convoyPause = time.Second
	coreWait    = 2 * time.Millisecond
)

// stop is where the convoys of a lane form.
type stop struct {
	// cores holds a token for each convoy under way.
	cores chan struct{}

	mutex       sync.Mutex
	boarding    *convoy
	closedUntil time.Time
	// trust grows with each convoy whose reads were brief, and lets the next one take more.
	trust int
}

func (s *Session) noteIfSlow(start time.Time) {
	if time.Since(start) > ridersPatience {
		s.pool.lanes.named(s.lane).pause()
	}
}

func (s *stop) pause() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.trust, s.closedUntil = 0, time.Now().Add(convoyPause)
}

func (s *stop) notePace(each time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if each <= briefRead {
		s.trust = min(s.trust+1, 4*mostRiders)
	} else if s.trust -= 2; s.trust < -mostRiders {
		s.trust, s.closedUntil = 0, time.Now().Add(convoyPause)
	}
}

// board returns no convoy during a pause. Whoever leads one has to get it a connection.
func (s *stop) board(r *rider) (c *convoy, leads bool) {
	now := time.Now()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if now.Before(s.closedUntil) {
		return nil, false
	}
	if c = s.boarding; c != nil && len(c.riders) < min(max(s.trust, 1), mostRiders-1) && now.Sub(c.formed) < ridersPatience {
		r.turn, c.riders = make(chan bool, 1), append(c.riders, r)
		return c, false
	}
	s.boarding = &convoy{stop: s, formed: now}
	return s.boarding, true
}

// acquire gets a convoy its connection.
func (s *stop) acquire(ctx context.Context, leader *Session) (*lease, error) {
	if !leader.pool.local.Load() || !s.awaitCore() {
		return leader.pool.acquire(ctx, leader.lane)
	}
	held, err := leader.pool.acquire(ctx, leader.lane)
	if err != nil {
		<-s.cores
		return nil, err
	}
	held.core = s.cores
	return held, nil
}

// awaitCore reports whether it got a token. Reads that take longer than that wait may not be using their cores.
func (s *stop) awaitCore() bool {
	select {
	case s.cores <- struct{}{}:
		return true
	default:
	}
	timer := time.NewTimer(coreWait)
	defer timer.Stop()
	select {
	case s.cores <- struct{}{}:
		return true
	case <-timer.C:
		return false
	}
}
