package filter

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Root is what a variable starts from.
type Root string

// The roots.
const (
	CurrentUser     Root = "$CURRENT_USER"
	CurrentRole     Root = "$CURRENT_ROLE"
	CurrentRoles    Root = "$CURRENT_ROLES"
	CurrentPolicies Root = "$CURRENT_POLICIES"
	CurrentScope    Root = "$CURRENT_SCOPE"
	Now             Root = "$NOW"
)

var rootCollections = map[Root]string{
	CurrentUser: catalog.Users, CurrentRole: catalog.Roles, CurrentRoles: catalog.Roles, CurrentPolicies: catalog.Policies,
	CurrentScope: catalog.ScopeItems,
}

// Variable is a value that depends on the caller or on the time.
type Variable struct {
	// Source is the variable as it was written.
	Source string
	Root   Root
	// Path leads from the root's item to a column.
	Path []*catalog.Field
	// shift is the arguments of make_interval for $NOW.
	shift string
	// many is whether the path can reach several rows.
	many bool
}

// leaf is the type of the column or root at the end of the variable.
func (v *Variable) leaf() *catalog.Type {
	switch {
	case v.Root == Now:
		return catalog.InstantType
	case len(v.Path) == 0 && v.Root == CurrentScope:
		return catalog.TextType
	case len(v.Path) == 0:
		return catalog.UUIDType
	}
	return v.Path[len(v.Path)-1].Type
}

// relations returns the fields that the variable follows. v is nil for an ordinary value.
func (v *Variable) relations() []*catalog.Field {
	if v == nil || len(v.Path) == 0 {
		return nil
	}
	return v.Path[:len(v.Path)-1]
}

// list reports whether the variable has several values. A json field does when it follows _in.
func (v *Variable) list(test Test) bool {
	return v.many || v.leaf().Kind == catalog.Array || v.leaf().Kind == catalog.JSON && test == In
}

// element is the type of the variable's value, or of each of its values.
func (v *Variable) element() *catalog.Type {
	t := v.leaf()
	if t.Kind == catalog.Array {
		t = t.Element
	}
	if t.Kind == catalog.JSON {
		return catalog.TextType
	}
	return t
}

// Variable reads a variable, and returns nil for an ordinary value.
func (p *Parser) Variable(v jsonv.Value) (*Variable, error) {
	text := v.Text()
	switch {
	case !v.IsString():
		return nil, nil
	case text == string(Now) || strings.HasPrefix(text, string(Now)+"("):
		shift, err := parseShift(text)
		return &Variable{Source: text, Root: Now, shift: shift}, err
	case !strings.HasPrefix(text, "$CURRENT_"):
		return nil, nil
	}
	root, path, more := strings.Cut(text, ".")
	variable := &Variable{Source: text, Root: Root(root), many: Root(root) == CurrentRoles || Root(root) == CurrentPolicies}
	c := p.Access.Catalog.Collection(rootCollections[variable.Root])
	if c == nil {
		return nil, invalid("There is no variable %s.", fault.Excerpt(root))
	}
	keyField := "id"
	if variable.Root == CurrentScope {
		keyField = "uri_path"
	}
	if !more || path == keyField {
		return variable, nil
	}
	for more {
		var name string
		name, path, more = SplitPath(c, path)
		f, err := p.Field(c, name)
		if err != nil {
			return nil, err
		}
		variable.Path = append(variable.Path, f)
		if !more && f.ToMany == nil {
			break
		}
		if err := p.Access.RequireFollow(f); err != nil {
			return nil, err
		}
		if err := p.Budget.Follow(len(variable.Path)); err != nil {
			return nil, err
		}
		c, _, _ = f.Related()
		variable.many = variable.many || f.ToMany != nil
		if !more {
			if len(c.Key) != 1 {
				return nil, invalid("%s must go on to a field of %q.", text, c.Name)
			}
			variable.Path = append(variable.Path, c.Key[0])
		}
	}
	return variable, nil
}

var shiftPattern = regexp.MustCompile(`^\$NOW\(\s*([+-]?)\s*(\d{1,9}(?:\.\d{1,6})?)\s*([a-zA-Z]+)\s*\)$`)

