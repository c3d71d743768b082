package server

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// permissionSummary summarizes a caller's permissions for one action, for a client that builds its forms by them.
// It can list more than a write is allowed, since the database checks each row under each permission.
type permissionSummary struct {
	Fields      []string               `json:"fields"`
	Permissions jsonv.Value            `json:"permissions"`
	Validation  jsonv.Value            `json:"validation"`
	Presets     map[string]jsonv.Value `json:"presets"`
}

func summarize(access *catalog.Access, c *catalog.Collection, action catalog.Action) permissionSummary {
	a, permissions := permissionSummary{Fields: []string{"*"}}, access.Permissions(c, action)
	if access.Admin {
		return a
	}
	if !slices.ContainsFunc(permissions, (*catalog.Permission).AllFields) {
		listed := slices.DeleteFunc(slices.Clone(c.Fields), func(f *catalog.Field) bool { return !access.Lists(f, action) })
		a.Fields = append([]string{}, catalog.Names(listed)...)
	}
	var filters, validations []jsonv.Value
	for _, p := range permissions {
		filters, validations = append(filters, p.Filter), append(validations, p.Validation)
		for name, value := range p.Presets.Members() {
			if a.Presets == nil {
				a.Presets = map[string]jsonv.Value{}
			}
			if !a.Presets[name].Exists() {
				a.Presets[name] = value
			}
		}
	}
	a.Permissions, a.Validation = anyOf(filters), anyOf(validations)
	return a
}

// anyOf returns the filter that matches what any of these does; null matches everything.
func anyOf(filters []jsonv.Value) jsonv.Value {
	var texts []string
	for _, filter := range filters {
		if filter.Len() == 0 {
			return jsonv.Value{}
		}
		if !slices.Contains(texts, filter.Raw()) {
			texts = append(texts, filter.Raw())
		}
	}
	if len(texts) == 1 {
		return filters[0]
	}
	return jsonv.Trusted(`{"_or":[` + strings.Join(texts, ",") + "]}")
}

func summarizeAll(access *catalog.Access, c *catalog.Collection) map[catalog.Action]permissionSummary {
	allowed := map[catalog.Action]permissionSummary{}
	for _, action := range catalog.Actions {
		if access.Can(c, action) {
			allowed[action] = summarize(access, c, action)
		}
	}
	return allowed
}

// moduleAccessSQL gives the keys that some policy in effect sets to true.
const moduleAccessSQL = `SELECT coalesce(jsonb_object_agg(key, value), '{}')
	FROM daas.my_policies(), jsonb_each(CASE jsonb_typeof(module_access) WHEN 'object' THEN module_access END)
	WHERE value = 'true'`

// myPermissions lists the collections on which the caller's policies give something. An admin needs no list.
func myPermissions(c *call) error {
	data := map[string]map[catalog.Action]permissionSummary{}
	for _, p := range c.access.Catalog.Permissions {
		collection := c.access.Catalog.Collection(p.Collection)
		if !c.access.Admin && slices.Contains(c.user.Policies, p.Policy) && data[p.Collection] == nil &&
			collection != nil && c.access.Any(collection) {
			data[p.Collection] = summarizeAll(c.access, collection)
		}
	}
	modules, err := c.request.Value(c.ctx, moduleAccessSQL)
	if err != nil {
		return err
	}
	return c.sendResult(http.StatusOK, object{"data": data, "isAdmin": c.access.Admin, "moduleAccess": json.RawMessage(modules)}, object{})
}

// namesCollection distinguishes GET /permissions/:collection from a call on one permission.
func (c *call) namesCollection() bool {
	_, notID := c.id()
	return c.r.Method == http.MethodGet && c.param("id") != "" && notID != nil
}

func myPermissionsOn(c *call, name string) error {
	q, err := c.query("action")
	if err != nil {
		return err
	}
	collection, err := c.access.Collection(name)
	if err != nil {
		return err
	}
	action := catalog.Action(q.Parameters.Get("action").Text())
	if action == "" {
		return c.sendData(http.StatusOK, summarizeAll(c.access, collection))
	}
	if !slices.Contains(catalog.Actions, action) {
		return fault.New(fault.InvalidQuery, "action is create, read, update, delete or share, not %s.", fault.Excerpt(string(action)))
	}
	if err := c.access.Require(collection, action); err != nil {
		return err
	}
	return c.sendData(http.StatusOK, map[string]any{
		"collection": collection.Name, "action": action, "fields": summarize(c.access, collection, action).Fields,
	})
}
