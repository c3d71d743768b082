package schema

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

const (
	hashType = "hash"
	varchar  = "character varying"
	// minHashLength leaves room for an Argon2id hash with any likely parameters.
	minHashLength = 128
)

// dataTypes gives the column type of each field type.
var dataTypes = map[string]string{
	"string": varchar, "text": "text", hashType: "text", "csv": "text[]",
	"integer": "integer", "bigInteger": "bigint", "float": "double precision", "decimal": "numeric",
	"boolean": "boolean", "json": "jsonb", "uuid": "uuid", "binary": "bytea",
	"dateTime": "timestamp with time zone", "timestamp": "timestamp with time zone",
	"date": "date", "time": "time without time zone",
}

// DataTypeOf returns the column type that a field type has unless another is asked for.
func DataTypeOf(fieldType string) string { return dataTypes[fieldType] }

// ownTypeNames are the field types that name no type of PostgreSQL's.
var ownTypeNames = []string{"string", hashType, "csv", "bigInteger", "binary", "dateTime"}

// restatesType reports whether a data_type only restates a field's type, as some clients fill it in.
func restatesType(fieldType, dataType string) bool {
	return dataTypes[fieldType] != "" && slices.Contains(ownTypeNames, dataType) ||
		fieldType == "csv" && (dataType == "text" || dataType == "json")
}

// typePattern allows no string, comment, operator or second statement. Text that matches it, and that to_regtype accepts,
// is safe to put into SQL.
var typePattern = regexp.MustCompile(`^(?:[\pL\d_ .]|"(?:[^"\x00]|"")+"|\((?:[\w ,]|-\d)+\)|\[\d*\])+$`)

// resolveType returns a field with the name, type and size that a description asks for.
func (e *Editor) resolveType(ctx context.Context, name, fieldType string, column *Column) (*catalog.Field, error) {
	spelled := column.DataType
	switch {
	case spelled == "" || restatesType(fieldType, spelled):
		spelled = dataTypes[fieldType]
	case slices.Contains(ownTypeNames, spelled) && fieldType == "":
		spelled = dataTypes[spelled]
	}
	if spelled == "" || dataTypes[fieldType] == "" && fieldType != "" && fieldType != "unknown" {
		return nil, invalid("The type of %q must be one of %s, or alias; it is %s.", name,
			strings.Join(slices.Sorted(maps.Keys(dataTypes)), ", "), fault.Excerpt(fieldType)).On(name)
	}
	f := &catalog.Field{Name: name}
	for _, spelling := range []string{spelled, "public." + spelled} {
		// A syntax error aborts the transaction, so only a single name is tried a second time.
		if f.Type == nil && typePattern.MatchString(spelling) && (spelling == spelled || singleName.MatchString(spelled)) {
			if err := e.findType(ctx, f, spelling); err != nil {
				return nil, err
			}
		}
	}
	switch {
	case f.Type == nil:
		return nil, invalid("The data_type of %q, %s, is not a type in this database.", name, fault.Excerpt(spelled)).On(name)
	case !matchesFieldType(fieldType, f.Type):
		// The field's type decides.
		plain := *column
		plain.DataType = ""
		if column.DataType == "" {
			return nil, invalid("The type %s does not suit %q.", fieldType, name).On(name)
		}
		return e.resolveType(ctx, name, fieldType, &plain)
	}
	if err := setSize(f, column); err != nil {
		return nil, err
	}
	if fieldType == hashType {
		f.Specials = []string{catalog.SpecialHash}
	}
	return f, nil
}

var singleName = regexp.MustCompile(`^(?:[\pL\d_]+|"(?:[^"]|"")+")(?:\([\w ,]+\))?(?:\[\])?$`)

// findType leaves f.Type nil if there is no such type.
func (e *Editor) findType(ctx context.Context, f *catalog.Field, spelling string) error {
	rows, _ := e.tx.Query(ctx, statements["find_type"], spelling)
	defer rows.Close()
	for rows.Next() {
		var base string
		var labels []string
		if err := rows.Scan(&base, &f.Declared, &labels); err != nil {
			return err
		}
		t := catalog.NamedType(base)
		if labels != nil {
			t.Kind, t.Labels = catalog.Enum, labels
		}
		if f.Type == nil {
			f.Type = t
		} else {
			f.Type.Kind, f.Type.Element = catalog.Array, t
		}
	}
	// The canonical name has lost any modifier, as in timestamp(3) or interval day.
	if strings.Contains(spelling, "(") || strings.HasPrefix(f.Declared, "interval") || spelling == "bpchar" {
		f.Declared = spelling
	}
	if err := translateError(rows.Err()); fault.CodeOf(err) == "" {
		return err
	}
	return invalid("The data_type of %q, %s, is not a type.", f.Name, fault.Excerpt(spelling)).On(f.Name)
}

// matchesFieldType reports whether a column of type t can be what the API calls fieldType.
func matchesFieldType(fieldType string, t *catalog.Type) bool {
	switch fieldType {
	case "", "unknown", t.Name():
		return true
	case "text", hashType:
		return t.Kind == catalog.Text
	}
	return fieldType == "timestamp" && t.Name() == "dateTime"
}

// setSize applies a length or a precision to the types that take one. Clients send them for others too.
func setSize(f *catalog.Field, column *Column) error {
	length, precision := column.MaxLength.Value, column.NumericPrecision.Value
	switch f.Declared {
	case varchar, "character", "text":
		if length < 0 {
			return invalid("The max_length of %q must be positive.", f.Name).On(f.Name)
		}
		if length > 0 {
			f.Declared, f.MaxLength = fmt.Sprintf("%s(%d)", strings.Replace(f.Declared, "text", varchar, 1), length), length
		}
	case "numeric":
		if column.NumericScale != nil {
			f.Scale = *column.NumericScale
		}
		if precision == 0 && f.Scale != 0 {
			return invalid("%q has a numeric_scale, so it needs a numeric_precision.", f.Name).On(f.Name)
		}
		if precision != 0 {
			f.Declared, f.Precision = fmt.Sprintf("numeric(%d,%d)", precision, f.Scale), precision
		}
	}
	return nil
}

func checkHashLength(f *catalog.Field) error {
	if f.MaxLength > 0 && f.MaxLength < minHashLength {
		return invalid("The hash field %q needs a max_length of %d or more, or none.", f.Name, minHashLength).On(f.Name)
	}
	return nil
}
