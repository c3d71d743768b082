package feed

import (
	"context"
	"crypto/cipher"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

const (
	// pollInterval is how often the log is read while anyone is subscribed. NOTIFY does not work through a pooler, and would
	// serialize all commits.
	pollInterval = 50 * time.Millisecond
	// checkInterval is how often checkState runs.
	checkInterval = time.Second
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
	// catchUps limits how many of the owner's connections are used by subscriptions that catch up.
	catchUps semaphore
	joining  chan *queue
	closed   chan struct{}
	// dispatched is the last window whose changes have all been pushed to the queues.
	dispatched atomic.Pointer[window]

	// The rest belongs to Run.
	topics   map[string]*topic
	snapshot *live.Snapshot
	secret   []byte
	cipher   cipher.AEAD
	// checkedAt is the PostgreSQL snapshot at the last checkState.
	checkedAt string
	nextCheck time.Time
}

// topic holds the queues of one collection's subscribers.
type topic struct {
	queues []*queue
	// queries limits their concurrent statements, so that a locked table cannot exhaust the pool.
	queries semaphore
}

// NewHub returns a hub that does nothing until it runs.
func NewHub(owner *pgxpool.Pool, rules *live.Rules, limits Limits, log *slog.Logger) *Hub {
	plans, _ := lru.New[planKey, *plan](maxPlans)
	h := &Hub{
		owner: owner, rules: rules, log: log, quota: NewQuota(limits, "subscriptions"), plans: plans,
		catchUps: make(semaphore, 2), joining: make(chan *queue), closed: make(chan struct{}), topics: map[string]*topic{},
	}
	h.dispatched.Store(&window{})
	return h
}

// Run polls the log and dispatches its changes until ctx ends. Without subscriptions it sends no queries.
func (h *Hub) Run(ctx context.Context) {
	failing := false
	started := time.Now()
	for {
		var tick <-chan time.Time
		if len(h.topics) > 0 {
			tick = time.After(pollInterval - time.Since(started))
		}
		var joining []*queue
		select {
		case <-ctx.Done():
			close(h.closed)
			return
		case <-tick:
		case q := <-h.joining:
			joining = h.drainJoining(q)
		}
		started = time.Now()
		err := background.Call(h.log, "change feed", func() error { return h.poll(ctx, joining) })
		if errors.Is(err, background.ErrPanic) {
			// Some subscribers may have only part of the window. Each reads it again from the log.
			h.dropAll()
		}
		for _, q := range joining {
			q.joined <- err
		}
		if err != nil && !failing && ctx.Err() == nil {
			h.log.Warn("cannot follow the activity log; still trying", "error", db.Loggable(err))
		}
		failing = err != nil
	}
}

// drainJoining returns first and the other queues that are waiting to join.
func (h *Hub) drainJoining(first *queue) []*queue {
	for queues := []*queue{first}; ; {
		select {
		case q := <-h.joining:
			queues = append(queues, q)
		default:
			return queues
		}
	}
}

// join registers a queue with the hub. It gets the changes that commit after join returns.
func (h *Hub) join(ctx context.Context, q *queue) (err error) {
	q.joined, q.wake = make(chan error, 1), make(chan struct{}, 1)
	select {
	case h.joining <- q:
	case <-h.closed:
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err = <-q.joined:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		q.closed.Store(true)
	}
	return err
}

// poll dispatches what has committed since the last poll, and then registers the joining queues.
func (h *Hub) poll(ctx context.Context, joining []*queue) error {
	h.removeIdleTopics()
	previous := h.dispatched.Load()
	w := &window{number: previous.number + 1}
	if len(h.topics) > 0 {
		w.since = previous.until
	}
	spans, err := h.readWindow(ctx, w)
	if logPruned(err) {
		h.dropAll()
		return h.poll(ctx, joining)
	} else if err != nil {
		return err
	}
	for name, entries := range spans {
		if t := h.topics[name]; t != nil {
			h.dispatch(ctx, t, w, entries)
		}
	}
	h.dispatched.Store(w)

	if snapshot := h.rules.Snapshot(); snapshot != h.snapshot {
		// A cached plan would keep the old catalog in memory.
		h.plans.Purge()
		h.snapshot = snapshot
		for _, q := range h.queues() {
			q.markStale()
		}
	}
	if w.until != h.checkedAt && time.Now().After(h.nextCheck) {
		h.nextCheck = time.Now().Add(checkInterval)
		if err := h.checkState(ctx, h.queues()); err != nil {
			h.log.Debug("subscriptions were not reviewed", "error", db.Loggable(err))
		} else {
			h.checkedAt = w.until
		}
	}
	return h.register(ctx, joining, w)
}

func (h *Hub) register(ctx context.Context, joining []*queue, start *window) error {
	if err := h.checkState(ctx, joining); err != nil {
		return err
	}
	for _, q := range joining {
		name := q.plan.collection.Name
		if h.topics[name] == nil {
			h.topics[name] = &topic{queries: make(semaphore, 4)}
		}
		q.start, q.topic, q.keySets = start, h.topics[name], q.plan.keySetsFor(q.user, q.scope)
		q.topic.queues = append(q.topic.queues, q)
	}
	return nil
}

// dispatch pushes one collection's changes in a window to the queues that they match.
func (h *Hub) dispatch(ctx context.Context, t *topic, w *window, rest span) {
	c := t.queues[len(t.queues)-1].plan.collection
	for !rest.empty() && len(t.queues) > 0 {
		changes, next, err := h.readPage(ctx, c, w, rest)
		rest = next
		var index keyIndex
		if err == nil {
			index = h.routeChanges(ctx, c.Name, t.queues, changes)
		}
		for _, q := range t.queues {
			// A dropped subscription reads the window again by itself, and handles any error then.
			selected := index.match(q, changes, rest.empty())
			if err != nil || len(selected) > 0 && !q.push(selected) {
				q.drop(h.dispatched.Load())
			}
		}
		t.removeClosed()
	}
}

func (t *topic) removeClosed() {
	t.queues = slices.DeleteFunc(t.queues, func(q *queue) bool { return q.closed.Load() })
}

func (h *Hub) removeIdleTopics() {
	maps.DeleteFunc(h.topics, func(_ string, t *topic) bool {
		t.removeClosed()
		return len(t.queues) == 0
	})
}

func (h *Hub) queues() (queues []*queue) {
	for _, t := range h.topics {
		queues = append(queues, t.queues...)
	}
	return queues
}

func (h *Hub) dropAll() {
	for _, q := range h.queues() {
		q.drop(h.dispatched.Load())
	}
}
