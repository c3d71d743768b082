package compile

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// logRead is the data of the template "log_read".
type logRead struct {
	// Item is the logged JSON as a row, if any filter needs it.
	Item, Admin string
	// InScope is the test of the row's scope, if the collection has any.
	InScope string
	Rules   []logReadRule
}

type logReadRule struct {
	ID, HasRole, Filter string
	// Reads are the columns that the filter reads. The permission gives Fields on any row that is visible, and
	// PerRow only on those that it matches.
	Reads, Fields, PerRow []string
}

// logReadFunction compiles the read permissions for rows in the activity log, where grants and RLS policies do not
// apply. The function returns what the caller may see of a logged row, and daas.seen_changes() calls it.
func (u *unit) logReadFunction() {
	c, cat, rules := u.Collection, u.in.Catalog, u.rulesFor(catalog.Read)
	if !c.Logged() || c.Key == nil || len(rules) == 0 && c.Scoping == nil {
		return
	}
	s := logRead{Admin: hasRole("rules.caller", cat.AdminRole())}
	var conditions filter.All
	for _, r := range rules {
		conditions = append(conditions, r.filter)
		listed := func(perRow bool) []string {
			return catalog.Names(slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool {
				return !r.Lists(f) || slices.Contains(u.perRow, f) != perRow
			}))
		}
		s.Rules = append(s.Rules, logReadRule{
			ID: r.ID, HasRole: hasRole("rules.caller", cat.PolicyRole(r.Policy)), Filter: definerRenderer().Condition(r.filter, "item"),
			Reads: catalog.Names(filter.Columns(r.filter)), Fields: listed(false), PerRow: listed(true),
		})
	}
	columns := filter.Columns(conditions)
	if c.Scoping != nil || c.Name == catalog.Shares && c.GrantScope != nil {
		needed, condition := []*catalog.Field{c.GrantScope}, shareInScope("item.resource_uri")
		if c.Scoping != nil {
			needed, condition = c.ScopeColumns(), u.inScope(c, "item")
		}
		s.InScope = "image ?& " + quote.TextArray(catalog.Names(needed)) + " AND " + condition
		columns = append(slices.DeleteFunc(columns, func(f *catalog.Field) bool { return slices.Contains(needed, f) }), needed...)
	}
	if len(columns) > 0 {
		s.Item = definerRenderer().Image(columns, "rules.logged")
	}
	u.function("sight", "(image jsonb) RETURNS jsonb STABLE STRICT", "the read permissions on "+c.Name+", for rows in the log", "log_read", s)
}
