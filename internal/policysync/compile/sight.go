package compile

import (
	_ "embed"
	"slices"
	"text/template"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

//go:embed sight.sql.tmpl
var sightFile string

var _ = template.Must(functions.Parse(sightFile))

// sighting is the data of the template "sight".
type sighting struct {
	// Item is the image as a row, if any filter needs it.
	Item, Admin string
	// InScope is the test of the row's scope, if the collection has any.
	InScope string
	Rules   []sightRule
}

type sightRule struct {
	ID, Held, Filter string
	// Reads are the columns that the filter reads. The permission gives Fields on any row that is visible, and
	// PerRow only on those that it matches.
	Reads, Fields, PerRow []string
}

// sight compiles the read permissions for rows that are in the log, where grants and RLS policies do not
// reach. Its function gives what the caller may see of a row's image, and daas.seen_changes() calls it.
func (u *unit) sight() {
	c, cat, rules := u.Collection, u.in.Catalog, u.of(catalog.Read)
	if !c.Logged() || c.Key == nil || len(rules) == 0 && c.Scoping == nil {
		return
	}
	s := sighting{Admin: holds("rules.caller", cat.AdminRole())}
	var conditions filter.All
	for _, r := range rules {
		conditions = append(conditions, r.filter)
		listed := func(perRow bool) []string {
			return catalog.Names(slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool {
				return !r.Lists(f) || slices.Contains(u.perRow, f) != perRow
			}))
		}
		s.Rules = append(s.Rules, sightRule{
			ID: r.ID, Held: holds("rules.caller", cat.PolicyRole(r.Policy)), Filter: ownersRenderer().Condition(r.filter, "item"),
			Reads: catalog.Names(filter.Columns(r.filter)), Fields: listed(false), PerRow: listed(true),
		})
	}
	columns := filter.Columns(conditions)
	if c.Scoping != nil || c.Name == catalog.Shares && c.GivenIn != nil {
		needed, condition := []*catalog.Field{c.GivenIn}, shareInScope("item.resource_uri")
		if c.Scoping != nil {
			needed, condition = c.ScopeColumns(), u.admits(c, "item")
		}
		s.InScope = "image ?& " + quote.TextArray(catalog.Names(needed)) + " AND " + condition
		columns = append(slices.DeleteFunc(columns, func(f *catalog.Field) bool { return slices.Contains(needed, f) }), needed...)
	}
	if len(columns) > 0 {
		s.Item = ownersRenderer().Image(columns, "rules.logged")
	}
	u.function("sight", "(image jsonb) RETURNS jsonb STABLE STRICT", "the read permissions on "+c.Name+", for rows in the log", "sight", s)
}
