package snapshot

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/daas-project/daas/internal/schema"
)

// removeAliases removes the fields with no column that the file neither lists nor has a relation for.
func (a *applier) removeAliases(ctx context.Context) error {
	for _, had := range a.have.Collections {
		wanted := cmp.Or(find(a.Collections, had.Name), &collection{})
		for _, f := range had.Fields {
			kept := find(wanted.Fields, f.Name)
			// A dropped view's aliases went with it.
			gone := had.Kind != "" && wanted.Name == ""
			if f.Type != alias || gone || kept != nil && kept.Type == alias || a.hasToMany(had.Name, f.Name) {
				continue
			}
			if err := a.editor.DeleteField(ctx, had.Name, f.Name); err != nil {
				return fmt.Errorf("remove the field %q of %q: %w", f.Name, had.Name, err)
			}
		}
	}
	return nil
}

func (a *applier) removeRelations(ctx context.Context) error {
	for _, had := range a.have.Relations {
		r := find(a.Relations, had.name())
		if r != nil && r.Related == had.Related && slices.Equal(r.Columns, had.Columns) && slices.Equal(r.References, had.References) {
			continue
		}
		if err := a.editor.DeleteRelation(ctx, had.Collection, had.Field); err != nil {
			return fmt.Errorf("remove the relation %s: %w", had.name(), err)
		}
	}
	return nil
}

func (a *applier) addRelations(ctx context.Context) error {
	for i, r := range a.Relations {
		had := cmp.Or(find(a.have.Relations, r.name()), &relation{})
		if same(r, *had) {
			continue
		}
		meta := r.Meta.meta().Replacing(had.Meta.meta(), schema.RelationDefaults)
		err := a.editor.CreateRelation(ctx, schema.Relation{
			Collection: r.Collection, Field: r.Field, RelatedCollection: r.Related, Meta: meta,
			// With Table set no index is added: the field says whether it has one.
			Schema: schema.ForeignKey{Table: r.Collection, Columns: r.Columns, ForeignKeyColumns: r.References, OnDelete: cmp.Or(r.OnDelete, noAction)},
		})
		if err != nil {
			return a.at(path{"relations", i}, messageOnly(err))
		}
	}
	return nil
}
