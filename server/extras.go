package server

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// The extras are what the platform's existing clients expect beyond the item calls. Each comes down to
// item calls made as the caller, so the same permissions apply.
func (s *Server) extraRoutes() {
	s.route("PATCH", "/api/users/bulk-update", bulkUpdateUsers)
	for path, holder := range map[string]policyHolder{"users": {catalog.Users, "user"}, "roles": {catalog.Roles, "role"}} {
		s.route("GET", "/api/"+path+"/:id/policies", holder.list)
		s.route("POST", "/api/"+path+"/:id/policies", holder.attach)
		s.route("DELETE", "/api/"+path+"/:id/policies/:policy", holder.detach)
	}
	s.route("GET", "/api/utils/random/string", randomString)
}

// extras works a resource's own parameters into a query, and returns the fields that the resource adds.
// `one` is false for a list. Plans are kept, so it must look at nothing but its arguments.
type extras func(access *catalog.Access, q *query.Query, one bool) ([]items.Computed, error)

func userExtras(access *catalog.Access, q *query.Query, one bool) ([]items.Computed, error) {
	var computed []items.Computed
	if access.Reads(access.Catalog.Collection(catalog.Users).Field("status")) {
		computed = []items.Computed{{Name: "admin_access", SQL: func(row string) string { return "daas.admin_access(" + row + ".id)" }}}
	}
	if one {
		return append(computed, linkCount(access, "policyCount", catalog.AccessLinks, "user", "policy")...), nil
	}
	if err := narrowBy(q, "role", `{"roles":{"role_id":{"_in":%s}}}`); err != nil {
		return nil, err
	}
	return computed, narrowBy(q, "status", `{"status":{"_in":%s}}`)
}

func roleExtras(access *catalog.Access, q *query.Query, one bool) ([]items.Computed, error) {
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
	var computed []items.Computed
	if q.Parameters.Get("includeUsers").Text() == "true" && !follows {
		include("users")
		for _, count := range linkCount(access, "users", catalog.UserRoles, "role_id", "user_id") {
			computed = append(computed, items.Computed{Name: count.Name, SQL: func(row string) string {
				return "json_build_array(json_build_object('count', " + count.SQL(row) + "))"
			}})
		}
	}
	if one && q.Parameters.Get("includePolicies").Text() == "true" {
		include("policies.*")
	}
	return computed, nil
}

func policyExtras(access *catalog.Access, _ *query.Query, _ bool) ([]items.Computed, error) {
	return append(linkCount(access, "userCount", catalog.AccessLinks, "policy", "user"),
		linkCount(access, "roleCount", catalog.AccessLinks, "policy", "role")...), nil
}

func permissionExtras(_ *catalog.Access, q *query.Query, one bool) ([]items.Computed, error) {
	if one {
		return nil, nil
	}
	return nil, narrowBy(q, "policy", `{"policy":{"_in":%s}}`)
}

// narrowBy makes a filter of a parameter that lists values, if it is given.
func narrowBy(q *query.Query, parameter, filter string) error {
	values, err := query.Names(parameter, q.Parameters.Get(parameter))
	if len(values) > 0 {
		q.Narrow(fmt.Sprintf(filter, jsonOf(values).Raw()))
	}
	return err
}

// linkCount is a field that counts what a junction's rows, as far as the caller sees them, link an item
// to. It is nothing for a caller who cannot read the junction.
func linkCount(access *catalog.Access, name, junction, near, far string) []items.Computed {
	c := access.Catalog.Collection(junction)
	if !access.Reads(c.Field(near)) || !access.Reads(c.Field(far)) {
		return nil
	}
	return []items.Computed{{Name: name, SQL: func(row string) string {
		return fmt.Sprintf("(SELECT count(DISTINCT link.%s) FROM %s link WHERE link.%s = %s.id)",
			quote.Ident(far), c.Entry(), quote.Ident(near), row)
	}}}
}

// appendPaging appends the members that repeat a list's meta at the top of the answer.
func appendPaging(out []byte, page *items.Page) []byte {
	total, pages := "null", "null"
	if page.Total >= 0 {
		total, pages = strconv.Itoa(page.Total), strconv.Itoa(page.Pages())
	}
	return fmt.Appendf(out, `,"count":%d,"totalCount":%s,"page":%d,"pageSize":%d,"totalPages":%s`,
		page.Count, total, page.Number(), page.Limit, pages)
}

func randomString(c *call) error {
	const alphabet, longest = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 500
	q, err := c.query()
	if err != nil {
		return err
	}
	length := 32
	if given := q.Parameters.Get("length"); given.Exists() {
		if length, err = strconv.Atoi(given.Text()); err != nil || length < 1 || length > longest {
			return fault.New(fault.InvalidQuery, "length takes a whole number from 1 to %d, not %s.", longest, fault.Excerpt(given.Text()))
		}
	}
	text := make([]byte, length)
	rand.Read(text)
	for i, b := range text {
		// 64 divides 256, so no character is favoured.
		text[i] = alphabet[int(b)%len(alphabet)]
	}
	return c.sendData(http.StatusOK, jsonv.String(string(text)))
}
