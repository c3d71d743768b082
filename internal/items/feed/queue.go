package feed

import (
	"crypto/cipher"
	"sync"
	"sync/atomic"
)

// maxQueued limits a queue. The hub drops a queue that would exceed it, and its subscription catches up from the log.
const maxQueued = 2 * pageSize

// queue carries changes from the hub to one subscription, beginning after the window `start`.
type queue struct {
	plan *plan
	// user and account are those of the Subscriber.
	user, account string
	scope         string

	// The hub sets these before it sends on joined.
	joined    chan error
	start     *window
	cipher    cipher.AEAD
	table     *tableState
	topic     *topic
	keySets   []keySet
	variables string

	// profileVersions are those of user and account. Only the hub uses them.
	profileVersions [2]string

	// A closed queue gets no more changes. The hub sets stale when the user's access or the rules may have changed.
	closed, stale atomic.Bool
	wake          chan struct{}

	mutex   sync.Mutex
	changes []change
	// droppedAfter is nil until the hub drops the queue, and then the last window that the queue got in full.
	droppedAfter *window
}

func (q *queue) notify() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *queue) markStale() {
	q.stale.Store(true)
	q.notify()
}

// push appends changes, and reports whether there was room.
func (q *queue) push(changes []change) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if len(q.changes)+len(changes) > maxQueued {
		return false
	}
	if q.droppedAfter == nil {
		q.changes = append(q.changes, changes...)
		q.notify()
	}
	return true
}

func (q *queue) drop(dispatched *window) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.droppedAfter == nil {
		q.droppedAfter = dispatched
	}
	q.closed.Store(true)
	q.notify()
}

func (q *queue) drain() (changes []change, droppedAfter *window) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	changes, q.changes = q.changes, nil
	return changes, q.droppedAfter
}
