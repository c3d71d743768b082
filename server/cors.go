package server

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

// origins are the other origins whose pages may call the API.
type origins struct {
	allowed    map[string]bool
	protection *http.CrossOriginProtection
}

func newOrigins(settings []string) (*origins, error) {
	o := &origins{allowed: map[string]bool{}, protection: http.NewCrossOriginProtection()}
	for _, setting := range settings {
		// As a browser would send it.
		origin := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(setting), "/"))
		u, err := url.Parse(origin)
		if err == nil && (u.Scheme == "https" && u.Port() == "443" || u.Scheme == "http" && u.Port() == "80") {
			origin = strings.TrimSuffix(origin, ":"+u.Port())
		}
		if err != nil || u.User != nil || strings.Contains(origin, "*") || o.protection.AddTrustedOrigin(origin) != nil {
			return nil, fmt.Errorf("--cors-origins: %q is not an exact origin such as https://app.example.com", setting)
		}
		o.allowed[origin] = true
	}
	return o, nil
}

// handleCORS adds the CORS headers, and reports whether the request was a preflight that needs no more.
func (o *origins) handleCORS(w http.ResponseWriter, r *http.Request) (done bool) {
	if len(o.allowed) == 0 {
		return false
	}
	header, origin := w.Header(), r.Header.Get("Origin")
	header.Add("Vary", "Origin")
	if !o.allowed[origin] {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Allow-Credentials", "true")
	if r.Method != http.MethodOptions || r.Header.Get("Access-Control-Request-Method") == "" {
		header.Set("Access-Control-Expose-Headers", "Content-Disposition, Content-Range, ETag, Retry-After, X-Ignored, X-Request-Id")
		return false
	}
	header.Add("Vary", "Access-Control-Request-Headers")
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, PATCH, DELETE")
	header.Set("Access-Control-Allow-Headers", strings.Join(r.Header.Values("Access-Control-Request-Headers"), ", "))
	header.Set("Access-Control-Max-Age", "7200")
	w.WriteHeader(http.StatusNoContent)
	return true
}

// checkCookie rejects a request that a page of another origin made. SameSite alone would allow
// every other port and subdomain.
func (o *origins) checkCookie(r *http.Request) error {
	// The library lets every GET pass.
	asWrite := *r
	asWrite.Method = http.MethodPost
	if o.protection.Check(&asWrite) != nil {
		return fault.New(fault.Forbidden, "A page of another origin cannot use the login's cookie unless --cors-origins lists it.")
	}
	return nil
}
