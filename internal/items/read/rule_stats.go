package read

import (
	"math/rand/v2"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// statsTTL is the average lifetime of an entry.
	statsTTL = 5 * time.Minute
	// maxSlowRuns consecutive slow runs take a statement out of the per-row form. A single one may be due to load.
	maxSlowRuns = 3
)

// RuleStats caches how many keys the rules lead to for recent callers, and which of their statements are slow
// in the per-row form.
type RuleStats struct {
	counts ttlCache[keyCount]
	slow   ttlCache[slowRuns]
}

// NewRuleStats returns one for all requests of a server to share.
func NewRuleStats() *RuleStats {
	return &RuleStats{newTTLCache[keyCount](8192), newTTLCache[slowRuns](1024)}
}

// statsKey identifies a caller and a subject: a collection's per-row comment for counts, a statement for slow runs.
type statsKey struct{ role, user, subject string }

type keyCount struct {
	keys, tableRows float64
	// took is how long the count took, which is about the cost of collecting the keys.
	took time.Duration
}

type slowRuns struct {
	count   int
	lastEnd time.Time
}

// recordRun records a run of a statement in the per-row form. Slow runs that overlap count as one.
func (r *RuleStats) recordRun(statement statsKey, start time.Time, slow bool) {
	runs, found := r.slow.get(statement)
	switch {
	case found && !slow:
		r.slow.Remove(statement)
	case slow && start.After(runs.lastEnd):
		r.slow.set(statement, slowRuns{runs.count + 1, time.Now()})
	}
}

func (r *RuleStats) tooSlow(statement statsKey) bool {
	runs, _ := r.slow.get(statement)
	return runs.count >= maxSlowRuns
}

type ttlCache[V any] struct {
	*lru.Cache[statsKey, ttlEntry[V]]
}

type ttlEntry[V any] struct {
	value   V
	expires time.Time
}

func newTTLCache[V any](size int) ttlCache[V] {
	cache, _ := lru.New[statsKey, ttlEntry[V]](size)
	return ttlCache[V]{cache}
}

func (c ttlCache[V]) get(key statsKey) (value V, ok bool) {
	if entry, ok := c.Get(key); ok && time.Now().Before(entry.expires) {
		return entry.value, true
	}
	return value, false
}

func (c ttlCache[V]) set(key statsKey, value V) {
	// The jitter keeps entries that were added together from expiring together.
	c.Add(key, ttlEntry[V]{value, time.Now().Add(statsTTL/2 + rand.N(statsTTL))})
}
