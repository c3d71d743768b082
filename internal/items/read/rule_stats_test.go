package read

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlyConsecutiveSlowRunsEndThePerRowForm(t *testing.T) {
	r, statement := NewRuleStats(), statsKey{subject: "SELECT"}
	before, later := time.Now().Add(-time.Second), time.Now().Add(time.Hour)
	for range 16 {
		r.recordRun(statement, before, true)
	}
	r.recordRun(statement, later, true)
	assert.False(t, r.tooSlow(statement), "one stall delays every statement that is running")
	r.recordRun(statement, later, true)
	assert.True(t, r.tooSlow(statement))
	r.recordRun(statement, later, false)
	r.recordRun(statement, later, true)
	assert.False(t, r.tooSlow(statement))
}
