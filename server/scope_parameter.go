package server

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

const scopeParameter = "resource_uri"

// explainRoutePatterns read the parameter themselves: there it names the scope that is asked about.
var explainRoutePatterns = []string{"/api/permissions/explain", "/api/permissions/who"}

// extractScopeParameter moves the parameter from the URL to the call. So no handler reports it as ignored, and all
// tenants share the plan of a URL.
func (c *call) extractScopeParameter() {
	if slices.Contains(explainRoutePatterns, c.w.route.pattern) {
		c.markUsed(scopeParameter)
		return
	}
	rest, pairs := cutScope(c.r.URL.RawQuery)
	if pairs == nil {
		return
	}
	// A handler must not change the request that it was given.
	c.r = c.r.WithContext(c.ctx)
	c.r.URL = new(*c.r.URL)
	c.r.URL.RawQuery, c.scopePairs = rest, pairs
}

// cutScope takes the pairs of resource_uri out of a query string. They are still percent-encoded.
func cutScope(raw string) (rest string, pairs []string) {
	for pair := range strings.SplitSeq(raw, "&") {
		if isScopePair(pair) {
			pairs = append(pairs, pair)
		}
	}
	if pairs == nil {
		return raw, nil
	}
	return strings.Join(slices.DeleteFunc(strings.Split(raw, "&"), isScopePair), "&"), pairs
}

func isScopePair(pair string) bool { return parameterName(pair) == scopeParameter }

// parameterName returns the decoded name of a name=value pair, up to any bracket.
func parameterName(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	name, _ = url.QueryUnescape(name)
	name, _, _ = strings.Cut(name, "[")
	return name
}

// parseScopePairs returns the one scope that the pairs name.
func parseScopePairs(pairs []string) (scope string, err error) {
	for i, pair := range pairs {
		escapedName, escapedValue, _ := strings.Cut(pair, "=")
		name, _ := url.QueryUnescape(escapedName)
		value, err := url.QueryUnescape(escapedValue)
		switch {
		case name != scopeParameter:
			return "", fault.New(fault.InvalidScope, "resource_uri takes the path of one scope, with no brackets. A filter is written filter[resource_uri][_eq].")
		case err != nil:
			return "", fault.New(fault.InvalidScope, "The parameter resource_uri is not percent-encoded correctly.")
		case i > 0 && value != scope:
			return "", fault.New(fault.InvalidScope, "resource_uri is given twice, with different values. A request works in one scope.")
		}
		scope = value
	}
	return scope, nil
}

// requireActiveScope rejects a part of the request that names another scope than the request does. The part is read
// after the caller has been identified in a scope, so it cannot choose one.
func (c *call) requireActiveScope(named string) error {
	if !c.snapshot.HasScopes {
		c.ignore(scopeParameter)
		return nil
	}
	active, err := c.activeScope()
	if err == nil && named != active {
		return fault.New(fault.InvalidScope,
			"resource_uri in the body differs from the request's scope. A request works in one scope: name it in the request's URL, or in %s.", scopeHeader)
	}
	return err
}

// checkBodyScope is requireActiveScope for a member of the body, which may be absent.
func (c *call) checkBodyScope(member jsonv.Value) error {
	if member.IsNull() {
		return nil
	}
	return c.requireActiveScope(member.Text())
}

// withScopeHeader returns the request with the parameter as its header, for a handler that passes headers on.
func (c *call) withScopeHeader() *http.Request {
	if c.scopePairs == nil {
		return c.r
	}
	// Identify has already checked it.
	scope, _ := parseScopePairs(c.scopePairs)
	r := c.r.Clone(c.ctx)
	r.Header.Set(scopeHeader, scope)
	return r
}
