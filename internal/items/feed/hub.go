// Package feed tells subscribers of the changes to a collection, from the activity log.
//
// A server's Hub reads the log once for all of them, and routes each change to those whom it may concern. A
// Subscription then asks PostgreSQL, in the subscriber's own session, what the change is to them. One that
// resumes or falls behind reads the log for itself, by the same steps, until it has reached the hub.
package feed

import (
	"context"
	"crypto/cipher"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

const (
	// pollEvery is how often the log is read while anyone is subscribed. NOTIFY would not pass a pooler, and
	// would have all commits take turns.
	pollEvery = 50 * time.Millisecond
	// reviewEvery is how often the hub looks for what the log does not show.
	reviewEvery = time.Second
)

// ErrClosed ends the subscriptions of a server that stops.
var ErrClosed = &fault.Error{Code: fault.Unavailable, RetryAfter: 1, Message: "The server is stopping; connect again."}

// Hub follows the log for the subscribers of one server.
type Hub struct {
	owner *pgxpool.Pool
	rules *live.Rules
	log   *slog.Logger
	quota *Quota
	plans *lru.Cache[planKey, *plan]
	// catchingUp bounds the owner's connections that subscribers who are behind can take.
	catchingUp gate
	arrivals   chan *seat
	closed     chan struct{}
	// settled is the last window of which every seat has been offered everything.
	settled atomic.Pointer[window]

	// The rest belongs to Run.
	topics   map[string]*topic
	snapshot *live.Snapshot
	secret   []byte
	cipher   cipher.AEAD
	// reviewed is the snapshot at the last review, and nextReview when another is due.
	reviewed   string
	nextReview time.Time
}

// topic is the subscribers of one collection.
type topic struct {
	seats []*seat
	// asking bounds the connections that they hold, in case their table is locked.
	asking gate
}

// NewHub returns a hub that does nothing until it runs.
func NewHub(owner *pgxpool.Pool, rules *live.Rules, limits Limits, log *slog.Logger) *Hub {
	plans, _ := lru.New[planKey, *plan](mostPlans)
	h := &Hub{
		owner: owner, rules: rules, log: log, quota: NewQuota(limits, "subscriptions"), plans: plans,
		catchingUp: make(gate, 2), arrivals: make(chan *seat), closed: make(chan struct{}), topics: map[string]*topic{},
	}
	h.settled.Store(&window{})
	return h
}

// Run serves the subscriptions until ctx ends. With none it leaves the database alone.
func (h *Hub) Run(ctx context.Context) {
	defer close(h.closed)
	failing := false
	for began := time.Now(); ; {
		var due <-chan time.Time
		if len(h.topics) > 0 {
			due = time.After(pollEvery - time.Since(began))
		}
		var arrivals []*seat
		select {
		case <-ctx.Done():
			return
		case <-due:
		case s := <-h.arrivals:
			arrivals = h.gather(s)
		}
		began = time.Now()
		err := h.round(ctx, arrivals)
		for _, s := range arrivals {
			s.seated <- err
		}
		if err != nil && !failing && ctx.Err() == nil {
			h.log.Warn("cannot follow the activity log; still trying", "error", db.Loggable(err))
		}
		failing = err != nil
	}
}

// gather returns a seat together with the others that are waiting.
func (h *Hub) gather(first *seat) []*seat {
	for seats := []*seat{first}; ; {
		select {
		case s := <-h.arrivals:
			seats = append(seats, s)
		default:
			return seats
		}
	}
}

// join returns once the seat will be offered all that commits from now on.
func (h *Hub) join(ctx context.Context, s *seat) (err error) {
	s.seated, s.wake = make(chan error, 1), make(chan struct{}, 1)
	select {
	case h.arrivals <- s:
	case <-h.closed:
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err = <-s.seated:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		s.left.Store(true)
	}
	return err
}

// round passes on what has been committed since the last one, and then seats the arrivals.
func (h *Hub) round(ctx context.Context, arrivals []*seat) error {
	h.sweep()
	previous := h.settled.Load()
	w := &window{number: previous.number + 1}
	if len(h.topics) > 0 {
		w.since = previous.until
	}
	spans, err := h.readWindow(ctx, w)
	if forgotten(err) {
		h.evictAll()
		return h.round(ctx, arrivals)
	} else if err != nil {
		return err
	}
	for name, s := range spans {
		if t := h.topics[name]; t != nil {
			h.dispatch(ctx, t, w, s)
		}
	}
	h.settled.Store(w)

	if snapshot := h.rules.Snapshot(); snapshot != h.snapshot {
		// A plan holds on to its whole catalog.
		h.plans.Purge()
		h.snapshot = snapshot
		for _, s := range h.seats() {
			s.doubt()
		}
	}
	if w.until != h.reviewed && time.Now().After(h.nextReview) {
		h.nextReview = time.Now().Add(reviewEvery)
		if err := h.review(ctx, h.seats()); err != nil {
			h.log.Debug("subscriptions were not reviewed", "error", db.Loggable(err))
		} else {
			h.reviewed = w.until
		}
	}
	return h.seat(ctx, arrivals, w)
}

func (h *Hub) seat(ctx context.Context, arrivals []*seat, start *window) error {
	if err := h.review(ctx, arrivals); err != nil {
		return err
	}
	for _, s := range arrivals {
		name := s.plan.collection.Name
		if h.topics[name] == nil {
			h.topics[name] = &topic{asking: make(gate, 4)}
		}
		s.start, s.topic, s.demands = start, h.topics[name], s.plan.demandsOf(s.user, s.scope)
		s.topic.seats = append(s.topic.seats, s)
	}
	return nil
}

// dispatch offers a collection's changes in a window to its subscribers.
func (h *Hub) dispatch(ctx context.Context, t *topic, w *window, rest span) {
	c := t.seats[len(t.seats)-1].plan.collection
	for !rest.empty() && len(t.seats) > 0 {
		changes, next, err := h.readPage(ctx, c, w, rest)
		var found addresses
		if rest = next; err == nil {
			found = h.address(ctx, c.Name, t.seats, changes)
		}
		for _, s := range t.seats {
			// Whoever is evicted reads the window again alone, and learns then what is wrong with it.
			if picked := found.pick(s, changes, rest.empty()); err != nil || len(picked) > 0 && !s.offer(picked) {
				s.evict(h.settled.Load())
			}
		}
		t.sweep()
	}
}

func (t *topic) sweep() {
	t.seats = slices.DeleteFunc(t.seats, func(s *seat) bool { return s.left.Load() })
}

func (h *Hub) sweep() {
	maps.DeleteFunc(h.topics, func(_ string, t *topic) bool {
		t.sweep()
		return len(t.seats) == 0
	})
}

func (h *Hub) seats() (seats []*seat) {
	for _, t := range h.topics {
		seats = append(seats, t.seats...)
	}
	return seats
}

func (h *Hub) evictAll() {
	for _, s := range h.seats() {
		s.evict(h.settled.Load())
	}
}
