package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/schema"
)

func (a *applier) setEnums(ctx context.Context) error {
	for i, e := range a.Enums {
		here, had := path{"enums", i}, find(a.have.Enums, e.Name)
		labels := make([]string, len(e.Labels))
		for j, label := range e.Labels {
			labels[j] = quote.Literal(label)
		}
		if had == nil {
			if err := a.execDDL(ctx, "CREATE TYPE "+a.qualified(e.Name)+" AS ENUM ("+strings.Join(labels, ", ")+")"); err != nil {
				return a.at(here, err)
			}
			continue
		}
		kept := slices.DeleteFunc(slices.Clone(e.Labels), func(label string) bool { return !slices.Contains(had.Labels, label) })
		if !slices.Equal(kept, had.Labels) {
			return a.errorf(here, "PostgreSQL cannot remove or reorder the labels of %q; replace the type in a migration", e.Name)
		}
		for j, label := range slices.Backward(e.Labels) {
			statement := "ALTER TYPE " + a.qualified(e.Name) + " ADD VALUE " + labels[j]
			if j+1 < len(labels) {
				statement += " BEFORE " + labels[j+1]
			}
			if !slices.Contains(had.Labels, label) {
				if err := a.execDDL(ctx, statement); err != nil {
					return a.at(here, err)
				}
			}
		}
	}
	return nil
}

// schemaField returns the field with every attribute given, so that an update sets them all.
func (f field) schemaField(c collection, had *field) schema.Field {
	old := cmp.Or(had, &field{}).Meta.meta()
	d := schema.Field{Field: f.Name, Type: f.Type, Meta: f.Meta.meta().Replacing(old, schema.FieldDefaults)}
	if f.Type == alias || c.Kind != "" {
		return d
	}
	var key []string
	if c.Key != nil {
		key = *c.Key
	}
	unique := f.Unique || slices.Equal(key, []string{f.Name})
	d.Schema = &schema.Column{
		DataType:  cmp.Or(f.DataType, schema.DataTypeOf(f.Type)),
		MaxLength: schema.Optional[int]{Value: f.MaxLength, Given: true}, NumericPrecision: schema.Optional[int]{Value: f.Precision, Given: true},
		NumericScale: &f.Scale, DefaultValue: jsonv.Trusted(cmp.Or(string(f.Default), "null")),
		DefaultExpression: f.DefaultSQL, GenerationExpression: f.Generated, IsGenerated: f.Increment == always,
		IsNullable: new(!f.NotNull && f.Increment == "" && !slices.Contains(key, f.Name)), IsUnique: &unique,
		IsIndexed: new(f.Indexed || unique || slices.Index(key, f.Name) == 0), HasAutoIncrement: new(f.Increment != ""),
		// Only the file's relations make foreign keys, whatever meta.special asks for.
		IsCompositeForeignKey: true,
	}
	return d
}

func (a *applier) addTables(ctx context.Context) error {
	for i, c := range a.Collections {
		if !c.table() || find(a.have.Collections, c.Name) != nil {
			continue
		}
		d := schema.Collection{Collection: c.Name, Schema: schema.Table{PrimaryKey: append([]string{}, *c.Key...)}}
		for _, f := range c.Fields {
			if f.Type != alias {
				d.Fields = append(d.Fields, f.schemaField(c, nil))
			}
		}
		// Reuse the loaded catalog: reading it again for each table would take longer than all the rest.
		if err := a.newEditor(ctx, a.cat); err != nil {
			return err
		}
		if err := a.editor.CreateCollections(ctx, d); err != nil {
			return a.at(errorPath(path{"collections", i}, c, err), messageOnly(err))
		}
	}
	return nil
}

// errorPath narrows the path of a collection to the field that an error names.
func errorPath(at path, c collection, err error) path {
	if e, ok := errors.AsType[*fault.Error](err); ok {
		if i := slices.IndexFunc(c.Fields, func(f field) bool { return f.Name == e.Field }); i >= 0 {
			return at.to("fields", i)
		}
	}
	return at
}

// setColumns adds and alters the columns of the tables that were there.
func (a *applier) setColumns(ctx context.Context) error {
	for i, c := range a.Collections {
		had := find(a.have.Collections, c.Name)
		switch {
		case had == nil && c.system():
			had = &collection{}
		case had == nil:
			continue
		case had.Kind != c.Kind || !same(had.Key, c.Key):
			return a.errorf(path{"collections", i}, "the kind or the primary key of %q differs, and can be changed only in a migration", c.Name)
		}
		for j, f := range c.Fields {
			if f.Type != alias && c.Kind == "" {
				if err := a.setColumn(ctx, c, f, find(had.Fields, f.Name)); err != nil {
					return a.at(path{"collections", i, "fields", j}, messageOnly(err))
				}
			}
		}
	}
	return nil
}

