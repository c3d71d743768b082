package schema

import (
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/schema/adoption"
)

// CreateCollections creates tables with their fields. They may refer to each other in any order.
func (e *Editor) CreateCollections(ctx context.Context, collections ...Collection) error {
	cat, err := e.Catalog(ctx)
	if err != nil {
		return err
	}
	collections = slices.Clone(collections)
	planned := map[string]Collection{}
	for i, c := range collections {
		if err := checkNewCollection(cat, c); err != nil {
			return err
		}
		if collections[i], err = withKey(c); err != nil {
			return err
		}
		planned[c.Collection] = collections[i]
	}
	var fields []Field
	for _, c := range collections {
		for i, f := range c.Fields {
			c.Fields[i] = withKeyType(cat, planned, f)
		}
		if err := e.createTable(ctx, cat, c); err != nil {
			return err
		}
		fields = append(fields, c.Fields...)
	}
	return e.connect(ctx, fields)
}

func checkNewCollection(cat *catalog.Catalog, c Collection) error {
	_, relation := cat.Locate(c.Collection)
	if err := checkName("collection", relation); err != nil {
		return err
	}
	switch {
	case strings.HasPrefix(strings.ToLower(c.Collection), reservedPrefix):
		return invalid("Names that start with %s are reserved for system collections.", reservedPrefix)
	case cat.Collection(c.Collection) != nil:
		return conflict("The collection %q exists already.", c.Collection)
	case c.Schema.Kind != "" && c.Schema.Kind != string(catalog.Table):
		return invalid("Only tables can be created here. Create %q in SQL, and it becomes a collection by itself.", c.Collection)
	}
	seen := map[string]bool{}
	for _, f := range c.Fields {
		if seen[f.Field] {
			return invalid("%q has two fields named %s.", c.Collection, fault.Excerpt(f.Field)).On(f.Field)
		}
		seen[f.Field] = true
	}
	return nil
}

// withKey returns a copy whose fields are normalised, and in which they and Schema.PrimaryKey agree on the key.
func withKey(c Collection) (Collection, error) {
	key := slices.Clone(c.Schema.PrimaryKey)
	c.Fields = slices.Clone(c.Fields)
	for i, f := range c.Fields {
		c.Fields[i] = normalised(c.Collection, f)
		if f.Schema != nil && flag(f.Schema.IsPrimaryKey, false) && !slices.Contains(key, f.Field) {
			key = append(key, f.Field)
		}
	}
	if key == nil {
		key = []string{"id"}
		if c.field("id") == nil {
			id := Field{Field: "id", Type: "uuid", Meta: Meta{"readonly": yes, "hidden": yes}}
			c.Fields = slices.Insert(c.Fields, 0, normalised(c.Collection, id))
		}
	}
	for _, name := range key {
		f := c.field(name)
		if f == nil || f.Type == aliasType {
			return c, invalid("The key of %q names %s, which is not one of its columns.", c.Collection, fault.Excerpt(name))
		}
		f.Schema.IsPrimaryKey = new(true)
	}
	c.Schema.PrimaryKey = key
	return c, nil
}

func (c Collection) field(name string) *Field {
	if i := slices.IndexFunc(c.Fields, func(f Field) bool { return f.Field == name }); i >= 0 {
		return &c.Fields[i]
	}
	return nil
}

func (e *Editor) createTable(ctx context.Context, cat *catalog.Catalog, c Collection) error {
	table := &catalog.Collection{Name: c.Collection, Storage: catalog.Table}
	table.Schema, table.RelName = cat.Locate(c.Collection)
	var parts []string
	for _, f := range c.Fields {
		if f.Type != aliasType {
			definition, err := e.columnDefinition(ctx, table, f, len(c.Schema.PrimaryKey) == 1)
			if err != nil {
				return err
			}
			parts = append(parts, definition)
		}
	}
	if len(c.Schema.PrimaryKey) > 0 {
		parts = append(parts, "PRIMARY KEY ("+quote.Idents(c.Schema.PrimaryKey)+")")
	}
	// A table that was dropped in SQL leaves its permissions behind, and they were not meant for this one.
	if err := e.exec(ctx, statements["forget_collection"], c.Collection); err != nil {
		return err
	}
	if err := e.exec(ctx, "CREATE TABLE "+table.SQL()+" ("+strings.Join(parts, ", ")+")"); err != nil {
		return err
	}
	if err := adoption.Made(ctx, e.tx, c.Collection); err != nil {
		return err
	}
	for _, f := range c.Fields {
		if f.Type != aliasType {
			leadsKey := slices.Index(c.Schema.PrimaryKey, f.Field) == 0
			if err := e.finishColumn(ctx, table, f, leadsKey); err != nil {
				return err
			}
		}
	}
	return e.saveCollection(ctx, table, c)
}

// UpdateCollection merges a patch into a collection's metadata, and sets its comment.
func (e *Editor) UpdateCollection(ctx context.Context, name string, patch Collection) error {
	c, err := e.collection(ctx, name)
	switch {
	case err != nil:
		return err
	case patch.Collection != "" && patch.Collection != name:
		return invalid("A collection cannot be renamed here; use POST /collections/:collection/rename.")
	case patch.Fields != nil:
		return invalid("Change the fields of %q under /fields.", name)
	}
	for key := range patch.Meta["primary_key"].List() {
		if f := c.Field(key.Text()); c.Storage == catalog.Table || f == nil || f.ToMany != nil {
			return invalid("meta.primary_key names the columns that identify the items of a view; %s of %q is not one.",
				fault.Excerpt(key.Text()), name)
		}
	}
	return e.saveCollection(ctx, c, patch)
}

func (e *Editor) saveCollection(ctx context.Context, c *catalog.Collection, patch Collection) error {
	if comment := patch.Schema.Comment.or(c.Comment); comment != c.Comment {
		if err := e.exec(ctx, "COMMENT ON "+string(c.Storage)+" "+c.SQL()+" IS "+quote.Literal(comment)); err != nil {
			return err
		}
	}
	meta := metaOf(c.Meta).with(patch.Meta).without(CollectionDefaults)
	// For a table that was adopted by choice, "all" is not the default.
	if accountability := metaOf(c.Meta).with(patch.Meta)["accountability"]; accountability.Exists() && c.Meta.Get("accountability").Exists() {
		meta["accountability"] = accountability
	}
	return e.exec(ctx, statements["save_collection"], c.Name, jsonv.Of(meta).Raw())
}

// DeleteCollection drops a table or view with its items, metadata, permissions and shares. It refuses
// while a foreign key, a view or another collection's rule depends on it.
func (e *Editor) DeleteCollection(ctx context.Context, name string) error {
	c, err := e.collection(ctx, name)
	if err != nil {
		return err
	}
	if c.System() {
		return fault.New(fault.Forbidden, "The system collection %s cannot be deleted.", name)
	}
	aliases := aliasesOver(e.cat, c.Fields...)
	if err := refuseIfUsed(e.cat, "The collection "+quote.Ident(name), slices.Concat(c.Fields, aliases), c); err != nil {
		return err
	}
	for _, r := range e.cat.Relations {
		if r.One == c && r.Many != c {
			return conflict("The field %q of %q refers to %q. Delete that field or its relation first.", r.Field.Name, r.Many.Name, name)
		}
	}
	if err := e.lift(ctx, c); err != nil {
		return err
	}
	if err := e.exec(ctx, "DROP "+string(c.Storage)+" "+c.SQL()); err != nil {
		return err
	}
	if err := e.forgetFields(ctx, aliases...); err != nil {
		return err
	}
	return e.exec(ctx, statements["forget_collection"], name)
}
