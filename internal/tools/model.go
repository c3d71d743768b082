package tools

import (
	"maps"
	"net/http"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// model is the tools collections, fields and relations, whose routes have one form.
func (c *call) model() (string, error) {
	tool, data := c.tool.Name, c.structure("data")
	if c.action == "delete" && !c.mayDelete("") {
		return "", deletesOff("Deleting " + tool)
	}
	if (c.action == "create" || c.action == "update") && !data.IsObject() && !data.IsArray() {
		return "", invalid("%s needs data, an object or a list.", c.action)
	}
	if c.action == "create" && tool != "fields" {
		return c.written(c.write(http.MethodPost, pathOf(tool), c.completed(data)))
	}
	collection, err := c.subject("collection", data)
	if err != nil {
		return "", err
	}
	if collection == "" && (c.action != "read" || c.text("field") != "") {
		return "", invalid("%s needs collection, beside data or in it.", c.action)
	}
	if tool == "fields" && (c.action == "create" || c.action == "update") {
		method := map[string]string{"create": http.MethodPost, "update": http.MethodPatch}[c.action]
		if _, err := c.subject("field", data); err != nil && c.text("field") != "" {
			return "", err
		}
		return c.written(c.write(method, pathOf(tool, collection), c.completed(data)))
	}

	field := ""
	if tool != "collections" {
		if field, err = c.subject("field", data); err != nil {
			return "", err
		}
	}
	switch path := pathOf(tool, collection, field); {
	case c.action == "read":
		return c.whole(c.get(path))
	case tool != "collections" && field == "":
		return "", invalid("%s needs field, beside data or in it.", c.action)
	case c.action == "delete":
		return c.written(c.write(http.MethodDelete, path, jsonv.Value{}))
	case data.IsArray() && data.Len() == 1:
		return c.written(c.write(http.MethodPatch, path, data.Head(1)[0]))
	default:
		return c.written(c.write(http.MethodPatch, path, data))
	}
}

// subject returns the one collection or field that is named, beside data or in it.
func (c *call) subject(kind string, data jsonv.Value) (string, error) {
	name := c.text(kind)
	for element := range data.List() {
		other := textOf(element.Get(kind))
		if name == "" {
			name = other
		} else if other != "" && other != name {
			return "", invalid("This call changes one %s, and names both %s and %s. Make a call for each.", kind, fault.Excerpt(name), fault.Excerpt(other))
		}
	}
	return name, nil
}

// completed returns data with the names that were given beside it.
func (c *call) completed(data jsonv.Value) jsonv.Value {
	var elements []jsonv.Value
	for element := range data.List() {
		if element.IsObject() {
			members := maps.Collect(element.Members())
			for _, kind := range []string{"collection", "field"} {
				if members[kind].IsNull() && c.text(kind) != "" {
					members[kind] = jsonv.String(c.text(kind))
				}
			}
			element = jsonv.Of(members)
		}
		elements = append(elements, element)
	}
	if data.IsArray() {
		return jsonv.Trusted(list(elements))
	}
	return elements[0]
}

// schema condenses what the routes of the model say to what it takes to read and write items.
func (c *call) schema() (string, error) {
	keys := c.structure("keys").Head(maxItems + 1)
	if len(keys) > maxItems {
		return "", invalid("keys takes at most %d names.", maxItems)
	}
	if len(keys) == 0 {
		collections, err := c.fetch(c.get("/collections"))
		if err != nil {
			return "", err
		}
		var outlines []jsonv.Value
		for collection := range collections.Get("data").Elements() {
			outlines = append(outlines, jsonv.Of(outline(collection)))
		}
		answer, err := c.part(outlines)
		if err != nil || c.activeScope() != "" {
			return answer, err
		}
		return c.withScopes(answer)
	}
	relations, err := c.fetch(c.get("/relations"))
	details := make([]jsonv.Value, len(keys))
	for i := 0; i < len(keys) && err == nil; i++ {
		details[i], err = c.detail(textOf(keys[i]), relations.Get("data"))
	}
	if err != nil {
		return "", err
	}
	return c.part(details)
}

// summary is an object without the members that say nothing.
type summary map[string]any

func (s summary) take(from jsonv.Value, names ...string) summary {
	for _, name := range names {
		if v := from.Get(name); !v.IsNull() && !slices.Contains([]string{"false", `""`, "[]"}, v.Raw()) {
			s[name] = v
		}
	}
	return s
}

func outline(collection jsonv.Value) summary {
	s := summary{}.take(collection, "collection").take(collection.Get("meta"), "note").take(collection.Get("schema"), "comment")
	if collection.Get("schema").Get("kind").Text() != "table" {
		s.take(collection.Get("schema"), "kind")
	}
	return s
}

func (c *call) detail(name string, relations jsonv.Value) (jsonv.Value, error) {
	if name == "" {
		return jsonv.Value{}, invalid("keys takes the names of collections.")
	}
	collection, err := c.fetch(c.get(pathOf("collections", name)))
	if err != nil {
		return collection, err
	}
	described, err := c.fetch(c.get(pathOf("fields", name)))
	fields, related := []summary{}, []summary{}
	for f := range described.Get("data").Elements() {
		s := summary{}.take(f, "field", "type").take(f.Get("meta"), "note", "required", "special", "validation").
			take(f.Get("schema"), "is_nullable", "is_unique", "is_generated", "has_auto_increment", "default_value", "max_length", "choices", "foreign_key_table")
		fields = append(fields, s.take(f.Get("meta").Get("options"), "choices"))
	}
	for r := range relations.Elements() {
		if r.Get("collection").Text() == name || r.Get("related_collection").Text() == name {
			related = append(related, summary{}.take(r, "collection", "field", "related_collection").take(r.Get("meta"), "one_field", "junction_field"))
		}
	}
	s := outline(collection.Get("data")).take(collection.Get("data").Get("schema"), "primary_key")
	s["fields"], s["relations"] = fields, related
	return jsonv.Of(s), err
}
