package server

import (
	"net/url"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/identity/auth"
)

const (
	scopeHeader = "X-Resource-Uri"
	scopeCookie = "daas_resource_uri"
)

// The types, items and settings of scopes are ordinary resources.
func (s *Server) scopeRoutes() {
	available := sqlHandler("SELECT daas.available_scopes()")
	s.open("GET", "/api/scope/available", func(c *call) error {
		// A user who has lost access to the active scope must still be able to pick another.
		c.scope = new("")
		return c.authenticated(available)
	})
}

// activeScope returns the path of the scope that the call names, or "" for none. The parameter comes before the
// header, and that before the cookie.
func (c *call) activeScope() (string, error) {
	if c.fileLink != nil {
		return c.fileLink.Scope, nil
	}
	if c.snapshot.HasScopes {
		// An earlier attempt may have ignored these, under cached rules that had no scopes yet.
		c.ignored = slices.DeleteFunc(c.ignored, func(name string) bool {
			return name == scopeHeader || name == scopeParameter && c.scopePairs != nil
		})
	}
	header, hasHeader := strings.Join(c.r.Header[scopeHeader], ","), c.r.Header[scopeHeader] != nil
	switch {
	case !c.snapshot.HasScopes:
		if c.scopePairs != nil {
			c.ignore(scopeParameter)
		}
		if header != "" && c.scope == nil {
			c.ignore(scopeHeader)
		}
		return "", nil
	case c.scope != nil:
		return *c.scope, nil
	case c.scopePairs != nil:
		scope, err := parseScopePairs(c.scopePairs)
		if header != "" && header != scope {
			c.ignore(scopeHeader)
		}
		return scope, err
	case hasHeader:
		return header, nil
	}
	cookie, err := c.r.Cookie(scopeCookie)
	if err != nil {
		return "", nil
	}
	scope, err := url.PathUnescape(cookie.Value)
	if err != nil {
		return "", fault.New(fault.InvalidScope, "The cookie %s is not percent-encoded.", scopeCookie)
	}
	return scope, nil
}

// userInScope returns a user with their profile in the scope, if there is one.
func (c *call) userInScope(scope string, user *auth.User, fresh bool) (*auth.User, error) {
	if scope == "" {
		return user, nil
	}
	return c.auth.InScope(c.ctx, user, scope, c.snapshot.Generation, fresh)
}
