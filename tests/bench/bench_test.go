package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// The shortest run there is. It judges no speed: it fails if a request does, or if DaaS and the floor disagree.
func TestBenchmarkRuns(t *testing.T) {
	pgtest.Slow(t)
	o := &options{Posts: []int{5000}, Rounds: 1, Connections: 2, PoolSize: 2, Users: 10, Only: append([]string{"stream", "tenants"}, comparisonNames...)}
	workloads := slices.Concat(reads, writes)
	for _, w := range workloads {
		o.Only = append(o.Only, w.name)
	}
	var report strings.Builder
	require.NoError(t, run(t.Context(), o, &report))
	for _, w := range workloads {
		assert.Contains(t, report.String(), "| "+w.title)
	}
	assert.Contains(t, report.String(), "| a tenant's page")
	for _, c := range comparisons {
		assert.Contains(t, report.String(), "| "+c.title)
	}
}
