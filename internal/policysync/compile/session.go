package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// These triggers keep the state of a session, which a SQL login controls, from changing a verdict.

// requireMember refuses a user's write that the judges would pass over, because its role is no longer a
// member's. Another application, which holds the privilege itself and has not switched role, never calls it.
func (u *unit) requireMember(judged []catalog.Action) {
	if u.Collection.Storage != catalog.Table || judged == nil {
		return
	}
	const name, call, comment = "03_daas_member", "daas.require_member()", "refuses a write whose role has changed since it began"
	condition := "NOT " + holds("", u.in.Catalog.MemberRole()) +
		"\n      AND (current_setting('role') = current_user OR NOT " + mayWrite("", u.Collection, "INSERT, UPDATE") + ")"
	u.trigger(name, "BEFORE", u.events(judged...), condition, call, comment)
	if slices.Contains(judged, catalog.Update) {
		u.bequeath(name, func(*catalog.Heir) string { return condition }, call, comment)
	}
}

// requirePresent refuses a write whose rules would read the user's own fields or roles from an old snapshot.
func (u *unit) requirePresent() {
	variables := []string{"$CURRENT_USER.", "$CURRENT_ROLE", "$CURRENT_POLICIES"}
	reads := slices.ContainsFunc(variables, func(variable string) bool {
		return slices.ContainsFunc(u.rules, func(r *rule) bool { return r.Action != catalog.Read && r.Mentions(variable) }) ||
			slices.ContainsFunc(u.Collection.Columns(), func(f *catalog.Field) bool {
				return strings.Contains(f.Meta.Get("validation").Raw(), variable)
			})
	})
	if events := u.events(catalog.Create, catalog.Update, catalog.Delete); reads && events != "" {
		u.entryTrigger("00_daas_present", "BEFORE "+events, "STATEMENT", "current_setting('transaction_isolation') <> 'read committed'",
			"daas.require_present()", "refuses a write on an old picture of its user")
	}
}

// widenPath gives an application's triggers the search path back that the server's statement went without.
// The owner's connections always go without, and write users and their roles.
func (u *unit) widenPath() {
	c := u.Collection
	needed := u.in.Catalog.OpenPath || c.Name == catalog.Users || c.Name == catalog.UserRoles
	if events := u.events(catalog.Create, catalog.Update, catalog.Delete); needed && events != "" && c.Storage == catalog.Table {
		u.entryTrigger("00_daas_path", "BEFORE "+events, "STATEMENT", "current_setting('search_path') = "+quote.Literal(quote.NarrowPath),
			"daas.widen_path_for_triggers()", "gives the table's own triggers their search path")
	}
}
