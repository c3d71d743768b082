package server

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
)

const (
	// allParameters is marked as used by a route that reports its unused parameters itself.
	allParameters = "*"
	ifMatch       = "If-Match"
	// maxIgnored bounds the list, which a request could otherwise make as long as its body.
	maxIgnored = 100
)

// markUsed records the parameters that the route acts on. Any other is listed in meta.ignored.
func (c *call) markUsed(parameters ...string) { c.used = append(c.used, parameters...) }

// ignore names input that has had no effect in the response's meta.ignored.
func (c *call) ignore(names ...string) {
	for _, name := range names {
		if len(c.ignored) < maxIgnored && !slices.Contains(c.ignored, name) {
			c.ignored = append(c.ignored, name)
		}
	}
}

// ignoreUnknown ignores the members of an object that are none of these.
func (c *call) ignoreUnknown(object jsonv.Value, prefix string, known ...string) {
	for name := range object.Members() {
		if !slices.Contains(known, name) {
			c.ignore(prefix + name)
		}
	}
}

// ignoredInput returns all of the request that has had no effect.
func (c *call) ignoredInput() []string {
	if raw := c.r.URL.RawQuery; raw != "" && !slices.Contains(c.used, allParameters) {
		for pair := range strings.SplitSeq(raw, "&") {
			if name := parameterName(pair); name != "" && !slices.Contains(c.used, name) {
				c.ignore(name)
			}
		}
	}
	if c.scopePairs != nil && c.snapshot == nil && !c.rules.Snapshot().HasScopes {
		// The route has no caller, and so has not looked for the active scope.
		c.ignore(scopeParameter)
	}
	if c.r.Header[ifMatch] != nil && c.r.Method != http.MethodGet && !slices.Contains(c.used, ifMatch) {
		c.ignore(ifMatch)
	}
	return c.ignored
}

// setIgnoredHeader lists the ignored input in the header X-Ignored, for a response that has no meta.
func (c *call) setIgnoredHeader() {
	var names []string
	for _, name := range c.ignoredInput() {
		names = append(names, url.QueryEscape(name))
	}
	if names != nil {
		c.w.Header().Set("X-Ignored", strings.Join(names, ", "))
	}
}
