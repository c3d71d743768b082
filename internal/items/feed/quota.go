package feed

import (
	"cmp"
	"context"
	"sync"

	"github.com/daas-project/daas/internal/base/fault"
)

// Limits bound a server's subscriptions; the tags make them flags. A zero field means its default.
type Limits struct {
	MaxSubscriptions     int `default:"10000" help:"Most subscriptions to changes on this server."`
	MaxUserSubscriptions int `default:"100" help:"Most subscriptions of one user on this server."`
}

// Quota counts something that users hold against the limits.
type Quota struct {
	limits Limits
	what   string

	mutex   sync.Mutex
	total   int
	holders map[string]*holder
}

type holder struct {
	count int
	// asking keeps one user's slow filters from taking every turn at a collection.
	asking gate
}

// NewQuota returns a quota whose refusals speak of `what`.
func NewQuota(limits Limits, what string) *Quota {
	limits = Limits{cmp.Or(limits.MaxSubscriptions, 10_000), cmp.Or(limits.MaxUserSubscriptions, 100)}
	return &Quota{limits: limits, what: what, holders: map[string]*holder{}}
}

// Take counts one more for a user, until Return. Those who have not said who they are go by "", and only
// the server's limit applies to them.
func (q *Quota) Take(user string) error {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.total >= q.limits.MaxSubscriptions {
		return fault.New(fault.TooManyAttempts, "The limit is %d %s on a server (--max-subscriptions).", q.limits.MaxSubscriptions, q.what)
	}
	return q.add(user)
}

// Return undoes a Take.
func (q *Quota) Return(user string) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.remove(user)
}

// Pass counts for another user what one has taken, if they may have it.
func (q *Quota) Pass(from, to string) error {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	err := q.add(to)
	if err == nil {
		q.remove(from)
	}
	return err
}

func (q *Quota) add(user string) error {
	h := q.holders[user]
	if h == nil {
		h = &holder{asking: make(gate, 2)}
	}
	if user != "" && h.count >= q.limits.MaxUserSubscriptions {
		return fault.New(fault.TooManyAttempts, "The limit is %d %s for a user (--max-user-subscriptions).", q.limits.MaxUserSubscriptions, q.what)
	}
	q.holders[user] = h
	h.count++
	q.total++
	return nil
}

func (q *Quota) remove(user string) {
	q.total--
	if q.holders[user].count--; q.holders[user].count == 0 {
		delete(q.holders, user)
	}
}

// gate returns that of a user who holds something.
func (q *Quota) gate(user string) gate {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return q.holders[user].asking
}

// gate lets as many through at a time as it has room for.
type gate chan struct{}

func (g gate) pass(ctx context.Context, fn func() error) error {
	select {
	case g <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-g }()
	return fn()
}
