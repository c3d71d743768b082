package isolation_test

import (
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

// tally counts over all seeds, to show that the properties do not hold merely because all is refused or empty.
type tally struct {
	mutex  sync.Mutex
	kinds  map[string]*share
	limits map[string]int
	// unseen is true for the options that no seed has drawn yet.
	unseen map[string]bool
}

func (t *tally) drew(part, drawn string, options []string) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, option := range options {
		_, known := t.unseen[part+": "+option]
		if !known || option == drawn {
			t.unseen[part+": "+option] = option != drawn
		}
	}
}

func (t *tally) allowedBy(limit string) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.limits[limit]++
}

// share is how many operations there were, and how many returned or wrote a row.
type share struct{ all, effective int }

func (t *tally) add(kind string, effective bool) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.kinds[kind] == nil {
		t.kinds[kind] = &share{}
	}
	t.kinds[kind].all++
	if effective {
		t.kinds[kind].effective++
	}
}

func (t *tally) count(o *operation, result outcome) {
	if o.expectedClosed {
		return
	}
	t.add(o.kind, result.effective)
	if o.write {
		t.add("all writes", result.effective)
	} else {
		t.add("all reads", result.effective)
	}
}

func (t *tally) log(test *testing.T) {
	for _, kind := range slices.Sorted(maps.Keys(t.kinds)) {
		test.Logf("%-40s %5d of %5d had an effect", kind, t.kinds[kind].effective, t.kinds[kind].all)
	}
	for _, limit := range slices.Sorted(maps.Keys(t.limits)) {
		test.Logf("%5d outcomes differed because %s", t.limits[limit], limit)
	}
}

func (t *tally) requireEffects(test *testing.T) {
	for kind, percent := range map[string]int{"all reads": 60, "all writes": 25, "list": 50, "SELECT": 50, "log": 50} {
		assert.GreaterOrEqual(test, 100*t.kinds[kind].effective/t.kinds[kind].all, percent, "percentage of %s with an effect", kind)
	}
	for kind, s := range t.kinds {
		assert.False(test, s.all >= 30 && s.effective == 0, "%q never had an effect", kind)
	}
}
