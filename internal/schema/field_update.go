package schema

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
)

// UpdateField merges a patch into a field's metadata and alters its column to match. Only what differs
// from the field's description counts as a change, so a whole description can be edited and sent back.
func (e *Editor) UpdateField(ctx context.Context, collection, name string, patch Field) error {
	c, f, err := e.field(ctx, collection, name)
	switch {
	case err != nil:
		return err
	case patch.Field != "" && patch.Field != name:
		return invalid("A field cannot be renamed here; use POST /fields/:collection/:field/rename.").On(name)
	case patch.Type != "" && (patch.Type == aliasType) != (f == nil || f.ToMany != nil):
		return invalid("%q cannot change between an alias and a column.", name).On(name)
	case f == nil:
		return e.saveAlias(ctx, collection, name, metaOf(c.Placeholders[name]).with(patch.Meta))
	case f.ToMany != nil:
		meta := metaOf(f.Meta).with(patch.Meta)
		markToMany(meta, f.ToMany)
		return e.saveAlias(ctx, collection, name, meta)
	}

	u := &update{Editor: e, old: f, was: describeColumn(f), meta: metaOf(f.Meta).with(patch.Meta), fieldType: patch.Type}
	if patch.Schema != nil {
		u.want = *patch.Schema
	}
	if patch.AddIndex {
		u.want.IsIndexed = new(true)
	}
	for _, step := range []func(context.Context) error{
		u.resolve, u.changeHash, u.changeTypeAndDefault, u.changeNullable, u.changeKey, u.changeIncrement, u.changeIndexes,
	} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	if err := e.saveField(ctx, collection, name, u.meta); err != nil {
		return err
	}
	return u.changeForeignKey(ctx)
}

// update is one change to a column.
type update struct {
	*Editor
	// old is the field as it was, and new its name, type and size as they will be.
	old, new  *catalog.Field
	was       *Column
	want      Column
	fieldType string
	meta      Meta
}

func (u *update) alterTable(ctx context.Context, action string) error {
	if err := requireTable(u.old.Collection); err != nil {
		return err
	}
	return u.alter(ctx, u.old.Collection, action)
}

func (u *update) alterColumn(ctx context.Context, action string) error {
	return u.alterTable(ctx, "ALTER COLUMN "+u.old.SQL()+" "+action)
}

// resolve works out the new type. A description that is sent back with another type still holds the old
// data_type, and one with another data_type the old type; the one that changed wins.
func (u *update) resolve(ctx context.Context) error {
	old, column := u.old, u.want
	retyped := u.fieldType != "" && u.fieldType != old.TypeName() && (u.fieldType != "timestamp" || old.TypeName() != "dateTime")
	hash := u.fieldType == hashType || !retyped && (old.Hash() || u.meta.is(catalog.SpecialHash))
	u.meta.mark(catalog.SpecialHash, hash)

	keepsColumn := !retyped || hash && old.Type.Kind == catalog.Text
	fieldType := u.fieldType
	if keepsColumn {
		fieldType = ""
	}
	if column.DataType == "" || column.DataType == u.was.DataType || restatesType(u.fieldType, column.DataType) {
		column.DataType = ""
		if keepsColumn {
			column.DataType = u.was.DataType
		}
	}
	column.MaxLength = given(column.MaxLength.or(old.MaxLength))
	if !keepsColumn && fieldType != "string" && column.MaxLength.Value == old.MaxLength {
		column.MaxLength = given(0)
	}
	column.NumericPrecision = given(column.NumericPrecision.or(old.Precision))
	if column.NumericScale == nil && column.NumericPrecision.Value != 0 {
		column.NumericScale = u.was.NumericScale
	}
	var err error
	if u.new, err = u.resolveType(ctx, old.Name, fieldType, &column); err != nil {
		return err
	}
	u.new.Specials = u.meta.specials()
	return u.meta.checkField(old.Name, u.new.Type)
}

func (u *update) changeTypeAndDefault(ctx context.Context) error {
	old, column := u.old, u.want
	retyped := u.new.Declared != old.Declared
	if column.GenerationExpression != "" && column.GenerationExpression != old.Generated {
		return invalid("The expression of a generated column is SQL: change %q in a migration.", old.Name).On(old.Name)
	}
	if !column.DefaultValue.Exists() && column.DefaultExpression == "" {
		column.DefaultValue, column.DefaultExpression = u.was.DefaultValue, u.was.DefaultExpression
	}
	same := column.DefaultValue.Raw() == u.was.DefaultValue.Raw() && column.DefaultExpression == u.was.DefaultExpression
	gainsUUID := u.meta.is(catalog.SpecialUUID) && !old.Is(catalog.SpecialUUID) && old.Default == ""
	if same && !gainsUUID && (!retyped || column.DefaultValue.IsNull()) {
		// PostgreSQL converts a default that is an expression, or says that it cannot.
		if retyped {
			return u.retype(ctx)
		}
		return nil
	}
	expression, err := u.defaultSQL(u.new, &column)
	if err != nil {
		return err
	}
	if expression == "" && gainsUUID {
		expression = randomUUID
	}
	if err := checkExtension(old.Collection, old.Name, expression == "" && !flag(column.IsNullable, old.Nullable)); err != nil {
		return err
	}
	if err := u.alterColumn(ctx, "DROP DEFAULT"); err != nil {
		return err
	}
	if retyped {
		if err := u.retype(ctx); err != nil {
			return err
		}
	}
	if expression == "" {
		return nil
	}
	return u.alterColumn(ctx, "SET DEFAULT "+expression)
}

