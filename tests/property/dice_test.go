package property_test

import (
	"fmt"
	"math/rand/v2"
)

// dice makes random data and rules from few values, so that they often meet.
type dice struct {
	*rand.Rand
	users []any
	// listsAlways leaves out permissions for all fields.
	listsAlways bool
	// scopes, unless nil, are the paths of a tree's nodes.
	scopes []any
}

func newDice(source *rand.Rand, seed uint64) dice {
	d := dice{Rand: source}
	for i := range 3 {
		d.users = append(d.users, fmt.Sprintf("00000000-0000-4000-8000-%06d%06d", seed, i))
	}
	return d
}

var (
	numbers  = []any{1, 2, 3, 4}
	texts    = []any{"", "a", "Ab", "b%", "it's", `("b\\", a);`}
	writable = []string{"owner", "team", "text", "n"}
)

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func (d dice) value(field string) any {
	if d.IntN(5) == 0 {
		return nil
	}
	return pick(d, map[string][]any{"owner": d.users, "text": texts, "team": numbers, "n": numbers, "doc": {1, 2, 3, 4, 5, 6}}[field]...)
}

func (d dice) items(count int, fields ...string) (items []item) {
	for id := 1; id <= count; id++ {
		it := item{"id": id}
		for _, field := range fields {
			it[field] = d.value(field)
		}
		items = append(items, it)
	}
	return items
}

func (d dice) world() *world {
	w := &world{teams: d.items(4, "owner", "text", "n"), docs: d.items(8, writable...), comments: d.items(10, "doc", "owner", "text", "n")}
	for _, doc := range w.docs {
		doc["stamp"], doc["scope"] = nil, d.scope()
	}
	if d.scopes != nil {
		w.scoped, w.down, w.reject, w.fieldsPerRow = d.IntN(5) > 0, d.IntN(2) == 0, d.IntN(3) == 0, d.IntN(4) > 0
	}
	return w
}

// scope is nil for the root.
func (d dice) scope() any {
	if d.scopes == nil || d.IntN(4) == 0 {
		return nil
	}
	return pick(d, d.scopes...)
}

// comparison is on one of the three fields that every collection has.
func (d dice) comparison() filter {
	return pick(d,
		filter{"owner": filter{pick(d, "_eq", "_neq"): "$CURRENT_USER"}},
		filter{"n": filter{pick(d, "_eq", "_neq", "_lt", "_gte"): pick(d, pick(d, numbers...), "$CURRENT_USER.rank")}},
		filter{"n": filter{pick(d, "_in", "_nin", "_between", "_nbetween"): []any{pick(d, numbers[:2]...), pick(d, numbers[1:]...)}}},
		filter{"text": filter{pick(d, "_neq", "_contains", "_ncontains", "_istarts_with", "_nistarts_with"): pick[any](d, "a", "%", "b", "'")}},
		filter{pick(d, "owner", "n", "text"): filter{"_null": d.IntN(4) == 0}},
		filter{"text": filter{"_empty": d.IntN(2) == 0}},
	)
}

func (d dice) filter(depth int, relations bool) filter {
	switch roll := d.IntN(10); {
	case depth > 0 && roll < 3:
		return filter{pick(d, "_or", "_or", "_and"): []filter{d.filter(depth-1, relations), d.filter(depth-1, relations)}}
	case relations && roll < 5:
		return filter{"team": d.filter(depth-1, false)}
	case relations && roll < 7:
		return filter{"comments": filter{pick(d, "_some", "_none"): d.filter(depth-1, false)}}
	}
	return d.comparison()
}

func (d dice) permissions() (permissions []permission) {
	for _, action := range []string{"read", "create", "update", "update", "delete"} {
		if d.IntN(4) == 0 {
			continue
		}
		p := permission{Collection: "docs", Action: action, Fields: []string{pick(d, writable...), pick(d, writable...), pick(d, writable...)}}
		if d.IntN(5) > 0 {
			p.Filter = d.filter(2, true)
		}
		writes := action == "create" || action == "update"
		if writes && d.IntN(2) == 0 {
			p.Validation = d.filter(1, true)
		}
		if writes && d.IntN(3) == 0 {
			p.Presets = map[string]any{"stamp": "$CURRENT_USER"}
		} else if d.IntN(4) == 0 && !d.listsAlways {
			p.Fields = nil
		}
		permissions = append(permissions, p)
	}
	return permissions
}

// changes gives one or two fields other values than they have: SQL cannot tell that an equal one was set.
func (d dice) changes(doc item) item {
	values := item{}
	for range 1 + d.IntN(2) {
		field := pick(d, writable...)
		for values[field] = doc[field]; values[field] == doc[field]; {
			values[field] = d.value(field)
		}
	}
	return values
}
