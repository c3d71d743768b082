package server

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
)

const (
	// everyParameter is taken by a route that reports its idle parameters itself.
	everyParameter = "*"
	ifMatch        = "If-Match"
	// mostIgnored bounds the list, which a request could otherwise make as long as its body.
	mostIgnored = 100
)

// takes says which parameters the route acts on. Its answer names any other in meta.ignored.
func (c *call) takes(parameters ...string) { c.taken = append(c.taken, parameters...) }

// ignore names input that has had no effect in the answer's meta.ignored.
func (c *call) ignore(names ...string) {
	for _, name := range names {
		if len(c.ignored) < mostIgnored && !slices.Contains(c.ignored, name) {
			c.ignored = append(c.ignored, name)
		}
	}
}

// ignoreOthers ignores the members of an object that are none of these.
func (c *call) ignoreOthers(object jsonv.Value, prefix string, known ...string) {
	for name := range object.Members() {
		if !slices.Contains(known, name) {
			c.ignore(prefix + name)
		}
	}
}

// ignoredInput returns all of the request that has had no effect.
func (c *call) ignoredInput() []string {
	if raw := c.r.URL.RawQuery; raw != "" && !slices.Contains(c.taken, everyParameter) {
		for pair := range strings.SplitSeq(raw, "&") {
			if name := parameterName(pair); name != "" && !slices.Contains(c.taken, name) {
				c.ignore(name)
			}
		}
	}
	if c.scopePairs != nil && c.snapshot == nil && !c.rules.Snapshot().HasScopes {
		// The route has no caller, and so has not looked for the active scope.
		c.ignore(scopeParameter)
	}
	if c.r.Header[ifMatch] != nil && c.r.Method != http.MethodGet && !slices.Contains(c.taken, ifMatch) {
		c.ignore(ifMatch)
	}
	return c.ignored
}

// noteIgnored puts that into the header X-Ignored, for an answer that has no meta.
func (c *call) noteIgnored() {
	var names []string
	for _, name := range c.ignoredInput() {
		names = append(names, url.QueryEscape(name))
	}
	if names != nil {
		c.w.Header().Set("X-Ignored", strings.Join(names, ", "))
	}
}
