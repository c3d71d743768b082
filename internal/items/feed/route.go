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

// Routing saves evaluating every change for every subscriber. It may select too many changes, but never too few.

// route is a query over the row image `item`. It yields a routing key for each `value` where `where` holds.
type route struct {
	value, where string
	// perUser is whether it is joined with the subscribed users, as `subscriber`.
	perUser bool
}

const (
	subscriberID    = "subscriber.id"
	subscriberScope = "subscriber.scope"
)

// routingKey is a route and one of its values, such as item.owner and a user's id.
type routingKey struct {
	route unique.Handle[route]
	value string
	// In a shared plan, isUser and isScope are placeholders: the value is the subscriber's id or active scope.
	isUser, isScope bool
}

// keySet matches a change whose image before or after has any of its keys.
type keySet []routingKey

// ruleKeys returns a set that matches at least the items that the rule shows to the subscriber.
func ruleKeys(rule filter.Node, inScope bool) (set keySet) {
	parts := filter.Conjuncts(rule)
	if len(parts) == 1 {
		if alternatives, ok := parts[0].(filter.Any); ok {
			// PostgreSQL can hash a join on each of them, but not on their OR.
			for _, alternative := range alternatives {
				set = append(set, ruleKeys(alternative, inScope)...)
			}
			return set
		}
	}
	if inScope {
		// One statement routes for all scopes, so leave out the conditions that depend on the scope.
		parts = slices.DeleteFunc(parts, func(n filter.Node) bool {
			return filter.NeedsScope(n) || slices.ContainsFunc(filter.Variables(n), dependsOnRoles)
		})
		rule = filter.All(parts)
	}
	r, perSubscriber := route{value: "''"}, filter.Variables(rule) != nil
	if perSubscriber {
		r = route{value: subscriberID, perUser: true}
	}
	for _, part := range parts {
		if f, values := equality(part); len(values) == 1 && values[0].Variable.IsUser() && f.Type.Kind == catalog.UUID {
			// A column of the item holds the user's id, so no join is needed.
			r = route{value: "item." + f.SQL()}
		}
	}
	r.where = (&filter.Renderer{User: r.value}).Condition(rule, "item")
	return keySet{{route: unique.Make(r), isUser: perSubscriber}}
}

func dependsOnRoles(v *filter.Variable) bool {
	return v.Root != filter.CurrentUser && v.Root != filter.CurrentScope
}

// scopeKeys matches the items of the subscriber's active scope.
func scopeKeys(s *catalog.Scoping) keySet {
	value := "item." + s.Field.SQL()
	if s.Down {
		// The path and each of its ancestors.
		value = fmt.Sprintf("left(%s, unnest(array_positions(string_to_array(%[1]s || '/', NULL), '/')) - 1)", value)
	}
	return keySet{{route: unique.Make(route{value: value, where: "true"}), isScope: true}}
}

// filterKeys returns a set for each _eq or _in condition that the filter requires.
func filterKeys(where filter.Node) (keySets []keySet) {
	for _, part := range filter.Conjuncts(where) {
		f, values := equality(part)
		if f == nil || !hasCanonicalText(f.Type) || slices.ContainsFunc(values, func(v filter.Value) bool {
			return v.Type.Kind != f.Type.Kind || v.Variable != nil && !v.Variable.IsUser()
		}) {
			continue
		}
		set, r := keySet{}, unique.Make(route{value: "item." + f.SQL(), where: "true"})
		for _, v := range values {
			set = append(set, routingKey{route: r, value: v.Text, isUser: v.Variable != nil})
		}
		// Every key is looked up for every page of the log, so a long list would cost more than it saves.
		if len(set) <= 100 {
			keySets = append(keySets, set)
		}
	}
	return keySets
}

