package schema

import (
	"context"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/schema/adoption"
)

// RenameCollection renames a table or view, and returns the collection's new name. Its permissions,
// shares, metadata and history go with it.
func (e *Editor) RenameCollection(ctx context.Context, name, to string) (string, error) {
	c, err := e.collection(ctx, name)
	switch {
	case err != nil:
		return "", err
	case c.System():
		return "", fault.New(fault.Forbidden, "The system collection %s cannot be renamed.", name)
	}
	// The schema may be left out of the new name.
	relation := strings.TrimPrefix(to, catalog.NameOf(c.Schema, ""))
	cat, to := e.cat, catalog.NameOf(c.Schema, relation)
	if to == name {
		return to, nil
	}
	if schema, _ := cat.Locate(relation); schema != "public" {
		return "", invalid("A rename keeps a table in its schema. Move it to %q in SQL.", schema)
	}
	if err := checkNewCollection(cat, Collection{Collection: to}); err != nil {
		return "", err
	}
	return to, inOrder(
		func() error { return e.alterName(ctx, c, "RENAME TO "+quote.Ident(relation)) },
		func() error { return e.rewriteReferences(ctx, renamer{cat: cat, collection: c, to: to}) },
		// What a dropped table of the new name left behind was not meant for this one.
		func() error { return e.exec(ctx, statements["forget_collection"], to) },
		func() error { return adoption.Renamed(ctx, e.tx, name, to) },
		func() error { return e.exec(ctx, statements["move_collection"], name, to) },
		func() error {
			return e.withoutTrigger(ctx, catalog.Shares, "guard_shares", statements["move_shares"], name, to)
		},
		func() error {
			return e.withoutTrigger(ctx, catalog.Activity, "refuse_edit", statements["move_activity"], name, to)
		},
	)
}

// RenameField renames a column or an alias, also in every rule, template and setting that names it, and
// in its items' history.
func (e *Editor) RenameField(ctx context.Context, collection, name, to string) error {
	c, f, err := e.field(ctx, collection, name)
	switch {
	case err != nil || to == name:
		return err
	case c.Field(to) != nil || c.Placeholders[to].Exists():
		return conflict("%q has a field %q already.", collection, to).On(to)
	}
	cat := e.cat
	err = inOrder(
		func() error { return checkName("field", to) },
		func() error { return e.rewriteReferences(ctx, renamer{cat: cat, field: f, to: to}) },
		// A field list may still hold the new name, and must not come to cover this field by it.
		func() error { return e.exec(ctx, statements["forget_field"], collection, to) },
		func() error { return e.exec(ctx, statements["rename_alias"], collection, name, to) },
	)
	if err != nil || f == nil || f.ToMany != nil {
		return err
	}
	return inOrder(
		func() error { return e.alterName(ctx, c, "RENAME COLUMN "+f.SQL()+" TO "+quote.Ident(to)) },
		func() error { return e.exec(ctx, statements["move_relation"], collection, name, to) },
		func() error {
			return e.withoutTrigger(ctx, catalog.Activity, "refuse_edit", statements["move_revisions"], collection, name, to)
		},
	)
}

func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// alterName works on views too, which ALTER TABLE can rename.
func (e *Editor) alterName(ctx context.Context, c *catalog.Collection, action string) error {
	if !c.Owned {
		return conflict("%q belongs to another database role, so DaaS cannot rename it or its columns.", c.Name)
	}
	if err := e.lift(ctx, c); err != nil {
		return err
	}
	return e.alter(ctx, c, action)
}

// withoutTrigger runs a statement with a trigger of a system table turned off.
func (e *Editor) withoutTrigger(ctx context.Context, table, trigger, statement string, args ...any) error {
	alter := "ALTER TABLE public." + table
	return inOrder(
		func() error { return e.exec(ctx, alter+" DISABLE TRIGGER "+trigger) },
		func() error { return e.exec(ctx, statement, args...) },
		func() error { return e.exec(ctx, alter+" ENABLE TRIGGER "+trigger) },
	)
}

// rewriteReferences stores every rule and all metadata that the new name changes, still under the old names.
func (e *Editor) rewriteReferences(ctx context.Context, r renamer) (err error) {
	save := func(was, is jsonv.Value, statement string, key ...any) {
		if err == nil && is.Raw() != was.Raw() {
			err = e.exec(ctx, statements[statement], append(key, is.Raw())...)
		}
	}
	for _, c := range r.cat.Collections {
		save(c.Meta, r.collectionMeta(c), "save_collection", c.Name)
		for _, f := range c.Fields {
			save(f.Meta, r.fieldMeta(f), "save_field", c.Name, f.Name)
		}
	}
	for _, relation := range r.cat.Relations {
		save(relation.Meta, r.relationMeta(relation), "save_relation", relation.Many.Name, relation.Field.Name)
	}
	for _, p := range r.cat.Permissions {
		c, respelled := r.cat.Collection(p.Collection), *p
		respelled.Filter, respelled.Validation, respelled.Presets = r.filter(c, nil, p.Filter), r.filter(c, nil, p.Validation), r.presets(c, p.Presets)
		if err == nil && p.Policy != "" && !respelled.Equal(p) {
			err = e.exec(ctx, statements["save_rules"], p.ID, stored(respelled.Filter), stored(respelled.Validation), stored(respelled.Presets))
		}
	}
	return err
}

// stored returns "" for null.
func stored(v jsonv.Value) string {
	if v.IsNull() {
		return ""
	}
	return v.Raw()
}
