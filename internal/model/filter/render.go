package filter

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Renderer writes SQL. The zero Renderer suits a function that runs as the owner: values are literals,
// and related tables are read directly, limited to the rows that VisibleToRules allows.
type Renderer struct {
	// Bind, if set, turns a value into a parameter and returns its placeholder.
	Bind func(text string) string
	// AsCaller reads related collections through the relations that users query, and so under the caller's rules.
	AsCaller bool
	// Access, if set with AsCaller, supplies the fields that the caller may read only on some rows.
	Access *catalog.Access
	// Hide, if set, puts a query into a view of the owner's and returns the view's name. An RLS policy
	// needs that to look at rows that the caller cannot.
	Hide func(query string) string
	// User, if set, is the SQL for the user that variables refer to, in place of the caller.
	User string
	// Scope, if set, is the SQL for the active scope, in place of the caller's.
	Scope string
	// SwitchForm, if set, is called for each view from Hide whose keys are collected into an array. It returns two SQL
	// conditions, which switch to a lookup in the view for each row, and to a hash table.
	SwitchForm func(view string) (perRow, hashed string)
	// Lookup, if set, returns the view in which Where may look up the keys of a collection's rows by these fields,
	// or "" if it may not or need not.
	Lookup func(c *catalog.Collection, fields []*catalog.Field) string
	// OnBind, if set, is called for each value with a Source just before it is bound.
	OnBind func(Value)
	// ValuesMatter is set once the best plan for the statement depends on its parameters.
	ValuesMatter bool
	// Sources are the collections that Source has been called for, each once.
	Sources []*catalog.Collection

	aliases int
}

// Alias returns a table alias that this renderer has not used.
func (r *Renderer) Alias() string {
	r.aliases++
	return "r" + strconv.Itoa(r.aliases)
}

// Source is the relation from which a collection is read.
func (r *Renderer) Source(c *catalog.Collection) string {
	r.Sources = appendNew(r.Sources, c)
	if r.AsCaller && r.Access != nil {
		return r.Access.Source(c)
	} else if r.AsCaller {
		return c.Entry()
	}
	return c.SQL()
}

// Value renders text as a value of the named type.
func (r *Renderer) Value(text, sqlType string) string {
	if r.Bind != nil {
		return r.Bind(text) + "::" + sqlType
	}
	return quote.Literal(text) + "::" + sqlType
}

// Condition renders a condition on the row with the alias `row`. The result can be an operand of AND.
func (r *Renderer) Condition(n Node, row string) string {
	if Always(n) {
		return "true"
	}
	switch n := n.(type) {
	case All:
		return r.join(n, row, " AND ")
	case Any:
		return r.join(n, row, " OR ")
	case *Related:
		if n.Outer && matchesNullRow(n.Where) {
			return "(" + r.related(n, row) + " OR " + r.related(&Related{Field: n.Field, Where: All{}, None: true}, row) + ")"
		}
		return r.related(n, row)
	case *Compare:
		return r.compare(n, row)
	}
	return "false"
}

func (r *Renderer) join(nodes []Node, row, connective string) string {
	var parts []string
	for _, n := range nodes {
		if !Always(n) {
			parts = append(parts, r.Condition(n, row))
		}
	}
	return combine(parts, connective)
}

// combine joins conditions; with none it is false.
func combine(parts []string, connective string) string {
	switch len(parts) {
	case 0:
		return "false"
	case 1:
		return parts[0]
	}
	return "(" + strings.Join(parts, connective) + ")"
}

// Join renders the condition that joins `related`, a row of the field's related collection, to `row`.
func Join(f *catalog.Field, row, related string) string {
	_, near, far := f.Related()
	parts := make([]string, len(near))
	for i := range near {
		left, t := far[i].Type.Comparable(related + "." + far[i].SQL())
		right, _ := near[i].Type.Comparable(row + "." + near[i].SQL())
		parts[i] = left + " " + t.Operator("=") + " " + right + joinCollation(f, i, far[i])
	}
	return strings.Join(parts, " AND ")
}

