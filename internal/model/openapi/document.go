package openapi

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"maps"
	"net/url"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/daas-project/daas/internal/model/catalog"
)

//go:embed base.yaml
var base []byte

// Document returns OpenAPI 3.1 as JSON. shortPaths gives those of the system collections, such as "/users".
func Document(access *catalog.Access, shortPaths map[string]string) ([]byte, error) {
	var document struct {
		OpenAPI    string            `json:"openapi"`
		Info       object            `json:"info"`
		Servers    []object          `json:"servers"`
		Security   []object          `json:"security"`
		Paths      map[string]object `json:"paths"`
		Components map[string]object `json:"components"`
	}
	if err := yaml.Unmarshal(base, &document); err != nil {
		return nil, err
	}
	s := newSubject(access)
	for path, operations := range document.Paths {
		maps.DeleteFunc(operations, func(_ string, operation any) bool { return !s.mayCall(operation) })
		if len(operations) == 0 {
			delete(document.Paths, path)
		}
	}
	for _, c := range s.collections {
		for _, action := range shapes {
			if s.Can(c, action) {
				document.Components["schemas"][s.name(c, action)] = s.itemSchema(c, action)
			}
		}
		path := cmp.Or(shortPaths[c.Name], "/items/"+url.PathEscape(c.Name))
		calls := calls{s, c}
		if many := calls.onMany(); len(many) > 0 {
			document.Paths[path] = many
		}
		if one := calls.onOne(); len(one) > 0 && c.Key != nil {
			one["parameters"] = parameters("key")
			document.Paths[path+"/{key}"] = one
		}
	}
	if access.Catalog.HasScopes || len(access.Catalog.Scopings) > 0 {
		addScopeParameters(document.Paths)
	}
	return json.Marshal(document)
}

// mayCall reads and removes an operation's x-needs, which is "admin", an action on any collection, or an
// action and a collection.
func (s *subject) mayCall(operation any) bool {
	members, _ := operation.(object)
	needs, _ := members["x-needs"].(string)
	delete(members, "x-needs")
	if needs == "" || s.Admin {
		return true
	}
	action, name, _ := strings.Cut(needs, " ")
	for _, c := range s.collections {
		if (name == c.Name || name == "" && c.Name != catalog.Shares) && s.Can(c, catalog.Action(action)) {
			return true
		}
	}
	return false
}
