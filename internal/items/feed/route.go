package feed

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unique"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Routing spares the database from putting every change to every subscriber. It only picks whom to ask
// about: it may pick too many, and never decides what they are told.

// route is a query that gives the image `item` its addresses: the values of `address` where `where` holds.
type route struct {
	address, where string
	// perUser is whether it is joined with the subscribed users, as `subscriber`.
	perUser bool
}

const (
	subscriberID    = "subscriber.id"
	subscriberScope = "subscriber.scope"
)

// ticket is an address on a route.
type ticket struct {
	route   unique.Handle[route]
	address string
	// mine and scoped stand for the subscriber's id, or active scope, as the address.
	mine, scoped bool
}

// demand is met by a change that has one of its tickets, before or after.
type demand []ticket

// ruleTickets returns tickets of which an item has one if the rule shows it to the subscriber.
func ruleTickets(rule filter.Node, inScope bool) (tickets demand) {
	parts := filter.Conjuncts(rule)
	if len(parts) == 1 {
		if alternatives, ok := parts[0].(filter.Any); ok {
			// PostgreSQL can hash a join on each of them, but not on their OR.
			for _, alternative := range alternatives {
				tickets = append(tickets, ruleTickets(alternative, inScope)...)
			}
			return tickets
		}
	}
	if inScope {
		// Roles, policies and what a relation leads to depend on the scope, and one statement routes for all scopes.
		parts = slices.DeleteFunc(parts, func(n filter.Node) bool {
			return filter.NeedsScope(n) || slices.ContainsFunc(filter.Variables(n), ofRoles)
		})
		rule = filter.All(parts)
	}
	r, personal := route{address: "''"}, filter.Variables(rule) != nil
	if personal {
		r = route{address: subscriberID, perUser: true}
	}
	for _, part := range parts {
		if f, values := equality(part); len(values) == 1 && values[0].Variable.IsUser() && f.Type.Kind == catalog.UUID {
			// The item itself says whom it is for.
			r = route{address: "item." + f.SQL()}
		}
	}
	r.where = (&filter.Renderer{User: r.address}).Condition(rule, "item")
	return demand{{route: unique.Make(r), mine: personal}}
}

func ofRoles(v *filter.Variable) bool {
	return v.Root != filter.CurrentUser && v.Root != filter.CurrentScope
}

// scopeDemand is met by the items of the subscriber's active scope.
func scopeDemand(s *catalog.Scoping) demand {
	address := "item." + s.Field.SQL()
	if s.Down {
		// The path, and each of its beginnings that a slash follows.
		address = fmt.Sprintf("left(%s, unnest(array_positions(string_to_array(%[1]s || '/', NULL), '/')) - 1)", address)
	}
	return demand{{route: unique.Make(route{address: address, where: "true"}), scoped: true}}
}

// filterDemands returns a demand for each part of a filter that lists the values of a column.
func filterDemands(where filter.Node) (demands []demand) {
	for _, part := range filter.Conjuncts(where) {
		f, values := equality(part)
		if f == nil || !spelledOneWay(f.Type) || slices.ContainsFunc(values, func(v filter.Value) bool {
			return v.Type.Kind != f.Type.Kind || v.Variable != nil && !v.Variable.IsUser()
		}) {
			continue
		}
		d, r := demand{}, unique.Make(route{address: "item." + f.SQL(), where: "true"})
		for _, v := range values {
			d = append(d, ticket{route: r, address: v.Text, mine: v.Variable != nil})
		}
		// Each ticket is looked up for each page of the log.
		if len(d) <= 100 {
			demands = append(demands, d)
		}
	}
	return demands
}

// equality returns the column and the values of a condition that the one is among the others.
func equality(n filter.Node) (*catalog.Field, []filter.Value) {
	c, ok := n.(*filter.Compare)
	if !ok || c.Operand.Func != "" || c.Operand.Path != nil ||
		c.Operator != (filter.Operator{Test: filter.Equal}) && c.Operator != (filter.Operator{Test: filter.In}) {
		return nil, nil
	}
	return c.Operand.Field, c.Values
}

