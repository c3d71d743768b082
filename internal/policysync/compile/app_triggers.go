package compile

import (
	"fmt"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// noteReached adds the trigger by which the server tells a row that an application's trigger skipped from one
// that a rule hid.
func (u *unit) noteReached() {
	c := u.Collection
	call := "daas.note_reached(" + quote.Literal(c.Name) + ", " + quote.Literal(quote.Array(catalog.Names(c.Key))) + ")"
	// On a view it fires after the triggers that replace RLS, and before the write.
	name, events := "09_daas_reach", u.events(catalog.Update, catalog.Delete)
	if c.Storage == catalog.Table {
		name, events = "00_daas_reach", u.events(slices.DeleteFunc([]catalog.Action{catalog.Create, catalog.Update, catalog.Delete},
			func(a catalog.Action) bool { return !c.Intercepts(a) })...)
	}
	if events != "" {
		u.trigger(name, "BEFORE", events, "current_setting('daas.reaching', true) <> ''", call,
			"tells the server of a row that another trigger may leave out")
	}
}

// checkRewriteRules rejects a permission that a DO INSTEAD rule would bypass: the rule's statement is subject to
// neither the RLS policies nor the triggers of the action.
func (u *unit) checkRewriteRules(r *rule) error {
	c := u.Collection
	if c.Storage == catalog.Table && slices.Contains(c.Hooks.Instead, r.Action) &&
		(!filter.Always(r.filter) || !filter.Always(r.validation) || r.presets != nil) {
		return fmt.Errorf("the table has a rewrite rule ON %s DO INSTEAD, to which no filter, validation or preset can apply; "+
			"make it a trigger", Commands[r.Action])
	}
	return nil
}
