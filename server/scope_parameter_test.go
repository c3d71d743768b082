package server

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// What is left is the key of a plan, so it must be the query string of a request that names no scope.
func TestCutScope(t *testing.T) {
	for raw, want := range map[string]string{
		"resource_uri=/a":                             "",
		"resource_uri=/a&sort=id":                     "sort=id",
		"sort=id&resource%5Furi=%2Fb&limit=1":         "sort=id&limit=1",
		"filter[resource_uri][_eq]=/a&resource_uri=":  "filter[resource_uri][_eq]=/a",
		"fields=resource_uri&resource_uris=/a&search": "fields=resource_uri&resource_uris=/a&search",
	} {
		rest, _ := cutScope(raw)
		assert.Equal(t, want, rest, raw)
	}
}
