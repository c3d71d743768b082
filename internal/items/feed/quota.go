package feed

import (
	"cmp"
	"context"
	"sync"

	"github.com/daas-project/daas/internal/base/fault"
)

// Limits are the flags that limit a server's subscriptions. A zero field means its default.
type Limits struct {
	MaxSubscriptions     int `default:"10000" help:"Maximum number of subscriptions to changes on this server."`
	MaxUserSubscriptions int `default:"100" help:"Maximum number of subscriptions for each user on this server."`
}

// Quota counts subscriptions or sockets against the Limits.
type Quota struct {
	limits Limits
	noun   string

	mutex sync.Mutex
	total int
	users map[string]*usage
}

type usage struct {
	count int
	// queries limits the user's concurrent statements, so that their slow filters cannot fill a topic's semaphore.
	queries semaphore
}

// NewQuota returns a quota. noun names what it counts, in error messages.
func NewQuota(limits Limits, noun string) *Quota {
	limits = Limits{cmp.Or(limits.MaxSubscriptions, 10_000), cmp.Or(limits.MaxUserSubscriptions, 100)}
	return &Quota{limits: limits, noun: noun, users: map[string]*usage{}}
}

// Acquire counts one more for a user, until Release. The user "" is unauthenticated, and has only the server's limit.
func (q *Quota) Acquire(user string) error {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.total >= q.limits.MaxSubscriptions {
		return fault.New(fault.TooManyAttempts, "The limit is %d %s on a server (--max-subscriptions).", q.limits.MaxSubscriptions, q.noun)
	}
	return q.add(user)
}

// Release undoes an Acquire.
func (q *Quota) Release(user string) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.remove(user)
}

// Transfer moves one count from a user to another, unless that one is at their limit.
func (q *Quota) Transfer(from, to string) error {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	err := q.add(to)
	if err == nil {
		q.remove(from)
	}
	return err
}

func (q *Quota) add(user string) error {
	u := q.users[user]
	if u == nil {
		u = &usage{queries: make(semaphore, 2)}
	}
	if user != "" && u.count >= q.limits.MaxUserSubscriptions {
		return fault.New(fault.TooManyAttempts, "The limit is %d %s for a user (--max-user-subscriptions).", q.limits.MaxUserSubscriptions, q.noun)
	}
	q.users[user] = u
	u.count++
	q.total++
	return nil
}

func (q *Quota) remove(user string) {
	q.total--
	if q.users[user].count--; q.users[user].count == 0 {
		delete(q.users, user)
	}
}

// queriesOf returns the semaphore of a user who has called Acquire.
func (q *Quota) queriesOf(user string) semaphore {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return q.users[user].queries
}

// semaphore runs at most as many functions at once as its capacity.
type semaphore chan struct{}

func (s semaphore) run(ctx context.Context, fn func() error) error {
	select {
	case s <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-s }()
	return fn()
}
