package schema

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

const aliasType = "alias"

// DescribeCollections lists the collections on which the caller has a permission.
func DescribeCollections(a *catalog.Access) []Collection {
	described := []Collection{}
	for _, c := range a.Catalog.Collections {
		if a.Any(c) {
			described = append(described, DescribeCollection(a, c))
		}
	}
	return described
}

// DescribeCollection describes a collection without its fields.
func DescribeCollection(a *catalog.Access, c *catalog.Collection) Collection {
	d := Collection{
		Collection: c.Name,
		Meta:       CollectionDefaults.with(metaOf(c.Meta)),
		Schema: Table{
			Name: c.Name, Kind: strings.ReplaceAll(string(c.Storage), " ", "_"),
			PrimaryKey: []string{}, Comment: given(c.Comment),
		},
	}
	if knowsAll(a, c.Key) {
		d.Schema.PrimaryKey = catalog.Names(c.Key)
	}
	if !a.Admin {
		narrowCollection(a, c, d.Meta)
	}
	return d
}

// DescribeFields lists the fields that the caller may read or write: the columns in order, then the aliases.
func DescribeFields(a *catalog.Access, c *catalog.Collection) []Field {
	described := []Field{}
	for _, f := range c.Fields {
		if knows(a, f) {
			described = append(described, describeField(a, f))
		}
	}
	if !a.Admin {
		return described
	}
	for _, name := range slices.Sorted(maps.Keys(c.Placeholders)) {
		meta := FieldDefaults.with(metaOf(c.Placeholders[name]))
		described = append(described, Field{Collection: c.Name, Field: name, Type: aliasType, Meta: meta})
	}
	return described
}

// DescribeField describes one field. Only an admin is told that it does not exist.
func DescribeField(a *catalog.Access, c *catalog.Collection, name string) (Field, error) {
	for _, d := range DescribeFields(a, c) {
		if d.Field == name {
			return d, nil
		}
	}
	return Field{}, missing(a, "field", c, name)
}

func missing(a *catalog.Access, what string, c *catalog.Collection, name string) error {
	if a.Admin {
		return fault.New(fault.NotFound, "%q has no %s %s.", c.Name, what, fault.Excerpt(name))
	}
	return fault.New(fault.Forbidden, "You have no permission on the %s %s of %q, or it does not exist.",
		what, fault.Excerpt(name), c.Name)
}

func describeField(a *catalog.Access, f *catalog.Field) Field {
	d := Field{Collection: f.Collection.Name, Field: f.Name, Type: f.TypeName(), Meta: FieldDefaults.with(metaOf(f.Meta)), Builtin: Builtin(f)}
	if f.ToMany != nil {
		markToMany(d.Meta, f.ToMany)
	} else {
		d.Schema = describeColumn(f)
	}
	if !a.Admin {
		narrowField(a, f, &d)
	}
	return d
}

// markToMany makes meta.special say what kind of relation stands behind an alias.
func markToMany(meta Meta, r *catalog.Relation) {
	junction := metaOf(r.Meta).text("junction_field") != ""
	meta.mark(specialM2M, junction)
	meta.mark(specialO2M, !junction)
}

// sized matches the types whose modifier is a separate member of a description.
var sized = regexp.MustCompile(`^(character varying|character|numeric)\([-\d,]+\)$`)

func describeColumn(f *catalog.Field) *Column {
	column := &Column{
		DataType: sized.ReplaceAllString(f.Declared, "$1"), MaxLength: given(f.MaxLength), NumericPrecision: given(f.Precision),
		GenerationExpression: f.Generated, IsGenerated: f.Generated != "" || f.Identity == "a",
		IsNullable: new(f.Nullable), IsUnique: new(f.Unique), IsIndexed: new(f.Indexed), IsPrimaryKey: new(f.InKey()),
		HasAutoIncrement: new(autoIncrements(f)), ForeignKeyTable: given(""), ForeignKeyColumn: given(""),
		Choices: f.Type.Labels, IsArray: f.Type.Kind == catalog.Array,
	}
	if column.IsArray {
		column.Choices = f.Type.Element.Labels
	}
	if f.Precision > 0 {
		column.NumericScale = new(f.Scale)
	}
	column.DefaultValue, column.DefaultExpression = describeDefault(f)
	if r := f.ToOne; r != nil {
		column.ForeignKeyTable, column.ForeignKeyColumn = given(r.One.Name), given(referenced(r).Name)
		column.IsCompositeForeignKey = len(r.Columns) > 1
	}
	return column
}

// autoIncrements reports whether the column is an identity or draws from a sequence.
func autoIncrements(f *catalog.Field) bool {
	return f.Identity != "" || f.Type.Kind == catalog.Integer && nextval.MatchString(f.Default)
}

var nextval = regexp.MustCompile(`^nextval\('(?:[^']|'')*'::regclass\)$`)

// referenced is the column that the relation's own field refers to.
func referenced(r *catalog.Relation) *catalog.Field {
	return r.References[slices.Index(r.Columns, r.Field)]
}

// DescribeRelations lists the relations of which the caller knows both ends: those that start in c, or
// all if c is nil.
func DescribeRelations(a *catalog.Access, c *catalog.Collection) []Relation {
	described := []Relation{}
	for _, many := range a.Catalog.Collections {
		for _, f := range many.Fields {
			if (c == nil || c == many) && f.ToOne != nil && knowsRelation(a, f.ToOne) {
				described = append(described, describeRelation(a, f.ToOne))
			}
		}
	}
	return described
}

// DescribeRelation describes the relation that starts at a field.
func DescribeRelation(a *catalog.Access, c *catalog.Collection, field string) (Relation, error) {
	if f := c.Field(field); f != nil && f.ToOne != nil && knowsRelation(a, f.ToOne) {
		return describeRelation(a, f.ToOne), nil
	}
	return Relation{}, missing(a, "relation", c, field)
}

func describeRelation(a *catalog.Access, r *catalog.Relation) Relation {
	d := Relation{
		Collection: r.Many.Name, Field: r.Field.Name, RelatedCollection: r.One.Name,
		Meta: RelationDefaults.with(metaOf(r.Meta)).with(Meta{
			"many_collection": jsonv.String(r.Many.Name), "many_field": jsonv.String(r.Field.Name),
			"one_collection": jsonv.String(r.One.Name),
		}),
		Schema: ForeignKey{
			Table: r.Many.Name, Column: r.Field.Name, ForeignKeyTable: r.One.Name, ForeignKeyColumn: referenced(r).Name,
			OnDelete: r.OnDelete,
		},
	}
	if len(r.Columns) > 1 {
		d.Schema.Columns, d.Schema.ForeignKeyColumns = catalog.Names(r.Columns), catalog.Names(r.References)
	}
	if r.OneField == nil || !knows(a, r.OneField) {
		d.Meta["one_field"] = null
	}
	for _, key := range []string{"junction_field", "sort_field"} {
		if !knows(a, r.Many.Field(d.Meta.text(key))) {
			d.Meta[key] = null
		}
	}
	return d
}
