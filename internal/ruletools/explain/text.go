package explain

import (
	"cmp"
	"fmt"
	"strings"
)

// String describes the assignment for people.
func (w Assignment) String() string {
	switch w.Kind {
	case "role":
		return fmt.Sprintf("through the role %q", w.Role.Name)
	case "user":
		return "held directly"
	}
	return "through public access"
}

// Text is the answer for a terminal, with or without each permission's SQL.
func (a *Answer) Text(withSQL bool) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s (%s) on %s", cmp.Or(a.User.Email, a.User.ID), a.User.Status, a.Collection)
	if a.Item != nil {
		fmt.Fprintf(&out, ", item %s", *a.Item)
	}
	if a.Scope != "" {
		fmt.Fprintf(&out, ", in the scope %s", a.Scope)
	}
	out.WriteString("\n")
	for _, d := range a.Actions {
		fmt.Fprintf(&out, "\n%s: %s\n  %s\n", d.Action, map[bool]string{true: "allowed", false: "denied"}[d.Allowed], d.Reason)
		fields, gives := map[bool][]string{}, map[string][]string{}
		for _, f := range d.Fields {
			fields[f.Allowed] = append(fields[f.Allowed], f.Field)
			for _, id := range f.Permissions {
				gives[id] = append(gives[id], f.Field)
			}
		}
		if d.Allowed {
			list(&out, "  fields: ", fields[true])
			list(&out, "  denied fields: ", fields[false])
		}
		for _, p := range d.Permissions {
			p.write(&out, gives[p.ID], withSQL)
		}
	}
	return out.String()
}

func (p Permission) write(out *strings.Builder, gives []string, withSQL bool) {
	assignments := make([]string, len(p.Via))
	for i, assignment := range p.Via {
		assignments[i] = assignment.String()
	}
	fmt.Fprintf(out, "  permission %s\n    from %s, %s\n", p.ID, p.source(), strings.Join(assignments, " and "))
	if p.Matches != nil && *p.Matches {
		out.WriteString("    matches the item\n")
	}
	for _, condition := range p.Failed {
		fmt.Fprintf(out, "    fails: %s\n", condition)
	}
	list(out, "    gives: ", gives)
	if withSQL {
		for line := range strings.Lines(p.SQL) {
			fmt.Fprintln(out, strings.TrimRight("    | "+line, " \n"))
		}
	}
}

func list(out *strings.Builder, label string, names []string) {
	if names != nil {
		fmt.Fprintln(out, label+strings.Join(names, ", "))
	}
}
