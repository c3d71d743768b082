package filter

import (
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// variable renders a variable's value, an array if it is a list. Each is a subquery, which PostgreSQL
// runs once for the statement and not once for each row.
func (r *Renderer) variable(v *Variable, test Test) string {
	// A rule cannot trust PostgreSQL's own times, which a SQL login can freeze by keeping a statement or transaction open.
	now := "daas.now()"
	if r.AsCaller {
		now = "statement_timestamp()"
	}
	switch {
	case v.Root == Now && v.shift == "":
		return now
	case v.Root == Now:
		return "((" + now + " AT TIME ZONE 'UTC' + make_interval(" + v.shift + ")) AT TIME ZONE 'UTC')"
	case len(v.Path) == 0:
		return r.root(v.Root)
	case r.Hide != nil:
		return "(SELECT value FROM " + r.Hide("SELECT "+r.direct().variable(v, test)+" AS value") + ")"
	}

	alias := r.Alias()
	from, where := r.Source(v.Path[0].Collection)+" "+alias, alias+".id = "+r.root(v.Root)
	switch v.Root {
	case CurrentRoles, CurrentPolicies:
		where = alias + ".id = ANY (" + r.root(v.Root) + "::uuid[])"
	case CurrentScope:
		where = alias + ".uri_path = " + r.root(v.Root)
	}
	last := len(v.Path) - 1
	for _, f := range v.relations() {
		other, _, _ := f.Related()
		next := r.Alias()
		from += " JOIN " + r.Source(other) + " " + next + " ON " + Join(f, alias, next) + r.andVisibleToRules(other, next)
		alias = next
	}
	value, rest := alias+"."+v.Path[last].SQL(), " FROM "+from+" WHERE "+where
	switch isJSON := v.leaf().Kind == catalog.JSON; {
	case v.many:
		return "ARRAY(SELECT " + value + rest + " AND " + value + " IS NOT NULL)"
	case isJSON && test == In:
		return "(SELECT ARRAY(SELECT jsonb_array_elements_text(" + value + "::jsonb))" + rest +
			" AND jsonb_typeof(" + value + "::jsonb) = 'array')"
	case isJSON:
		return "(SELECT " + value + "::jsonb #>> '{}'" + rest + ")"
	}
	return "(SELECT " + value + rest + ")"
}

func (r *Renderer) root(root Root) string {
	user, roles, policies := "daas.user_id()", "daas.role_ids()", "daas.policy_ids()"
	if r.User != "" {
		user, roles, policies = r.User, "daas.roles_of("+r.User+")", "daas.policies_of("+r.User+")"
	}
	switch {
	case root == CurrentScope:
		return r.activeScope()
	case root == CurrentUser && r.User != "":
		// Without a subquery PL/pgSQL evaluates the condition itself, which is many times faster.
		return user
	case root == CurrentUser:
		return "(SELECT " + user + ")"
	case root == CurrentRole:
		return "(SELECT (" + roles + ")[1])"
	case root == CurrentRoles:
		return "(SELECT " + roles + ")"
	}
	return "(SELECT " + policies + ")"
}

// Preset is a value that a permission gives a field.
type Preset struct {
	Field *catalog.Field
	// Value is nil for null.
	Value *Value
}

// Preset reads the value of one preset.
func (p *Parser) Preset(c *catalog.Collection, name string, v jsonv.Value) (Preset, error) {
	f, err := p.Field(c, name)
	switch {
	case err != nil:
		return Preset{}, err
	case f.ToMany != nil || !f.Updatable || f.Identity == "a":
		return Preset{}, invalid("%q cannot be written, so it cannot be preset.", name).On(name)
	case v.IsNull():
		return Preset{Field: f}, nil
	}
	variable, err := p.Variable(v)
	if err != nil {
		return Preset{}, err
	}
	if variable == nil {
		text, err := f.Parse(v)
		if err != nil {
			return Preset{}, invalid("In the preset of %q, %v.", name, err).On(name)
		}
		return Preset{f, &Value{Text: text, Type: f.Type}}, nil
	}
	t, list := f.Type, f.Type.Kind == catalog.Array
	if list {
		t = t.Element
	}
	if t.Kind != catalog.JSON && (list != variable.list(Equal) || coercionOf(t, variable.element(), Equal) == incomparable) {
		return Preset{}, invalid("%q is of type %s and cannot be preset to %s.", name, f.TypeName(), variable.Source).On(name)
	}
	return Preset{f, &Value{Variable: variable, Type: f.Type}}, nil
}

// Preset renders a preset's value.
func (r *Renderer) Preset(p Preset) string {
	t := p.Field.Type
	switch {
	case p.Value == nil:
		return "NULL::" + t.SQL
	case p.Value.Variable == nil:
		return r.Value(p.Value.Text, t.SQL)
	}
	value := r.variable(p.Value.Variable, Equal)
	switch how := coercionOf(t, p.Value.Variable.element(), Equal); {
	case t.Kind == catalog.JSON:
		value = "to_jsonb(" + value + ")"
	case how == withoutZone:
		value = "(" + value + " AT TIME ZONE 'UTC')"
	case how == asText || t.Kind == catalog.Array:
		value += "::text"
	}
	return value + "::" + t.SQL
}
