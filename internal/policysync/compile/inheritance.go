package compile

import (
	"fmt"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// An update of a table also updates the rows of its child tables, but fires only their own triggers for them.

// copyTrigger copies an update trigger of the collection to its child tables.
func (u *unit) copyTrigger(name string, condition func(*catalog.ChildTable) string, call, comment string) {
	for _, h := range u.Collection.ChildTables {
		if h.Owned {
			ref := Ref{Kind: Trigger, Schema: h.Schema, Relation: h.Name, Name: name + "_" + digest(u.Collection.Name)}
			u.Objects = append(u.Objects, triggerOn(ref, "BEFORE UPDATE", "ROW", condition(h), call, comment))
		}
	}
}

func noCondition(*catalog.ChildTable) string { return "" }

// checkChildOwners fails if a child table has another owner, since no trigger of ours can then check its updates.
func (u *unit) checkChildOwners() error {
	for _, h := range u.Collection.ChildTables {
		if !h.Owned {
			return fmt.Errorf("%s inherits from the table and belongs to another database role; make DaaS's role its owner", h.SQL())
		}
	}
	return nil
}

// mayUpdateThrough renders a further trigger condition: that the update of a child table's row may have named this
// collection. A trigger cannot see which table the statement named, so it is false only for a caller who can update
// the row through another collection and not through this one.
func (u *unit) mayUpdateThrough(h *catalog.ChildTable) string {
	if h == nil || len(h.ReachedThrough) == 1 {
		return ""
	}
	var others []string
	for _, c := range h.ReachedThrough {
		if c != u.Collection {
			others = append(others, mayWrite("", c, "UPDATE"))
		}
	}
	return "\n      AND (" + mayWrite("", u.Collection, "UPDATE") + " OR " + mayWrite("session_user, ", u.Collection, "UPDATE") +
		"\n           OR NOT (" + strings.Join(others, " OR ") + "))"
}

// mayWrite renders the test of whether a role, by default the current one, holds a privilege on any column.
func mayWrite(who string, c *catalog.Collection, privileges string) string {
	return "has_any_column_privilege(" + who + quote.Literal(c.SQL()) + "::regclass, '" + privileges + "')"
}