func (u *update) changeNullable(ctx context.Context) error {
	switch nullable := flag(u.want.IsNullable, u.old.Nullable); {
	case nullable == u.old.Nullable:
		return nil
	case nullable:
		return u.alterColumn(ctx, "DROP NOT NULL")
	}
	if err := checkExtension(u.old.Collection, u.old.Name, u.old.Default == "" && u.want.DefaultValue.IsNull()); err != nil {
		return err
	}
	return u.alterColumn(ctx, "SET NOT NULL")
}

func (u *update) changeKey(ctx context.Context) error {
	f := u.old
	switch key := flag(u.want.IsPrimaryKey, f.InKey()); {
	case key && u.new.Hash():
		return invalid("The hash field %q cannot be part of the key, which readers see.", f.Name).On(f.Name)
	case key == f.InKey():
		return nil
	case len(f.Collection.Key) > 0:
		return conflict("The primary key of %q can be changed only in a migration.", f.Collection.Name).On(f.Name)
	}
	return u.alterTable(ctx, "ADD PRIMARY KEY ("+f.SQL()+")")
}

func (u *update) changeIncrement(ctx context.Context) error {
	f := u.old
	switch increments := flag(u.want.HasAutoIncrement, autoIncrements(f)); {
	case increments == autoIncrements(f):
		return nil
	case !increments && f.Identity != "":
		return u.alterColumn(ctx, "DROP IDENTITY")
	case !increments && u.want.DefaultValue.IsNull():
		return u.alterColumn(ctx, "DROP DEFAULT")
	case !increments:
		return nil
	}
	if err := u.alterColumn(ctx, "SET NOT NULL, ALTER COLUMN "+f.SQL()+" ADD GENERATED BY DEFAULT AS IDENTITY"); err != nil {
		return err
	}
	return u.exec(ctx, "SELECT setval(pg_get_serial_sequence($1, $2), max("+f.SQL()+")) FROM "+f.Collection.SQL()+
		" WHERE "+f.SQL()+" > 0", f.Collection.SQL(), f.Name)
}

func (u *update) changeIndexes(ctx context.Context) error {
	f := u.old
	unique := flag(u.want.IsUnique, f.Unique)
	indexed := flag(u.want.IsIndexed, f.Indexed && (!f.Unique || f.ToOne != nil))
	if unique == f.Unique && (unique || indexed == f.Indexed) {
		return nil
	}
	if err := requireTable(f.Collection); err != nil {
		return err
	}
	if unique {
		return u.alterTable(ctx, "ADD UNIQUE ("+f.SQL()+")")
	}
	if len(f.Collection.Key) == 1 && f.InKey() {
		// The key's own index stays whatever a client says of it.
		return nil
	}
	err := u.dropIndexes(ctx, false)
	if err == nil && f.Unique {
		err = u.dropIndexes(ctx, true)
	}
	if err != nil || !indexed {
		return err
	}
	return u.index(ctx, f.Collection, f.Name)
}

func (u *update) dropIndexes(ctx context.Context, unique bool) error {
	rows, _ := u.tx.Query(ctx, statements["drop_indexes"], u.old.Collection.OID, u.old.Name, unique)
	drops, err := pgx.CollectRows(rows, pgx.RowTo[string])
	for _, drop := range drops {
		if err := u.exec(ctx, drop); err != nil {
			return err
		}
	}
	return err
}

func (u *update) changeForeignKey(ctx context.Context) error {
	f := u.old
	if f.ToOne == nil {
		wanted := normalised(f.Collection.Name, Field{Field: f.Name, Meta: u.meta, Schema: &u.want})
		if wanted.Schema.ForeignKeyTable.Value == "" || wanted.Schema.IsCompositeForeignKey {
			return nil
		}
		return u.CreateRelation(ctx, relationOf(wanted))
	}
	// Null does not drop the key, since clients that send a whole schema object fill it with nulls.
	if table := u.want.ForeignKeyTable.Value; table != "" && table != f.ToOne.One.Name {
		return refuseRepointing(f.ToOne)
	}
	return nil
}