// shiftUnits gives each unit in months or in seconds; in UTC every day has the same length.
var shiftUnits = func() map[string]struct{ months, seconds float64 } {
	units := map[string]struct{ months, seconds float64 }{}
	for names, size := range map[string]struct{ months, seconds float64 }{
		"year years yr yrs y": {months: 12}, "month months mo": {months: 1}, "week weeks w": {seconds: 7 * 86400},
		"day days d": {seconds: 86400}, "hour hours hr hrs h": {seconds: 3600}, "minute minutes min mins m": {seconds: 60},
		"second seconds sec secs s": {seconds: 1}, "millisecond milliseconds ms": {seconds: 0.001},
	} {
		for name := range strings.FieldsSeq(names) {
			units[name] = size
		}
	}
	return units
}()

func parseShift(text string) (string, error) {
	if text == string(Now) {
		return "", nil
	}
	const maxYears = 5000
	if m := shiftPattern.FindStringSubmatch(text); m != nil {
		amount, _ := strconv.ParseFloat(m[2], 64)
		unit := shiftUnits[strings.ToLower(m[3])]
		months, seconds := amount*unit.months, amount*unit.seconds
		switch {
		case unit.months > 0 && months == float64(int(months)) && months <= maxYears*12:
			return fmt.Sprintf("months => %s%d", m[1], int(months)), nil
		case unit.seconds > 0 && seconds <= maxYears*365*86400:
			return fmt.Sprintf("secs => %s%s", m[1], strconv.FormatFloat(seconds, 'f', -1, 64)), nil
		}
	}
	return "", invalid("%s is not understood; write it like $NOW(-7 days).", fault.Excerpt(text))
}

// coercion says how a variable and an operand of different types are compared. Neither is ever
// cast to a type that could reject it: an error in one policy would block the rows of all the others.
type coercion int

const (
	incomparable coercion = iota
	directly
	// asText compares the text of both.
	asText
	// asOperand casts the variable to the operand's type, which accepts every value of the variable's.
	asOperand
	// withoutZone converts the variable, a timestamptz, to UTC and casts it to the operand's type.
	withoutZone
)

func coercionOf(operand, variable *catalog.Type, test Test) coercion {
	// The text of these types is the same under all settings.
	stableText := func(t *catalog.Type) bool {
		return t.Kind == catalog.Text || t.Kind == catalog.UUID || t.Kind == catalog.Enum || t.Kind == catalog.Integer ||
			t.Kind == catalog.Boolean || t.Kind == catalog.Decimal || t.Kind == catalog.JSON || t.Citext()
	}
	textual := func(t *catalog.Type) bool { return t.Kind == catalog.Text || t.Kind == catalog.JSON }
	zoneless := func(t *catalog.Type) bool { return t.Kind == catalog.Timestamp || t.Kind == catalog.Date }
	switch {
	case operand.SQL == variable.SQL, operand.Numeric() && variable.Numeric(), zoneless(operand) && zoneless(variable):
		return directly
	case operand.Citext() && variable.Kind == catalog.Text, operand.Spatial != "" && variable.Spatial != "" && tests[test].spatial:
		return asOperand
	case variable.Kind == catalog.Timestamptz && (zoneless(operand) || operand.Kind == catalog.Time):
		return withoutZone
	case tests[test].ordering && (operand.Kind != catalog.Text || variable.Kind != catalog.Text):
		return incomparable
	case (textual(operand) || textual(variable)) && stableText(operand) && stableText(variable):
		return asText
	}
	return incomparable
}

// alwaysCasts reports whether every value of a variable can be cast to a type, as the element of a range must be.
func alwaysCasts(t, variable *catalog.Type) bool {
	return t.SQL == variable.SQL || coercionOf(t, variable, Holds) == withoutZone ||
		variable.Kind == catalog.Integer && (t.Kind == catalog.Decimal || t.Kind == catalog.Integer && t.Bits >= variable.Bits)
}

func checkVariable(c *Compare, t *catalog.Type, v *Variable) error {
	f, test := c.Operand.Field, c.Operator.Test
	switch {
	case test == Regex:
		return invalid("_regex takes a pattern, not a variable.").On(f.Name)
	case v.list(test) && test != In:
		return invalid("%s is a list; use it with _in or _nin.", v.Source).On(f.Name)
	case v.many && (v.leaf().Kind == catalog.Array || v.leaf().Kind == catalog.JSON):
		return invalid("%s is a list of lists.", v.Source).On(f.Name)
	case coercionOf(t, v.element(), test) == incomparable, v.list(test) && coercionOf(t, v.element(), test) == withoutZone,
		test == Holds && !alwaysCasts(t, v.element()):
		return invalid("%q is of type %s and cannot be compared with %s, of type %s.",
			c.Operand.Name(), c.Operand.Type().Described(), v.Source, v.element().Described()).On(f.Name)
	}
	return nil
}
