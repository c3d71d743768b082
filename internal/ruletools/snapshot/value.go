package snapshot

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/schema"
)

// value is JSON that is written as YAML. It is compact, its members are in order of name, its numbers
// have every digit, and null is "".
type value string

func valueOf(v jsonv.Value) value {
	if v.IsNull() {
		return ""
	}
	return value(canonical(v))
}

func canonical(v jsonv.Value) string {
	var parts []string
	switch {
	case v.IsObject():
		members := maps.Collect(v.Members())
		for _, name := range slices.Sorted(maps.Keys(members)) {
			parts = append(parts, jsonv.String(name).Raw()+":"+canonical(members[name]))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case v.IsArray():
		for element := range v.Elements() {
			parts = append(parts, canonical(element))
		}
		return "[" + strings.Join(parts, ",") + "]"
	case v.IsString():
		return jsonv.String(v.Text()).Raw()
	}
	return v.Raw()
}

func objectOf(members map[string]jsonv.Value) value {
	if len(members) == 0 {
		return ""
	}
	return valueOf(jsonv.Of(members))
}

func (v value) json() jsonv.Value { return jsonv.Trusted(string(v)) }

func (v value) meta() schema.Meta { return maps.Collect(v.json().Members()) }

// MarshalYAML implements yaml.Marshaler.
func (v value) MarshalYAML() (any, error) { return nodeOf(v.json()), nil }

func nodeOf(v jsonv.Value) *yaml.Node {
	const maxInlineLength = 64
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: v.Raw()}
	switch {
	case v.IsString():
		return textNode(v.Text())
	case v.IsObject():
		n = &yaml.Node{Kind: yaml.MappingNode}
		for name, member := range v.Members() {
			n.Content = append(n.Content, textNode(name), nodeOf(member))
		}
	case v.IsArray():
		n = &yaml.Node{Kind: yaml.SequenceNode}
		for element := range v.Elements() {
			n.Content = append(n.Content, nodeOf(element))
		}
	}
	if n.Kind != yaml.ScalarNode && len(v.Raw()) <= maxInlineLength {
		n.Style = yaml.FlowStyle
	}
	return n
}

// word matches the text that YAML of any version reads as text without quotes, but for yaml11Booleans.
var (
	word           = regexp.MustCompile(`^[\pL_$][\pL\d_$ .-]*$`)
	yaml11Booleans = []string{"y", "n", "yes", "no", "on", "off"}
	number         = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)
)

func textNode(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
	if !word.MatchString(text) || slices.Contains(yaml11Booleans, strings.ToLower(text)) {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (v *value) UnmarshalYAML(n *yaml.Node) error {
	var text strings.Builder
	if err := writeJSON(&text, n, 0); err != nil {
		return err
	}
	parsed, err := jsonv.Parse(text.String())
	if err != nil {
		return fmt.Errorf("line %d: the value cannot be stored: %w", n.Line, err)
	}
	*v = valueOf(parsed)
	return nil
}

func writeJSON(out *strings.Builder, n *yaml.Node, depth int) error {
	// Aliases can make a short file stand for an endless value.
	if depth > 200 || out.Len() > 16<<20 {
		return fmt.Errorf("line %d: the value is too large or too deep", n.Line)
	}
	switch n.Kind {
	case yaml.AliasNode:
		return writeJSON(out, n.Alias, depth+1)
	case yaml.ScalarNode:
		return writeScalar(out, n)
	}
	brackets, seen := "[]", map[string]bool{}
	if n.Kind == yaml.MappingNode {
		brackets = "{}"
	}
	out.WriteByte(brackets[0])
	for i, child := range n.Content {
		isName := n.Kind == yaml.MappingNode && i%2 == 0
		if i > 0 && (isName || n.Kind == yaml.SequenceNode) {
			out.WriteByte(',')
		}
		switch {
		case !isName:
			if err := writeJSON(out, child, depth+1); err != nil {
				return err
			}
		case child.Kind != yaml.ScalarNode || child.ShortTag() == "!!merge":
			return fmt.Errorf("line %d: a key must be plain text here; put text with braces in quotes", child.Line)
		case seen[child.Value]:
			return fmt.Errorf("line %d: the key %q is given twice", child.Line, child.Value)
		default:
			seen[child.Value] = true
			out.WriteString(jsonv.String(child.Value).Raw() + ":")
		}
	}
	out.WriteByte(brackets[1])
	return nil
}

func writeScalar(out *strings.Builder, n *yaml.Node) error {
	switch tag := n.ShortTag(); {
	case n.Style == 0 && number.MatchString(n.Value):
		out.WriteString(n.Value)
	case tag == "!!null":
		out.WriteString("null")
	case tag == "!!bool":
		out.WriteString(strings.ToLower(n.Value))
	case tag == "!!str" || tag == "!!timestamp":
		out.WriteString(jsonv.String(n.Value).Raw())
	default:
		return fmt.Errorf("line %d: %s is ambiguous; write a plain decimal number, or put text in quotes", n.Line, n.Value)
	}
	return nil
}
