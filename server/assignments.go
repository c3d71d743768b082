package server

import (
	"encoding/json"
	"net/http"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// These routes assign roles and policies, as the platform's clients expect to. Each is a series of item
// operations made as the caller, so the same permissions apply.
func (s *Server) assignmentRoutes() {
	s.route("PATCH", "/api/users/bulk-update", bulkUpdateUsers)
	for path, holder := range map[string]policyHolder{"users": {catalog.Users, "user"}, "roles": {catalog.Roles, "role"}} {
		s.route("GET", "/api/"+path+"/:id/policies", holder.with(holder.list))
		s.route("POST", "/api/"+path+"/:id/policies", holder.with(holder.attach))
		s.route("DELETE", "/api/"+path+"/:id/policies/:policy", holder.with(holder.detach))
	}
}

// whereIn is the query for all items in which each of these fields has one of its values.
func whereIn(values map[string][]string) *query.Query {
	filter := map[string]any{}
	for field, list := range values {
		filter[field] = map[string]any{"_in": append([]string{}, list...)}
	}
	return &query.Query{Filter: jsonv.Of(filter), Limit: query.All, HasLimit: true, Count: query.CountNone}
}

// link creates the missing junction rows between each id in `left` and each in `right`. It
// returns nil if none was missing.
func (c *call) link(tx items.Client, junction, leftField string, left []string, rightField string, right []string) (*write.Result, error) {
	if len(left)*len(right) > c.config.Limits.MaxBatch {
		return nil, limit.Exceeded("items in a batch", c.config.Limits.MaxBatch, "max-batch")
	}
	collection := c.access.Catalog.Collection(junction)
	if err := c.access.Require(collection, catalog.Create); err != nil {
		return nil, err
	}
	rows, err := tx.Collect(c.ctx, junction, whereIn(map[string][]string{leftField: left, rightField: right}))
	if err != nil {
		return nil, err
	}
	// A link counts as existing only in the active scope.
	linked, scope := map[[2]string]bool{}, ""
	if f := collection.ScopeField(); f != nil && f == collection.GrantScope {
		// Identify has already checked it.
		scope, _ = c.activeScope()
	}
	for _, row := range rows {
		if existing := row.Get("resource_uri"); existing.IsNull() && scope == "" || existing.IsString() && existing.Text() == scope {
			linked[[2]string{row.Get(leftField).Text(), row.Get(rightField).Text()}] = true
		}
	}
	var missing []map[string]string
	for _, l := range left {
		for _, r := range right {
			if pair := [2]string{l, r}; !linked[pair] {
				linked[pair], missing = true, append(missing, map[string]string{leftField: l, rightField: r})
			}
		}
	}
	if missing == nil {
		return nil, nil
	}
	return tx.Write(c.ctx, c.writeOn(junction, items.Create, &query.Query{}, jsonv.Of(missing)))
}

// writeOn is a write to many items of a system collection.
func (c *call) writeOn(collection string, verb items.Verb, q *query.Query, body jsonv.Value) *items.Operation {
	return &items.Operation{Verb: verb, Resource: items.AnyCollection, Collection: c.snapshot.Collection(collection), Query: q, Body: body}
}

// assign runs fn's writes to these system collections as one transaction, which ?dry_run rolls back.
func (c *call) assign(fn func(items.Client) error, collections ...string) error {
	q, err := c.query("dry_run")
	if err != nil {
		return err
	}
	var footprint items.Footprint
	for _, name := range collections {
		footprint = c.items().Writes(footprint, c.snapshot.Collection(name), jsonv.Value{})
	}
	return c.items().Transaction(c.ctx, footprint, q.DryRun, fn)
}

// idList reads a member of a body that lists uuids. One that is not required may be absent.
func idList(body jsonv.Value, name string, required bool) ([]string, error) {
	list := body.Get(name)
	if !list.IsArray() && (required || !list.IsNull()) {
		return nil, fault.New(fault.InvalidPayload, "%q must be a list of ids.", name).On(name)
	}
	ids := []string{}
	for v := range list.Elements() {
		id, err := catalog.UUIDType.Parse(v)
		if err != nil {
			return nil, fault.New(fault.InvalidPayload, "In %q, %v.", name, err).On(name)
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// bulkUpdateUsers replaces the users' roles with `role`, then takes away `removeRoles`, then gives `addRoles`.
func bulkUpdateUsers(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	for name := range body.Members() {
		if !slices.Contains([]string{"userIds", "role", "removeRoles", "addRoles"}, name) {
			return fault.New(fault.InvalidPayload, "A bulk update takes userIds, addRoles, removeRoles and role, not %s.", fault.Excerpt(name)).On(name)
		}
	}
	users, err := idList(body, "userIds", true)
	if err != nil {
		return err
	}
	remove, err := idList(body, "removeRoles", false)
	if err != nil {
		return err
	}
	add, err := idList(body, "addRoles", false)
	if err != nil {
		return err
	}
	// A null role removes all roles only if the body has nothing else but userIds; otherwise it is a blank form field.
	data := map[string]jsonv.Value{}
	if role := body.Get("role"); !role.IsNull() || role.Exists() && body.Len() == 2 {
		data["role"] = role
	}

	var result *write.Result
	err = c.assign(func(tx items.Client) (err error) {
		// Even with no data this fails for users who are missing, or whom the caller may not update.
		result, err = tx.Write(c.ctx, c.writeOn(catalog.Users, items.Update, &query.Query{}, jsonv.Of(object{"keys": users, "data": data})))
		if err == nil && len(remove) > 0 {
			existing := whereIn(map[string][]string{"user_id": users, "role_id": remove})
			_, err = tx.Write(c.ctx, c.writeOn(catalog.UserRoles, items.Delete, existing, jsonv.Value{}))
		}
		if err == nil && len(add) > 0 {
			_, err = c.link(tx, catalog.UserRoles, "user_id", users, "role_id", add)
		}
		return err
	}, catalog.Users, catalog.UserRoles)
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, json.RawMessage(result.Data))
}

// policyHolder is a collection to whose items policies are attached, and the field of daas_access that names them.
type policyHolder struct{ collection, field string }

// with returns a handler that passes fn the id in the path, as a list of one, if the caller can see that item.
func (h policyHolder) with(fn func(c *call, holder []string) error) handler {
	return func(c *call) error {
		id, err := c.id()
		if err != nil {
			return err
		}
		found, err := c.items().Collect(c.ctx, h.collection, whereIn(map[string][]string{"id": {id}}))
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return fault.New(fault.NotFound, "%q has no item %q, or you may not see it.", h.collection, id)
		}
		return fn(c, []string{id})
	}
}

// list responds with the policies that are attached to the holder itself.
func (h policyHolder) list(c *call, holder []string) error {
	if _, err := c.access.ReadableField(c.access.Catalog.Collection(catalog.AccessLinks), "policy"); err != nil {
		return err
	}
	links, err := c.items().Collect(c.ctx, catalog.AccessLinks, whereIn(map[string][]string{h.field: holder}))
	if err != nil {
		return err
	}
	var ids []string
	for _, link := range links {
		ids = append(ids, link.Get("policy").Text())
	}
	return c.respond(c.items().Collect(c.ctx, catalog.Policies, whereIn(map[string][]string{"id": ids})))
}

// attach responds with the rows of daas_access that it added.
func (h policyHolder) attach(c *call, holder []string) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	policies, err := idList(body, "policyIds", true)
	if err != nil {
		return err
	}
	var result *write.Result
	err = c.assign(func(tx items.Client) (err error) {
		result, err = c.link(tx, catalog.AccessLinks, h.field, holder, "policy", policies)
		return err
	}, catalog.AccessLinks)
	switch {
	case err != nil:
		return err
	case result == nil:
		return c.sendData(http.StatusOK, []string{})
	}
	return c.sendData(http.StatusCreated, json.RawMessage(result.Data))
}

func (h policyHolder) detach(c *call, holder []string) error {
	notFound := fault.New(fault.NotFound, "The policy %s is not attached to this %s.", fault.Excerpt(c.param("policy")), h.field)
	policy, err := catalog.UUIDType.ParseText(c.param("policy"))
	if err != nil {
		return notFound
	}
	var result *write.Result
	err = c.assign(func(tx items.Client) (err error) {
		links := whereIn(map[string][]string{h.field: holder, "policy": {policy}})
		result, err = tx.Write(c.ctx, c.writeOn(catalog.AccessLinks, items.Delete, links, jsonv.Value{}))
		return err
	}, catalog.AccessLinks)
	switch {
	case err != nil:
		return err
	case jsonv.Trusted(string(result.Data)).Get("keys").Len() == 0:
		return notFound
	}
	return c.sendData(http.StatusOK, json.RawMessage(result.Data))
}
