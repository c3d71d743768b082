package server

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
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

// idle returns all that the request brought to no effect.
func (c *call) idle() []string {
	if raw := c.r.URL.RawQuery; raw != "" && !slices.Contains(c.taken, everyParameter) {
		for pair := range strings.SplitSeq(raw, "&") {
			name, _, _ := strings.Cut(pair, "=")
			name, _ = url.QueryUnescape(name)
			if name, _, _ = strings.Cut(name, "["); name != "" && !slices.Contains(c.taken, name) {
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
	for _, name := range c.idle() {
		names = append(names, url.QueryEscape(name))
	}
	if names != nil {
		c.w.Header().Set("X-Ignored", strings.Join(names, ", "))
	}
}

// withIgnored adds names to meta.ignored of an answer that is an object of data and more.
func withIgnored(body []byte, names []string) []byte {
	if len(names) == 0 {
		return body
	}
	answer := jsonv.Trusted(string(body))
	if !answer.Get("data").Exists() {
		return body
	}
	var earlier []string
	meta := answer.Get("meta")
	// There is none in most answers.
	_ = json.Unmarshal([]byte(meta.Get("ignored").Raw()), &earlier)
	return []byte(withMember(answer, "meta", withMember(meta, "ignored", jsonv.Of(query.Union(earlier, names)))).Raw())
}

// withMember returns an object in which a member has this value.
func withMember(object jsonv.Value, name string, value jsonv.Value) jsonv.Value {
	out := []byte("{")
	for other, member := range object.Members() {
		if other != name {
			out = append(append(append(jsonv.AppendString(out, other), ':'), member.Raw()...), ',')
		}
	}
	return jsonv.Trusted(string(jsonv.AppendString(out, name)) + ":" + value.Raw() + "}")
}
