package compile

import (
	"fmt"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// An update of a table reaches the rows of those that inherit from it, but fires only their own triggers.

// bequeath gives each heir a trigger that the collection has for updates.
func (u *unit) bequeath(name string, condition func(*catalog.Heir) string, call, comment string) {
	for _, h := range u.Collection.Heirs {
		if h.Owned {
			ref := Ref{Kind: Trigger, Schema: h.Schema, Relation: h.Name, Name: name + "_" + digest(u.Collection.Name)}
			u.Objects = append(u.Objects, triggerOn(ref, "BEFORE UPDATE", "ROW", condition(h), call, comment))
		}
	}
}

func always(*catalog.Heir) string { return "" }

// unjudgedHeir refuses updates of a collection some of whose rows no trigger of ours can judge.
func (u *unit) unjudgedHeir() error {
	for _, h := range u.Collection.Heirs {
		if !h.Owned {
			return fmt.Errorf("%s inherits from the table and belongs to another database role; make DaaS's role its owner", h.SQL())
		}
	}
	return nil
}

// mayComeThrough renders a further condition: that an update of the heir's row may have named this
// collection. A trigger cannot tell, so it is false only for a caller who can update the row through
// another collection alone.
func (u *unit) mayComeThrough(h *catalog.Heir) string {
	if h == nil || len(h.Entries) == 1 {
		return ""
	}
	var others []string
	for _, c := range h.Entries {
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
