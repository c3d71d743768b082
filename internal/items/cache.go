package items

import (
	"errors"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
)

const (
	maxPlans     = 1024
	maxPlanBytes = 8 << 10
)

// planCache keeps the plans of recent requests, so that a read that has been seen is neither parsed nor
// rendered again. A plan depends on the caller's profile and never on the user.
type planCache struct {
	plans   *lru.Cache[planKey, any]
	catalog atomic.Pointer[catalog.Catalog]
	// defaultCount applies to a list request that has no count parameter.
	defaultCount query.Counting
	ruleStats    *read.RuleStats
}

type planKey struct {
	access     *catalog.Access
	resource   *Resource
	collection *catalog.Collection
	query      string
	kind       planKind
	// template is whether query is a list's query string without its filter values; see cutValues.
	template bool
}

func (c Client) planKey(op *Operation, kind planKind) planKey {
	return planKey{access: c.Access, resource: op.Resource, collection: op.Collection, query: op.Parameters, kind: kind}
}

type planKind int

const (
	getPlan planKind = iota
	listPlan
	// cursorPlan is a list that starts at a cursor, and tiedCursorPlan one for whose cursor read.HasTies is true.
	cursorPlan
	tiedCursorPlan
	returningPlan
)

func newPlanCache() *planCache {
	cache, _ := lru.New[planKey, any](maxPlans)
	return &planCache{plans: cache, ruleStats: read.NewRuleStats()}
}

// SetDefaultCount sets the default of the count parameter. It must be called before the first request.
func (s *Service) SetDefaultCount(name string) error {
	counting, known := query.Countings[name]
	if !known && name != "" {
		return errors.New("--default-count is capped, exact, estimate or none")
	}
	s.cache.defaultCount = counting
	return nil
}

// planFunc is Planner.Get, Planner.List or Planner.Returning.
type planFunc[P any] func(*read.Planner, *catalog.Collection, *query.Query) (P, error)

func (c Client) planGet(op *Operation) (*read.Get, error) {
	return cached(c, op, c.planKey(op, getPlan), (*read.Planner).Get)
}

// List returns the plan of a read of many items. It keeps one plan for all requests that differ only in their
// cursor, or in the values that their filter compares with.
func (c Client) List(op *Operation) (*read.List, error) {
	key, cursor := c.planKey(op, listPlan), ""
	key.query, cursor = query.CutCursor(op.Parameters)
	if read.HasTies(cursor) {
		key.kind = tiedCursorPlan
	} else if cursor != "" {
		key.kind = cursorPlan
	}
	list, err := c.cachedList(op, key)
	if err != nil || cursor == "" {
		return list, err
	}
	if resumed := list.WithCursor(cursor); resumed != nil {
		return resumed, nil
	}
	return planUncached(c, op, (*read.Planner).List)
}

func (c Client) cachedList(op *Operation, key planKey) (*read.List, error) {
	shape, values := cutValues(key.query)
	// Resource.Extend may depend on the values, so its plans cannot be templates.
	if values == nil || op.Query != nil || op.Resource.Extend != nil {
		return cached(c, op, key, (*read.Planner).List)
	}
	shapeKey := key
	shapeKey.query, shapeKey.template = shape, true
	template, known := c.service.cache.plans.Get(shapeKey)
	if known {
		if list := template.(*read.List).WithValues(values); list != nil {
			return list, nil
		}
	}
	list, err := cached(c, op, key, (*read.Planner).List)
	if err == nil && !known {
		if template := list.Template(values); template != nil {
			c.service.cache.add(shapeKey, template, template.Size())
		}
	}
	return list, err
}

// Changes returns the plan of a subscription to the items that a read would give.
func (c Client) Changes(op *Operation) (*read.Changes, error) {
	return planUncached(c, op, (*read.Planner).Changes)
}

// planReturning is nil if the plan cannot be cached or made. The writer then makes it, and reports any error.
func (c Client) planReturning(op *Operation) *read.Returning {
	if op.Resource.Extend != nil || op.Verb == Delete || !op.HasKey && op.Verb != Create {
		return nil
	}
	plan, _ := cached(c, op, c.planKey(op, returningPlan), (*read.Planner).Returning)
	return plan
}

// cached returns a plan from the cache, or makes it.
func cached[P interface{ Size() int }](c Client, op *Operation, key planKey, plan planFunc[P]) (P, error) {
	if op.Query != nil {
		return planUncached(c, op, plan)
	}
	cache := c.service.cache
	if known, ok := cache.plans.Get(key); ok {
		return known.(P), nil
	}
	p, err := planUncached(c, op, plan)
	if err == nil {
		cache.add(key, p, p.Size())
	}
	return p, err
}

func (p *planCache) add(key planKey, plan any, size int) {
	if size+len(key.query) > maxPlanBytes {
		return
	}
	// A plan references its catalog, so old plans would keep an old catalog in memory.
	if p.catalog.Swap(key.access.Catalog) != key.access.Catalog {
		p.plans.Purge()
	}
	p.plans.Add(key, plan)
}

func planUncached[P any](c Client, op *Operation, plan planFunc[P]) (p P, err error) {
	q, err := op.query()
	if err != nil {
		return p, err
	}
	planner := c.planner()
	planner.RuleStats = c.service.cache.ruleStats
	if err := op.prepare(&planner, q); err != nil {
		return p, err
	}
	if q.Count == query.CountDefault {
		q.Count = c.service.cache.defaultCount
	}
	return plan(&planner, op.Collection, q)
}
