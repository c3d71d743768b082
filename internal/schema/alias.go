package schema

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// createAlias makes a field that has no column. Without a related collection it is a placeholder: a
// divider in a form, or a to-many field whose relation comes in a later call.
func (e *Editor) createAlias(ctx context.Context, f Field) error {
	if err := checkName("field", f.Field); err != nil {
		return err
	}
	// If meta.special holds more than "files", this is a full description, and the relation is created by a separate call.
	if related := f.Meta.option("related_collection"); f.Meta.is(specialFiles) &&
		(related != "" || !slices.ContainsFunc([]string{aliasType, specialM2M}, f.Meta.is)) && !f.Meta.is(specialO2M) {
		f.Meta.mark(specialM2M, true)
		f.Meta["options"] = jsonv.Of(metaOf(f.Meta["options"]).with(Meta{"related_collection": jsonv.String(cmp.Or(related, catalog.Files))}))
	}
	var err error
	switch related := f.Meta.option("related_collection"); {
	case related == "" || f.Meta.is(specialM2A):
	case f.Meta.is(specialM2M):
		err = e.createM2M(ctx, f, related)
	case f.Meta.is(specialO2M):
		err = e.createO2M(ctx, f, related)
	default:
		err = invalid("The alias %q has a related collection, so its meta.special must be o2m or m2m.", f.Field).On(f.Field)
	}
	if err != nil {
		return err
	}
	return e.saveAlias(ctx, f.Collection, f.Field, f.Meta)
}

func (e *Editor) saveAlias(ctx context.Context, collection, name string, meta Meta) error {
	// The catalog needs one of these specials to tell an alias from the leftover metadata of a dropped column.
	if !meta.is(specialO2M) && !meta.is(specialM2M) {
		meta.mark(aliasType, true)
	}
	if err := meta.checkField(name, &catalog.Type{}); err != nil {
		return err
	}
	return e.saveField(ctx, collection, name, meta)
}

// createO2M names a foreign key's to-many side, and makes the key if the related collection lacks it.
func (e *Editor) createO2M(ctx context.Context, f Field, related string) error {
	many, err := e.related(ctx, related, f.Field)
	if err != nil {
		return err
	}
	key := cmp.Or(f.Meta.option("related_field"), f.Collection+"_id")
	meta := Meta{"one_field": jsonv.String(f.Field)}
	return e.relate(ctx, many, reference(key, f.Collection), meta, f.Meta.option("on_delete"))
}

// createM2M makes a junction, or uses the one that is there, with a relation to each side.
func (e *Editor) createM2M(ctx context.Context, f Field, related string) error {
	if _, err := e.related(ctx, related, f.Field); err != nil {
		return err
	}
	name := cmp.Or(f.Meta.option("junction_collection"), strings.TrimPrefix(f.Collection, reservedPrefix)+"_"+related)
	if len(name) > maxNameLength {
		return invalid("The junction's name, %q, is longer than %d bytes; choose one with meta.options.junction_collection.",
			name, maxNameLength).On(f.Field)
	}
	near, far := reference(f.Collection+"_id", f.Collection), reference(related+"_id", related)
	if related == f.Collection {
		far.Field = "related_" + far.Field
	}
	junction := e.cat.Collection(name)
	onDelete := ""
	if junction == nil {
		near.Schema.IsNullable, far.Schema.IsNullable, onDelete = new(false), new(false), cascade
		err := e.createJunction(ctx, name, near, far)
		if err != nil {
			return err
		}
		if junction, err = e.collection(ctx, name); err != nil {
			return err
		}
	} else {
		near.Field = keyTo(junction, f.Collection, "")
		far.Field = keyTo(junction, related, near.Field)
		if near.Field == "" || far.Field == "" {
			return conflict("%q exists and does not join %q to %q; name another with meta.options.junction_collection.",
				name, f.Collection, related).On(f.Field)
		}
	}
	deselect := jsonv.String("delete")
	meta := Meta{"one_field": jsonv.String(f.Field), "junction_field": jsonv.String(far.Field), "one_deselect_action": deselect}
	if err := e.relate(ctx, junction, near, meta, onDelete); err != nil {
		return err
	}
	return e.relate(ctx, junction, far, Meta{"junction_field": jsonv.String(near.Field), "one_deselect_action": deselect}, onDelete)
}

