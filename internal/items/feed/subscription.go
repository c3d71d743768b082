package feed

import (
	"context"
	"errors"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/dberror"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Subscriber is the user of a subscription, with their current access.
type Subscriber struct {
	items.Client
	// User is the user whose rules apply. Account is the one who authenticated; they differ under X-On-Behalf-Of.
	User, Account string
	// Scope is the path of the active scope, if any.
	Scope string
}

// Request says what to follow.
type Request struct {
	Collection string
	Query      *query.Query
	// After is the id of the last event that the subscriber received, if any.
	After string
	// As authenticates the subscriber and runs fn. It does both again if the guard reports stale access.
	As func(ctx context.Context, fn func(Subscriber) error) error
}

// Subscription is one subscriber's stream of events. It is not safe for concurrent use.
type Subscription struct {
	hub     *Hub
	request Request
	// quotaUser is the user whose quota it counts against.
	quotaUser string
	// executor runs the plan as the subscriber.
	executor *executor.Request
	queue    *queue
	ids      idCodec
	// readsUnlogged is whether the subscriber reads a field that the log omits, so that any write counts as an update.
	readsUnlogged bool

	position position
	// windowNumber is the number of the last hub window that position has reached.
	windowNumber int64
	// pending are the changes to evaluate next.
	pending []change
	// backlog is the window that is being caught up on, and rest is its unread part.
	backlog *window
	rest    span
	// behind is whether position is before the queue's start.
	behind     bool
	needsReset bool
	// stale is whether validate must run before anything else.
	stale bool
	// finalErr is what Next returns after the final reset.
	finalErr error
}

// Subscribe starts a subscription. It covers every change that commits after Subscribe returns.
func (h *Hub) Subscribe(ctx context.Context, request Request) (*Subscription, error) {
	encrypted, err := parseID(request.After)
	if err != nil {
		return nil, err
	}
	s := &Subscription{hub: h, request: request}
	if err := s.validate(ctx); err != nil {
		s.Close()
		return nil, err
	}
	s.skipBacklog()
	if request.After != "" {
		p, ok := s.ids.decode(encrypted)
		s.position, s.behind, s.needsReset = p, ok, !ok
	}
	return s, nil
}

// Close ends the subscription.
func (s *Subscription) Close() {
	if s.queue != nil {
		s.queue.closed.Store(true)
	}
	if s.quotaUser != "" {
		s.hub.quota.Release(s.quotaUser)
		s.quotaUser = ""
	}
}

// ID returns an id from which to resume, or "" while a reset is due.
func (s *Subscription) ID() string {
	if s.needsReset {
		return ""
	}
	return s.ids.encode(s.position)
}

// validate authenticates the subscriber and plans their query again. It replaces the queue if that was dropped, or if the
// user, the scope or the rules have changed.
func (s *Subscription) validate(ctx context.Context) error {
	return s.request.As(ctx, func(who Subscriber) error {
		p, err := s.hub.plan(who.Client, s.request.Collection, s.request.Query)
		if err != nil {
			return err
		}
		if s.quotaUser == "" {
			if err := s.hub.quota.Acquire(who.User); err != nil {
				return err
			}
			s.quotaUser = who.User
		}
		if old := s.queue; old == nil || old.closed.Load() || old.plan.rulesDigest != p.rulesDigest || old.user != who.User || old.scope != who.Scope {
			if err := s.replaceQueue(ctx, &queue{plan: p, user: who.User, account: who.Account, scope: who.Scope}); err != nil {
				return err
			}
		}
		if s.readsUnlogged, err = p.checkLogged(s.queue.table); err != nil {
			return err
		}
		// Run the guard only now that the hub watches the queue, so that either the guard or the hub sees any revocation.
		s.executor = who.Request
		_, _, err = s.evaluate(ctx, nil)
		return err
	})
}

// replaceQueue joins the hub with a new queue. If that makes the earlier event ids invalid, a reset is due.
func (s *Subscription) replaceQueue(ctx context.Context, next *queue) error {
	if s.queue != nil {
		s.queue.closed.Store(true)
	}
	if err := s.hub.join(ctx, next); err != nil {
		return err
	}
	codec := idCodec{next.cipher, digest(next.user, next.scope, string(next.plan.rulesDigest[:]), next.table.fingerprint, next.variables)}
	s.needsReset = s.needsReset || s.queue != nil && codec != s.ids
	s.queue, s.ids, s.windowNumber = next, codec, next.start.number
	s.pending, s.backlog, s.behind = nil, nil, true
	return nil
}

// skipBacklog moves the position to the queue's start.
func (s *Subscription) skipBacklog() {
	s.position, s.windowNumber = position{since: s.queue.start.until}, s.queue.start.number
	s.pending, s.backlog, s.behind, s.needsReset = nil, nil, false, false
}

const (
	// heartbeatInterval is how long Next waits before it returns nothing.
	heartbeatInterval = 10 * time.Second
	// retryDelay is the pause between attempts while the database is unavailable.
	retryDelay = 500 * time.Millisecond
)

// Next waits for events. After heartbeatInterval it returns none, so that the caller can send a heartbeat. An error ends the
// subscription, except for an expired token: once that is renewed, Next continues where it was.
func (s *Subscription) Next(ctx context.Context) ([]Event, error) {
	if s.finalErr != nil {
		return nil, s.finalErr
	}
	heartbeat := time.NewTimer(heartbeatInterval)
	defer heartbeat.Stop()
	failures, timedOut := 0, false
	for {
		events, idle, err := s.step(ctx)
		wake, retry := s.queue.wake, (<-chan time.Time)(nil)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case len(events) > 0:
			return events, nil
		case err == nil && !idle:
			continue
		case err == nil:
		case errors.Is(err, ErrClosed) || isAuthError(err):
			return nil, err
		case s.transient(err):
			s.stale, wake, retry = true, nil, time.After(retryDelay)
		case s.stale:
			// validate failed, so the subscriber's copy can no longer be kept up to date.
			s.finalErr = err
			return []Event{{Kind: Reset, ID: unresumableID()}}, nil
		default:
			// Assume at first that the rules or the table have changed, and validate again.
			s.stale = true
			if !db.Stale(err) {
				failures++
			}
			if logPruned(err) || failures > 1 {
				s.forceReset(err)
			}
			continue
		}
		if timedOut {
			return nil, nil
		}
		select {
		case <-wake:
		case <-retry:
		case <-heartbeat.C:
			timedOut = true
		case <-s.hub.closed:
			return nil, ErrClosed
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// forceReset skips the changes that cannot be delivered, and makes a reset due.
func (s *Subscription) forceReset(cause error) {
	if !logPruned(cause) {
		s.hub.log.Warn("a subscriber is reset, since changes could not be read", "collection", s.request.Collection, "error", db.Loggable(cause))
	}
	s.needsReset = true
	s.queue.closed.Store(true)
}

func isAuthError(err error) bool {
	return fault.CodeOf(err) == fault.Unauthorized || fault.CodeOf(err) == fault.TokenExpired
}

// transient reports whether the database was unavailable or busy.
func (s *Subscription) transient(err error) bool {
	return (s.stale || !db.Stale(err)) && fault.CodeOf(dberror.Translate(err, nil)) == fault.Unavailable
}
