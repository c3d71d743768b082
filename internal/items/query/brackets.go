package query

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// maxBrackets is deeper than any filter or deep parameter that the limits allow.
const maxBrackets = 128

// Parse reads a query string, in which a[b][0]=c means {"a":{"b":["c"]}}.
func Parse(raw string) (*Query, error) {
	root := &node{}
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		escapedName, escapedValue, _ := strings.Cut(pair, "=")
		name, err := unescape(escapedName)
		if err != nil {
			return nil, err
		}
		value, err := unescape(escapedValue)
		if err != nil {
			return nil, err
		}
		path, err := splitBrackets(name)
		if err != nil {
			return nil, err
		}
		at := root
		for _, step := range path {
			at = at.child(step)
		}
		at.values = append(at.values, value)
	}
	text, err := root.appendObject(nil)
	if err != nil {
		return nil, err
	}
	return FromJSON(jsonv.Trusted(string(text)))
}

// CutCursor takes the parameter cursor out of a query string. Its value is still percent-encoded.
func CutCursor(raw string) (rest, cursor string) {
	before, after, found := strings.Cut(raw, "cursor=")
	cursor, after, _ = strings.Cut(after, "&")
	if !found || cursor == "" || before != "" && !strings.HasSuffix(before, "&") {
		return raw, ""
	}
	return before + after, cursor
}

func unescape(text string) (string, error) {
	plain, err := url.QueryUnescape(text)
	if err != nil {
		return "", invalid("The query string is not percent-encoded correctly near %s.", fault.Excerpt(text))
	}
	if !utf8.ValidString(plain) || strings.Contains(plain, "\x00") {
		return "", invalid("The query string holds a NUL or invalid UTF-8.")
	}
	return plain, nil
}

func splitBrackets(name string) ([]string, error) {
	head, rest, bracketed := strings.Cut(name, "[")
	// Without this check, filter.a=1 would be an unknown parameter, and so a filter that was ignored.
	if !bracketed && !strings.HasPrefix(name, "filter.") && !strings.HasPrefix(name, "filter]") {
		return []string{head}, nil
	}
	if !strings.HasSuffix(rest, "]") || strings.ContainsAny(head, ".]") {
		return nil, invalid("The parameter %s is not understood; write it like filter[field][_eq].", fault.Excerpt(name))
	}
	if strings.Count(rest, "][") >= maxBrackets {
		return nil, fault.New(fault.LimitExceeded, "The parameter %q is nested more than %d deep (--max-filter-depth).", head, maxBrackets)
	}
	return append([]string{head}, strings.Split(rest[:len(rest)-1], "][")...), nil
}

// node is a parameter or a part of one. An array index is kept as a name, so a[999999999] allocates nothing more.
type node struct {
	name     string
	values   []string
	children []*node
	byName   map[string]*node
}

func (n *node) child(name string) *node {
	if c := n.byName[name]; c != nil && name != "" {
		return c
	}
	c := &node{name: name}
	if n.byName == nil {
		n.byName = map[string]*node{}
	}
	n.children, n.byName[name] = append(n.children, c), c
	return c
}

func (n *node) appendJSON(out []byte) ([]byte, error) {
	isFilter := n.name == "filter" || n.name == "_filter"
	switch {
	case len(n.values) == 1 && n.children == nil:
		return jsonv.AppendString(out, n.values[0]), nil
	case n.values != nil && isFilter:
		return n.appendFilters(out)
	case n.values != nil && n.children != nil && !n.isList():
		return nil, invalid("The parameter %s is given both as a value and with brackets.", fault.Excerpt(n.name))
	case !n.isList():
		return n.appendObject(out)
	}
	out = append(out, '[')
	for _, value := range n.values {
		out = append(jsonv.AppendString(out, value), ',')
	}
	slices.SortStableFunc(n.children, func(a, b *node) int { return cmp.Compare(a.index(), b.index()) })
	for _, c := range n.children {
		var err error
		if out, err = c.appendJSON(out); err != nil {
			return nil, err
		}
		out = append(out, ',')
	}
	out[len(out)-1] = ']'
	return out, nil
}

// index is -1 for a name, and greater than any number for [].
func (n *node) index() int64 {
	if n.name == "" {
		return 1 << 62
	}
	if i, err := strconv.ParseUint(n.name, 10, 61); err == nil {
		return int64(i)
	}
	return -1
}

// isList reports whether the children are list elements. An index with children of its own is instead a step of a
// path into a JSON array, except under _and and _or.
func (n *node) isList() bool {
	group := n.name == "_and" || n.name == "_or"
	return !slices.ContainsFunc(n.children, func(c *node) bool { return c.index() < 0 || c.children != nil && !group })
}

func (n *node) appendObject(out []byte) ([]byte, error) {
	out = append(out, '{')
	for i, c := range n.children {
		if i > 0 {
			out = append(out, ',')
		}
		var err error
		if out, err = c.appendJSON(append(jsonv.AppendString(out, c.name), ':')); err != nil {
			return nil, err
		}
	}
	return append(out, '}'), nil
}

// appendFilters joins a filter that was given more than once, as JSON or with brackets: all parts must hold.
func (n *node) appendFilters(out []byte) ([]byte, error) {
	out = append(out, `{"_and":[`...)
	for _, value := range n.values {
		filter, err := jsonv.Parse(value)
		if err != nil {
			return nil, invalid("filter is not valid JSON: %v.", err)
		}
		out = append(append(out, filter.Raw()...), ',')
	}
	out, err := n.appendObject(out)
	return append(out, "]}"...), err
}
