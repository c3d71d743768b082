package server

import (
	"net/url"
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
	available := answerWith("SELECT daas.available_scopes()")
	s.open("GET", "/api/scope/available", func(c *call) error {
		// A scope that has been lost must not keep its user from picking another.
		c.scope = new("")
		return c.asCaller(available)
	})
}

// activeScope returns the path of the scope that the call names, or "" for none.
func (c *call) activeScope() (scope string, err error) {
	if named := c.r.Header[scopeHeader]; c.scope != nil {
		scope = *c.scope
	} else if named != nil {
		scope = strings.Join(named, ",")
	} else if !c.snapshot.HasScopes {
		return "", nil
	} else if cookie, absent := c.r.Cookie(scopeCookie); absent == nil {
		if scope, err = url.PathUnescape(cookie.Value); err != nil {
			return "", fault.New(fault.InvalidScope, "The cookie %s is not percent-encoded.", scopeCookie)
		}
	}
	if scope != "" && !c.snapshot.HasScopes {
		c.ignore(scopeHeader)
		return "", nil
	}
	return scope, nil
}

// within returns a user with what they hold in the scope, if there is one.
func (c *call) within(scope string, user *auth.User, fresh bool) (*auth.User, error) {
	if scope == "" {
		return user, nil
	}
	return c.auth.InScope(c.ctx, user, scope, c.snapshot.Generation, fresh)
}

// askedScope is the scope that an admin's question is about: the one in its parameters, or else their own.
func (c *call) askedScope() string {
	if parameters := c.r.URL.Query(); parameters.Has("resource_uri") {
		return parameters.Get("resource_uri")
	}
	// It has been read before, for the guard.
	scope, _ := c.activeScope()
	return scope
}
