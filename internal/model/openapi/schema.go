package openapi

import "github.com/daas-project/daas/internal/model/catalog"

// object is a part of the document. Its members are written in order of name.
type object = map[string]any

func ref(kind, name string) object { return object{"$ref": "#/components/" + kind + "/" + name} }
func listOf(element any) object    { return object{"type": "array", "items": element} }
func anyOf(choices ...any) object  { return object{"anyOf": choices} }

func having(properties object, required ...string) object {
	schema := object{"type": "object", "properties": properties}
	if required != nil {
		schema["required"] = required
	}
	return schema
}

var null = object{"type": "null"}

var formats = map[catalog.Kind]string{catalog.Timestamptz: "date-time", catalog.Date: "date", catalog.UUID: "uuid"}

func valueSchema(t *catalog.Type) object {
	switch t.Kind {
	case catalog.Integer:
		return object{"type": "integer", "format": map[bool]string{true: "int64", false: "int32"}[t.Bits == 64]}
	case catalog.Float, catalog.Decimal:
		return anyOf(object{"type": "number"}, object{"type": "string", "enum": []string{"NaN", "Infinity", "-Infinity"}})
	case catalog.Boolean:
		return object{"type": "boolean"}
	case catalog.JSON:
		return object{}
	case catalog.Binary:
		return object{"type": "string", "contentEncoding": "base64"}
	case catalog.Array:
		// PostgreSQL lets any array hold nulls, and have more dimensions.
		return listOf(anyOf(valueSchema(t.Element), null, listOf(object{})))
	}
	schema := object{"type": "string"}
	if formats[t.Kind] != "" {
		schema["format"] = formats[t.Kind]
	}
	if len(t.Labels) > 0 {
		schema["enum"] = t.Labels
	}
	return schema
}

// itemSchema requires no field of an answer, since `fields` picks them, and allows others: functions and aggregates.
func (s *subject) itemSchema(c *catalog.Collection, action catalog.Action) object {
	properties := object{}
	var required []string
	for _, f := range s.fields(c, action) {
		schema := s.fieldSchema(f, action)
		properties[f.Name] = schema
		if note(f) != "" {
			schema["description"] = note(f)
		}
		if action == catalog.Create && s.needed(f) {
			required = append(required, f.Name)
		}
	}
	return having(properties, required...)
}

func (s *subject) fieldSchema(f *catalog.Field, action catalog.Action) object {
	var choices []any
	if f.ToMany != nil {
		choices = append(choices, valueSchema(keyType(f.ToMany.Many)))
	} else {
		value := valueSchema(f.Type)
		choices = append(choices, value)
		if f.MaxLength > 0 && f.Type.Kind == catalog.Text && !f.Hash() {
			value["maxLength"] = f.MaxLength
		}
	}
	for _, name := range s.nested(f, action) {
		choices = append(choices, ref("schemas", name))
	}
	switch list := listOf(anyOf(choices...)); {
	case f.ToMany != nil && action == catalog.Read:
		return list
	case f.ToMany != nil:
		return anyOf(list, having(object{"create": list, "update": list, "delete": listOf(choices[0])}))
	case s.nullable(f, action):
		choices = append(choices, null)
	case len(choices) == 1:
		only, _ := choices[0].(object)
		return only
	}
	return anyOf(choices...)
}
