package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// ExpandPolicyPattern replaces :generated_policy in SQL with a regular expression that matches the names of the RLS
// policies that this package generates.
func ExpandPolicyPattern(sql string) string {
	return strings.ReplaceAll(sql, ":generated_policy", `'^daas_(admin$|others$|scope(_index)?$|read_|create_|update_|delete_)'`)
}

// rowPolicy compiles an item filter into an RLS policy.
func (u *unit) rowPolicy(r *rule) {
	c := u.Collection
	if c.Storage != catalog.Table {
		return
	}
	renderer, needs := u.policyRenderer()
	renderer.SwitchForm = u.formTests(r)
	// With its schema, the table's name cannot be mistaken for an alias in a subquery.
	condition := renderer.Condition(r.filter, c.SQL())
	if c.Name == catalog.Activity {
		condition += " AND daas.sees(collection, item)"
	}
	condition = u.scopeDependency(renderer, condition)
	clauses := "USING (" + condition + ")"
	switch r.Action {
	case catalog.Create:
		clauses = "WITH CHECK (" + condition + ")"
	case catalog.Update:
		// The filter is about the row before the update.
		clauses += " WITH CHECK (true)"
	}
	name := "daas_" + string(r.Action) + "_" + strings.ReplaceAll(r.ID, "-", "")
	u.policy(name, Commands[r.Action], []string{u.in.Catalog.PolicyRole(r.Policy)}, clauses, r.String(), *needs)
}

// policyRenderer returns a renderer for an RLS policy, and the list to which it adds the views that it uses.
func (u *unit) policyRenderer() (*filter.Renderer, *[]Ref) {
	var needs []Ref
	return &filter.Renderer{Hide: func(query string) string {
		ref := u.privateView(query)
		needs = append(needs, ref)
		return catalog.Qualified(ref.Schema, ref.Name)
	}}, &needs
}

func (u *unit) policy(name, command string, roles []string, clauses, comment string, needs []Ref) {
	u.Objects = append(u.Objects, &Object{
		Ref: Ref{Kind: Policy, Schema: u.Collection.Schema, Relation: u.Collection.RelName, Name: name},
		SQL: "CREATE POLICY " + quote.Ident(name) + " ON " + u.Collection.SQL() + " FOR " + command +
			" TO " + quote.Idents(roles) + "\n    " + clauses,
		Comment: comment, Needs: needs,
	})
}

// privateView wraps a query in a view that runs as the owner, so the rules of the tables behind it do not apply.
// Nobody has USAGE on its schema: an RLS policy can read it, but no user can name it.
func (u *unit) privateView(query string) Ref {
	ref := Ref{Kind: View, Schema: "daas_rules", Name: ruleViewName(query)}
	if !slices.ContainsFunc(u.Objects, func(o *Object) bool { return o.Ref == ref }) {
		name := catalog.Qualified(ref.Schema, ref.Name)
		u.Objects = append(u.Objects, &Object{Ref: ref, SQL: "CREATE VIEW " + name + " AS\n    " + query, Comment: "part of an item filter"})
		u.Grants = append(u.Grants, Grant{Privilege: Privilege{On: "TABLE " + name, Name: "SELECT", Role: u.in.Catalog.MemberRole()}})
	}
	return ref
}

func ruleViewName(query string) string { return "rule_" + digest(query) }

// entryView adds the view that users query in place of a relation that cannot have RLS. It applies the read filters.
func (u *unit) entryView() {
	c, cat := u.Collection, u.in.Catalog
	source, where := u.viewSource(), u.readable("", func(*rule) bool { return true })
	if c.Scoping != nil {
		where = "(" + where + ") AND " + new(filter.Renderer).Admits(c, "item", u.isAdmin())
	}
	u.Objects = append(u.Objects, &Object{
		Ref: Ref{Kind: View, Schema: "daas_views", Name: c.ViewName},
		SQL: "CREATE VIEW " + c.Entry() + " WITH (security_barrier) AS\n    SELECT " + u.maskedColumns(c.Columns()) +
			" FROM " + source + "\n    WHERE " + where,
		Comment: "the rows of " + c.Name + " that the caller may read",
	})
	if !c.Allows(catalog.Delete) {
		return
	}
	allowed := []string{hasRole("rules.caller", cat.AdminRole())}
	for _, r := range u.rulesFor(catalog.Delete) {
		allowed = append(allowed, hasRole("rules.caller", cat.PolicyRole(r.Policy))+" AND "+definerRenderer().Condition(r.filter, "OLD"))
	}
	comment := "the delete permissions on " + c.Name
	u.trigger("03_daas_delete", "", "DELETE", "", u.function("delete", triggerSignature, comment, "delete", allowed)+"()", comment)
}

// commonTriggers adds the triggers that depend on no permission's filter.
func (u *unit) commonTriggers() {
	c := u.Collection
	key := catalog.Names(c.Key)
	writes := u.events(catalog.Create, catalog.Update, catalog.Delete)
	if c.Storage != catalog.Table && writes != "" {
		arguments, path := quote.Literal(quote.Array(key))+", "+quote.Literal(c.Name), "''"
		if u.in.Catalog.OpenPath {
			path = "'open'"
		}
		if f := c.ScopeField(); f != nil {
			arguments += ", " + path + ", " + quote.Literal(f.Name) + ", " + quote.Literal(u.inScope(c, "item"))
		} else if u.in.Catalog.OpenPath {
			arguments += ", " + path
		}
		u.trigger("zz_daas_apply", "", writes, "", "daas.write_through("+arguments+")", "passes a write on to "+c.Name)
	}
	if key != nil && len(u.rulesFor(catalog.Create)) > 0 {
		u.trigger("zz_daas_key", "BEFORE", "INSERT", "current_setting('daas.key', true) <> ''",
			"daas.note_key("+quote.Literal(quote.Array(key))+")", "tells the server the key of a row that it may not read")
	}
	u.activityLog()
}
