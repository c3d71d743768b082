package feed

import (
	"context"

	"github.com/daas-project/daas/internal/items/read"
)

// Kind is what an event says.
type Kind string

// An item comes into the subscriber's sight and filter, changes there, or leaves. After a reset their copy
// is to be read again.
const (
	Create Kind = "create"
	Update Kind = "update"
	Delete Kind = "delete"
	Reset  Kind = "reset"
)

// Event is one thing that a subscriber is told.
type Event struct {
	Kind Kind
	// ID resumes after it.
	ID string
	// Key and Item are JSON. A delete has no item, and a reset neither.
	Key, Item []byte
}

// These bound the changes that one statement asks about, and the items that wait for a slow client.
const (
	mostAsked = 100
	mostBytes = 128 << 10
)

// step does the next thing that is due. It is idle if there is nothing until the seat is woken.
func (s *Subscription) step(ctx context.Context) (events []Event, idle bool, err error) {
	if s.unsure = s.seat.doubted.Swap(false) || s.unsure; s.unsure {
		err = s.attach(ctx)
		s.unsure = err != nil
		return nil, false, err
	}
	// The guard does not know when a token expires.
	if err := s.request.As(ctx, func(Subscriber) error { return nil }); err != nil {
		return nil, false, err
	}
	switch {
	case s.lost:
		s.restart()
		return []Event{{Kind: Reset, ID: s.ID()}}, false, nil
	case len(s.pending) > 0:
		events, err = s.deliver(ctx)
		return events, false, err
	case s.behind:
		return nil, false, s.hub.catchingUp.pass(ctx, func() error { return s.catchUp(ctx) })
	}
	return nil, s.collect(), nil
}

// collect takes what the hub has queued, and reports whether there is nothing to do.
func (s *Subscription) collect() (idle bool) {
	// First, so that all of it is in the queue.
	settled := s.hub.settled.Load()
	changes, evicted := s.seat.take()
	if len(changes) > 0 {
		if w := changes[0].window; w.number > s.number {
			s.at = position{since: w.since}
		}
		s.pending = changes
		return false
	}
	if evicted != nil {
		settled, s.unsure = evicted, true
	}
	if settled.number >= s.number {
		s.at, s.number = position{since: settled.until}, settled.number
	}
	return evicted == nil
}

// catchUp reads one more page of what lies between the subscriber's position and their seat.
func (s *Subscription) catchUp(ctx context.Context) error {
	c := s.seat.plan.collection
	if s.backlog == nil {
		w := &window{since: s.at.since, until: s.at.until}
		if w.until == "" {
			w.until = s.seat.start.until
		}
		if s.behind = w.since != s.seat.start.until; !s.behind {
			return nil
		}
		spans, err := s.hub.readWindow(ctx, w)
		if err != nil {
			return err
		}
		s.backlog, s.rest = w, span{max(spans[c.Name].first, s.at.entry+1), spans[c.Name].last}
	}
	if s.rest.empty() {
		s.at, s.backlog = position{since: s.backlog.until}, nil
		return nil
	}
	changes, rest, err := s.hub.readPage(ctx, c, s.backlog, s.rest)
	if err == nil {
		s.pending, s.rest = s.hub.address(ctx, c.Name, []*seat{s.seat}, changes).pick(s.seat, changes, rest.empty()), rest
	}
	return err
}

// ask puts changes to PostgreSQL in the subscriber's session.
func (s *Subscription) ask(ctx context.Context, changes []change) (seen []read.VisibleChange, settled int, err error) {
	befores, afters := make([]int64, len(changes)), make([]int64, len(changes))
	for i, c := range changes {
		befores[i], afters[i] = c.before, c.after
	}
	err = s.hub.quota.gate(s.charged).pass(ctx, func() error {
		return s.seat.topic.asking.pass(ctx, func() (err error) {
			seen, settled, err = s.seat.plan.Run(ctx, s.session, befores, afters, mostBytes)
			return err
		})
	})
	return seen, settled, err
}

// deliver turns the first of the pending changes into events.
func (s *Subscription) deliver(ctx context.Context) (events []Event, err error) {
	changes := s.pending[:min(len(s.pending), mostAsked)]
	seen, settled, err := s.ask(ctx, changes)
	if err != nil {
		return nil, err
	}
	for _, sighting := range seen {
		c := &changes[sighting.Index]
		if e := (Event{Kind: s.kind(c, sighting), Key: sighting.Key}); e.Kind != "" {
			if e.ID = s.seal.close(c.position()); e.Kind != Delete {
				e.Item = sighting.Item
			}
			events = append(events, e)
		}
	}
	last := changes[settled-1]
	s.at, s.number = last.position(), max(s.number, last.window.number)
	if s.pending = s.pending[settled:]; len(s.pending) == 0 {
		s.pending = nil
	}
	return events, nil
}

// kind is "" where there is nothing to tell. An item that has left again by now is passed over, since only
// what the subscriber can read now is sent; the change that took it away follows.
func (s *Subscription) kind(c *change, seen read.VisibleChange) Kind {
	present := seen.Item != nil
	switch {
	case seen.Was && !seen.Is && (!c.moved || !present):
		return Delete
	case !seen.Is || !present:
		return ""
	case !seen.Was:
		return Create
	case seen.Differs || s.unseen:
		return Update
	}
	return ""
}
