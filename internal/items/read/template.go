package read

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// slot is a parameter of a statement that holds a literal of the filter, and could hold any other of its type.
type slot struct {
	// source is the literal as the request gave it, and value its index among a template's values.
	source string
	value  int
	arg    int
	*catalog.Type
}

// Template returns the plan in a form in which WithValues can replace these literals of its filter, or nil if the
// SQL depends on one of them, as it does if one is a variable such as $NOW or occurs twice.
func (l *List) Template(values []string) *List {
	template := *l
	template.slots, template.literals = nil, nil
	for i, value := range values {
		at, slots := slices.Index(l.literals, value), len(template.slots)
		for _, s := range l.slots {
			if s.source == value {
				s.value = i
				template.slots = append(template.slots, s)
			}
		}
		if at < 0 || slices.Contains(l.literals[at+1:], value) || slices.Contains(values[:i], value) || len(template.slots) == slots {
			return nil
		}
	}
	return &template
}

// WithValues returns a template's plan for other values, or nil if they need a statement of their own or are invalid.
func (l *List) WithValues(values []string) *List {
	filled := *l
	filled.args = slices.Clone(l.args)
	for _, s := range l.slots {
		text, err := s.ParseText(values[s.value])
		if err != nil || strings.HasPrefix(values[s.value], "$") {
			return nil
		}
		filled.args[s.arg] = append([]byte{}, text...)
	}
	return &filled
}
