// Package system holds what is special to the system collections: their short names, the parameters and
// fields that they have under those, and the forms in which users take their roles and secrets. All of it is done by item
// operations made as the caller, so the same permissions apply.
package system

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Resources are the system collections that have a short name of their own, by that name.
var Resources = map[string]*items.Resource{
	"users":       {Collection: catalog.Users, Extend: extendUsers, Paged: true},
	"roles":       {Collection: catalog.Roles, Extend: extendRoles, Paged: true},
	"policies":    {Collection: catalog.Policies, Extend: extendPolicies, Paged: true},
	"permissions": {Collection: catalog.Permissions, Extend: extendPermissions},
	"access":      {Collection: catalog.AccessLinks},
	"activity":    {Collection: catalog.Activity, Extend: extendActivity},
	"shares":      {Collection: catalog.Shares},
	"files":       {Collection: catalog.Files, Extend: extendFiles},
	"folders":     {Collection: catalog.Folders},

	"scope/types":             {Collection: catalog.ScopeTypes},
	"scope/items":             {Collection: catalog.ScopeItems},
	"scope/collection-config": {Collection: catalog.ScopeConfig, Extend: extendScopeConfig},
}

func extendUsers(access *catalog.Access, q *query.Query, one bool) ([]read.Computed, error) {
	var computed []read.Computed
	if access.Reads(access.Catalog.Collection(catalog.Users).Field("status")) {
		computed = []read.Computed{{Name: "admin_access", SQL: func(row string) string { return "daas.admin_access(" + row + ".id)" }}}
	}
	if one {
		return append(computed, linkCount(access, "policyCount", catalog.AccessLinks, "user", "policy")...), nil
	}
	if err := narrowBy(q, "role", `{"roles":{"role_id":{"_in":%s}}}`); err != nil {
		return nil, err
	}
	return computed, narrowBy(q, "status", `{"status":{"_in":%s}}`)
}

func extendRoles(access *catalog.Access, q *query.Query, one bool) ([]read.Computed, error) {
	include := func(field string) {
		if len(q.Fields) == 0 {
			q.Fields = []string{"*"}
		}
		q.Fields = append(q.Fields, field)
	}
	// A request that follows the relation itself gets what it asked for.
	follows := slices.ContainsFunc(q.Fields, func(path string) bool {
		return strings.HasPrefix(path, "users.") || strings.HasPrefix(path, "*.")
	})
	var computed []read.Computed
	if !follows && q.Take("includeUsers").Text() == "true" {
		include("users")
		for _, count := range linkCount(access, "users", catalog.UserRoles, "role_id", "user_id") {
			computed = append(computed, read.Computed{Name: count.Name, SQL: func(row string) string {
				return "json_build_array(json_build_object('count', " + count.SQL(row) + "))"
			}})
		}
	}
	if one && q.Take("includePolicies").Text() == "true" {
		include("policies.*")
	}
	return computed, nil
}

func extendPolicies(access *catalog.Access, _ *query.Query, _ bool) ([]read.Computed, error) {
	return append(linkCount(access, "userCount", catalog.AccessLinks, "policy", "user"),
		linkCount(access, "roleCount", catalog.AccessLinks, "policy", "role")...), nil
}

func extendPermissions(_ *catalog.Access, q *query.Query, one bool) ([]read.Computed, error) {
	if one {
		return nil, nil
	}
	return nil, narrowBy(q, "policy", `{"policy":{"_in":%s}}`)
}

// extendScopeConfig tells an admin how many items the setting hides from every tenant.
func extendScopeConfig(access *catalog.Access, _ *query.Query, one bool) ([]read.Computed, error) {
	if !one || !access.Admin {
		return nil, nil
	}
	return []read.Computed{{Name: "items_without_scope", SQL: func(row string) string {
		return fmt.Sprintf("(SELECT unset + unknown FROM daas.items_without_scope(%[1]s.collection, %[1]s.field_name, %[1]s.by_membership))", row)
	}}}, nil
}

func extendFiles(_ *catalog.Access, q *query.Query, one bool) ([]read.Computed, error) {
	switch {
	case one:
		return nil, nil
	case q.Take("folder").Text() == "null":
		q.Narrow(`{"folder":{"_null":true}}`)
		return nil, nil
	}
	return nil, narrowBy(q, "folder", `{"folder":{"_in":%s}}`)
}

func extendActivity(_ *catalog.Access, q *query.Query, one bool) ([]read.Computed, error) {
	if one {
		return nil, nil
	}
	for _, field := range []string{"collection", "action", "user_id"} {
		if err := narrowBy(q, field, `{"`+field+`":{"_in":%s}}`); err != nil {
			return nil, err
		}
	}
	if from := q.Take("from"); from.Text() != "" {
		q.Narrow(`{"timestamp":{"_gte":` + from.Raw() + "}}")
	}
	to := q.Take("to")
	if day, err := time.Parse(time.DateOnly, to.Text()); err == nil {
		// A date without a time includes that whole day.
		q.Narrow(`{"timestamp":{"_lte":"` + day.Format(time.DateOnly) + `T23:59:59.999999Z"}}`)
	} else if to.Text() != "" {
		q.Narrow(`{"timestamp":{"_lte":` + to.Raw() + "}}")
	}
	return nil, nil
}

// narrowBy makes a filter of a parameter that lists values, if it is given.
func narrowBy(q *query.Query, parameter, filter string) error {
	values, err := query.Names(parameter, q.Take(parameter))
	if len(values) > 0 {
		q.Narrow(fmt.Sprintf(filter, jsonv.Of(values).Raw()))
	}
	return err
}

// linkCount is a field that counts the items linked to an item by the junction rows that the caller can see. It is left
// out for a caller who cannot read the junction.
func linkCount(access *catalog.Access, name, junction, near, far string) []read.Computed {
	c := access.Catalog.Collection(junction)
	if !access.Reads(c.Field(near)) || !access.Reads(c.Field(far)) {
		return nil
	}
	return []read.Computed{{Name: name, SQL: func(row string) string {
		return fmt.Sprintf("(SELECT count(DISTINCT link.%s) FROM %s link WHERE link.%s = %s.id)",
			quote.Ident(far), access.Source(c), quote.Ident(near), row)
	}}}
}
