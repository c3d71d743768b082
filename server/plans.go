package server

import (
	"net/http"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/live"
)

const (
	mostPlans   = 1024
	largestPlan = 8 << 10
)

// plans keeps the plans of recent requests, so that a read that has been seen is neither parsed nor
// rendered again. A plan depends on the caller's profile and never on the user.
type plans struct {
	cache    *lru.Cache[planKey, any]
	snapshot atomic.Pointer[live.Snapshot]
}

type planKey struct {
	access     *catalog.Access
	resource   *resource
	collection *catalog.Collection
	query      string
	kind       planKind
}

type planKind int

const (
	getPlan planKind = iota
	listPlan
	// resumedPlan is a list from whose query a cursor has been cut.
	resumedPlan
	echoPlan
)

func newPlans() *plans {
	cache, _ := lru.New[planKey, any](mostPlans)
	return &plans{cache: cache}
}

// planning is Planner.Get, Planner.List or Planner.Echo.
type planning[P any] func(*items.Planner, *catalog.Collection, *query.Query) (P, error)

func (c *call) plannedGet(op *operation) (*items.Get, error) {
	return kept(c, op, planKey{c.access, op.resource, op.collection, op.query, getPlan}, (*items.Planner).Get)
}

// plannedList keeps one plan for all pages that differ only in their cursor.
func (c *call) plannedList(op *operation) (*items.List, error) {
	rest, cursor := query.CutCursor(op.query)
	key := planKey{c.access, op.resource, op.collection, rest, listPlan}
	if cursor != "" {
		key.kind = resumedPlan
	}
	list, err := kept(c, op, key, (*items.Planner).List)
	if err != nil || cursor == "" {
		return list, err
	}
	if resumed := list.At(cursor); resumed != nil {
		return resumed, nil
	}
	return planAnew(c, op, (*items.Planner).List)
}

// plannedEcho is nil where the writer is to plan its answer, and to say in its turn what is wrong with it.
func (c *call) plannedEcho(op *operation) *items.Echo {
	if op.resource.extras != nil || op.method == http.MethodDelete || !op.keyed && op.method != http.MethodPost {
		return nil
	}
	echo, _ := kept(c, op, planKey{c.access, op.resource, op.collection, op.query, echoPlan}, (*items.Planner).Echo)
	return echo
}

// kept returns a plan, and makes it if it is not kept.
func kept[P interface{ Size() int }](c *call, op *operation, key planKey, plan planning[P]) (P, error) {
	if known, ok := c.plans.cache.Get(key); ok {
		return known.(P), nil
	}
	p, err := planAnew(c, op, plan)
	if err == nil && p.Size()+len(op.query) <= largestPlan {
		// A plan holds on to its whole catalog.
		if c.plans.snapshot.Swap(c.snapshot) != c.snapshot {
			c.plans.cache.Purge()
		}
		c.plans.cache.Add(key, p)
	}
	return p, err
}

func planAnew[P any](c *call, op *operation, plan planning[P]) (p P, err error) {
	q, err := query.Parse(op.query)
	if err != nil {
		return p, err
	}
	planner := c.planner()
	if err := op.resource.extend(&planner, q, op.keyed); err != nil {
		return p, err
	}
	return plan(&planner, op.collection, q)
}
