package filter

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Columns returns the columns of the item's own row that the condition reads, in order of mention.
func Columns(n Node) (columns []*catalog.Field) {
	switch n := n.(type) {
	case All:
		for _, part := range n {
			columns = appendNew(columns, Columns(part)...)
		}
	case Any:
		return Columns(All(n))
	case *Related:
		_, near, _ := n.Field.Related()
		return appendNew(nil, near...)
	case *Compare:
		if relation := n.Operand.Field.ToMany; relation != nil {
			return appendNew(nil, relation.References...)
		}
		return []*catalog.Field{n.Operand.Field}
	}
	return columns
}

// Image renders a subquery with one row: these columns of `json`, which is a row as the activity log holds
// it. A condition can be evaluated on that row as on a stored one.
func (r *Renderer) Image(columns []*catalog.Field, json string) string {
	if len(columns) == 0 {
		return "(SELECT)"
	}
	declared := make([]string, len(columns))
	for i, f := range columns {
		declared[i] = f.SQL() + " " + f.Type.SQL
	}
	source := r.Source(columns[0].Collection)
	if r.AsCaller {
		// It may be a subquery, which needs a name.
		source += " stored"
	}
	// The first half has no rows. It gives the columns their collations.
	return "(SELECT " + quote.Idents(catalog.Names(columns)) + " FROM " + source + " WHERE false" +
		" UNION ALL SELECT * FROM jsonb_to_record(" + json + ") logged (" + strings.Join(declared, ", ") + "))"
}

// Variables returns the variables in the condition that depend on the caller.
func Variables(n Node) []*Variable {
	var variables []*Variable
	Walk(n, func(n Node) {
		if c, ok := n.(*Compare); ok {
			for _, v := range c.Values {
				if v.Variable != nil && v.Variable.Root != Now {
					variables = append(variables, v.Variable)
				}
			}
		}
	})
	return variables
}

// IsUser reports whether the variable is the user's id.
func (v *Variable) IsUser() bool { return v != nil && v.Root == CurrentUser && len(v.Path) == 0 }

// Variable renders a variable's value.
func (r *Renderer) Variable(v *Variable) string { return r.variable(v, Equal) }
