package compile

import (
	_ "embed"
	"strings"
	"text/template"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

//go:embed scope.sql.tmpl
var scopeFile string

var _ = template.Must(functions.Parse(scopeFile))

// scopeTerms are how a condition spells the active scope, and the test for an admin.
type scopeTerms struct{ active, admin string }

// inPolicy are subqueries, which PostgreSQL runs once for a statement.
func (u *unit) inPolicy() scopeTerms {
	return scopeTerms{"(SELECT daas.scope())", "(SELECT " + holds("", u.in.Catalog.AdminRole()) + ")"}
}

func (u *unit) inFunction() scopeTerms {
	return scopeTerms{"daas.scope()", holds("daas.caller()", u.in.Catalog.AdminRole())}
}

// admits renders the test of whether the active scope has a row whose field holds `value`.
func (t scopeTerms) admits(s *catalog.Scoping, value string) string {
	root, within := value+" IS NULL OR "+t.admin, value+" = "+t.active
	if s.Down {
		root, within = "true", "starts_with("+value+" || '/', "+t.active+" || '/')"
	}
	if s.Reject {
		root = t.admin
	}
	return "CASE WHEN " + t.active + " IS NULL THEN " + root + " ELSE " + within + " END"
}

// andInScope renders a further condition on the row `item` of the collection, if that is scoped.
func (u *unit) andInScope(t scopeTerms) string {
	s := u.Collection.Scoping
	switch {
	case s == nil:
		return ""
	case s.Field == nil:
		return " AND " + t.admin
	}
	return " AND " + t.admits(s, "item."+s.Field.SQL())
}

// scope compiles what keeps the rows of scopes apart.
func (u *unit) scope() {
	u.scopeKeys()
	c, s := u.Collection, u.Collection.Scoping
	if c.Name == catalog.Activity {
		u.scopeActivity()
	}
	if s == nil || s.Field == nil {
		return
	}
	if c.Storage == catalog.Table {
		u.scopePolicies(s)
	}
	if events := u.events(catalog.Create, catalog.Update); events != "" {
		const name, comment = "01_daas_scope", "gives a new row the active scope, and lets only an admin move one"
		call := u.function("scope", triggerSignature, comment, "scope", struct {
			Name, Column string
			Reject, Key  bool
		}{s.Field.Name, s.Field.SQL(), s.Reject, s.Field.ToOne != nil && s.Field.ToOne.One.Name == catalog.ScopeItems}) + "()"
		u.trigger(name, "BEFORE", events, "", call, comment)
		u.bequeath(name, always, call, comment)
	}
}

// scopePolicies adds the restrictive policy that decides, for every user. No index can serve a condition that
// also has to cover the root, so a second says the same again, for sessions that have an active scope.
func (u *unit) scopePolicies(s *catalog.Scoping) {
	cat, t, field := u.in.Catalog, u.inPolicy(), s.Field.SQL()
	decides, finds := t.admits(s, field), field+" = "+t.active
	var needs []Ref
	if s.Down {
		below := u.hide("SELECT uri_path FROM public.daas_scope_items WHERE uri_path ~>=~ " + t.active + " AND uri_path ~<~ (" + t.active + " || '0')")
		finds, needs = field+" = ANY (ARRAY(SELECT uri_path FROM "+Qualified(below.Schema, below.Name)+"))", []Ref{below}
		// The planner takes an equality to keep few rows. It would otherwise expect a page to fill up soon along
		// the key, and read past the rows of all other scopes.
		decides = "(" + decides + ")::int = 1"
	}
	u.restrict("daas_scope", cat.MemberRole(), decides, "keeps users to the rows of the active scope", nil)
	u.restrict("daas_scope_index", cat.InScopeRole(), finds, "lets an index find the rows of the active scope", needs)
}

// restrict adds a restrictive policy, out of which an admin may move a row.
func (u *unit) restrict(name, role, condition, comment string, needs []Ref) {
	u.policy(name, "ALL", []string{role}, "USING ("+condition+")\n    WITH CHECK ("+condition+" OR "+u.inPolicy().admin+")", comment, needs)
	o := u.Objects[len(u.Objects)-1]
	o.SQL = strings.Replace(o.SQL, u.Collection.SQL()+" FOR ", u.Collection.SQL()+" AS RESTRICTIVE FOR ", 1)
}

// scopeActivity keeps each entry about a scoped collection in the scope that the write left its row in.
func (u *unit) scopeActivity() {
	cases := ""
	for _, s := range u.in.Catalog.Scopings {
		value := "(revisions -> CASE action WHEN 'delete' THEN 'before' ELSE 'after' END ->> " + quote.Literal(s.FieldName) + ")"
		cases += "\n        WHEN " + quote.Literal(s.Collection) + " THEN " + u.inPolicy().admits(s, value)
	}
	if cases != "" {
		u.restrict("daas_scope", u.in.Catalog.MemberRole(), "CASE collection"+cases+"\n        ELSE true END", "keeps users to the activity of the active scope", nil)
	}
}

// scopedKey is the data of the template "keys", for one foreign key.
type scopedKey struct{ Constraint, Changed, Foreign string }

// scopeKeys keeps the collection's foreign keys from pointing into another scope. PostgreSQL checks a key past
// every RLS policy.
func (u *unit) scopeKeys() {
	c := u.Collection
	var keys []scopedKey
	for _, f := range c.Columns() {
		r := f.ToOne
		if r == nil || r.One.Scoping == nil || r.One.Scoping.Field == nil || !r.One.Owned {
			continue
		}
		theirs := "r." + r.One.Scoping.Field.SQL()
		fits := u.inFunction().admits(r.One.Scoping, theirs)
		if s := c.Scoping; s != nil && s.Field != nil {
			// From above, the rows of two sibling scopes are both in sight.
			ours := "NEW." + s.Field.SQL()
			fits += " AND (daas.covers(" + ours + ", " + theirs + ") OR daas.covers(" + theirs + ", " + ours + "))"
		}
		var changes []string
		for _, column := range r.Columns {
			if !column.HoldsScope() {
				changes = append(changes, changed(column))
			}
		}
		if changes != nil {
			keys = append(keys, scopedKey{r.Constraint, strings.Join(changes, " OR "),
				"SELECT FROM " + r.One.SQL() + " r WHERE " + filter.Join(f, "NEW", "r") + "\n                   AND (" + fits + ") IS NOT TRUE"})
		}
	}
	if events := u.events(catalog.Create, catalog.Update); keys != nil && events != "" {
		const comment = "keeps foreign keys within the scope"
		call := u.function("keys", triggerSignature, comment, "keys", struct {
			Schema, Table string
			Keys          []scopedKey
		}{c.Schema, c.RelName, keys}) + "()"
		u.trigger("zz_daas_keys", "AFTER", events, "", call, comment)
	}
}
