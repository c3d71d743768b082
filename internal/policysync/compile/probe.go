package compile

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// ProbeMark, in a comment of a statement, makes the collection's read policies probe for each row where they would
// gather the caller's keys.
func ProbeMark(c *catalog.Collection) string { return "probe:" + digest(c.Name) }

// HashMark makes them gather the keys into a hash table. With an array, the list of each parent's children
// would sort it again.
func HashMark(c *catalog.Collection) string { return "probe:hashed:" + digest(c.Name) }

// probeSwitch is the Gather of the renderer of a rule's RLS policy.
func (u *unit) probeSwitch(r *rule) func(string) (string, string) {
	if r.Action != catalog.Read {
		return nil
	}
	asked := func(mark string) string {
		return "daas.probes(" + quote.Literal(strings.TrimPrefix(mark, "probe:")) + ")"
	}
	return func(string) (probes, hashes string) {
		return asked(ProbeMark(u.Collection)), asked(HashMark(u.Collection))
	}
}

// GatheredViews names the views in daas_rules from which an item filter gathers keys.
func GatheredViews(itemFilter filter.Node) (views []string) {
	renderer := &filter.Renderer{
		Hide: ruleViewName,
		Gather: func(view string) (probes, hashes string) {
			views = append(views, view)
			return "false", "false"
		},
	}
	renderer.Condition(itemFilter, "item")
	return views
}
