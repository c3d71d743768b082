// Package schema describes collections, fields and relations as the API shows them, and changes them.
//
// The same types serve both ways: what [DescribeCollection], [DescribeFields] and [DescribeRelations]
// return, an [Editor] can create elsewhere. In an update, a member that is absent stays as it is.
package schema

import (
	"encoding/json"
	"errors"
	"reflect"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// Collection is a table or view.
type Collection struct {
	Collection string `json:"collection"`
	Meta       Meta   `json:"meta"`
	Schema     Table  `json:"schema"`
	// Fields are read only when the collection is created.
	Fields []Field `json:"fields,omitempty"`
}

// Table is what PostgreSQL knows of a collection.
type Table struct {
	Name string `json:"name"`
	// Kind is table, view, materialized_view or foreign_table.
	Kind string `json:"kind"`
	// PrimaryKey is in key order. Empty, as opposed to nil, it asks for a table with no key.
	PrimaryKey []string         `json:"primary_key"`
	Comment    Optional[string] `json:"comment,omitzero"`
}

// Field is a column, or an alias, which has no Schema.
type Field struct {
	Collection string  `json:"collection"`
	Field      string  `json:"field"`
	Type       string  `json:"type"`
	Meta       Meta    `json:"meta"`
	Schema     *Column `json:"schema"`
	// AddIndex is another way to set Schema.IsIndexed.
	AddIndex bool `json:"add_index,omitempty"`
	// Builtin marks a field that cannot be changed. It is ignored in a request.
	Builtin bool `json:"builtin,omitempty"`
}

// Column is what PostgreSQL knows of a field.
type Column struct {
	// DataType leaves out what MaxLength, NumericPrecision and NumericScale say.
	DataType         string        `json:"data_type"`
	MaxLength        Optional[int] `json:"max_length,omitzero"`
	NumericPrecision Optional[int] `json:"numeric_precision,omitzero"`
	NumericScale     *int          `json:"numeric_scale"`
	// DefaultValue is a value of the field's type, or the name of one of a few functions.
	DefaultValue jsonv.Value `json:"default_value,omitzero"`
	// DefaultExpression and GenerationExpression are SQL; see [Editor.AcceptSQL].
	DefaultExpression    string `json:"default_expression,omitempty"`
	GenerationExpression string `json:"generation_expression,omitempty"`

	IsNullable       *bool `json:"is_nullable,omitempty"`
	IsUnique         *bool `json:"is_unique,omitempty"`
	IsIndexed        *bool `json:"is_indexed,omitempty"`
	IsPrimaryKey     *bool `json:"is_primary_key,omitempty"`
	HasAutoIncrement *bool `json:"has_auto_increment,omitempty"`
	// IsGenerated is true of a generated column, and of an identity that accepts no other value.
	IsGenerated bool `json:"is_generated"`

	ForeignKeyTable  Optional[string] `json:"foreign_key_table,omitzero"`
	ForeignKeyColumn Optional[string] `json:"foreign_key_column,omitzero"`
	// IsCompositeForeignKey says that the key has more columns, so that only a Relation can make it.
	IsCompositeForeignKey bool `json:"is_composite_foreign_key,omitempty"`

	// Choices and IsArray follow from DataType, and are never read.
	Choices []string `json:"choices"`
	IsArray bool     `json:"is_array"`
}

// Relation is a foreign key.
type Relation struct {
	Collection        string     `json:"collection"`
	Field             string     `json:"field"`
	RelatedCollection string     `json:"related_collection"`
	Meta              Meta       `json:"meta"`
	Schema            ForeignKey `json:"schema"`
}

// ForeignKey is what PostgreSQL knows of a relation.
type ForeignKey struct {
	Table            string `json:"table"`
	Column           string `json:"column"`
	ForeignKeyTable  string `json:"foreign_key_table"`
	ForeignKeyColumn string `json:"foreign_key_column"`
	OnDelete         string `json:"on_delete"`
	// Columns and ForeignKeyColumns are set for a composite key only.
	Columns           []string `json:"columns,omitempty"`
	ForeignKeyColumns []string `json:"foreign_key_columns,omitempty"`
}

// Optional tells a member that is absent from one that is null. The zero Value stands for null.
type Optional[T comparable] struct {
	Value T
	Given bool
}

func given[T comparable](value T) Optional[T] { return Optional[T]{value, true} }

// or returns the value if one was given, and otherwise the fallback.
func (o Optional[T]) or(fallback T) T {
	if o.Given {
		return o.Value
	}
	return fallback
}

// MarshalJSON writes the zero value as null.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	var zero T
	if o.Value == zero {
		return []byte("null"), nil
	}
	return json.Marshal(o.Value)
}

// UnmarshalJSON reads null as the zero value.
func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	*o = Optional[T]{Given: true}
	return json.Unmarshal(text, &o.Value)
}

// flag returns a boolean member's value, or the fallback if it is absent.
func flag(member *bool, fallback bool) bool {
	if member == nil {
		return fallback
	}
	return *member
}

// Decode reads a description from JSON, with errors meant for its author.
func Decode[T Collection | Field | Relation](v jsonv.Value) (T, error) {
	var description T
	if !v.IsObject() {
		return description, invalid("Expected an object, not %s.", fault.Excerpt(v.Raw()))
	}
	err := json.Unmarshal([]byte(v.Raw()), &description)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return description, invalid("%s must be %s.", wrong.Field, jsonKinds[wrong.Type.Kind()])
	}
	return description, err
}

var jsonKinds = map[reflect.Kind]string{
	reflect.String: "a string", reflect.Int: "a whole number", reflect.Bool: "true or false",
	reflect.Slice: "a list", reflect.Map: "an object", reflect.Struct: "an object",
}

func invalid(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidPayload, format, args...)
}

func conflict(format string, args ...any) *fault.Error {
	return fault.New(fault.Conflict, format, args...)
}
