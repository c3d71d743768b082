package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// PostgreSQL bypasses RLS to check a foreign key and to run its actions. These triggers keep both within the scope.

// scopedKey is one foreign key in the templates "actions" and "move".
type scopedKey struct {
	*catalog.ForeignKey
	// When selects the writes to check, and Refused is true if such a write must fail.
	When, Refused string
}

// scopeKeys compiles the triggers for the foreign keys of each table that holds rows of the collection.
func (u *unit) scopeKeys() {
	c := u.Collection
	if u.events(catalog.Create, catalog.Update) == "" {
		return
	}
	var tables []string
	for _, k := range c.KeysOut {
		if k.From.Owned && !slices.Contains(tables, k.From.SQL()) {
			tables = append(tables, k.From.SQL())
			keys := slices.DeleteFunc(slices.Clone(c.KeysOut), func(other *catalog.ForeignKey) bool {
				return other.From.SQL() != k.From.SQL() || !other.To.Visible()
			})
			u.checkKeys(k.From, keys)
			u.checkActions(k.From, keys)
		}
	}
	u.checkMoves()
}

// keyTrigger adds a function and its trigger to one of those tables. A deferred one fires at the commit.
func (u *unit) keyTrigger(table catalog.KeyEnd, prefix, name, body, when, condition string, deferred bool, keys any, comment string) {
	if !table.IsCollection() {
		name += "_" + digest(table.SQL())
	}
	call := u.function(name, triggerSignature, comment, body, keys) + "()"
	u.addTrigger(Ref{Kind: Trigger, Schema: table.Schema, Relation: table.Name, Name: prefix + name}, when, condition, deferred, call, comment)
}

func (u *unit) addTrigger(ref Ref, when, condition string, deferred bool, call, comment string) {
	o := triggerOn(ref, when, "ROW", condition, call, comment)
	if deferred {
		on := " ON " + catalog.Qualified(ref.Schema, ref.Relation)
		o.SQL = strings.Replace(strings.Replace(o.SQL, "CREATE", "CREATE CONSTRAINT", 1), on+" FOR EACH", on+" INITIALLY DEFERRED FOR EACH", 1)
	}
	u.Objects = append(u.Objects, o)
}

// scopeOf renders the scope of a row at one end of a key, which must have a field for it.
func scopeOf(end catalog.KeyEnd, row string) string {
	return filter.ScopePath(end.Collection.ScopeField(), row)
}

// bindsScope reports whether a key binds its row to the scope of the row that it refers to. A key to a user does
// not: people work in several scopes, and leave them.
func bindsScope(k *catalog.ForeignKey) bool {
	return k.To.Visible() && k.To.Collection.ScopeField() != nil && !k.To.Collection.Traits().MultiScope
}

// each joins a condition for each of the columns.
func each(columns []string, connective string, condition func(column string) string) string {
	parts := make([]string, len(columns))
	for i, column := range columns {
		parts[i] = condition(quote.Ident(column))
	}
	return strings.Join(parts, connective)
}

func anyChanged(columns []string) string {
	return each(columns, " OR ", func(column string) string { return "record_image_ne(ROW(NEW." + column + "), ROW(OLD." + column + "))" })
}

func allSet(row string, columns []string) string {
	return each(columns, " AND ", func(column string) string { return row + "." + column + " IS DISTINCT FROM NULL" })
}

// checkedKey is the data of the template "keys", for one foreign key.
type checkedKey struct {
	Name string
	// Written is whether the write sets the key, and Allowed whether it may refer to the row that Referred finds.
	Written, Referred, Allowed string
	// Remains finds the row as it was written.
	Remains string
}