// equality returns the column and the values of an _eq or _in condition, or nil.
func equality(n filter.Node) (*catalog.Field, []filter.Value) {
	c, ok := n.(*filter.Compare)
	if !ok || c.Operand.Func != "" || c.Operand.Path != nil ||
		c.Operator != (filter.Operator{Test: filter.Equal}) && c.Operator != (filter.Operator{Test: filter.In}) {
		return nil, nil
	}
	return c.Operand.Field, c.Values
}

// hasCanonicalText reports whether equal values of the type have equal text.
func hasCanonicalText(t *catalog.Type) bool {
	if t.Nondeterministic() {
		return false
	}
	return t.Kind == catalog.Integer || t.Kind == catalog.UUID || t.Kind == catalog.Enum || t.SQL == "text" || t.SQL == "character varying"
}

// keyIndex maps a routing key to the indexes of the changes that have it.
type keyIndex map[routingKey][]int

// routeChanges runs the queues' routes on a page of changes. On failure it returns nil, which matches every change.
func (h *Hub) routeChanges(ctx context.Context, name string, queues []*queue, changes []change) keyIndex {
	var routes []unique.Handle[route]
	var columns []*catalog.Field
	users, planned := map[unique.Handle[route]]map[string]bool{}, map[*plan]bool{}
	for _, q := range queues {
		if !planned[q.plan] {
			planned[q.plan] = true
			for _, f := range q.plan.columns {
				if !slices.ContainsFunc(columns, func(other *catalog.Field) bool { return other.Name == f.Name }) {
					columns = append(columns, f)
				}
			}
		}
		for _, set := range q.keySets {
			for _, key := range set {
				if users[key.route] == nil {
					users[key.route], routes = map[string]bool{}, append(routes, key.route)
				}
				if key.route.Value().perUser {
					users[key.route][q.user] = true
				}
			}
		}
	}
	found := keyIndex{}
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
			args = append(args, setMembers(users[handle]))
			from += ", unnest($" + strconv.Itoa(len(args)) + "::uuid[]) subscriber (id)"
		}
		selects[i] = "SELECT " + strconv.Itoa(i) + `, item.daas_change, ` + r.value + `::text COLLATE "C" FROM ` + from + " WHERE " + r.where
	}
	sql := "WITH item AS MATERIALIZED (SELECT c.n AS daas_change, i.* FROM unnest($2::int[], $3::bigint[]) c (n, ref), daas.logged_image($1, c.ref) image," +
		" LATERAL " + (&filter.Renderer{}).Image(columns, "image") + " i WHERE c.ref <> 0) " + strings.Join(selects, " UNION ALL ")

	var routeIndex, index int
	var value *string
	err := h.queryCollections(ctx, sql, args, []any{&routeIndex, &index, &value}, func() {
		if value != nil {
			key := routingKey{route: routes[routeIndex], value: *value}
			found[key] = append(found[key], index)
		}
	})
	if err != nil {
		h.log.Debug("changes are put to all subscribers, since they could not be routed", "collection", name, "error", db.Loggable(err))
		return nil
	}
	return found
}

// match returns the changes that match all of a queue's key sets. last is whether the page ends its window.
func (ix keyIndex) match(q *queue, changes []change, last bool) []change {
	var selected []change
	if ix == nil || len(q.keySets) == 0 {
		selected = slices.Clone(changes)
	} else {
		indexes := ix.lookup(q.keySets[0])
		for _, set := range q.keySets[1:] {
			if len(indexes) > 0 {
				others := ix.lookup(set)
				indexes = slices.DeleteFunc(indexes, func(i int) bool {
					_, found := slices.BinarySearch(others, i)
					return !found
				})
			}
		}
		for _, i := range indexes {
			selected = append(selected, changes[i])
		}
	}
	if len(selected) > 0 {
		selected[len(selected)-1].last = last
	}
	return selected
}

// lookup returns the sorted indexes of the changes that match a set.
func (ix keyIndex) lookup(set keySet) (indexes []int) {
	for _, key := range set {
		indexes = append(indexes, ix[key]...)
	}
	slices.Sort(indexes)
	return slices.Compact(indexes)
}
