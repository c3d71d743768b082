package plan

import (
	"fmt"
	"strings"
)

// Text is the plan for a terminal.
func (p *Plan) Text() string {
	var out strings.Builder
	state, adds := "DaaS is not installed", "DaaS would add"
	if p.Installed {
		state, adds = "DaaS is installed", "DaaS has added, or would add"
	}
	fmt.Fprintf(&out, "The database %s as %s, with --schemas %s --adopt '%s'. %s, and this changed nothing.\n\n",
		p.Database, p.Role, strings.Join(p.Schemas, ","), strings.Join(p.Adopt, ","), state)
	fmt.Fprintf(&out, "Adopted:    %s\nLeft alone: %s\n", some(p.Adopted), some(p.Left))
	for _, section := range []struct {
		title   string
		notices []Notice
	}{
		{adds, p.Adds}, {"What would stop working", p.Breaks}, {"Roles that the rules do not hold", p.Bypasses},
		{"Triggers that would run under users' rules", p.Triggers}, {"What stands in the way", p.Obstacles},
	} {
		fmt.Fprintf(&out, "\n%s\n", section.title)
		if len(section.notices) == 0 {
			out.WriteString("  None.\n")
		}
		for _, n := range section.notices {
			fmt.Fprintf(&out, "  - %s\n", n.Message)
			if len(n.Collections) > 0 {
				fmt.Fprintf(&out, "      On: %s\n", some(n.Collections))
			}
			if n.Remedy != "" {
				fmt.Fprintf(&out, "      Remedy: %s\n", n.Remedy)
			}
		}
	}
	return out.String() + "\n`daas uninstall` takes all of it away again.\n"
}

// some shortens a long list. The JSON has all of it.
func some(names []string) string {
	const maxListed = 20
	switch {
	case len(names) == 0:
		return "none"
	case len(names) > maxListed:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return strings.Join(names, ", ")
}