// checkKeys keeps the keys from pointing into another scope.
func (u *unit) checkKeys(table catalog.KeyEnd, keys []*catalog.ForeignKey) {
	c := u.Collection
	var immediate, deferrable []checkedKey
	for _, k := range keys {
		to, columns, compared := k.To.Collection, k.From.Columns, k.From.Columns
		if f := c.ScopeField(); f != nil {
			columns = slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return column == f.Name })
			compared = append(slices.Clone(columns), f.Name)
		}
		// daas.require_own_account() checks who may be assigned a role or a policy.
		assigns := c.Traits().Assignment
		if to == nil || to.Scoping == nil || to.Scoping.Fault != "" || len(columns) == 0 || assigns && to.Name == catalog.Users {
			continue
		}
		// A later write may have changed or deleted the row; its own trigger then checks it.
		remains := each(compared, " AND ", func(column string) string {
			return "record_image_eq(ROW(item." + column + "), ROW(NEW." + column + "))"
		})
		referred := "FROM " + k.To.Rows() + " r WHERE " + k.Join("NEW", "r")
		key := checkedKey{
			Name: k.Name, Written: "(TG_OP = 'INSERT' OR " + anyChanged(columns) + ") AND " + allSet("NEW", k.From.Columns),
			Referred: referred, Allowed: u.mayRefer(k), Remains: "FROM " + table.Rows() + " item WHERE " + remains,
		}
		if k.Deferrable {
			deferrable = append(deferrable, key)
		} else {
			immediate = append(immediate, key)
		}
	}
	// By their names they fire before PostgreSQL's own checks, so a missing row and another scope's give the same error.
	const when, comment = "AFTER INSERT OR UPDATE", "keeps foreign keys within the scope"
	if immediate != nil {
		u.keyTrigger(table, "05_daas_", "keys", "keys", when, "", false, immediate, comment)
	}
	if deferrable != nil {
		// A check that waits for the commit would keep a migration from altering a table that it has written.
		u.keyTrigger(table, "05_daas_", "late_keys", "keys", when, byUser, true, deferrable, comment)
	}
}

// mayRefer renders the test of whether the row NEW may refer to the row r.
func (u *unit) mayRefer(k *catalog.ForeignKey) string {
	c, to := u.Collection, k.To.Collection
	mayRefer, ours := u.inScope(to, "r"), "daas.scope()"
	if c.ScopeField() != nil {
		ours = scopeOf(k.From, "NEW")
	}
	// A parent scope sees the rows of two sibling scopes, which still may not refer to each other.
	if to.ScopeField() != nil && c.ScopeField() != nil {
		mayRefer += " AND daas.in_line(" + ours + ", " + scopeOf(k.To, "r") + ")"
	} else if to.ScopeField() != nil && c.Scoping != nil {
		for _, end := range otherEnds(k) {
			// An end that is not visible fails its own check, as a missing one does.
			mayRefer += " AND NOT " + inUnrelatedScope(end, "NEW", scopeOf(k.To, "r"), u.inScope(end.One, "other"))
		}
	}
	if to.Name != catalog.Users {
		return mayRefer
	}
	member := scopeRenderer().MemberOf("r", ours)
	if to.Scoping.ByMembership {
		return "r.id = daas.author_id() OR " + mayRefer + " AND " + member
	}
	return "r.id = daas.author_id() OR " + mayRefer + " OR " + ours + " IS NOT NULL AND " + member
}

// otherEnds returns the ends of a junction without a scope of its own, beside this key, whose rows have a scope.
func otherEnds(k *catalog.ForeignKey) []*catalog.Relation {
	return slices.DeleteFunc(slices.Clone(k.From.Collection.Scoping.Through), func(end *catalog.Relation) bool {
		return end.Constraint == k.Name || end.One.ScopeField() == nil || end.One.Traits().MultiScope
	})
}

// inUnrelatedScope renders the test of whether the row at one end of a link is neither above nor below a scope,
// and meets a condition on `other`.
func inUnrelatedScope(end *catalog.Relation, link, scope, condition string) string {
	return "EXISTS (SELECT FROM " + end.One.SQL() + " other WHERE " + filter.Join(end.Field, link, "other") +
		" AND " + condition + " AND NOT daas.in_line(" + filter.ScopePath(end.One.ScopeField(), "other") + ", " + scope + "))"
}

