package compile

import (
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// ProbeMark, in a comment of a statement, makes the collection's read policies probe for each row where they would
// gather the caller's keys.
func ProbeMark(c *catalog.Collection) string { return "probe:" + digest(c.Name) }

// probeSwitch is the Gather of the renderer of a rule's RLS policy.
func (u *unit) probeSwitch(r *rule) func(string) string {
	if r.Action != catalog.Read {
		return nil
	}
	return func(string) string { return "daas.probes(" + quote.Literal(digest(u.Collection.Name)) + ")" }
}

// GatheredViews names the views in daas_rules from which an item filter gathers keys.
func GatheredViews(itemFilter filter.Node) (views []string) {
	renderer := &filter.Renderer{
		Hide: func(query string) string {
			return (&unit{Unit: &Unit{}, in: &Input{Catalog: &catalog.Catalog{}}}).hide(query).Name
		},
		Gather: func(view string) string {
			views = append(views, view)
			return "false"
		},
	}
	renderer.Condition(itemFilter, "item")
	return views
}
