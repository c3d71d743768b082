package compile

import (
	_ "embed"
	"slices"
	"text/template"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

//go:embed sight.sql.tmpl
var sightFile string

var _ = template.Must(functions.Parse(sightFile))

// sighting is the data of the template "sight".
type sighting struct {
	// Item is the image as a row, if any filter needs it.
	Item, Admin string
	Rules       []sightRule
}

type sightRule struct {
	ID, Held, Filter string
	// Reads are the columns that the filter reads, and Fields those that the permission gives.
	Reads, Fields []string
}

// sight compiles the read permissions for rows that are in the log, where grants and RLS policies do not
// reach. Its function gives what the caller may see of a row's image, and daas.seen_changes() calls it.
func (u *unit) sight() {
	c, cat, rules := u.Collection, u.in.Catalog, u.of(catalog.Read)
	if !c.Logged() || c.Key == nil || len(rules) == 0 {
		return
	}
	s := sighting{Admin: holds("rules.caller", cat.AdminRole())}
	var conditions filter.All
	for _, r := range rules {
		conditions = append(conditions, r.filter)
		s.Rules = append(s.Rules, sightRule{
			ID: r.ID, Held: holds("rules.caller", cat.PolicyRole(r.Policy)), Filter: ownersRenderer().Condition(r.filter, "item"),
			Reads:  catalog.Names(filter.Columns(r.filter)),
			Fields: catalog.Names(slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool { return !r.Lists(f) })),
		})
	}
	if columns := filter.Columns(conditions); columns != nil {
		s.Item = ownersRenderer().Image(columns, "rules.logged")
	}
	u.function("sight", "(image jsonb) RETURNS jsonb STABLE STRICT", "the read permissions on "+c.Name+", for rows in the log", "sight", s)
}
