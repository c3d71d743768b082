package filter

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Operand is a field, a function of one, or a path inside a json field.
type Operand struct {
	Field *catalog.Field
	Func  string
	Path  []string
}

// dateParts maps the date functions to PostgreSQL's names for them.
var dateParts = map[string]string{
	"year": "year", "month": "month", "week": "week", "day": "day", "weekday": "dow",
	"hour": "hour", "minute": "minute", "second": "second",
}

// Name is the operand's name in a response.
func (o Operand) Name() string {
	if o.Func != "" {
		return o.Field.Name + "_" + o.Func
	}
	return strings.Join(append([]string{o.Field.Name}, o.Path...), ".")
}

// Type is the type of the operand's values.
func (o Operand) Type() *catalog.Type {
	switch {
	case o.Func != "":
		return catalog.BigintType
	case o.Path != nil:
		return catalog.JSONType
	}
	return o.Field.Type
}

// Operand resolves "name" or "function(name)" in a collection that lies `depth` relations away.
func (p *Parser) Operand(c *catalog.Collection, text string, depth int) (Operand, error) {
	name, function := text, ""
	if head, rest, ok := strings.Cut(text, "("); ok && strings.HasSuffix(rest, ")") && c.Field(text) == nil {
		name, function = rest[:len(rest)-1], head
		if function != "count" && dateParts[function] == "" {
			return Operand{}, invalid("There is no function %s.", fault.Excerpt(function))
		}
	}
	f, err := p.Field(c, name)
	if err != nil {
		return Operand{}, err
	}
	kind, ofTime := f.Type.Kind, slices.Contains([]string{"hour", "minute", "second"}, function)
	switch {
	case function == "count" && f.ToMany != nil:
		err = p.Budget.Follow(depth + 1)
	case function == "",
		function == "count" && (kind == catalog.Array || kind == catalog.JSON),
		function != "count" && (kind == catalog.Timestamptz || kind == catalog.Timestamp),
		function != "count" && (kind == catalog.Date && !ofTime || kind == catalog.Time && ofTime):
	default:
		err = invalid("%s() does not apply to %q, which is of type %s.", function, f.Name, typeDescription(f)).On(f.Name)
	}
	return Operand{Field: f, Func: function}, err
}

// typeDescription names a field's type in an error message.
func typeDescription(f *catalog.Field) string {
	if f.ToMany == nil && f.Type.Kind == catalog.Other {
		return f.Type.Described()
	}
	return f.TypeName()
}

// Operand renders the value of a field, a function or a path on the row with the alias `row`.
func (r *Renderer) Operand(o Operand, row string) string {
	column := row + "." + o.Field.SQL()
	switch kind := o.Field.Type.Kind; {
	case o.Path != nil:
		return "(" + column + "::jsonb #> " + r.Value(quote.Array(o.Path), "text[]") + ")"
	case o.Func == "":
		return column
	case o.Field.ToMany != nil:
		return r.count(o.Field, row)
	case o.Func == "count" && kind == catalog.Array:
		return "cardinality(" + column + ")"
	case o.Func == "count":
		return "(CASE jsonb_typeof(" + column + "::jsonb) WHEN 'array' THEN jsonb_array_length(" + column + "::jsonb) END)"
	case kind == catalog.Timestamptz:
		// Never the session's time zone, which a SQL login chooses.
		column += " AT TIME ZONE 'UTC'"
	}
	part := "date_part(" + quote.Literal(dateParts[o.Func]) + ", " + column + ")"
	if o.Func == "second" {
		return "floor(" + part + ")"
	}
	return part
}

// SplitPath splits the first name off a dotted path. A field whose own name contains dots takes precedence.
func SplitPath(c *catalog.Collection, path string) (name, rest string, more bool) {
	if c.Field(path) != nil {
		return path, "", false
	}
	depth, first := 0, -1
	for i := range min(len(path), 64) {
		switch path[i] {
		case '(':
			depth++
		case ')':
			depth--
		case '.':
			if c.Field(path[:i]) != nil {
				return path[:i], path[i+1:], true
			}
			if first < 0 && depth == 0 {
				first = i
			}
		}
	}
	if first < 0 {
		return path, "", false
	}
	return path[:first], path[first+1:], true
}
