package property_test

import (
	"maps"
	"slices"
	"strings"
)

// This is the access model as docs/access.md and docs/filters.md state it. It shares no code with DaaS.

// item holds strings, ints and nil.
type item map[string]any

// filter is the JSON of one, before it is encoded.
type filter = map[string]any

type permission struct {
	Collection string         `json:"collection"`
	Action     string         `json:"action"`
	Filter     filter         `json:"permissions"`
	Fields     []string       `json:"fields"`
	Validation filter         `json:"validation"`
	Presets    map[string]any `json:"presets"`
}

func (p permission) lists(field string) bool {
	return p.Fields == nil || slices.Contains(p.Fields, field)
}

// world is the data.
type world struct {
	teams, docs, comments []item
	// scoped, down and reject say how the docs belong to scopes.
	scoped, down, reject, fieldsPerRow bool
}

// covers takes nil for the root.
func covers(above, below any) bool {
	return above == nil || below != nil && strings.HasPrefix(below.(string)+"/", above.(string)+"/")
}

// closed reports whether the docs are closed for want of a scope.
func (j judge) closed() bool { return j.scoped && j.reject && j.user["scope"] == nil }

func (j judge) inScope(doc item) bool {
	return !j.scoped || !j.closed() && (doc["scope"] == j.user["scope"] || j.down && covers(j.user["scope"], doc["scope"]))
}

// judge decides for one user.
type judge struct {
	*world
	user item
	held []permission
}

func (j judge) matches(f filter, it item) bool {
	for name, condition := range f {
		if !j.holds(name, condition, it) {
			return false
		}
	}
	return true
}

func (j judge) holds(name string, condition any, it item) bool {
	if parts, ok := condition.([]filter); ok {
		if name == "_or" {
			return slices.ContainsFunc(parts, func(f filter) bool { return j.matches(f, it) })
		}
		return !slices.ContainsFunc(parts, func(f filter) bool { return !j.matches(f, it) })
	}
	inner := condition.(filter)
	switch name {
	case "team":
		// An empty relation is an item whose fields are all null.
		var team item
		if i := slices.IndexFunc(j.teams, func(t item) bool { return t["id"] == it["team"] }); i >= 0 {
			team = j.teams[i]
		}
		return j.matches(inner, team)
	case "comments":
		some := func(f any) bool {
			return slices.ContainsFunc(j.comments, func(c item) bool { return c["doc"] == it["id"] && j.matches(f.(filter), c) })
		}
		if inner["_none"] != nil {
			return !some(inner["_none"])
		}
		return some(inner["_some"])
	}
	for operator, operand := range inner {
		if !j.compares(it[name], operator, operand) {
			return false
		}
	}
	return true
}

func (j judge) resolve(operand any) any {
	if text, ok := operand.(string); ok && strings.HasPrefix(text, "$") {
		return j.user[map[string]string{"$CURRENT_USER": "id", "$CURRENT_USER.rank": "rank"}[text]]
	}
	return operand
}

func (j judge) compares(value any, operator string, operand any) bool {
	switch operator {
	case "_null":
		return (value == nil) == operand
	case "_empty":
		return (value == nil || value == "") == operand
	}
	if operand = j.resolve(operand); value == nil || operand == nil {
		return false
	}
	switch operator {
	case "_eq":
		return value == operand
	case "_lt":
		return value.(int) < operand.(int)
	case "_gte":
		return value.(int) >= operand.(int)
	case "_in":
		return slices.Contains(operand.([]any), value)
	case "_between":
		return operand.([]any)[0].(int) <= value.(int) && value.(int) <= operand.([]any)[1].(int)
	case "_contains":
		return strings.Contains(value.(string), operand.(string))
	case "_istarts_with":
		return strings.HasPrefix(strings.ToLower(value.(string)), strings.ToLower(operand.(string)))
	}
	return !j.compares(value, "_"+strings.TrimPrefix(operator, "_n"), operand)
}

func (j judge) of(action string) []permission {
	return slices.DeleteFunc(slices.Clone(j.held), func(p permission) bool { return p.Action != action })
}

func (j judge) may(action string, doc item) bool {
	return j.inScope(doc) && slices.ContainsFunc(j.of(action), func(p permission) bool { return j.matches(p.Filter, doc) })
}

// shown is the doc with the fields that some read permission lists, or nil.
func (j judge) shown(doc item) item {
	if !j.may("read", doc) {
		return nil
	}
	seen := item{"id": doc["id"]}
	for field, value := range doc {
		listing := slices.DeleteFunc(j.of("read"), func(p permission) bool { return !p.lists(field) })
		if field == "id" || len(listing) == 0 {
			continue
		}
		seen[field] = nil
		if !j.fieldsPerRow || slices.ContainsFunc(listing, func(p permission) bool { return j.matches(p.Filter, doc) }) {
			seen[field] = value
		}
	}
	return seen
}

// write returns the doc after the values are set, or nil if that is refused. `old` is blank for a create.
func (j judge) write(action string, old, values item) item {
	result := maps.Clone(old)
	maps.Copy(result, values)
	if action == "create" && j.scoped {
		result["scope"] = j.user["scope"]
	}
	subject := map[string]item{"create": result, "update": old}[action]
	if !j.inScope(subject) {
		return nil
	}
	accepting := slices.DeleteFunc(j.of(action), func(p permission) bool {
		return !j.matches(p.Filter, subject) || !j.matches(p.Validation, result)
	})
	for field := range values {
		if !slices.ContainsFunc(accepting, func(p permission) bool { return p.lists(field) }) {
			return nil
		}
	}
	for _, p := range accepting {
		for field, value := range p.Presets {
			result[field] = j.resolve(value)
		}
	}
	return result
}
