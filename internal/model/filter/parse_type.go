package filter

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// resolveOperator works out what an operator means for the operand's type, and returns the type as which it reads its
// values. What PostgreSQL cannot do with the type is an error, since comparing as text would give wrong results.
func resolveOperator(c *Compare, name string) (*catalog.Type, error) {
	t, op := c.Operand.Type(), &c.Operator
	test := op.Test
	if t.Kind == catalog.Array && test != Equal {
		t = t.Element
		if test == Contains && !op.AnyCase {
			test = Equal
		}
	}
	unsupported := func(need string) (*catalog.Type, error) {
		return nil, invalid("%s %s, and %q is of type %s.", name, need, c.Operand.Name(), c.Operand.Type().Described()).On(c.Operand.Field.Name)
	}
	switch {
	case tests[test].spatial && t.Spatial != "":
		// A value may be in another coordinate system, and only a geometry can be transformed.
		t = new(*t)
		t.SQL = t.PostGIS("geometry")
		return t, nil
	case test == Intersects && !t.Overlaps:
		return unsupported("works on shapes and ranges")
	case test == IntersectsBox:
		return unsupported("works on the types of PostGIS")
	case test == Contains && !op.AnyCase && (t.Containment != "" || t.HoldsPoints):
		op.Test = Holds
		return t, nil
	case tests[test].textual && !t.StableText && !slices.Contains([]catalog.Kind{catalog.Text, catalog.Enum, catalog.UUID, catalog.JSON}, t.Kind):
		return unsupported("works on text")
	case tests[test].textual:
		// As in SQL, every operator of citext ignores case.
		op.AnyCase = op.AnyCase || t.Citext()
		if t.Nondeterministic() && (test == Regex || !op.AnyCase && !t.Collation.Like) {
			return nil, invalid("PostgreSQL cannot apply %s to %q, whose collation %s is nondeterministic; _icontains, _istarts_with "+
				"and _iends_with work.", name, c.Operand.Name(), t.Collation.SQL).On(c.Operand.Field.Name)
		}
		return catalog.TextType, nil
	case tests[test].ordering && !t.Sorts():
		return unsupported("works on values that have an order")
	case test != Intersects && t.Equality() == "":
		return unsupported("works on values that PostgreSQL can test for equality")
	}
	_, as := comparedAs("", t)
	return as, nil
}

// comparedAs returns a value in the form in which it is compared, and the type of that form.
func comparedAs(value string, t *catalog.Type) (string, *catalog.Type) {
	if !t.Groups() {
		// The type has its own operators, and needs no cast.
		return value, t
	}
	return t.Comparable(value)
}

var pointType = &catalog.Type{SQL: "point"}

// containedType returns the type of the argument of _contains on type t: t itself, or that of a single element.
func containedType(t *catalog.Type, v jsonv.Value, variable *Variable) (*catalog.Type, jsonv.Value) {
	text := strings.TrimSpace(v.Text())
	isRange := strings.HasPrefix(text, "[") || strings.HasPrefix(text, "(") || text == "empty"
	switch {
	case variable != nil && variable.element().SQL == t.SQL && t.Containment != "":
		return t, v
	case t.HoldsPoints && (variable != nil || t.Containment == "" || strings.Count(text, ",") == 1):
		return pointType, v
	case t.Bound == nil, t.Multirange && strings.HasPrefix(text, "{"):
		return t, v
	case !isRange:
		return t.Bound, v
	case t.Multirange:
		return t, jsonv.String("{" + text + "}")
	}
	return t, v
}