// spelledOneWay reports whether equal values of the type have equal text.
func spelledOneWay(t *catalog.Type) bool {
	if t.Collation != nil && !t.Collation.Deterministic {
		return false
	}
	return t.Kind == catalog.Integer || t.Kind == catalog.UUID || t.Kind == catalog.Enum || t.SQL == "text" || t.SQL == "character varying"
}

// addresses gives each ticket the indexes of the changes that have it.
type addresses map[ticket][]int

// address runs the routes of these seats on a page of changes, in one statement. It returns nil if that
// fails, and then every change is put to all of them.
func (h *Hub) address(ctx context.Context, name string, seats []*seat, changes []change) addresses {
	var routes []unique.Handle[route]
	var columns []*catalog.Field
	users, planned := map[unique.Handle[route]]map[string]bool{}, map[*plan]bool{}
	for _, s := range seats {
		if !planned[s.plan] {
			planned[s.plan] = true
			for _, f := range s.plan.columns {
				if !slices.ContainsFunc(columns, func(other *catalog.Field) bool { return other.Name == f.Name }) {
					columns = append(columns, f)
				}
			}
		}
		for _, d := range s.demands {
			for _, t := range d {
				if users[t.route] == nil {
					users[t.route], routes = map[string]bool{}, append(routes, t.route)
				}
				if t.route.Value().perUser {
					users[t.route][s.user] = true
				}
			}
		}
	}
	found := addresses{}
	if len(routes) == 0 || len(changes) == 0 {
		return found
	}

	var indexes []int
	var images []int64
	for i, c := range changes {
		indexes, images = append(indexes, i, i), append(images, c.before, c.after)
	}
	args, selects := []any{name, indexes, images}, make([]string, len(routes))
	for i, handle := range routes {
		r, from := handle.Value(), "item"
		if r.perUser {
			args = append(args, keys(users[handle]))
			from += ", unnest($" + strconv.Itoa(len(args)) + "::uuid[]) subscriber (id)"
		}
		selects[i] = "SELECT " + strconv.Itoa(i) + `, item.daas_change, ` + r.address + `::text COLLATE "C" FROM ` + from + " WHERE " + r.where
	}
	sql := "WITH item AS MATERIALIZED (SELECT c.n AS daas_change, i.* FROM unnest($2::int[], $3::bigint[]) c (n, ref), daas.logged_image($1, c.ref) image," +
		" LATERAL " + (&filter.Renderer{}).Image(columns, "image") + " i WHERE c.ref <> 0) " + strings.Join(selects, " UNION ALL ")

	var which, index int
	var address *string
	err := h.readCollections(ctx, sql, args, []any{&which, &index, &address}, func() {
		if address != nil {
			t := ticket{route: routes[which], address: *address}
			found[t] = append(found[t], index)
		}
	})
	if err != nil {
		h.log.Debug("changes are put to all subscribers, since they could not be routed", "collection", name, "error", db.Loggable(err))
		return nil
	}
	return found
}

// pick returns the changes that meet all of a seat's demands. `last` is whether they end their window.
func (a addresses) pick(s *seat, changes []change, last bool) []change {
	var picked []change
	if a == nil || len(s.demands) == 0 {
		picked = slices.Clone(changes)
	} else {
		indexes := a.meet(s.demands[0])
		for _, d := range s.demands[1:] {
			if len(indexes) > 0 {
				others := a.meet(d)
				indexes = slices.DeleteFunc(indexes, func(i int) bool {
					_, found := slices.BinarySearch(others, i)
					return !found
				})
			}
		}
		for _, i := range indexes {
			picked = append(picked, changes[i])
		}
	}
	if len(picked) > 0 {
		picked[len(picked)-1].last = last
	}
	return picked
}

// meet returns the indexes of the changes that meet a demand, in order.
func (a addresses) meet(d demand) (indexes []int) {
	for _, t := range d {
		indexes = append(indexes, a[t]...)
	}
	slices.Sort(indexes)
	return slices.Compact(indexes)
}
