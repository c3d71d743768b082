package catalog

import "strings"

// Kind is a family of types that DaaS treats alike.
type Kind int

// A type that is none of the others is Other, and travels as its text.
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

// Type is a column's type with any domain resolved to what it is based on.
type Type struct {
	Kind Kind
	// SQL names the type without length or precision, so that a cast to it never truncates.
	SQL string
	// Bits is the width of an Integer or Float.
	Bits int
	// Labels are an Enum's values.
	Labels []string
	// Element is an Array's.
	Element *Type
	// Ordered is whether PostgreSQL can compare and sort the type's values.
	Ordered bool
	// Schema is the type's own.
	Schema string
	// OperatorSchema is where an extension's type has its operators.
	OperatorSchema string
}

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

// Name is the type in the API's words.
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

// Comparable returns expr, a value of this type, in a form that PostgreSQL can compare and sort, with
// the type of that form.
func (t *Type) Comparable(expr string) (string, *Type) {
	switch {
	case t.SQL == "json":
		return expr + "::jsonb", JSONType
	case t.Kind == Enum:
		// A domain over an enum has no operators of its own.
		return expr + "::" + t.SQL, t
	case !t.Ordered:
		return expr + "::text", TextType
	}
	return expr, t
}

// Operator spells op so that it is found whatever the search path.
func (t *Type) Operator(op string) string {
	if t.OperatorSchema == "" {
		return op
	}
	return "OPERATOR(" + t.OperatorSchema + "." + op + ")"
}
