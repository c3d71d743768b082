package compile

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// activityLog attaches the triggers of the activity log. Inserts are logged once for a statement. Other writes,
// and inserts into partitions, are logged for each row: they can reach a table that their statement does not
// name, and then fire none of its statement triggers.
func (u *unit) activityLog() {
	c, condition := u.Collection, ""
	if !c.Logged() {
		return
	}
	if c.LogsOnlyUsers() {
		condition = byUser
	}
	events := u.events(catalog.Create, catalog.Update, catalog.Delete)
	omitted := slices.DeleteFunc(slices.Clone(c.Columns()), (*catalog.Field).Logged)
	arguments := "(" + quote.Literal(c.Name) + ", " + quote.Literal(quote.Array(catalog.Names(c.Key))) + ", " +
		quote.Literal(quote.Array(catalog.Names(omitted))) + ")"
	// A transition table is filled for every statement, even where the condition is false.
	if !c.Partitioned && condition == "" {
		ref := Ref{Kind: Trigger, Name: "zz_daas_log_inserts"}
		ref.Schema, ref.Relation = u.entry()
		u.Objects = append(u.Objects, &Object{
			Ref: ref, Comment: "writes new items to the activity log",
			SQL: "CREATE TRIGGER " + quote.Ident(ref.Name) + " AFTER INSERT ON " + c.SQL() + " REFERENCING NEW TABLE AS added FOR EACH STATEMENT" +
				"\n    EXECUTE FUNCTION daas.log_inserts" + arguments,
		})
		events = u.events(catalog.Update, catalog.Delete)
	}
	u.trigger("zz_daas_log", "AFTER", events, condition, "daas.log_activity"+arguments, "writes the activity log")
}
