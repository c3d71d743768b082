package db

import (
	"context"
	"hash/maphash"
	"sync"
	"time"
)

const (
	// A statement may ride once it has taken no more than briefAlone, and a convoy pays if its reads take no
	// longer than briefRead each.
	briefAlone  = 5 * time.Millisecond
	briefRead   = time.Millisecond
	mostBrief   = 128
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
	// brief holds the digests of the statements that may ride.
	brief map[uint64]bool
	// trust grows with each convoy whose reads were brief, and lets the next one take more.
	trust int
}

var digestSeed = maphash.MakeSeed()

func digestOf(statements []*Statement) (digest uint64) {
	for _, statement := range statements {
		digest = 31*digest + maphash.String(digestSeed, statement.SQL)
	}
	return digest
}

// noteAlone learns from statements that have run outside a convoy.
func (s *stop) noteAlone(digest uint64, took time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch {
	case took > ridersPatience:
		delete(s.brief, digest)
	case took > 0 && took <= briefAlone && !s.brief[digest]:
		if s.brief == nil || len(s.brief) == mostBrief {
			s.brief = map[uint64]bool{}
		}
		s.brief[digest] = true
	}
}

// pause follows a convoy that was held up, by no telling which of its statements.
func (s *stop) pause() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.brief, s.trust, s.closedUntil = nil, 0, time.Now().Add(convoyPause)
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

// board returns no convoy during a pause, nor for statements that may be slow.
// Whoever leads one has to get it a connection.
func (s *stop) board(r *rider, digest uint64) (c *convoy, leads bool) {
	now := time.Now()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if now.Before(s.closedUntil) || !s.brief[digest] {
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