// joinCollation chooses which collation compares the two ends of a foreign key's column i, where they differ.
// That is the referenced column's, as for the key itself, unless both are deterministic: then it is that
// of the column that is looked up, so that its index can be used.
func joinCollation(f *catalog.Field, i int, lookedUp *catalog.Field) string {
	relation := cmp.Or(f.ToOne, f.ToMany)
	column, referenced := relation.Columns[i].Type, relation.References[i].Type
	switch {
	case !column.Collatable() || column.CollationSQL() == referenced.CollationSQL():
		return ""
	case column.Nondeterministic() || referenced.Nondeterministic():
		return " COLLATE " + referenced.CollationSQL()
	}
	return " COLLATE " + lookedUp.Type.CollationSQL()
}

// direct returns a renderer for a query that is passed to Hide, which needs no further views. Its
// aliases start again at r1, so that equal conditions give equal views.
func (r *Renderer) direct() *Renderer { return &Renderer{User: r.User, Scope: r.Scope} }

// keysView returns a view, made by Hide, of the join columns of the related rows that match.
func (r *Renderer) keysView(f *catalog.Field, where func(r *Renderer, row string) string) string {
	other, _, far := f.Related()
	inner := r.direct()
	alias := inner.Alias()
	return r.Hide("SELECT " + quote.Idents(catalog.Names(far)) + " FROM " + other.SQL() + " " + alias + " WHERE " + where(inner, alias))
}

// matching picks the rows of a collection that a rule sees and that meet a condition, for keysView.
func matching(c *catalog.Collection, n Node) func(*Renderer, string) string {
	return func(r *Renderer, row string) string { return r.Condition(n, row) + r.andVisibleToRules(c, row) }
}

func (r *Renderer) related(n *Related, row string) string {
	other, near, _ := n.Field.Related()
	alias := r.Alias()
	from, where := r.Source(other), ""
	if r.Hide == nil && !Always(n.Where) {
		where = " AND " + r.Where(other, n.Where, alias)
	}
	if r.Hide == nil {
		where += r.andVisibleToRules(other, alias)
	} else {
		from = r.keysView(n.Field, matching(other, n.Where))
		// A policy's subquery is never turned into a join. Few matching rows are best collected once and
		// looked up by index; many are best checked row by row.
		if len(near) == 1 && near[0].Type.Kind != catalog.Enum && near[0].Type.Kind != catalog.Array && tiedToCaller(n) {
			return r.inKeys(n.Field, row, from, alias)
		}
	}
	exists := "EXISTS (SELECT FROM " + from + " " + alias + " WHERE " + Join(n.Field, row, alias) + where + ")"
	if n.None {
		return "NOT " + exists
	}
	return exists
}

// inKeys renders the condition that a relation of one column leads to a key in the view.
func (r *Renderer) inKeys(f *catalog.Field, row, view, alias string) string {
	_, near, far := f.Related()
	isAny, collation := row+"."+near[0].SQL()+" "+near[0].Type.Operator("=")+" ANY ", joinCollation(f, 0, near[0])
	inArray := isAny + "(ARRAY(SELECT " + far[0].SQL() + " FROM " + view + ")" + collation + ")"
	if r.SwitchForm == nil {
		return inArray
	}
	perRow, hashed := r.SwitchForm(view)
	// Without OFFSET the planner would turn the per-row lookup into the hash table.
	return "CASE WHEN " + perRow + " THEN EXISTS (SELECT FROM " + view + " " + alias + " WHERE " + Join(f, row, alias) + " OFFSET 0)" +
		" WHEN " + hashed + " THEN " + isAny + "(SELECT " + far[0].SQL() + collation + " FROM " + view + ") ELSE " + inArray + " END"
}

func (r *Renderer) count(f *catalog.Field, row string) string {
	many, alias := f.ToMany.Many, r.Alias()
	if r.Hide != nil {
		return "(SELECT count(*) FROM " + r.keysView(f, matching(many, All{})) + " " + alias + " WHERE " + Join(f, row, alias) + ")"
	}
	return "(SELECT count(*) FROM " + r.Source(many) + " " + alias + " WHERE " + Join(f, row, alias) + r.andVisibleToRules(many, alias) + ")"
}