// createJunction makes the table. It is scoped if either end is, and shows a link no more widely than they show their items.
func (e *Editor) createJunction(ctx context.Context, name string, near, far Field) error {
	junction := Collection{Collection: name, Meta: Meta{"hidden": yes}, Fields: []Field{near, far}}
	scoped, inheritance, missing := false, "down", "strict"
	for _, end := range junction.Fields {
		s := e.cat.Collection(end.Schema.ForeignKeyTable.Value).Scoping
		if s == nil {
			continue
		}
		scoped = true
		if !s.Down {
			inheritance = "exact"
		}
		if s.Reject {
			missing = "reject"
		}
	}
	if !scoped {
		return e.CreateCollections(ctx, junction)
	}
	junction.Fields = append(junction.Fields, Field{Field: "resource_uri", Type: "text", Meta: Meta{"hidden": yes}, Schema: &Column{IsIndexed: new(true)}})
	if err := e.CreateCollections(ctx, junction); err != nil {
		return err
	}
	return e.exec(ctx, statements["scope_collection"], name, inheritance, missing)
}

// keyTo returns the junction's foreign key to a collection, preferring one whose to-many side is unnamed.
func keyTo(junction *catalog.Collection, collection, except string) string {
	found := ""
	for _, f := range junction.Columns() {
		if f.ToOne == nil || f.ToOne.One.Name != collection || f.Name == except {
			continue
		}
		if f.ToOne.OneField == nil {
			return f.Name
		}
		found = cmp.Or(found, f.Name)
	}
	return found
}

// reference describes a foreign key to a collection's primary key.
func reference(name, collection string) Field {
	return Field{
		Field: name, Schema: &Column{ForeignKeyTable: given(collection)},
		Meta: Meta{"special": jsonv.Of([]string{specialM2O}), "interface": jsonv.String("select-dropdown-m2o")},
	}
}

// relate makes sure that a collection has the foreign key, and gives its relation the metadata.
func (e *Editor) relate(ctx context.Context, many *catalog.Collection, key Field, meta Meta, onDelete string) error {
	switch f := many.Field(key.Field); {
	case f == nil:
		if err := e.CreateField(ctx, many.Name, key); err != nil {
			return err
		}
	case f.ToOne != nil && f.ToOne.OneField != nil && meta["one_field"].Exists():
		return conflict("The relation of %q in %q has the to-many field %q already.", f.Name, many.Name, f.ToOne.OneField.Name)
	}
	return e.CreateRelation(ctx, Relation{
		Collection: many.Name, Field: key.Field, RelatedCollection: key.Schema.ForeignKeyTable.Value,
		Meta: meta, Schema: ForeignKey{OnDelete: onDelete},
	})
}

// nameAlias prepares for a relation's to-many field to get this name, or to go if the name is empty.
func (e *Editor) nameAlias(ctx context.Context, r *catalog.Relation, name string) error {
	old := r.OneField
	if old == nil && name == "" || old != nil && old.Name == name {
		return nil
	}
	if name != "" {
		if err := checkName("field", name); err != nil {
			return err
		}
		if r.One.Field(name) != nil {
			return conflict("%q has a field %q already.", r.One.Name, name).On(name)
		}
	}
	if old == nil {
		return nil
	}
	if err := refuseIfUsed(e.cat, "The field "+quote.Ident(old.Name), []*catalog.Field{old}, nil); err != nil {
		return err
	}
	if name == "" {
		return e.forgetFields(ctx, old)
	}
	return e.exec(ctx, statements["rename_alias"], r.One.Name, old.Name, name)
}
