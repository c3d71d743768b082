package filter

// Test is what an operator asks, apart from negation and case.
type Test int

// The tests. Each has a row in the table below; their order means nothing.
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
	// Holds is Contains on a type whose values contain others, such as a range or a network.
	Holds
	Intersects
	IntersectsBox
	Regex
	Contains
	StartsWith
	EndsWith
	// Resembles is Contains without regard to case or accents, which the search parameter uses on searchable fields.
	Resembles
)

// properties describe a test.
type properties struct {
	// name is the test's operator without the underscore, or "" if a filter cannot ask for it by name.
	name string
	// negatable adds the operator _n<name>, and anyCase the operators _i<name> and _ni<name>.
	negatable, anyCase bool
	// symbol is the SQL operator, if it is the same for all types.
	symbol string
	// textual tests work on text, spatial ones on shapes, and ordering ones on types that can be sorted.
	textual, spatial, ordering bool
	// binary tests compare with one value, which the statement takes unchanged as a parameter.
	binary bool
	// cheap tests are ones that PostgreSQL usually evaluates before an RLS policy's subquery.
	cheap bool
}

var tests = [...]properties{
	Equal:          {name: "eq", negatable: true, binary: true, cheap: true},
	Less:           {name: "lt", symbol: "<", ordering: true, binary: true, cheap: true},
	LessOrEqual:    {name: "lte", symbol: "<=", ordering: true, binary: true, cheap: true},
	Greater:        {name: "gt", symbol: ">", ordering: true, binary: true, cheap: true},
	GreaterOrEqual: {name: "gte", symbol: ">=", ordering: true, binary: true, cheap: true},
	In:             {name: "in", negatable: true, cheap: true},
	Between:        {name: "between", negatable: true, ordering: true, cheap: true},
	Null:           {name: "null", negatable: true, cheap: true},
	Empty:          {name: "empty", negatable: true, cheap: true},
	Holds:          {},
	Intersects:     {name: "intersects", negatable: true, symbol: "&&", spatial: true},
	IntersectsBox:  {name: "intersects_bbox", negatable: true, spatial: true},
	Regex:          {name: "regex", textual: true},
	Contains:       {name: "contains", negatable: true, anyCase: true, textual: true},
	StartsWith:     {name: "starts_with", negatable: true, anyCase: true, textual: true},
	EndsWith:       {name: "ends_with", negatable: true, anyCase: true, textual: true},
	Resembles:      {textual: true},
}

// Cheap reports whether PostgreSQL usually evaluates the test before an RLS policy's subquery.
func (t Test) Cheap() bool { return tests[t].cheap }

// Operator is one of the language's operators. A negated one is false for NULL, like its positive.
type Operator struct {
	Test    Test
	Negated bool
	AnyCase bool
	// withinElements makes Contains look inside the elements of a list, as search does.
	withinElements bool
}

// operators are the language's operators by name.
var operators = func() map[string]Operator {
	all := map[string]Operator{}
	for i, p := range tests {
		test := Test(i)
		if p.name != "" {
			all["_"+p.name] = Operator{Test: test}
		}
		if p.negatable {
			all["_n"+p.name] = Operator{Test: test, Negated: true}
		}
		if p.anyCase {
			all["_i"+p.name] = Operator{Test: test, AnyCase: true}
			all["_ni"+p.name] = Operator{Test: test, Negated: true, AnyCase: true}
		}
	}
	return all
}()
