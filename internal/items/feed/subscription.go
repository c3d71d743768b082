package feed

import (
	"context"
	"errors"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Subscriber is who asks.
type Subscriber struct {
	items.Caller
	// User is the one whose rules apply. Account showed the credential, and is another under X-On-Behalf-Of.
	User, Account string
	// Scope is the path of the active scope, if any.
	Scope string
}

// Request says what to follow.
type Request struct {
	Collection string
	Query      *query.Query
	// After is the id of the last event that the subscriber has had, if any.
	After string
	// As runs fn for the subscriber as they are now, and again if the guard finds that out of date.
	As func(ctx context.Context, fn func(Subscriber) error) error
}

// Subscription is one subscriber's stream of events. It is for one goroutine.
type Subscription struct {
	hub     *Hub
	request Request
	// charged is the user against whose limit it counts.
	charged string
	session *db.Session
	seat    *seat
	seal    seal
	// unseen is whether any write may have changed a field that the subscriber reads.
	unseen bool

	at position
	// number is that of the last of the hub's windows that `at` has reached into.
	number int64
	// pending are the changes to ask about next.
	pending []change
	// backlog is the window that is being read alone, and rest what is left of it.
	backlog *window
	rest    span
	// behind is whether `at` is before the seat's start, and lost whether a reset is due.
	behind, lost bool
	// unsure is whether the caller and the rules must be looked at again before anything else.
	unsure bool
	// ended is the error that follows a last reset.
	ended error
}

// Subscribe returns once every change that commits from then on will be told of.
func (h *Hub) Subscribe(ctx context.Context, request Request) (*Subscription, error) {
	sealed, err := decodeID(request.After)
	if err != nil {
		return nil, err
	}
	s := &Subscription{hub: h, request: request}
	if err := s.attach(ctx); err != nil {
		s.Close()
		return nil, err
	}
	if s.restart(); request.After != "" {
		at, ok := s.seal.open(sealed)
		s.at, s.behind, s.lost = at, ok, !ok
	}
	return s, nil
}

// Close ends the subscription.
func (s *Subscription) Close() {
	if s.seat != nil {
		s.seat.left.Store(true)
	}
	if s.charged != "" {
		s.hub.quota.Return(s.charged)
		s.charged = ""
	}
}

// ID returns an id from which to resume, or "" while a reset is due.
func (s *Subscription) ID() string {
	if s.lost {
		return ""
	}
	return s.seal.close(s.at)
}

// attach finds out how the subscriber and their rules stand, and takes a new seat if the old one will not do.
func (s *Subscription) attach(ctx context.Context) error {
	return s.request.As(ctx, func(who Subscriber) error {
		p, err := s.hub.plan(who.Caller, s.request.Collection, s.request.Query)
		if err != nil {
			return err
		}
		if s.charged == "" {
			if err := s.hub.quota.Take(who.User); err != nil {
				return err
			}
			s.charged = who.User
		}
		if old := s.seat; old == nil || old.left.Load() || old.plan.rules != p.rules || old.user != who.User || old.scope != who.Scope {
			if err := s.reseat(ctx, &seat{plan: p, user: who.User, caller: who.Account, scope: who.Scope}); err != nil {
				return err
			}
		}
		if s.unseen, err = p.checkLogged(s.seat.table); err != nil {
			return err
		}
		// The guard comes after the seat, so that no revocation can fall between it and the hub's watch.
		s.session = who.Session
		s.session.ReadFrom(nil)
		_, _, err = s.ask(ctx, nil)
		return err
	})
}

func (s *Subscription) reseat(ctx context.Context, next *seat) error {
	if s.seat != nil {
		s.seat.left.Store(true)
	}
	if err := s.hub.join(ctx, next); err != nil {
		return err
	}
	sealing := seal{next.cipher, digest(next.user, next.scope, string(next.plan.rules[:]), next.table.stamp, next.variables)}
	s.lost = s.lost || s.seat != nil && sealing != s.seal
	s.seat, s.seal, s.number = next, sealing, next.start.number
	s.pending, s.backlog, s.behind = nil, nil, true
	return nil
}

// restart passes over all that came before the seat.
func (s *Subscription) restart() {
	s.at, s.number = position{since: s.seat.start.until}, s.seat.start.number
	s.pending, s.backlog, s.behind, s.lost = nil, nil, false, false
}

const (
	// quietFor is how long Next waits before it returns nothing.
	quietFor = 10 * time.Second
	// retryAfter is the pause while the database is away.
	retryAfter = 500 * time.Millisecond
)

// Next waits for events. After a while it returns none, so that the subscriber can be sent a sign of life.
// An error ends the subscription, except that it goes on where it was if an expired token is renewed.
func (s *Subscription) Next(ctx context.Context) ([]Event, error) {
	if s.ended != nil {
		return nil, s.ended
	}
	quiet := time.NewTimer(quietFor)
	defer quiet.Stop()
	for failures, over := 0, false; ; {
		events, idle, err := s.step(ctx)
		wake, retry := s.seat.wake, (<-chan time.Time)(nil)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case len(events) > 0:
			return events, nil
		case err == nil && !idle:
			continue
		case err == nil:
		case errors.Is(err, ErrClosed) || signedOut(err):
			return nil, err
		case s.transient(err):
			s.unsure, wake, retry = true, nil, time.After(retryAfter)
		case s.unsure:
			// The subscription would now be refused, so the subscriber's copy can no longer be kept right.
			s.ended = err
			return []Event{{Kind: Reset, ID: voidID()}}, nil
		default:
			// A first failure is taken for a sign that the rules or the table have changed.
			if s.unsure = true; !db.Stale(err) {
				failures++
			}
			if forgotten(err) || failures > 1 {
				s.giveUp(err)
			}
			continue
		}
		if over {
			return nil, nil
		}
		select {
		case <-wake:
		case <-retry:
		case <-quiet.C:
			over = true
		case <-s.hub.closed:
			return nil, ErrClosed
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// giveUp drops the changes that cannot be told of, and makes a reset due.
func (s *Subscription) giveUp(cause error) {
	if !forgotten(cause) {
		s.hub.log.Warn("a subscriber is reset, since changes could not be read", "collection", s.request.Collection, "error", db.Loggable(cause))
	}
	s.lost = true
	s.seat.left.Store(true)
}

func signedOut(err error) bool {
	return fault.CodeOf(err) == fault.Unauthorized || fault.CodeOf(err) == fault.TokenExpired
}

// transient reports whether the database was away or busy.
func (s *Subscription) transient(err error) bool {
	return (s.unsure || !db.Stale(err)) && fault.CodeOf(db.Translate(err, nil)) == fault.Unavailable
}
