package feed

import (
	"crypto/cipher"
	"sync"
	"sync/atomic"
)

// mostQueued bounds the changes that wait for one subscriber. One who falls further behind loses their
// seat, and reads on from the log.
const mostQueued = 2 * pageSize

// seat is a subscription's place at the hub, from one snapshot on.
type seat struct {
	plan *plan
	// user is the one whose rules apply, and caller the one who showed a credential.
	user, caller string
	scope        string

	// The hub sets these, and then answers on `seated`.
	seated    chan error
	start     *window
	cipher    cipher.AEAD
	table     *table
	topic     *topic
	demands   []demand
	variables string

	// standing is the hub's: the versions of the two users' profile rows.
	standing [2]string

	// left is set by the subscriber, and doubted by the hub when the caller or the rules may have changed.
	left, doubted atomic.Bool
	wake          chan struct{}

	mutex sync.Mutex
	queue []change
	// evicted is the last window of which the seat got everything, once it gets no more.
	evicted *window
}

func (s *seat) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *seat) doubt() {
	s.doubted.Store(true)
	s.signal()
}

// offer queues changes, and reports whether there was room.
func (s *seat) offer(changes []change) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.queue)+len(changes) > mostQueued {
		return false
	}
	if s.evicted == nil {
		s.queue = append(s.queue, changes...)
		s.signal()
	}
	return true
}

func (s *seat) evict(settled *window) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.evicted == nil {
		s.evicted = settled
	}
	s.left.Store(true)
	s.signal()
}

func (s *seat) take() (changes []change, evicted *window) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	changes, s.queue = s.queue, nil
	return changes, s.evicted
}