// checkActions keeps ON DELETE and ON UPDATE from changing the rows of another scope, as they would when a row that
// all scopes share is deleted. The trigger recognises such an action by the referenced row being gone.
func (u *unit) checkActions(table catalog.KeyEnd, keys []*catalog.ForeignKey) {
	c := u.Collection
	var outside []string
	switch s := c.Scoping; {
	case s == nil || c.Name == catalog.Users || c.GrantScope != nil:
		// The triggers on accounts check those.
		return
	case s.Field != nil:
		outside = []string{"NOT daas.may_cascade(" + scopeOf(table, "OLD") + ")"}
	default:
		for _, end := range s.Through {
			if f := end.One.ScopeField(); f != nil {
				outside = append(outside, "EXISTS (SELECT FROM "+end.One.SQL()+" other WHERE "+filter.Join(end.Field, "OLD", "other")+
					" AND NOT daas.may_cascade("+filter.ScopePath(f, "other")+"))")
			} else {
				outside = append(outside, "NOT ("+scopeRenderer().VisibleToRules(c, "OLD")+")")
			}
		}
	}
	var acting []scopedKey
	for _, k := range keys {
		if (k.OnDelete || k.OnUpdate) && outside != nil {
			acting = append(acting, scopedKey{k, anyChanged(k.From.Columns), allSet("OLD", k.From.Columns) + " AND (" + strings.Join(outside, " OR ") +
				")\n           AND NOT EXISTS (SELECT FROM " + k.To.Rows() + " r WHERE " + k.Join("OLD", "r") + ")"})
		}
	}
	if acting != nil {
		u.keyTrigger(table, "zz_daas_", "actions", "actions", "BEFORE UPDATE OR DELETE", "pg_trigger_depth() > 0", false, acting,
			"keeps the actions of foreign keys within the scope")
	}
}

// Crossing renders the FROM and WHERE of the rows, as `item`, whose key leads to a row `r` of an unrelated scope.
// It is "" if there can be none.
func Crossing(k *catalog.ForeignKey) string {
	from := k.From.Collection
	if !bindsScope(k) || !k.From.Owned || from.Scoping == nil || from.Traits().MultiScope {
		return ""
	}
	var apart []string
	if from.ScopeField() != nil {
		apart = append(apart, "NOT daas.in_line("+scopeOf(k.From, "item")+", "+scopeOf(k.To, "r")+")")
	}
	for _, end := range otherEnds(k) {
		apart = append(apart, inUnrelatedScope(end, "item", scopeOf(k.To, "r"), "true"))
	}
	if apart == nil {
		return ""
	}
	return "FROM " + k.From.Rows() + " item JOIN " + k.To.Rows() + " r ON " + k.Join("item", "r") + " WHERE (" + strings.Join(apart, " OR ") + ")"
}

// checkMoves rejects a move after which a foreign key would lead into an unrelated scope. It runs at commit, so that
// related rows can move together.
func (u *unit) checkMoves() {
	c, f := u.Collection, u.Collection.ScopeField()
	if f == nil || c.Storage != catalog.Table {
		return
	}
	var keys []scopedKey
	// A key may be on a column that only one partition or inheriting table has.
	holdsRow := func(end catalog.KeyEnd) string {
		return quote.Literal(end.SQL()) + "::regclass IN (SELECT TG_RELID UNION SELECT pg_partition_ancestors(TG_RELID)::oid)"
	}
	for _, k := range c.KeysOut {
		if crossing := Crossing(k); crossing != "" {
			keys = append(keys, scopedKey{k, holdsRow(k.From),
				"EXISTS (SELECT " + crossing + " AND " + k.Join("NEW", "r") + " AND " + scopeOf(k.From, "item") + " = NEW." + f.SQL() + ")"})
		}
	}
	for _, k := range c.KeysIn {
		if crossing := Crossing(k); crossing != "" {
			keys = append(keys, scopedKey{k, holdsRow(k.To), "EXISTS (SELECT " + crossing + " AND " + k.Join("item", "NEW") + ")"})
		}
	}
	if keys == nil {
		return
	}
	lock := "LOCK " + c.SQL() + " IN EXCLUSIVE MODE"
	if c.Key != nil {
		lock = "PERFORM FROM " + c.SQL() + " item WHERE " + sameKey(c, "item", "NEW") + " FOR UPDATE"
	}
	const name, comment = "zz_daas_move", "keeps a move to another scope from leaving a foreign key behind"
	call := u.function("move", triggerSignature, comment, "move", struct {
		Collection, Field, Lock string
		Keys                    []scopedKey
	}{c.Name, f.Name, lock, keys}) + "()"
	moved := "OLD." + f.SQL() + " IS DISTINCT FROM NEW." + f.SQL() + " AND (" + byUser + ")"
	u.addTrigger(Ref{Kind: Trigger, Schema: c.Schema, Relation: c.RelName, Name: name}, "AFTER UPDATE", moved, true, call, comment)
	for _, h := range c.ChildTables {
		if h.Owned {
			u.addTrigger(Ref{Kind: Trigger, Schema: h.Schema, Relation: h.Name, Name: name + "_" + digest(c.Name)}, "AFTER UPDATE", moved, true, call, comment)
		}
	}
}
