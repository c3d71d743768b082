package snapshot

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

func (f *File) validate() error {
	for _, section := range []string{"collections", "relations", "policies", "roles", "public"} {
		if n, _ := f.node(path{section}); n == nil {
			last := f.root
			for len(last.Content) > 0 {
				last = last.Content[len(last.Content)-1]
			}
			return fmt.Errorf("line %d: the file ends without %s; write `%[2]s: []` if there are to be none", last.Line, section)
		}
	}
	err := cmp.Or(
		distinct(f, path{"enums"}, f.Enums), distinct(f, path{"collections"}, f.Collections), distinct(f, path{"relations"}, f.Relations),
		f.validateEntries("policies", f.policyEntries()), f.validateEntries("roles", f.roleEntries()),
		f.validateReferences(path{"public"}, "policy", f.Public, f.policyEntries()), f.validateScopings())
	if f.RulesOnly {
		err = cmp.Or(err, f.validateRulesOnly())
	} else {
		err = cmp.Or(err, f.validateSchema())
	}
	for i, p := range f.Policies {
		for j, rule := range p.Permissions {
			here := path{"policies", i, "permissions", j}
			if !slices.Contains(catalog.Actions, catalog.Action(rule.Action)) {
				err = cmp.Or(err, f.errorf(here.to("action"), "action is create, read, update, delete or share, not %q", rule.Action))
			}
			err = cmp.Or(err, f.requireObjects(here, map[string]value{"filter": rule.Filter, "validation": rule.Validation, "presets": rule.Presets}))
		}
	}
	for i, r := range f.Roles {
		err = cmp.Or(err, f.validateReferences(path{"roles", i, "policies"}, "policy", r.Policies, f.policyEntries()))
		err = cmp.Or(err, f.validateReferences(path{"roles", i, "grantable_roles"}, "role", r.Grantable, f.roleEntries()))
		if r.Parent != "" {
			err = cmp.Or(err, f.validateReferences(path{"roles", i, "parent"}, "role", []string{r.Parent}, f.roleEntries()))
		}
	}
	return err
}

func (f *File) validateSchema() (err error) {
	for i, c := range f.Collections {
		err = cmp.Or(err, f.validateCollection(path{"collections", i}, c))
	}
	for i, r := range f.Relations {
		err = cmp.Or(err, f.requireObjects(path{"relations", i}, map[string]value{"meta": r.Meta}))
		if c := find(f.Collections, r.Collection); c == nil || find(c.Fields, r.Field) == nil {
			err = cmp.Or(err, f.errorf(path{"relations", i}, "the file has no field %q in %q for this relation", r.Field, r.Collection))
		}
	}
	return err
}

func distinct[T interface{ name() string }](f *File, at path, list []T) error {
	seen := map[string]bool{}
	for i, e := range list {
		switch {
		case e.name() == "":
			return f.errorf(at.to(i), "this entry has no name")
		case seen[e.name()]:
			return f.errorf(at.to(i), "%q is listed twice", e.name())
		}
		seen[e.name()] = true
	}
	return nil
}

func (f *File) requireObjects(at path, values map[string]value) error {
	for key, v := range values {
		if v != "" && !v.json().IsObject() {
			return f.errorf(at.to(key), "%s must be keys with values", key)
		}
	}
	return nil
}

func (c collection) system() bool { return catalog.IsSystem(c.Name) }

// table reports whether it is one that a snapshot can create.
func (c collection) table() bool { return c.Kind == "" && !c.system() }

func (f *File) validateCollection(at path, c collection) error {
	switch {
	case !slices.Contains([]string{"", "view", "materialized_view", "foreign_table"}, c.Kind):
		return f.errorf(at.to("kind"), "kind is view, materialized_view or foreign_table, and is left out for a table")
	case c.table() != (c.Key != nil):
		return f.errorf(at.to("primary_key"), "every table of the application has a primary_key, which may be [], and nothing else has")
	case strings.HasSuffix(c.Kind, "view") != (c.Definition != ""):
		return f.errorf(at.to("definition"), "every view has a definition, and nothing else has")
	case c.Constraints != nil && !c.table():
		return f.errorf(at.to("constraints"), "only a table of the application has constraints here")
	}
	err := cmp.Or(distinct(f, at.to("fields"), c.Fields), f.requireObjects(at, map[string]value{"meta": c.Meta}))
	for i, d := range c.Fields {
		here := at.to("fields", i)
		bare := same(d, field{Name: d.Name, Type: d.Type, Meta: d.Meta})
		switch {
		case !slices.Contains([]string{"", byDefault, always}, d.Increment):
			err = cmp.Or(err, f.errorf(here.to("increment"), "increment is %s or %s", byDefault, always))
		case c.Kind == "" && d.Type == "":
			err = cmp.Or(err, f.errorf(here, "the field %q needs a type", d.Name))
		case d.Type == alias && !bare, c.Kind != "" && d.Type != alias && (!bare || d.Type != ""):
			err = cmp.Or(err, f.errorf(here, "%q is not a column of a table, so only its meta can be given", d.Name))
		case d.Type == alias && d.Meta.json().Get("options").Get("related_collection").Exists() && !f.hasToMany(c.Name, d.Name):
			err = cmp.Or(err, f.errorf(here, "no relation has the to-many field %q as its one_field", d.Name))
		}
		err = cmp.Or(err, f.requireObjects(here, map[string]value{"meta": d.Meta}))
	}
	return err
}

// hasToMany reports whether a relation has this to-many field.
func (s *Snapshot) hasToMany(collection, name string) bool {
	return slices.ContainsFunc(s.Relations, func(r relation) bool {
		return r.Related == collection && text(r.Meta.json().Get("one_field")) == name
	})
}

func (f *File) validateEntries(section string, entries []*entry) (err error) {
	for i, e := range entries {
		here := path{section, i}
		if e.ID != "" {
			if e.ID, err = catalog.UUIDType.ParseText(e.ID); err != nil {
				return f.errorf(here.to("id"), "the id of %q is not a uuid", e.Name)
			}
		}
		switch {
		case e.Name == "" && e.ID == "":
			return f.errorf(here, "this entry has no name")
		case slices.ContainsFunc(entries[:i], func(o *entry) bool {
			return e.ID != "" && o.ID == e.ID || o.Name == e.Name && (e.ID == "" || o.ID == "")
		}):
			return f.errorf(here, "%q is listed twice; two of one name need an id each", e.Name)
		}
		if err := f.requireObjects(here, map[string]value{"values": e.Values}); err != nil {
			return err
		}
	}
	return nil
}

// referredTo returns the entries that a name or an id stands for.
func referredTo(reference string, entries []*entry) []*entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool {
		return e.Name != reference && (e.ID == "" || !strings.EqualFold(e.ID, reference))
	})
}

func (f *File) validateReferences(at path, kind string, references []string, entries []*entry) error {
	for i, reference := range references {
		switch n := len(referredTo(reference, entries)); {
		case n == 0:
			return f.errorf(at.to(i), "the file has no %s %q", kind, reference)
		case n > 1:
			return f.errorf(at.to(i), "more than one %s is named %q; refer to it by its id", kind, reference)
		}
	}
	return nil
}
