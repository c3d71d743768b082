package read

import (
	"math/rand/v2"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// reachLasts is about how long anything here is believed.
	reachLasts = 5 * time.Minute
	// slowRuns slow runs, one after the other, send a statement back to gathering. One may only have met a busy moment.
	slowRuns = 3
)

// RuleStats remembers how many keys the rules gather for recent callers, and which of their statements probe slowly.
type RuleStats struct {
	counted memory[reach]
	slow    memory[strikes]
}

// NewRuleStats returns one for a server to share.
func NewRuleStats() *RuleStats { return &RuleStats{newMemory[reach](8192), newMemory[strikes](1024)} }

// reachKey has as its subject the mark of a collection, or a statement that was slow.
type reachKey struct{ role, user, subject string }

type reach struct {
	keys, tableRows float64
	// took is how long it took to gather the keys.
	took time.Duration
}

// strikes are the slow runs of a statement.
type strikes struct {
	count int
	last  time.Time
}

// judge keeps the record of a statement that has probed. Runs that overlap count as one.
func (r *RuleStats) judge(statement reachKey, start time.Time, slow bool) {
	record, struck := r.slow.get(statement)
	switch {
	case struck && !slow:
		r.slow.Remove(statement)
	case slow && start.After(record.last):
		r.slow.keep(statement, strikes{record.count + 1, time.Now()})
	}
}

func (r *RuleStats) struckOut(statement reachKey) bool {
	record, _ := r.slow.get(statement)
	return record.count >= slowRuns
}

type memory[V any] struct {
	*lru.Cache[reachKey, fading[V]]
}

type fading[V any] struct {
	value V
	until time.Time
}

func newMemory[V any](size int) memory[V] {
	cache, _ := lru.New[reachKey, fading[V]](size)
	return memory[V]{cache}
}

func (m memory[V]) get(key reachKey) (value V, ok bool) {
	if known, ok := m.Get(key); ok && time.Now().Before(known.until) {
		return known.value, true
	}
	return value, false
}

func (m memory[V]) keep(key reachKey, value V) {
	// Callers who came together are not all counted again together.
	m.Add(key, fading[V]{value, time.Now().Add(reachLasts/2 + rand.N(reachLasts))})
}
