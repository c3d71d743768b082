package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// activeScope and isAdmin are for policies and views. PostgreSQL runs such a subquery once for a statement.
const activeScope = "(SELECT daas.scope())"

func (u *unit) isAdmin() string { return "(SELECT " + hasRole("", u.in.Catalog.AdminRole()) + ")" }

// scopeRenderer renders conditions on scopes for a SECURITY DEFINER function.
func scopeRenderer() *filter.Renderer { return &filter.Renderer{Scope: "daas.scope()"} }

// inScope renders, for a SECURITY DEFINER function, the test of whether a row is visible in the active scope.
func (u *unit) inScope(c *catalog.Collection, row string) string {
	return scopeRenderer().Admits(c, row, hasRole("daas.caller()", u.in.Catalog.AdminRole()))
}

// scope compiles what keeps the rows of scopes apart.
func (u *unit) scope() {
	u.scopeKeys()
	c, s := u.Collection, u.Collection.Scoping
	switch {
	case c.Name == catalog.Activity:
		u.scopeActivity()
	case c.Name == catalog.Shares && c.GrantScope != nil:
		u.restrict("daas_scope", u.in.Catalog.MemberRole(), shareInScope("resource_uri"), "", "keeps users to the shares of the active scope", nil)
	case s == nil || s.Fault != "":
	case s.Field == nil:
		u.derivedPolicy()
	default:
		if c.Storage == catalog.Table {
			u.fieldPolicies(s)
		}
		u.setScope(s)
	}
}

// scopeDependency makes a permission's RLS policy depend on all that the scope's own does, by a term that the planner
// drops. DROP COLUMN ... CASCADE then drops both, so nobody can read the table. daas.sees() relies on the term's text.
func (u *unit) scopeDependency(renderer *filter.Renderer, condition string) string {
	c, term := u.Collection, ""
	switch {
	case c.Name == catalog.Activity:
		term = u.activityInScope(renderer)
	case c.ScopeField() != nil:
		term = c.ScopeField().SQL() + " IS NULL"
	case c.Scoping != nil:
		term = renderer.Admits(c, c.SQL(), u.isAdmin())
	}
	if term == "" {
		return condition
	}
	term = "true OR " + term
	if condition == "true" {
		return term
	}
	return condition + " AND (" + term + ")"
}

// fieldPolicies adds the restrictive policy that enforces the scope for every user. No index can serve a condition
// that must also cover the root, so a second policy repeats it in an indexable form for sessions with an active scope.
func (u *unit) fieldPolicies(s *catalog.Scoping) {
	c, cat, field := u.Collection, u.in.Catalog, s.Field.SQL()
	enforced, indexable := new(filter.Renderer).Admits(c, c.SQL(), u.isAdmin()), field+" = "+activeScope
	var needs []Ref
	if s.Down {
		below := u.privateView("SELECT uri_path FROM public.daas_scope_items WHERE uri_path ~>=~ " + activeScope + " AND uri_path ~<~ (" + activeScope + " || '0')")
		indexable, needs = field+" = ANY (ARRAY(SELECT uri_path FROM "+catalog.Qualified(below.Schema, below.Name)+"))", []Ref{below}
		// The planner estimates few rows for an equality. It would otherwise expect a scan in key order to fill a
		// page soon, and read past the rows of all other scopes.
		enforced = "(" + enforced + ")::int = 1"
	}
	// An admin may move a row out.
	u.restrict("daas_scope", cat.MemberRole(), enforced, enforced+" OR "+u.isAdmin(), "keeps users to the rows of the active scope", nil)
	u.restrict("daas_scope_index", cat.InScopeRole(), indexable, indexable+" OR "+u.isAdmin(), "lets an index find the rows of the active scope", needs)
}

// derivedPolicy is for rows whose scope follows from other rows. It limits reads; the triggers on foreign keys
// and on accounts check writes.
func (u *unit) derivedPolicy() {
	c := u.Collection
	renderer, needs := u.policyRenderer()
	condition := renderer.Admits(c, c.SQL(), u.isAdmin())
	if c.Scoping.ByMembership {
		// A user who is not stored yet is the one that INSERT ... RETURNING is about.
		condition += " OR NOT EXISTS (SELECT FROM " + renderer.Hide("SELECT id FROM "+c.SQL()) + " stored WHERE stored.id = " + c.SQL() + ".id)"
	}
	u.restrict("daas_scope", u.in.Catalog.MemberRole(), condition, "true", "keeps users to the rows of the active scope", *needs)
}

// restrict adds a restrictive policy. Without a `check`, new rows must meet its condition.
func (u *unit) restrict(name, role, condition, check, comment string, needs []Ref) {
	clauses := "USING (" + condition + ")"
	if check != "" {
		clauses += "\n    WITH CHECK (" + check + ")"
	}
	u.policy(name, "ALL", []string{role}, clauses, comment, needs)
	o := u.Objects[len(u.Objects)-1]
	o.SQL = strings.Replace(o.SQL, u.Collection.SQL()+" FOR ", u.Collection.SQL()+" AS RESTRICTIVE FOR ", 1)
}

