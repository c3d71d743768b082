package schema

import (
	"cmp"
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// CreateField adds a column or an alias, with the relations that it asks for.
func (e *Editor) CreateField(ctx context.Context, collection string, f Field) error {
	c, err := e.dropReplaceable(ctx, collection, f.Field)
	if err != nil {
		return err
	}
	f = withKeyType(e.cat, nil, normalised(collection, f))
	if old := c.Field(f.Field); old != nil && old.ToMany != nil && !old.Meta.IsObject() &&
		f.Type == aliasType && f.Meta.option("related_collection") == "" {
		// The relation came first and named the field, which nobody has described yet.
		return e.UpdateField(ctx, collection, f.Field, f)
	}
	if c.Field(f.Field) != nil || c.Placeholders[f.Field].Exists() {
		return conflict("%q has a field %q already.", collection, f.Field).On(f.Field)
	}
	if f.Type != aliasType {
		if err := e.addColumn(ctx, c, f); err != nil {
			return err
		}
	}
	return e.connect(ctx, []Field{f})
}

// normalised returns a copy that can be changed, has a Schema, and uses one form for settings that have several.
func normalised(collection string, f Field) Field {
	var column Column
	if f.Schema != nil {
		column = *f.Schema
	}
	f.Collection, f.Meta, f.Schema = collection, f.Meta.with(nil), &column
	if f.AddIndex {
		column.IsIndexed = new(true)
	}
	if f.Type == "" && column.DataType == "" && f.Meta.onlyInAlias() {
		f.Type = aliasType
	}
	switch {
	case f.Meta.is(specialO2M) || f.Meta.is(specialM2M):
		f.Type = cmp.Or(f.Type, aliasType)
	case column.ForeignKeyTable.Value != "":
	case f.Meta.is(specialFile):
		column.ForeignKeyTable = given(catalog.Files)
	case f.Meta.is(specialM2O):
		column.ForeignKeyTable = given(f.Meta.option("related_collection"))
	}
	if f.Type == hashType {
		f.Meta.mark(catalog.SpecialHash, true)
	} else if f.Meta.is(catalog.SpecialHash) && slices.Contains([]string{"", "string", "text"}, f.Type) {
		f.Type = hashType
	}
	return f
}

// withKeyType gives a foreign key that names no type the type of the column that it refers to, which is
// in the catalog or among the planned collections.
func withKeyType(cat *catalog.Catalog, planned map[string]Collection, f Field) Field {
	table, name := f.Schema.ForeignKeyTable.Value, f.Schema.ForeignKeyColumn.Value
	if table == "" || f.Type != "" || f.Schema.DataType != "" {
		return f
	}
	// If there is no such column, creating the relation reports it.
	f.Type = "uuid"
	if c, ok := planned[table]; ok {
		if name == "" && len(c.Schema.PrimaryKey) == 1 {
			name = c.Schema.PrimaryKey[0]
		}
		if key := c.field(name); key != nil {
			f.Type, f.Schema.DataType = key.Type, key.Schema.DataType
		}
	} else if c := cat.Collection(table); c != nil {
		if name == "" && len(c.Key) == 1 {
			name = c.Key[0].Name
		}
		if key := c.Field(name); key != nil {
			f.Type, f.Schema.DataType = "", key.Type.SQL
		}
	}
	return f
}

func (e *Editor) addColumn(ctx context.Context, c *catalog.Collection, f Field) error {
	if err := requireTable(c); err != nil {
		return err
	}
	key := flag(f.Schema.IsPrimaryKey, false)
	if key && len(c.Key) > 0 {
		return conflict("%q has a primary key already.", c.Name).On(f.Field)
	}
	definition, err := e.columnDefinition(ctx, c, f, true)
	if err != nil {
		return err
	}
	if key {
		definition += " PRIMARY KEY"
	}
	if err := e.alter(ctx, c, "ADD COLUMN "+definition); err != nil {
		return err
	}
	return e.finishColumn(ctx, c, f, key)
}

// columnDefinition checks a new column and renders its SQL, except for the primary key.
func (e *Editor) columnDefinition(ctx context.Context, c *catalog.Collection, d Field, singleKey bool) (string, error) {
	if err := checkName("field", d.Field); err != nil {
		return "", err
	}
	column := d.Schema
	f, err := e.resolveType(ctx, d.Field, d.Type, column)
	if err != nil {
		return "", err
	}
	if err := d.Meta.checkField(f.Name, f.Type); err != nil {
		return "", err
	}
	key := flag(column.IsPrimaryKey, false)
	if f.Hash() && key {
		return "", invalid("The hash field %q cannot be part of the key, which readers see.", f.Name).On(f.Name)
	}
	if f.Hash() {
		if err := checkHashLength(f); err != nil {
			return "", err
		}
	}
	source, err := e.valueSource(f, d, key && singleKey)
	if err != nil {
		return "", err
	}
	nullable := flag(column.IsNullable, true)
	if err := checkExtension(c, f.Name, !nullable && source == ""); err != nil {
		return "", err
	}
	definition := f.SQL() + " " + f.Declared + source
	if !nullable {
		definition += " NOT NULL"
	}
	if flag(column.IsUnique, false) && (!key || !singleKey) {
		definition += " UNIQUE"
	}
	return definition, nil
}

// valueSource renders a new column's default, identity or generation clause.
func (e *Editor) valueSource(f *catalog.Field, d Field, isKey bool) (string, error) {
	column := d.Schema
	switch {
	case column.GenerationExpression != "" && !e.AcceptSQL:
		return "", invalid("A generated column is SQL: create %q in a migration.", f.Name).On(f.Name)
	case column.GenerationExpression != "":
		return " GENERATED ALWAYS AS (" + column.GenerationExpression + ") STORED", nil
	case !flag(column.HasAutoIncrement, false):
	case f.Type.Kind != catalog.Integer:
		return "", invalid("Only an integer or bigInteger can increment, and %q is neither.", f.Name).On(f.Name)
	case column.IsGenerated:
		return " GENERATED ALWAYS AS IDENTITY", nil
	default:
		return " GENERATED BY DEFAULT AS IDENTITY", nil
	}
	expression, err := e.defaultSQL(f, column)
	// A full description, which has a data_type, may be of a uuid key that does not generate itself.
	described := column.DataType != "" && column.DefaultValue.Exists()
	if expression == "" && (d.Meta.is(catalog.SpecialUUID) ||
		isKey && f.Type.Kind == catalog.UUID && !described && column.ForeignKeyTable.Value == "") {
		expression = randomUUID
	}
	if expression == "" {
		return "", err
	}
	return " DEFAULT " + expression, err
}

// finishColumn gives a new column its index and its metadata.
func (e *Editor) finishColumn(ctx context.Context, c *catalog.Collection, f Field, leadsKey bool) error {
	column := f.Schema
	if flag(column.IsIndexed, column.ForeignKeyTable.Value != "") && !leadsKey && !flag(column.IsUnique, false) {
		if err := e.index(ctx, c, f.Field); err != nil {
			return err
		}
	}
	return e.saveField(ctx, c.Name, f.Field, f.Meta)
}

func (e *Editor) index(ctx context.Context, c *catalog.Collection, columns ...string) error {
	return e.exec(ctx, "CREATE INDEX ON "+c.SQL()+" ("+quote.Idents(columns)+")")
}

func (e *Editor) saveField(ctx context.Context, collection, field string, meta Meta) error {
	return e.exec(ctx, statements["save_field"], collection, field, jsonv.Of(meta.without(FieldDefaults)).Raw())
}

// connect makes the foreign keys of new columns, and then the new aliases, which may use them.
func (e *Editor) connect(ctx context.Context, fields []Field) error {
	var cat *catalog.Catalog
	for _, f := range fields {
		if f.Type == aliasType || f.Schema.ForeignKeyTable.Value == "" || f.Schema.IsCompositeForeignKey {
			continue
		}
		if cat == nil {
			var err error
			if cat, err = e.Catalog(ctx); err != nil {
				return err
			}
		}
		// Load the catalog once: a new foreign key does not affect the next.
		if err := e.addForeignKey(ctx, cat, relationOf(f), false); err != nil {
			return err
		}
	}
	for _, f := range fields {
		if f.Type == aliasType {
			if err := e.createAlias(ctx, f); err != nil {
				return err
			}
		}
	}
	return nil
}

// relationOf is the relation that a normalised field asks for.
func relationOf(f Field) Relation {
	r := Relation{
		Collection: f.Collection, Field: f.Field, RelatedCollection: f.Schema.ForeignKeyTable.Value,
		Schema: ForeignKey{ForeignKeyColumn: f.Schema.ForeignKeyColumn.Value, OnDelete: f.Meta.option("on_delete")},
	}
	if r.Schema.OnDelete == "" && f.Meta.is(specialFile) && flag(f.Schema.IsNullable, true) {
		r.Schema.OnDelete = setNull
	}
	return r
}

// field finds a field that may be changed. For a placeholder it returns the collection alone.
func (e *Editor) field(ctx context.Context, collection, name string) (*catalog.Collection, *catalog.Field, error) {
	c, err := e.collection(ctx, collection)
	if err != nil || c.Placeholders[name].Exists() {
		return c, nil, err
	}
	f := c.Field(name)
	if f == nil {
		return nil, nil, fault.New(fault.NotFound, "%q has no field %s.", collection, fault.Excerpt(name))
	}
	return c, f, refuseBuiltin(f)
}

// DeleteField drops a column with its values, or an alias, and takes it out of the permissions' field
// lists. The foreign key and the junction behind an alias stay.
func (e *Editor) DeleteField(ctx context.Context, collection, name string) error {
	c, f, err := e.field(ctx, collection, name)
	switch {
	case err != nil:
		return err
	case f == nil:
		return e.exec(ctx, statements["forget_field"], collection, name)
	case f.ToMany != nil:
		return e.saveRelation(ctx, f.ToMany, Meta{"one_field": null})
	case f.InKey() && c.Storage == catalog.Table:
		return conflict("%q is part of the primary key of %q and cannot be deleted.", name, collection).On(name)
	}
	if err := requireTable(c); err != nil {
		return err
	}
	gone := append(aliasesOver(e.cat, f), f)
	if err := refuseIfUsed(e.cat, "The field "+quote.Ident(name), gone, nil); err != nil {
		return err
	}
	if err := e.lift(ctx, c); err != nil {
		return err
	}
	if err := e.alter(ctx, c, "DROP COLUMN "+f.SQL()); err != nil {
		return err
	}
	for _, statement := range []string{"forget_relation", "forget_sort_field"} {
		if err := e.exec(ctx, statements[statement], collection, name); err != nil {
			return err
		}
	}
	return e.forgetFields(ctx, gone...)
}

func (e *Editor) forgetFields(ctx context.Context, fields ...*catalog.Field) error {
	for _, f := range fields {
		if err := e.exec(ctx, statements["forget_field"], f.Collection.Name, f.Name); err != nil {
			return err
		}
	}
	return nil
}
