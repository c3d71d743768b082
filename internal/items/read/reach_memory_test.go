package read

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlySlowRunsInARowCountAgainstProbing(t *testing.T) {
	r, statement := NewRuleStats(), reachKey{subject: "SELECT"}
	before, later := time.Now().Add(-time.Second), time.Now().Add(time.Hour)
	for range 16 {
		r.judge(statement, before, true)
	}
	r.judge(statement, later, true)
	assert.False(t, r.struckOut(statement), "one stall holds up all that run")
	r.judge(statement, later, true)
	assert.True(t, r.struckOut(statement))
	r.judge(statement, later, false)
	r.judge(statement, later, true)
	assert.False(t, r.struckOut(statement))
}
