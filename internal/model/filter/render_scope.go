package filter

import (
	"cmp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// The owner bypasses every RLS policy, so all SQL that runs as the owner takes its scope conditions from this file.

// activeScope is a subquery, which PostgreSQL runs once for a statement.
func (r *Renderer) activeScope() string { return cmp.Or(r.Scope, "(SELECT daas.scope())") }

// covers renders the test of whether a scope path equals another or is an ancestor of it. It is NULL if either is.
func covers(above, below string) string {
	return "starts_with(" + below + " || '/', " + above + " || '/')"
}

// InLine renders the test of whether one of two scopes covers the other. It is daas.in_line(), written out because
// the planner inlines no function that takes a subquery.
func InLine(a, b string) string {
	return "coalesce(" + a + " = " + b + " OR " + covers(a, b) + " OR " + covers(b, a) + ", true)"
}

// ScopePath renders the path that a field of the row holds.
func ScopePath(f *catalog.Field, row string) string {
	if f.Type.Nondeterministic() {
		return "(" + row + "." + f.SQL() + ` COLLATE "C")`
	}
	return row + "." + f.SQL()
}

// Admits renders the test of whether a row of a scoped collection is visible in the active scope. `admin` is the test for an
// admin, who sees every row while no scope is active.
func (r *Renderer) Admits(c *catalog.Collection, row, admin string) string {
	switch s := c.Scoping; {
	case s.Field != nil:
		return r.AdmitsPath(s, ScopePath(s.Field, row), admin)
	case s.ByMembership:
		root := admin + " OR " + row + ".id = " + r.root(CurrentUser) + " OR " +
			r.member(row, func(_ *Renderer, held string) string { return "coalesce(" + held + " = 'none', true)" })
		return r.byActiveScope(s, root, admin, r.member(row, func(r *Renderer, held string) string {
			if s.Down {
				return InLine(held, r.activeScope())
			}
			return "coalesce(" + covers(held, r.activeScope()) + ", true)"
		}))
	case s.Through != nil:
		var parts []string
		for _, end := range s.Through {
			either := []string{r.endExists(end, row, func(r *Renderer, row string) string { return r.Admits(end.One, row, admin) })}
			for _, f := range end.Columns {
				if f.Nullable {
					either = append(either, row+"."+f.SQL()+" IS NULL")
				}
			}
			parts = append(parts, combine(either, " OR "))
		}
		return combine(parts, " AND ")
	}
	return admin
}

// AdmitsPath is Admits for a row whose field holds `path`.
func (r *Renderer) AdmitsPath(s *catalog.Scoping, path, admin string) string {
	within := path + " = " + r.activeScope()
	if s.Down {
		within = covers(r.activeScope(), path)
	}
	return r.byActiveScope(s, path+" IS NULL OR "+admin, admin, within)
}

// byActiveScope puts together the conditions for a session without an active scope, and for one with.
func (r *Renderer) byActiveScope(s *catalog.Scoping, root, admin, within string) string {
	if s.Reject {
		root = admin
	} else if s.Down {
		root = "true"
	}
	return "CASE WHEN " + r.activeScope() + " IS NULL THEN " + root + " ELSE " + within + " END"
}

// VisibleToRules renders the test of whether a row's scope covers the active one or is covered by it.
// A rule sees no other rows. It is "" for a collection whose rows are common to all scopes.
func (r *Renderer) VisibleToRules(c *catalog.Collection, row string) string {
	var parts []string
	if c.GrantScope != nil && !c.GrantScope.HoldsScope() {
		parts = append(parts, InLine(ScopePath(c.GrantScope, row), r.activeScope()))
	}
	switch s := c.Scoping; {
	case s == nil:
	case s.Fault != "":
		return "false"
	case c.Name == catalog.Users:
		either := []string{r.activeScope() + " IS NULL", r.MemberOf(row, r.activeScope())}
		if s.Field != nil {
			either = slices.Insert(either, 0, InLine(ScopePath(s.Field, row), r.activeScope()))
		}
		return combine(either, " OR ")
	case s.Field != nil:
		parts = append(parts, InLine(ScopePath(s.Field, row), r.activeScope()))
	default:
		for _, end := range s.Through {
			parts = append(parts, "NOT "+r.endExists(end, row, func(r *Renderer, row string) string { return "NOT " + r.VisibleToRules(end.One, row) }))
		}
	}
	return strings.Join(parts, " AND ")
}

// andVisibleToRules renders a further condition on a row that a relation leads to, unless RLS already applies it.
func (r *Renderer) andVisibleToRules(c *catalog.Collection, row string) string {
	if r.AsCaller || !scoped(c) {
		return ""
	}
	return " AND " + r.VisibleToRules(c, row)
}

func scoped(c *catalog.Collection) bool { return c.Scoping != nil || c.GrantScope != nil }

// MemberOf renders the test of whether a user has a membership in a scope, or above or below it. It is for code that
// runs as the owner.
func (r *Renderer) MemberOf(user, scope string) string {
	return r.member(user, func(_ *Renderer, held string) string { return InLine(held, scope) })
}

// member renders the test of whether one of a user's memberships has a scope that meets a condition.
func (r *Renderer) member(user string, where func(r *Renderer, held string) string) string {
	alias := r.Alias()
	if r.Hide != nil {
		view := r.Hide("SELECT user_id FROM daas.memberships m WHERE " + where(r.direct(), "m.scope"))
		return "EXISTS (SELECT FROM " + view + " " + alias + " WHERE " + alias + ".user_id = " + user + ".id)"
	}
	return "EXISTS (SELECT FROM daas.memberships " + alias + " WHERE " + alias + ".user_id = " + user + ".id AND " + where(r, alias+".scope") + ")"
}

// AdmittedKeys returns a view, made by Hide, of the keys at one end of a junction that are visible in the active scope.
func (r *Renderer) AdmittedKeys(end *catalog.Relation, admin string) string {
	return r.keysView(end.Field, func(r *Renderer, row string) string { return r.Admits(end.One, row, admin) })
}

// endExists renders the test of whether the row at one end of a junction's link meets a condition.
func (r *Renderer) endExists(end *catalog.Relation, link string, where func(r *Renderer, row string) string) string {
	alias := r.Alias()
	if r.Hide != nil {
		return "EXISTS (SELECT FROM " + r.keysView(end.Field, where) + " " + alias + " WHERE " + Join(end.Field, link, alias) + ")"
	}
	return "EXISTS (SELECT FROM " + end.One.SQL() + " " + alias + " WHERE " + Join(end.Field, link, alias) + " AND " + where(r, alias) + ")"
}

// Followed returns the collections whose rows a condition reads through relations, its variables' included.
func Followed(n Node) (collections []*catalog.Collection) {
	follow := func(f *catalog.Field) {
		if other, _, _ := f.Related(); other != nil && !slices.Contains(collections, other) {
			collections = append(collections, other)
		}
	}
	Walk(n, func(n Node) {
		switch n := n.(type) {
		case *Related:
			follow(n.Field)
		case *Compare:
			if n.Operand.Field.ToMany != nil {
				follow(n.Operand.Field)
			}
			for _, v := range n.Values {
				for _, f := range v.Variable.relations() {
					follow(f)
				}
			}
		}
	})
	return collections
}

// NeedsScope reports whether a condition that holds in a scope may fail without one. Rows of other scopes can only
// add to what a plain relation finds.
func NeedsScope(n Node) (needs bool) {
	Walk(n, func(n Node) {
		switch n := n.(type) {
		case *Related:
			needs = needs || (n.None || matchesNullRow(n)) && slices.ContainsFunc(Followed(n), scoped)
		case *Compare:
			needs = needs || slices.ContainsFunc(Followed(n), scoped) ||
				slices.ContainsFunc(Variables(n), func(v *Variable) bool { return v.Root == CurrentScope })
		}
	})
	return needs
}
