package feed

import (
	"context"

	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Kind is the type of an event.
type Kind string

// Create, Update and Delete mean that an item entered, changed within, or left the set that the subscriber can read and
// their filter matches. After a Reset they must read the collection again.
const (
	Create Kind = "create"
	Update Kind = "update"
	Delete Kind = "delete"
	Reset  Kind = "reset"
)

// Event is one message to a subscriber.
type Event struct {
	Kind Kind
	// ID is the Request.After that resumes after this event.
	ID string
	// Key and Item are JSON. A delete has no item, and a reset neither.
	Key, Item []byte
}

// These limit the changes that one statement evaluates, and the bytes of items that are held for a slow client.
const (
	maxBatchChanges = 100
	maxBatchBytes   = 128 << 10
)

// step does one unit of work. It reports idle if there is none until the queue is notified.
func (s *Subscription) step(ctx context.Context) (events []Event, idle bool, err error) {
	if s.queue.stale.Swap(false) || s.stale {
		err = s.validate(ctx)
		s.stale = err != nil
		return nil, false, err
	}
	// Authenticate at every step, because the guard does not check a token's expiry.
	if err := s.request.As(ctx, func(Subscriber) error { return nil }); err != nil {
		return nil, false, err
	}
	switch {
	case s.needsReset:
		s.skipBacklog()
		return []Event{{Kind: Reset, ID: s.ID()}}, false, nil
	case len(s.pending) > 0:
		events, err = s.deliver(ctx)
		return events, false, err
	case s.behind:
		return nil, false, s.hub.catchUps.run(ctx, func() error { return s.catchUp(ctx) })
	}
	return nil, s.drainQueue(), nil
}

// drainQueue moves the queue's changes to pending, and reports whether there is nothing to do.
func (s *Subscription) drainQueue() (idle bool) {
	// Load this before draining: every change up to that window is then already in the queue.
	dispatched := s.hub.dispatched.Load()
	changes, droppedAfter := s.queue.drain()
	if len(changes) > 0 {
		if w := changes[0].window; w.number > s.windowNumber {
			s.position = position{since: w.since}
		}
		s.pending = changes
		return false
	}
	if droppedAfter != nil {
		dispatched, s.stale = droppedAfter, true
	}
	if dispatched.number >= s.windowNumber {
		s.position, s.windowNumber = position{since: dispatched.until}, dispatched.number
	}
	return droppedAfter == nil
}

// catchUp reads the next page of the log between the subscriber's position and the queue's start.
func (s *Subscription) catchUp(ctx context.Context) error {
	c := s.queue.plan.collection
	if s.backlog == nil {
		w := &window{since: s.position.since, until: s.position.until}
		if w.until == "" {
			w.until = s.queue.start.until
		}
		if w.since == s.queue.start.until {
			s.behind = false
			return nil
		}
		spans, err := s.hub.readWindow(ctx, w)
		if err != nil {
			return err
		}
		s.backlog, s.rest = w, span{max(spans[c.Name].first, s.position.entry+1), spans[c.Name].last}
	}
	if s.rest.empty() {
		s.position, s.backlog = position{since: s.backlog.until}, nil
		return nil
	}
	changes, rest, err := s.hub.readPage(ctx, c, s.backlog, s.rest)
	if err == nil {
		index := s.hub.routeChanges(ctx, c.Name, []*queue{s.queue}, changes)
		s.pending, s.rest = index.match(s.queue, changes, rest.empty()), rest
	}
	return err
}

// evaluate runs the plan on changes in the subscriber's session. done is how many of them the results cover.
func (s *Subscription) evaluate(ctx context.Context, changes []change) (results []read.VisibleChange, done int, err error) {
	befores, afters := make([]int64, len(changes)), make([]int64, len(changes))
	for i, c := range changes {
		befores[i], afters[i] = c.before, c.after
	}
	err = s.hub.quota.queriesOf(s.quotaUser).run(ctx, func() error {
		return s.queue.topic.queries.run(ctx, func() error {
			// On the primary, since the position in the log is the primary's.
			return s.executor.Run(ctx, executor.Plan{
				Strategy: executor.Autocommit, Collections: s.queue.plan.Collections,
				Run: func(session *db.Session, _ executor.Strategy) (err error) {
					results, done, err = s.queue.plan.Run(ctx, session, befores, afters, maxBatchBytes)
					return err
				},
			})
		})
	})
	return results, done, err
}

// deliver turns the next batch of pending changes into events.
func (s *Subscription) deliver(ctx context.Context) (events []Event, err error) {
	changes := s.pending[:min(len(s.pending), maxBatchChanges)]
	results, done, err := s.evaluate(ctx, changes)
	if err != nil {
		return nil, err
	}
	for _, result := range results {
		c := &changes[result.Index]
		if kind := s.kind(c, result); kind != "" {
			e := Event{Kind: kind, ID: s.ids.encode(c.position()), Key: result.Key}
			if kind != Delete {
				e.Item = result.Item
			}
			events = append(events, e)
		}
	}
	last := changes[done-1]
	s.position, s.windowNumber = last.position(), max(s.windowNumber, last.window.number)
	if s.pending = s.pending[done:]; len(s.pending) == 0 {
		s.pending = nil
	}
	return events, nil
}

// kind returns "" if the change makes no event. Only what the subscriber can read now is sent, so an item that is no longer
// visible is skipped; the change that hid it comes later.
func (s *Subscription) kind(c *change, result read.VisibleChange) Kind {
	present := result.Item != nil
	switch {
	case result.Was && !result.Is && (!c.keyChanged || !present):
		return Delete
	case !result.Is || !present:
		return ""
	case !result.Was:
		return Create
	case result.Differs || s.readsUnlogged:
		return Update
	}
	return ""
}