// shareInScope renders the test of whether the caller may see a share that was made in the scope `made`. A delegate
// or a confined token may be acting for the share's creator, so it sees none from above the active scope.
func shareInScope(made string) string {
	const reach = "(SELECT coalesce(daas.scope(), daas.claim('daas.confined_to')))"
	return "CASE WHEN (SELECT coalesce(daas.claim('daas.delegate_id'), daas.claim('daas.confined_to'))) IS NULL THEN " +
		filter.InLine(made, reach) + " ELSE " + reach + " IS NULL OR starts_with(" + made + " || '/', " + reach + " || '/') END"
}

// scopeActivity keeps each entry about a scoped collection in the scope that the write left its row in.
func (u *unit) scopeActivity() {
	renderer, needs := u.policyRenderer()
	if condition := u.activityInScope(renderer); condition != "" {
		u.restrict("daas_scope", u.in.Catalog.MemberRole(), condition, "", "keeps users to the activity of the active scope", *needs)
	}
}

// loggedValue renders a field's value in an entry of the activity log.
func loggedValue(field string) string {
	return "(revisions -> CASE action WHEN 'delete' THEN 'before' ELSE 'after' END ->> " + quote.Literal(field) + ")"
}

// activityInScope renders that condition, or "" if no collection is scoped.
func (u *unit) activityInScope(renderer *filter.Renderer) string {
	cases := ""
	for _, c := range u.in.Catalog.Collections {
		var condition string
		switch s := c.Scoping; {
		case c.Name == catalog.Shares && c.GrantScope != nil:
			condition = shareInScope(loggedValue(c.GrantScope.Name))
		case s == nil:
			continue
		case s.ByMembership:
			condition = "(SELECT " + renderer.Admits(c, "account", u.isAdmin()) + " FROM (SELECT item::uuid AS id) account)"
		case s.Through != nil:
			condition = activeScope + " IS NULL AND " + u.isAdmin() + " OR " + u.linkInScope(renderer, c)
		default:
			condition = renderer.AdmitsPath(s, loggedValue(s.FieldName), u.isAdmin())
		}
		cases += "\n        WHEN " + quote.Literal(c.Name) + " THEN " + condition
	}
	if cases == "" {
		return ""
	}
	return "CASE collection" + cases + "\n        ELSE true END"
}

// linkInScope renders the test of an entry about a junction with no scope of its own. A logged key is compared as text,
// since its column may have had another type. Where that cannot be done, the link must be visible now, which is slower.
func (u *unit) linkInScope(renderer *filter.Renderer, junction *catalog.Collection) string {
	var parts []string
	for _, end := range junction.Scoping.Through {
		key := end.References[0]
		plain := slices.Contains([]catalog.Kind{catalog.Integer, catalog.UUID, catalog.Text}, key.Type.Kind)
		if len(end.Columns) > 1 || !plain || !end.Field.Logged() || end.One.Lifted {
			return "daas.sees(collection, item)"
		}
		part := loggedValue(end.Field.Name) + " IN (SELECT " + key.SQL() + `::text COLLATE "default" FROM ` + renderer.AdmittedKeys(end, u.isAdmin()) + ")"
		if end.Field.Nullable {
			part = "(" + part + " OR " + loggedValue(end.Field.Name) + " IS NULL AND daas.sees(collection, item))"
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, " AND ")
}

// scopeSetting is the data of the template "scope".
type scopeSetting struct {
	Name, Column string
	// Settable is false where a view computes the scope. Key is whether a foreign key ensures that the scope exists.
	Reject, Settable, Key bool
	// Given is whether the row assigns a role or a policy in the scope that it names.
	Given bool
	// Parents are subqueries for the scopes of the rows that a new one refers to.
	Parents []string
}

// setScope adds the trigger that gives a new row its scope.
func (u *unit) setScope(s *catalog.Scoping) {
	c, f := u.Collection, s.Field
	events := u.events(catalog.Create, catalog.Update)
	if events == "" {
		return
	}
	setting := scopeSetting{
		Name: f.Name, Column: f.SQL(), Reject: s.Reject, Settable: f.Updatable, Given: f == c.GrantScope,
		Key: f.ToOne != nil && f.ToOne.One.Name == catalog.ScopeItems,
	}
	for _, k := range slices.DeleteFunc(slices.Clone(c.KeysOut), func(k *catalog.ForeignKey) bool { return !k.From.IsCollection() || !bindsScope(k) }) {
		setting.Parents = append(setting.Parents, "(SELECT "+scopeOf(k.To, "r")+`::text COLLATE "C" FROM `+k.To.Rows()+" r WHERE "+k.Join("NEW", "r")+")")
	}
	const name, comment = "01_daas_scope", "gives a new row the active scope, and lets only an admin move one"
	call := u.function("scope", triggerSignature, comment, "scope", setting) + "()"
	u.trigger(name, "BEFORE", events, "", call, comment)
	u.copyTrigger(name, noCondition, call, comment)
	if c.Partitioned {
		u.trigger("zz_daas_stay_in_scope", "BEFORE", "UPDATE", "", "daas.keep_partition("+quote.Literal(f.Name)+")",
			"keeps a move between partitions from changing the scope")
	}
}
