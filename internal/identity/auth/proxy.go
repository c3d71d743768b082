package auth

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// proxies are the networks whose forwarding headers are trusted.
type proxies []netip.Prefix

func parseProxies(settings []string) (proxies, error) {
	var networks proxies
	for _, setting := range settings {
		setting = strings.TrimSpace(setting)
		network, err := netip.ParsePrefix(setting)
		if address := parseAddress(setting); address.IsValid() {
			network = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("--trusted-proxies: %q is not an address or a network such as 10.0.0.0/8", setting)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

func (p proxies) contain(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(address) })
}

// parseAddress takes an address with or without a port, and returns the zero Addr for anything else.
func parseAddress(text string) netip.Addr {
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

// Address returns the client's address. X-Forwarded-For is read from the right and only as far as
// trusted proxies wrote it: the rest is whatever the client chose to send.
func (s *Service) Address(r *http.Request) netip.Addr {
	address := parseAddress(r.RemoteAddr)
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		previous := parseAddress(strings.TrimSpace(hop))
		if !s.proxies.contain(address) || !previous.IsValid() {
			break
		}
		address = previous
	}
	return address
}

// Secure reports whether the client reached us over HTTPS. A client that lies about it only makes
// its own cookie stricter, so the proxy need not be a trusted one.
func Secure(r *http.Request) bool {
	return r.TLS != nil || strings.HasPrefix(r.Header.Get("X-Forwarded-Proto"), "https") ||
		strings.HasPrefix(r.Header.Get("Origin"), "https://")
}
