package auth

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAddress(t *testing.T) {
	trusted, err := parseProxies([]string{"10.0.0.0/8", " ::1"})
	require.NoError(t, err)
	s := &Service{proxies: trusted}
	for _, c := range []struct {
		name, peer string
		forwarded  []string
		want       string
	}{
		{"no proxy", "192.0.2.1:80", nil, "192.0.2.1"},
		{"a client's own header", "192.0.2.1:80", []string{"198.51.100.7"}, "192.0.2.1"},
		{"a proxy", "10.0.0.1:80", []string{"192.0.2.1"}, "192.0.2.1"},
		{"a proxy that says nothing", "10.0.0.1:80", nil, "10.0.0.1"},
		{"two proxies after a client's own header", "[::1]:80", []string{"198.51.100.7, 192.0.2.1", "10.0.0.2"}, "192.0.2.1"},
		{"a port and a mapped address", "[::ffff:10.0.0.1]:80", []string{"[2001:db8::1]:4711"}, "2001:db8::1"},
		{"a hop that is no address", "10.0.0.1:80", []string{"198.51.100.7, unknown"}, "10.0.0.1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": c.forwarded}}
		assert.Equal(t, c.want, s.Address(r).String(), c.name)
	}
}
