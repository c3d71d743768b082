package filter

// Test is what an operator asks, apart from negation and case.
type Test int

// The tests.
const (
	Equal Test = iota
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
	In
	Between
	Null
	Empty
	// Holds is Contains on a type whose values hold others, such as a range or a network.
	Holds
	Intersects
	IntersectsBox
	Regex
	Contains
	StartsWith
	EndsWith
	// Resembles is Contains without regard to case or accents, which is how searchable fields are searched.
	Resembles
)

// Operator is one of the language's operators. A negated one is false for NULL, like its positive.
type Operator struct {
	Test    Test
	Negated bool
	AnyCase bool
	// withinElements makes Contains look inside the elements of a list, as search does.
	withinElements bool
}

var operators = func() map[string]Operator {
	all := map[string]Operator{
		"_eq": {Test: Equal}, "_lt": {Test: Less}, "_lte": {Test: LessOrEqual}, "_gt": {Test: Greater},
		"_gte": {Test: GreaterOrEqual}, "_regex": {Test: Regex},
	}
	for name, test := range map[string]Test{
		"eq": Equal, "in": In, "between": Between, "null": Null, "empty": Empty,
		"intersects": Intersects, "intersects_bbox": IntersectsBox,
	} {
		all["_"+name] = Operator{Test: test}
		all["_n"+name] = Operator{Test: test, Negated: true}
	}
	for name, test := range map[string]Test{"contains": Contains, "starts_with": StartsWith, "ends_with": EndsWith} {
		all["_"+name] = Operator{Test: test}
		all["_n"+name] = Operator{Test: test, Negated: true}
		all["_i"+name] = Operator{Test: test, AnyCase: true}
		all["_ni"+name] = Operator{Test: test, Negated: true, AnyCase: true}
	}
	return all
}()

// textual reports whether the test works on text.
func (t Test) textual() bool { return t >= Regex }

// spatial reports whether the test asks if two shapes meet.
func (t Test) spatial() bool { return t == Intersects || t == IntersectsBox }

// ordering reports whether the test needs values in an order.
func (t Test) ordering() bool { return t >= Less && t <= GreaterOrEqual || t == Between }
