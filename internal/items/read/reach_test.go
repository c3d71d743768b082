package read

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlySlowRunsInARowCountAgainstProbing(t *testing.T) {
	r, statement := NewReaches(), reachKey{subject: "SELECT"}
	strikes := func() int {
		record, _ := r.get(statement)
		return record.strikes
	}
	before, later := time.Now().Add(-time.Second), time.Now().Add(time.Hour)
	for range 16 {
		r.judge(statement, before, true)
	}
	assert.Equal(t, 1, strikes(), "one stall holds up all that run")
	r.judge(statement, later, true)
	assert.Equal(t, 2, strikes())
	r.judge(statement, later, false)
	assert.Zero(t, strikes())
}
