package read

import (
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/live"
)

// itemFilters returns the filters of the caller's read permissions on a collection, or nil if they hide no item.
// They only serve to choose between equivalent statements.
func (p *Planner) itemFilters(c *catalog.Collection) (filters []*live.ItemFilter) {
	if p.Access.Admin {
		return nil
	}
	for _, permission := range p.Access.Permissions(c, catalog.Read) {
		switch f := p.Snapshot.ItemFilter(permission); {
		case f.Err != nil:
		case filter.Always(f.Where):
			return nil
		default:
			filters = append(filters, f)
		}
	}
	return filters
}

// lookupView names the view that finds keys by an index which RLS would not use, or is "". The view scans hidden rows,
// so it is not used for a field that is masked on some rows: its timing could reveal the values.
func (p *Planner) lookupView(c *catalog.Collection, fields []*catalog.Field) string {
	inScope := c.Scoping != nil && (p.Access.InScope || !p.Access.Admin)
	if !compile.HasLookupView(c) || !inScope && p.itemFilters(c) == nil || slices.ContainsFunc(fields, p.Access.Masks) {
		return ""
	}
	return compile.LookupView(c)
}

// andIsMember renders an extra condition that lets an index find the users of the active scope, where they are scoped
// by membership. It only narrows what the RLS policy lets through.
func (p *Planner) andIsMember(c *catalog.Collection) string {
	if c.Scoping == nil || !c.Scoping.ByMembership || !p.Access.InScope {
		return ""
	}
	return " AND " + Row + ".id = ANY ((SELECT daas.possible_members(" + strconv.FormatBool(c.Scoping.Down) + "))::uuid[])"
}
