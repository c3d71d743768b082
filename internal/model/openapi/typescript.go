package openapi

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

const preamble = `// Written by "daas types". Run it again when the schema changes.

export type Json = string | number | boolean | null | Json[] | { [member: string]: Json };
`

// TypeScript returns a module with the types of each collection's items, and a Schema of them all.
func TypeScript(access *catalog.Access) string {
	s := newSubject(access)
	var out, schema strings.Builder
	out.WriteString(preamble)
	for _, c := range s.collections {
		if s.Can(c, catalog.Read) {
			fmt.Fprintf(&schema, "  %s: %s[];\n", property(c.Name), s.names[c])
		}
		for _, action := range shapes {
			if s.Can(c, action) {
				s.writeInterface(&out, c, action)
			}
		}
	}
	return out.String() + "\nexport interface Schema {\n" + schema.String() + "}\n"
}

func (s *subject) writeInterface(out *strings.Builder, c *catalog.Collection, action catalog.Action) {
	fmt.Fprintf(out, "\nexport interface %s {\n", s.name(c, action))
	for _, f := range s.fields(c, action) {
		if text := strings.Join(strings.Fields(note(f)), " "); text != "" {
			fmt.Fprintf(out, "  /** %s */\n", strings.ReplaceAll(text, "*/", `*\/`))
		}
		optional := "?"
		if action == catalog.Read || action == catalog.Create && s.needed(f) {
			optional = ""
		}
		fmt.Fprintf(out, "  %s%s: %s;\n", property(f.Name), optional, s.fieldType(f, action))
	}
	out.WriteString("}\n")
}

func (s *subject) fieldType(f *catalog.Field, action catalog.Action) string {
	nested := s.nested(f, action)
	switch {
	case f.ToMany != nil && action == catalog.Read:
		return valueType(keyType(f.ToMany.Many)) + "[] | " + nested[0] + "[]"
	case f.ToMany != nil:
		key := valueType(keyType(f.ToMany.Many))
		return fmt.Sprintf("%s | { create?: %[1]s; update?: %[1]s; delete?: %s[] }", "("+key+" | "+strings.Join(nested, " | ")+")[]", key)
	case s.nullable(f, action):
		nested = append(nested, "null")
	}
	return strings.Join(append([]string{valueType(f.Type)}, nested...), " | ")
}

func valueType(t *catalog.Type) string {
	switch {
	case t.Numeric():
		return "number"
	case t.Kind == catalog.Boolean:
		return "boolean"
	case t.Kind == catalog.JSON:
		return "Json"
	case t.Kind == catalog.Array:
		return valueType(t.Element) + "[]"
	case len(t.Labels) > 0:
		labels := make([]string, len(t.Labels))
		for i, label := range t.Labels {
			labels[i] = jsonv.String(label).Raw()
		}
		return "(" + strings.Join(labels, " | ") + ")"
	}
	return "string"
}

var identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

func property(name string) string {
	if identifier.MatchString(name) {
		return name
	}
	return jsonv.String(name).Raw()
}
