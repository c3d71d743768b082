package snapshot

import (
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/schema"
)

// Take describes the database as it is at one moment.
func Take(ctx context.Context, owner *pgxpool.Pool) (s *Snapshot, err error) {
	err = pgx.BeginTxFunc(ctx, owner, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		s, _, err = take(ctx, tx)
		return err
	})
	return s, err
}

func take(ctx context.Context, tx pgx.Tx) (*Snapshot, *catalog.Catalog, error) {
	cat, err := catalog.Load(ctx, tx)
	if err != nil {
		return nil, nil, err
	}
	s := &Snapshot{Version: version}
	if err := s.addAdoption(ctx, tx); err != nil {
		return nil, nil, err
	}
	rows, _ := tx.Query(ctx, statements["enums"])
	if s.Enums, err = pgx.CollectRows(rows, pgx.RowToStructByPos[enum]); err != nil {
		return nil, nil, err
	}
	rows, _ = tx.Query(ctx, statements["relations"])
	definitions, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (c collection, err error) {
		err = row.Scan(&c.Name, &c.Definition, &c.Options, &c.Constraints)
		return c, err
	})
	if err != nil {
		return nil, nil, err
	}
	s.Scopes = scopingsOf(cat)
	admin := cat.Access(nil, true)
	for _, c := range cat.Collections {
		if d := find(definitions, c.Name); d != nil && c.Owned {
			s.addCollection(admin, c, *d)
			s.addRelations(admin, c)
		}
	}
	return s, cat, s.addAccess(ctx, tx, cat)
}

func (s *Snapshot) addCollection(admin *catalog.Access, c *catalog.Collection, d collection) {
	described := schema.DescribeCollection(admin, c)
	d.Comment, d.Meta = c.Comment, objectOf(described.Meta.Stated(schema.CollectionDefaults))
	switch {
	case c.System():
		d.Constraints = nil
	case c.Storage == catalog.Table:
		d.Key = &described.Schema.PrimaryKey
	default:
		d.Kind, d.Constraints = described.Schema.Kind, nil
	}
	var aliases []field
	for _, described := range schema.DescribeFields(admin, c) {
		f := field{Name: described.Field, Meta: objectOf(described.Meta.Stated(schema.FieldDefaults))}
		switch stored := c.Field(f.Name); {
		case stored != nil && schema.Builtin(stored):
		case described.Schema == nil:
			f.Type = alias
			aliases = append(aliases, f)
		case c.Storage == catalog.Table:
			d.Fields = append(d.Fields, withColumn(f, described, stored))
		case f.Meta != "":
			d.Fields = append(d.Fields, f)
		}
	}
	d.Fields = append(d.Fields, sortedByName(aliases)...)
	if !c.System() || d.Meta != "" || d.Comment != "" || d.Fields != nil {
		s.Collections = append(s.Collections, d)
	}
}

// withColumn leaves out what the field's type or the collection's key implies.
func withColumn(f field, described schema.Field, stored *catalog.Field) field {
	column, key := described.Schema, stored.Collection.Key
	f.Type = described.Type
	if column.DataType != schema.DataTypeOf(f.Type) {
		f.DataType = column.DataType
	}
	f.MaxLength, f.Precision, f.Scale = stored.MaxLength, stored.Precision, stored.Scale
	f.NotNull = !stored.Nullable && !stored.InKey()
	f.Unique = stored.Unique && !slices.Equal(key, []*catalog.Field{stored})
	f.Indexed = stored.Indexed && !stored.Unique && slices.Index(key, stored) != 0
	f.Default, f.DefaultSQL, f.Generated = valueOf(column.DefaultValue), column.DefaultExpression, column.GenerationExpression
	if stored.Identity == "a" {
		f.Increment = always
	} else if *column.HasAutoIncrement {
		f.Increment = byDefault
	}
	return f
}

const noAction = "NO ACTION"

func (s *Snapshot) addRelations(admin *catalog.Access, c *catalog.Collection) {
	var relations []relation
	for _, described := range schema.DescribeRelations(admin, c) {
		stored := c.Field(described.Field).ToOne
		if schema.Builtin(stored.Field) {
			continue
		}
		for _, derived := range []string{"many_collection", "many_field", "one_collection"} {
			delete(described.Meta, derived)
		}
		r := relation{
			Collection: c.Name, Field: described.Field, Related: described.RelatedCollection, Columns: described.Schema.Columns,
			Meta: objectOf(described.Meta.Stated(schema.RelationDefaults)),
		}
		if !slices.Equal(stored.References, stored.One.Key) {
			r.References = catalog.Names(stored.References)
		}
		if stored.OnDelete != noAction {
			r.OnDelete = stored.OnDelete
		}
		relations = append(relations, r)
	}
	s.Relations = append(s.Relations, sortedByName(relations)...)
}

func sortedByName[T interface{ name() string }](list []T) []T {
	slices.SortFunc(list, func(a, b T) int { return strings.Compare(a.name(), b.name()) })
	return list
}