func (a *applier) setColumn(ctx context.Context, c collection, f field, had *field) error {
	switch {
	case had == nil || had.Type == alias:
		return a.editor.CreateField(ctx, c.Name, f.schemaField(c, nil))
	case same(f, *had):
		return nil
	case had.Generated != f.Generated:
		return fmt.Errorf("how %q is generated can be changed only in a migration", f.Name)
	}
	if err := a.editor.UpdateField(ctx, c.Name, f.Name, f.schemaField(c, had)); err != nil {
		return err
	}
	if f.Increment == "" || (f.Increment == always) == (had.Increment == always) {
		return nil
	}
	return a.execDDL(ctx, "ALTER TABLE "+a.qualified(c.Name)+" ALTER "+quote.Ident(f.Name)+" SET GENERATED "+strings.ReplaceAll(f.Increment, "_", " "))
}

func (a *applier) removeConstraints(ctx context.Context) error {
	for _, had := range a.have.Collections {
		c := find(a.Collections, had.Name)
		for _, name := range slices.Sorted(maps.Keys(had.Constraints)) {
			if c != nil && c.Constraints[name] != had.Constraints[name] {
				if err := a.execDDL(ctx, "ALTER TABLE "+a.qualified(c.Name)+" DROP CONSTRAINT "+quote.Ident(name)); err != nil {
					return fmt.Errorf("drop the constraint %q of %q: %w", name, c.Name, err)
				}
			}
		}
	}
	return nil
}

func (a *applier) addConstraints(ctx context.Context) error {
	for i, c := range a.Collections {
		had := find(a.have.Collections, c.Name)
		for _, name := range slices.Sorted(maps.Keys(c.Constraints)) {
			if had == nil || had.Constraints[name] == "" {
				if err := a.execDDL(ctx, "ALTER TABLE "+a.qualified(c.Name)+" ADD CONSTRAINT "+quote.Ident(name)+" "+c.Constraints[name]); err != nil {
					return a.at(path{"collections", i, "constraints", name}, err)
				}
			}
		}
	}
	return nil
}

// setMetadata sets the metadata of collections, and of the fields that are not columns of tables.
func (a *applier) setMetadata(ctx context.Context) error {
	for i, c := range a.Collections {
		had := cmp.Or(find(a.have.Collections, c.Name), &collection{})
		if had.Meta != c.Meta || had.Comment != c.Comment {
			err := a.editor.UpdateCollection(ctx, c.Name, schema.Collection{
				Meta:   c.Meta.meta().Replacing(had.Meta.meta(), schema.CollectionDefaults),
				Schema: schema.Table{Comment: schema.Optional[string]{Value: c.Comment, Given: true}},
			})
			if err != nil {
				return a.at(path{"collections", i, "meta"}, messageOnly(err))
			}
		}
		fields := slices.Clone(c.Fields)
		for _, old := range had.Fields {
			if c.Kind != "" && old.Type != alias && find(c.Fields, old.Name) == nil {
				fields = append(fields, field{Name: old.Name})
			}
		}
		for j, f := range fields {
			var err error
			switch old := find(had.Fields, f.Name); {
			case f.Type != alias && c.Kind == "", old != nil && same(f, *old):
			case old == nil && f.Type == alias:
				err = a.editor.CreateField(ctx, c.Name, f.schemaField(c, nil))
			default:
				err = a.editor.UpdateField(ctx, c.Name, f.Name, f.schemaField(c, old))
			}
			if err != nil {
				return a.at(path{"collections", i, "fields", j}, messageOnly(err))
			}
		}
	}
	return nil
}

// removedColumns names the columns of a table that the file lacks.
func (a *applier) removedColumns(had collection) (names []string) {
	wanted := cmp.Or(find(a.Collections, had.Name), &collection{})
	for _, f := range had.Fields {
		if s := find(a.Scopes, had.Name); s != nil && s.addsField() && s.Field == f.Name {
			continue
		}
		if kept := find(wanted.Fields, f.Name); had.Kind == "" && f.Type != alias && (kept == nil || kept.Type == alias) {
			names = append(names, f.Name)
		}
	}
	return names
}

func (a *applier) removeColumns(ctx context.Context) error {
	for _, had := range a.have.Collections {
		if find(a.Collections, had.Name) == nil && !had.system() {
			continue
		}
		// Backward, because a generated column comes after those that it is made of.
		for _, name := range slices.Backward(a.removedColumns(had)) {
			if err := a.editor.DeleteField(ctx, had.Name, name); err != nil {
				return fmt.Errorf("drop the field %q of %q: %w", name, had.Name, err)
			}
		}
	}
	return nil
}

func (a *applier) removeTables(ctx context.Context) error {
	for _, had := range a.have.Collections {
		if !had.system() && find(a.Collections, had.Name) == nil {
			if err := a.editor.DeleteCollection(ctx, had.Name); err != nil {
				return fmt.Errorf("drop the collection %q: %w", had.Name, err)
			}
		}
	}
	return nil
}
