package snapshot

import (
	"cmp"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// WithoutSchema returns the snapshot as a rules-only one: of collections, fields and relations it keeps the metadata.
func (s *Snapshot) WithoutSchema() *Snapshot {
	rules := *s
	rules.RulesOnly, rules.Enums, rules.Collections, rules.Relations = true, nil, nil, nil
	for _, c := range s.Collections {
		kept := collection{Name: c.Name, Meta: c.Meta}
		for _, f := range c.Fields {
			if f.Meta != "" || f.Type == alias {
				kept.Fields = append(kept.Fields, f.withoutSchema())
			}
		}
		if kept.Meta != "" || kept.Fields != nil {
			rules.Collections = append(rules.Collections, kept)
		}
	}
	for _, r := range s.Relations {
		if r.Meta != "" {
			rules.Relations = append(rules.Relations, r.withoutSchema())
		}
	}
	return &rules
}

func (f field) withoutSchema() field {
	if f.Type == alias {
		return field{Name: f.Name, Type: alias, Meta: f.Meta}
	}
	return field{Name: f.Name, Meta: f.Meta}
}

func (r relation) withoutSchema() relation {
	return relation{Collection: r.Collection, Field: r.Field, Meta: r.Meta}
}

// validateRulesOnly rejects everything but metadata, since the schema is left to migrations.
func (f *File) validateRulesOnly() (err error) {
	const onlyMeta = "with rules_only, %q takes only meta; make the rest in a migration"
	if len(f.Enums) > 0 {
		return f.errorf(path{"enums"}, "with rules_only there are no enums; make them in a migration")
	}
	for i, c := range f.Collections {
		at := path{"collections", i}
		if !same(c, collection{Name: c.Name, Meta: c.Meta, Fields: c.Fields}) {
			return f.errorf(at, onlyMeta, c.Name)
		}
		err = cmp.Or(err, distinct(f, at.to("fields"), c.Fields), f.requireObjects(at, map[string]value{"meta": c.Meta}))
		for j, d := range c.Fields {
			if !same(d, d.withoutSchema()) {
				return f.errorf(at.to("fields", j), onlyMeta, d.Name)
			}
			err = cmp.Or(err, f.requireObjects(at.to("fields", j), map[string]value{"meta": d.Meta}))
		}
	}
	for i, r := range f.Relations {
		if !same(r, r.withoutSchema()) {
			return f.errorf(path{"relations", i}, onlyMeta, r.name())
		}
		err = cmp.Or(err, f.requireObjects(path{"relations", i}, map[string]value{"meta": r.Meta}))
	}
	return err
}

// takeSchemaFromDatabase replaces a rules-only file with the whole one that has the database's schema and the file's
// metadata. What the file lists keeps its position, by which errors find their line.
func (a *applier) takeSchemaFromDatabase() error {
	whole := *a.File
	whole.Collections, whole.Relations = slices.Clone(a.Collections), slices.Clone(a.Relations)
	for _, had := range a.have.Collections {
		if find(whole.Collections, had.Name) != nil {
			continue
		}
		unlisted := collection{Name: had.Name}
		if had.system() {
			// As with a whole file, it keeps the metadata that DaaS gave it.
			unlisted.Meta = had.Meta
		}
		whole.Collections = append(whole.Collections, unlisted)
	}
	for i, c := range whole.Collections {
		var err error
		if whole.Collections[i], err = a.withSchema(path{"collections", i}, c); err != nil {
			return err
		}
	}
	for _, had := range a.have.Relations {
		if find(whole.Relations, had.name()) == nil {
			whole.Relations = append(whole.Relations, relation{Collection: had.Collection, Field: had.Field})
		}
	}
	for i, r := range whole.Relations {
		had := find(a.have.Relations, r.name())
		if had == nil {
			return a.errorf(path{"relations", i}, "the database has no foreign key on %s; make it in a migration", r.name())
		}
		whole.Relations[i] = *had
		whole.Relations[i].Meta = r.Meta
	}
	a.File = &whole
	for i, c := range whole.Collections {
		if err := a.validateCollection(path{"collections", i}, c); err != nil {
			return err
		}
	}
	return nil
}

// withSchema returns the database's collection with the metadata and the aliases of the listed one.
func (a *applier) withSchema(at path, listed collection) (collection, error) {
	had, stored := find(a.have.Collections, listed.Name), a.cat.Collection(listed.Name)
	if stored == nil || had == nil && !listed.system() {
		return listed, a.errorf(at, "the database has no collection %q; make it in a migration", listed.Name)
	}
	had = cmp.Or(had, &collection{Name: listed.Name})
	c := *had
	c.Meta, c.Fields = listed.Meta, slices.Clone(listed.Fields)
	for _, f := range had.Fields {
		if f.Type != alias && find(c.Fields, f.Name) == nil {
			c.Fields = append(c.Fields, field{Name: f.Name})
		}
	}
	for i, f := range c.Fields {
		column := find(had.Fields, f.Name)
		isColumn := column != nil && column.Type != alias || c.Kind != "" && slices.Contains(catalog.Names(stored.Columns()), f.Name)
		switch {
		case f.Type == alias && isColumn:
			return c, a.errorf(at.to("fields", i), "%q is a column of %q, and so cannot be an alias", f.Name, c.Name)
		case f.Type != alias && !isColumn:
			return c, a.errorf(at.to("fields", i), "no migration has made the column %q of %q", f.Name, c.Name)
		case f.Type != alias && column != nil:
			c.Fields[i] = *column
			c.Fields[i].Meta = f.Meta
		}
	}
	return c, nil
}
