package catalog

import (
	"cmp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// Kind is a family of types that DaaS treats alike.
type Kind int

// A type that is none of the others is Other. It is sent as text, and compared with its own operators.
const (
	Other Kind = iota
	Text
	Integer
	Float
	Decimal
	Boolean
	JSON
	Timestamptz
	Timestamp
	Date
	Time
	UUID
	Binary
	Enum
	Array
)

// Type is a column's type with any domain resolved to what it is based on, and what PostgreSQL can do with
// the column's values.
type Type struct {
	Kind Kind
	// SQL names the type without length or precision, so that a cast to it never truncates.
	SQL string
	// Bits is the width of an Integer or Float.
	Bits int
	// Labels are an Enum's values.
	Labels []string
	// Element is an Array's, and OfDomain whether the array is declared as one of a domain over that.
	Element  *Type
	OfDomain bool
	// Bound is the type of the ends of a range or a multirange.
	Bound      *Type
	Multirange bool
	// Composite is whether the values are rows.
	Composite bool
	// Spatial is set for the types of PostGIS. SRID is 0 where each value has its own.
	Spatial Spatial
	SRID    int

	// Ordered is whether PostgreSQL can compare and sort the type's values.
	Ordered bool
	// Containment is the operator that asks whether one value holds another, if there is one.
	Containment string
	// HoldsPoints is whether @> takes a point, and Overlaps whether there is an && for two values.
	HoldsPoints, Overlaps bool
	// StableText is whether a type of the kind Other has the same text for a value under all settings, so
	// that pattern matching makes sense.
	StableText bool
	// Collation is nil for the database's default.
	Collation *Collation
	// Unicode names the collation with the most complete case mapping. It is empty unless the
	// database is in UTF-8.
	Unicode string
	// Indexes are the column's indexes that PostgreSQL would not use under an RLS policy.
	Indexes IndexUse

	// Schema is the schema that holds the type.
	Schema string
	// OperatorSchema is where an extension's type has its operators.
	OperatorSchema string

	// hashed is whether values can be grouped though not sorted, and equality is the operator that compares
	// values that can be neither grouped nor sorted.
	hashed     bool
	equality   string
	aggregates []string
	// comparisons are an extension's names for the five B-tree operators.
	comparisons []string
	// delimiter separates the elements of an array of the type.
	delimiter string
}

// Collation is one that a column has in place of the database's.
type Collation struct {
	SQL string
	// Deterministic is false if strings that differ can be equal. Like is whether LIKE works all the same.
	Deterministic, Like bool
}

// IndexUse is a set of ways in which a column can be looked up.
type IndexUse uint8

// The kinds of index.
const (
	// ByOrder is a B-tree.
	ByOrder IndexUse = 1 << iota
	// ByTrigrams finds substrings.
	ByTrigrams
	// ByParts serves containment and overlap.
	ByParts
	// ByFoldedText is the index that DaaS builds for a searchable field.
	ByFoldedText
)

// The types of values that are not columns.
var (
	TextType      = &Type{Kind: Text, SQL: "text", Ordered: true}
	BigintType    = &Type{Kind: Integer, SQL: "bigint", Bits: 64, Ordered: true}
	DecimalType   = &Type{Kind: Decimal, SQL: "numeric", Ordered: true}
	BooleanType   = &Type{Kind: Boolean, SQL: "boolean", Ordered: true}
	UUIDType      = &Type{Kind: UUID, SQL: "uuid", Ordered: true}
	InstantType   = &Type{Kind: Timestamptz, SQL: "timestamp with time zone", Ordered: true}
	TimestampType = &Type{Kind: Timestamp, SQL: "timestamp without time zone", Ordered: true}
	JSONType      = &Type{Kind: JSON, SQL: "jsonb", Ordered: true}
)

var builtinTypes = map[string]Type{
	"text": {Kind: Text}, "character varying": {Kind: Text}, "bpchar": {Kind: Text}, "name": {Kind: Text},
	"smallint": {Kind: Integer, Bits: 16}, "integer": {Kind: Integer, Bits: 32}, "bigint": {Kind: Integer, Bits: 64},
	"real": {Kind: Float, Bits: 32}, "double precision": {Kind: Float, Bits: 64}, "numeric": {Kind: Decimal},
	"boolean": {Kind: Boolean}, "json": {Kind: JSON}, "jsonb": {Kind: JSON}, "uuid": {Kind: UUID}, "bytea": {Kind: Binary},
	"timestamp with time zone": {Kind: Timestamptz}, "timestamp without time zone": {Kind: Timestamp},
	"date": {Kind: Date}, "time without time zone": {Kind: Time},
}

var kindNames = map[Kind]string{
	Other: "unknown", Text: "string", Enum: "string", Integer: "integer", Float: "float", Decimal: "decimal",
	Boolean: "boolean", JSON: "json", Timestamptz: "dateTime", Timestamp: "dateTime", Date: "date", Time: "time",
	UUID: "uuid", Binary: "binary", Array: "csv",
}

// Name is the API's name for the type.
func (t *Type) Name() string {
	if t.Kind == Integer && t.Bits == 64 {
		return "bigInteger"
	}
	return kindNames[t.Kind]
}

// Numeric reports whether the type's values are numbers.
func (t *Type) Numeric() bool { return t.Kind == Integer || t.Kind == Float || t.Kind == Decimal }

// Citext reports whether it is the text type of the citext extension, in whichever schema.
func (t *Type) Citext() bool { return strings.HasSuffix(t.SQL, ".citext") }

// Described names the type for a message: by the API's name if it has one, and otherwise by PostgreSQL's.
func (t *Type) Described() string {
	if t.Kind == Other || t.Kind == Array && t.Element.Kind != Text {
		return t.SQL
	}
	return t.Name()
}

// viaJSONB reports whether the type is json or an array of it, which is compared as jsonb.
func (t *Type) viaJSONB() bool { return t.SQL == "json" || t.Kind == Array && t.Element.SQL == "json" }

// Sorts reports whether the values have an order.
func (t *Type) Sorts() bool { return t.Ordered || t.viaJSONB() }

// Groups reports whether GROUP BY and DISTINCT work on the type.
func (t *Type) Groups() bool { return t.Sorts() || t.hashed }

// Equality is the operator that tells whether two values are the same, or "" if there is none.
func (t *Type) Equality() string {
	if t.Groups() {
		return "="
	}
	return t.equality
}

// Aggregate renders min, max, sum or avg for the type, or returns "" if PostgreSQL has no such function.
func (t *Type) Aggregate(function string) string {
	extreme := function == "min" || function == "max"
	switch {
	case t.Numeric(), extreme && (t.Kind == Text || t.Kind == Enum || t.Kind == Array && t.Ordered):
		return function
	case !slices.Contains(t.aggregates, function):
		return ""
	case t.OperatorSchema != "":
		return t.OperatorSchema + "." + function
	}
	return function
}

var jsonArrayType = &Type{Kind: Array, SQL: "jsonb[]", Element: JSONType, Ordered: true}

// Comparable returns expr, a value of this type, in the form in which PostgreSQL compares it, with the type
// of that form. A type that cannot be grouped is cast to text, which is good only for telling the keys of a view
// apart: anything else first asks Sorts, Groups or Equality.
func (t *Type) Comparable(expr string) (string, *Type) {
	switch {
	case t.SQL == "json":
		return expr + "::jsonb", JSONType
	case t.viaJSONB():
		return expr + "::jsonb[]", jsonArrayType
	case t.Kind == Enum:
		// A domain over an enum has no operators of its own.
		return expr + "::" + t.SQL, t
	case !t.Groups():
		return expr + "::text", TextType
	}
	return expr, t
}

var btreeOperators = []string{"<", "<=", "=", ">=", ">"}

// Operator qualifies op so that it is found regardless of the search path.
func (t *Type) Operator(op string) string {
	if i := slices.Index(btreeOperators, op); i >= 0 && len(t.comparisons) == len(btreeOperators) {
		op = t.comparisons[i]
	}
	if t.OperatorSchema == "" {
		return op
	}
	return "OPERATOR(" + t.OperatorSchema + "." + op + ")"
}

// NullTest renders whether expr is NULL, or is not. For a row, IS NULL would ask about its members.
func (t *Type) NullTest(expr string, null bool) string {
	switch {
	case t.Composite && null:
		return "(" + expr + " IS NOT DISTINCT FROM NULL)"
	case t.Composite:
		return "(" + expr + " IS DISTINCT FROM NULL)"
	case null:
		return expr + " IS NULL"
	}
	return expr + " IS NOT NULL"
}

// ArrayOf formats values of the type as PostgreSQL's text form of an array.
func (t *Type) ArrayOf(elements []string) string {
	if !t.CustomDelimiter() {
		return quote.Array(elements)
	}
	quoted := make([]string, len(elements))
	for i, element := range elements {
		quoted[i] = quoteElement(element)
	}
	return t.joinElements(quoted)
}

// CustomDelimiter reports whether something other than a comma separates the elements of an array of the type.
func (t *Type) CustomDelimiter() bool { return t.delimiter != "" && t.delimiter != "," }

var elementEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quoteElement(text string) string { return `"` + elementEscaper.Replace(text) + `"` }

func (t *Type) joinElements(quoted []string) string {
	return "{" + strings.Join(quoted, cmp.Or(t.delimiter, ",")) + "}"
}

// CollationSQL names the collation of the values.
func (t *Type) CollationSQL() string {
	if t.Collation == nil {
		return `"default"`
	}
	return t.Collation.SQL
}

// Nondeterministic reports whether the collation treats some different strings as equal.
func (t *Type) Nondeterministic() bool { return t.Collation != nil && !t.Collation.Deterministic }

// Collatable reports whether the values are strings, which have a collation.
func (t *Type) Collatable() bool { return t.Kind == Text || t.Citext() }

func (t *Type) collated(collation *Collation) *Type {
	t = new(*t)
	t.Collation = collation
	if t.Kind == Array {
		t.Element = t.Element.collated(collation)
	}
	return t
}
