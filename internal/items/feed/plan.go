package feed

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/live"
)

// plan is a compiled subscription query. It is immutable, and shared by subscribers with the same profile and query.
type plan struct {
	*read.Changes
	collection *catalog.Collection
	access     *catalog.Access
	// columns are those that the subscriber's rules and filter read.
	columns []*catalog.Field
	keySets []keySet
	// variablesSQL computes a digest of the variables in the rules and the filter, other than the user's id. It may be "".
	variablesSQL string
	// rulesDigest covers everything that decides the result of a read, except the data and the user.
	rulesDigest [sha256.Size]byte
}

type planKey struct {
	access            *catalog.Access
	collection, query string
}

const (
	maxPlans     = 256
	maxPlanBytes = 8 << 10
)

func (h *Hub) plan(client items.Client, collection string, q *query.Query) (*plan, error) {
	key := planKey{client.Access, collection, q.Parameters.Raw() + q.Filter.Raw()}
	if p, ok := h.plans.Get(key); ok {
		return p, nil
	}
	p, err := newPlan(client, collection, q)
	if err == nil && p.Size()+len(key.query) <= maxPlanBytes {
		h.plans.Add(key, p)
	}
	return p, err
}

func newPlan(client items.Client, collection string, q *query.Query) (*plan, error) {
	access := client.Access
	c, err := access.Collection(collection)
	if err != nil {
		return nil, err
	}
	changes, err := client.Changes(&items.Operation{Resource: items.AnyCollection, Collection: c, Query: q})
	if err != nil {
		return nil, err
	}
	if err := requireLog(c); err != nil {
		return nil, err
	}
	rules, err := readRules(client.Request.Snapshot(), access, c)
	if err != nil {
		return nil, err
	}
	p := &plan{Changes: changes, collection: c, access: access}
	conditions := filter.All{changes.Where}
	if !filter.Always(rules) {
		conditions, p.keySets = append(conditions, rules), []keySet{ruleKeys(rules, access.InScope)}
	}
	p.columns, p.keySets = filter.Columns(conditions), append(p.keySets, filterKeys(changes.Where)...)
	for _, f := range c.ScopeColumns() {
		if !slices.Contains(p.columns, f) {
			p.columns = append(p.columns, f)
		}
	}
	if f := c.ScopeField(); f != nil && access.InScope && hasCanonicalText(f.Type) {
		p.keySets = append(p.keySets, scopeKeys(c.Scoping))
	}

	var values []string
	for _, v := range filter.Variables(conditions) {
		if access.InScope && dependsOnRoles(v) {
			values = append(values, scopedRolesSQL)
		} else if !v.IsUser() {
			values = append(values, (&filter.Renderer{User: subscriberID, Scope: subscriberScope}).Variable(v))
		}
	}
	if values != nil {
		p.variablesSQL = "md5(ROW(" + strings.Join(values, ", ") + ")::text)"
	}
	p.rulesDigest = p.digest(rules)
	return p, nil
}

func requireLog(c *catalog.Collection) error {
	switch {
	case c.Logged() && c.LogsOnlyUsers():
		return fault.New(fault.InvalidQuery,
			`The changes of %q cannot be followed, since its activity log leaves out other applications: meta.accountability is "users", not "all".`, c.Name)
	case c.Logged():
		return nil
	case c.Storage != catalog.Table:
		return fault.New(fault.InvalidQuery, "%q is a %s, and has no activity log to follow; subscribe to the tables behind it.", c.Name, c.Storage)
	case c.Name == catalog.Activity:
		return fault.New(fault.InvalidQuery, "The activity log cannot be followed; subscribe to the collections in it.")
	}
	setting := "meta.accountability is null"
	if c.Meta.Get("activity").Raw() == "false" {
		setting = "meta.activity is false"
	}
	return fault.New(fault.InvalidQuery, "The changes of %q cannot be followed, since its activity log is off: %s.", c.Name, setting)
}

// readRules returns the condition under which the holder of some policies reads an item.
func readRules(snapshot *live.Snapshot, access *catalog.Access, c *catalog.Collection) (filter.Node, error) {
	if access.Admin {
		return filter.All{}, nil
	}
	var rules filter.Any
	for _, p := range access.Permissions(c, catalog.Read) {
		rule := snapshot.ItemFilter(p)
		if rule.Err != nil {
			// Its message may name what the subscriber cannot see.
			return nil, &fault.Error{Code: fault.Unavailable, RetryAfter: 1, Cause: rule.Err, Message: "The rules are being changed; try again."}
		}
		rules = append(rules, rule.Where)
	}
	return rules, nil
}

// digest covers only the collections that the statement reads, so that a change to other rules causes no reset.
func (p *plan) digest(rules filter.Node) [sha256.Size]byte {
	parts := []string{p.SQL, (&filter.Renderer{}).Condition(rules, "item")}
	for _, f := range p.collection.Columns() {
		if p.access.Reads(f) {
			parts = append(parts, f.Name, f.Declared)
		}
	}
	for _, c := range p.access.Catalog.Collections {
		if !strings.Contains(p.SQL, c.Entry()) {
			continue
		}
		if s := c.Scoping; s != nil {
			parts = append(parts, c.Name, fmt.Sprint(s.FieldName, s.Down, s.Reject))
			if s.Field == nil {
				parts = append(parts, catalog.Names(c.ScopeColumns())...)
			}
		}
		if !p.access.Admin {
			for _, permission := range p.access.Permissions(c, catalog.Read) {
				parts = append(parts, c.Name, permission.Filter.Raw(), fmt.Sprintf("%q", permission.Fields))
			}
		}
	}
	return digest(parts...)
}

// keySetsFor returns the plan's key sets with one subscriber's id and scope filled in.
func (p *plan) keySetsFor(user, scope string) (keySets []keySet) {
	for _, set := range p.keySets {
		set = slices.Clone(set)
		for i, key := range set {
			if key.isUser {
				set[i] = routingKey{route: key.route, value: user}
			} else if key.isScope {
				set[i] = routingKey{route: key.route, value: scope}
			}
		}
		keySets = append(keySets, set)
	}
	return keySets
}

// checkLogged returns an error if the key, the rules or the filter need a column that the log omits. Otherwise it reports
// whether the subscriber reads such a column.
func (p *plan) checkLogged(t *tableState) (readsUnlogged bool, err error) {
	for _, f := range p.collection.Columns() {
		switch {
		case !t.omits(f):
		case !f.InKey() && !slices.Contains(p.columns, f):
			// A generated column changes only when the columns that it is computed from do.
			readsUnlogged = readsUnlogged || p.access.Reads(f) && f.Generated == ""
		case p.access.Reads(f):
			return false, fault.New(fault.InvalidQuery,
				"The changes of %q cannot be followed: this needs the field %q, which the activity log leaves out (meta.accountability).", p.collection.Name, f.Name).On(f.Name)
		default:
			return false, fault.New(fault.InvalidQuery,
				"The changes of %q cannot be followed: your rules need a field that the activity log leaves out.", p.collection.Name)
		}
	}
	return readsUnlogged, nil
}
