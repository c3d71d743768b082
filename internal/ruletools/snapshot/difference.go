package snapshot

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// part is one thing that a snapshot describes. A rename changes its label but not its identity.
type part struct {
	identity, label string
	// attributes are JSON, by their keys in the file.
	attributes map[string]string
}

// difference has a line for each part that is added (+), removed (-) or changed (~).
func difference(before, after *Snapshot) (lines []string) {
	was, is := before.parts(), after.parts()
	old, kept := map[string]part{}, map[string]bool{}
	for _, p := range was {
		old[p.identity] = p
	}
	for _, p := range is {
		had, existed := old[p.identity]
		kept[p.identity] = true
		if !existed {
			lines = append(lines, "+ "+p.String())
			continue
		}
		all := maps.Clone(had.attributes)
		maps.Copy(all, p.attributes)
		for _, key := range slices.Sorted(maps.Keys(all)) {
			if from, to := had.attributes[key], p.attributes[key]; from != to {
				lines = append(lines, fmt.Sprintf("~ %s: %s %s -> %s", p.label, key, cmp.Or(from, "(none)"), cmp.Or(to, "(none)")))
			}
		}
	}
	for _, p := range was {
		if !kept[p.identity] {
			lines = append(lines, "- "+p.String())
		}
	}
	return lines
}

// String leaves out the attributes that are long and do not affect access.
func (p part) String() string {
	var shown []string
	for _, key := range slices.Sorted(maps.Keys(p.attributes)) {
		if !strings.HasPrefix(key, "meta.") && !slices.Contains([]string{"name", "icon", "description", "comment", "definition"}, key) {
			shown = append(shown, key+" "+p.attributes[key])
		}
	}
	if shown == nil {
		return p.label
	}
	return p.label + ": " + strings.Join(shown, ", ")
}

func (s *Snapshot) parts() (parts []part) {
	add := func(identity, label string, description any, without ...string) {
		parts = append(parts, part{cmp.Or(identity, label), label, attributes(description, without)})
	}
	for _, e := range s.Enums {
		add("", "enum "+e.Name, e)
	}
	for _, c := range s.Collections {
		// A system collection is there whether or not a snapshot mentions it.
		if !c.system() || c.Meta != "" || c.Comment != "" {
			add("", "collection "+c.Name, c, "collection", "fields")
		}
		for _, f := range c.Fields {
			add("field "+c.Name+"\x00"+f.Name, "field "+c.Name+"."+f.Name, f, "field")
		}
	}
	for _, r := range s.Relations {
		add("", "relation "+r.name(), r, "collection", "field")
	}
	for _, scope := range s.Scopes {
		add("", "scoping of "+scope.Collection, scope, "collection")
	}
	policies := s.policyEntries()
	link := func(holder, label string, references []string) {
		for _, reference := range references {
			p := referredTo(reference, policies)[0]
			add("link "+holder+p.row, fmt.Sprintf("policy %q for %s", p.Name, label), struct{}{})
		}
	}
	for _, p := range s.Policies {
		add("policy "+p.row, fmt.Sprintf("policy %q", p.Name), p, "id", "permissions")
		count := map[string]int{}
		for _, rule := range p.Permissions {
			what := rule.Action + " " + rule.Collection
			count[what]++
			add(fmt.Sprint(p.row, what, "\x00", count[what]), fmt.Sprintf("permission to %s in %q", what, p.Name), rule, "collection", "action")
		}
	}
	for _, r := range s.Roles {
		add("role "+r.row, fmt.Sprintf("role %q", r.Name), r, "id", "policies")
		link(r.row, fmt.Sprintf("the role %q", r.Name), r.Policies)
	}
	link("", "everyone", s.Public)
	return parts
}

func attributes(description any, without []string) map[string]string {
	var n yaml.Node
	var whole value
	// What was read from a database can be written and read again.
	_ = n.Encode(description)
	_ = whole.UnmarshalYAML(&n)
	flat := map[string]string{}
	for key, v := range whole.json().Members() {
		switch {
		case slices.Contains(without, key):
		case key == "meta" || key == "constraints" || key == "values":
			for inner, v := range v.Members() {
				flat[key+"."+inner] = v.Raw()
			}
		default:
			flat[key] = v.Raw()
		}
	}
	return flat
}
