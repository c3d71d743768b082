package compile

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// A read policy that follows a relation to the caller holds three forms of its condition. By default it collects the
// caller's keys into an array; a mark in a comment of the statement picks another form. See sql/code/reads.sql.

// PerRowMark makes the collection's read policies run EXISTS for each row.
func PerRowMark(c *catalog.Collection) string { return "probe:" + digest(c.Name) }

// HashMark makes them collect the keys into a hash table. With an array, the list of each parent's children
// would sort it again.
func HashMark(c *catalog.Collection) string { return "probe:hashed:" + digest(c.Name) }

// formTests returns the filter.Renderer.SwitchForm for a rule's RLS policy: the SQL tests for the two marks.
func (u *unit) formTests(r *rule) func(string) (string, string) {
	if r.Action != catalog.Read {
		return nil
	}
	hasMark := func(mark string) string {
		return "daas.probes(" + quote.Literal(strings.TrimPrefix(mark, "probe:")) + ")"
	}
	return func(string) (perRow, hashed string) {
		return hasMark(PerRowMark(u.Collection)), hasMark(HashMark(u.Collection))
	}
}

// KeyViews names the views in daas_rules from which an item filter collects keys.
func KeyViews(itemFilter filter.Node) (views []string) {
	renderer := &filter.Renderer{
		Hide: ruleViewName,
		SwitchForm: func(view string) (perRow, hashed string) {
			views = append(views, view)
			return "false", "false"
		},
	}
	renderer.Condition(itemFilter, "item")
	return views
}
