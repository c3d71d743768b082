package tools

import (
	"maps"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// scopeSubject is a collection that the tool scope works on.
type scopeSubject struct {
	collection string
	// fields are those that can be given beside data, by the argument's name.
	fields map[string]string
}

var scopeSubjects = map[string]scopeSubject{
	"type":      {catalog.ScopeTypes, map[string]string{"name": "name", "description": "description", "level": "level", "meta": "meta"}},
	"item":      {catalog.ScopeItems, map[string]string{"name": "name", "type_id": "scope_type_id", "parent_uri": "parent_uri", "meta": "meta"}},
	"config":    {catalog.ScopeConfig, nil},
	"user_role": {catalog.UserRoles, map[string]string{"user_id": "user_id", "role_id": "role_id", "resource_uri": "resource_uri"}},
}

// scope makes an item call of an action such as create_type.
func (c *call) scope() (string, error) {
	verb, noun, _ := strings.Cut(c.action, "_")
	subject, i := scopeSubjects[strings.TrimSuffix(noun, "s")], c.itemCall()
	i.action = verb
	if i.data.IsNull() {
		i.data = c.structure("config_data")
	}
	given := map[string]jsonv.Value{}
	for argument, field := range subject.fields {
		if c.text(argument) != "" {
			given[field] = c.arguments.Get(argument)
		}
	}
	if noun == "type" && verb != "create" && i.id.IsNull() {
		i.id = c.arguments.Get("type_id")
	}
	if noun == "user_role" && (given["user_id"].IsNull() || given["role_id"].IsNull()) {
		return "", invalid("%s needs user_id and role_id.", c.action)
	}

	switch verb {
	case "remove":
		// With no scope it is the assignment that has none.
		given["resource_uri"] = jsonv.Of(given["resource_uri"])
		i.action, i.query = "delete", matching(given)
	case "read":
		if len(given) > 0 && !i.query.IsNull() {
			return "", invalid("With a query, put %s's conditions into its filter.", c.action)
		} else if len(given) > 0 {
			i.query = matching(given)
		}
	case "assign", "create", "update":
		if verb == "assign" {
			i.action = "create"
		}
		if len(given) > 0 && !i.data.IsNull() && !i.data.IsObject() {
			return "", invalid("Fields can be given beside data only if that is one object.")
		} else if len(given) > 0 {
			maps.Insert(given, i.data.Members())
			i.data = jsonv.Of(given)
		}
	}
	return c.items(subject.collection, i)
}

// matching is the query for the items whose fields have these values.
func matching(values map[string]jsonv.Value) jsonv.Value {
	filter := map[string]any{}
	for field, value := range values {
		filter[field] = map[string]any{"_eq": value}
	}
	return jsonv.Of(map[string]any{"filter": filter})
}

// activeScope is the scope that the call works in, or "" for that of the MCP request. Two tools give resource_uri a
// meaning of their own: the scope that is asked about, and the one in which a role is held.
func (c *call) activeScope() string {
	if c.tool.Name == "explain" || strings.HasSuffix(c.action, "_user_role") {
		return ""
	}
	return c.text("resource_uri")
}

// withScopes adds to an answer the first of the scopes that the caller may work in, if there are any.
func (c *call) withScopes(answer string) (string, error) {
	const maxScopes = 25
	available, err := c.fetch(c.get("/scope/available"))
	var scopes []map[string]jsonv.Value
	for scope := range available.Get("data").Elements() {
		if scope.Get("selectable").Raw() == "true" && len(scopes) < maxScopes {
			scopes = append(scopes, map[string]jsonv.Value{"name": scope.Get("name"), "resource_uri": scope.Get("uri_path")})
		}
	}
	if scopes == nil {
		return answer, err
	}
	return strings.TrimSuffix(answer, "}") + `,"scopes":` + jsonv.Of(scopes).Raw() + "}", err
}
