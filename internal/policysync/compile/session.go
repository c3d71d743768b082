package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// These triggers keep session state, which a SQL login controls, from changing the result of a check.

// requireMember rejects a user's write that the write triggers would skip because its role is no longer a member.
// It never fires for another application, which holds the privilege itself and has not switched role.
func (u *unit) requireMember(actions []catalog.Action) {
	if u.Collection.Storage != catalog.Table || actions == nil {
		return
	}
	const name, call, comment = "03_daas_member", "daas.require_member()", "refuses a write whose role has changed since it began"
	condition := "NOT " + hasRole("", u.in.Catalog.MemberRole()) +
		"\n      AND (current_setting('role') = current_user OR NOT " + mayWrite("", u.Collection, "INSERT, UPDATE") + ")"
	u.trigger(name, "BEFORE", u.events(actions...), condition, call, comment)
	if slices.Contains(actions, catalog.Update) {
		u.copyTrigger(name, func(*catalog.ChildTable) string { return condition }, call, comment)
	}
}

// requireFreshUser rejects a write whose rules would read the user's own fields or roles from an old snapshot.
func (u *unit) requireFreshUser() {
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

// widenPath restores the usual search path for an application's triggers when the statement ran with the narrow one.
// The owner's connections always use the narrow one, and they write users and their roles.
func (u *unit) widenPath() {
	c := u.Collection
	needed := u.in.Catalog.OpenPath || c.Traits().OwnerWrites
	if events := u.events(catalog.Create, catalog.Update, catalog.Delete); needed && events != "" && c.Storage == catalog.Table {
		u.entryTrigger("00_daas_path", "BEFORE "+events, "STATEMENT", "current_setting('search_path') = "+quote.Literal(quote.NarrowPath),
			"daas.widen_path_for_triggers()", "gives the table's own triggers their search path")
	}
}
