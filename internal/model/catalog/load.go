package catalog

import (
	"context"
	_ "embed"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed load.sql
var loadFile string

//go:embed load_type.sql
var loadTypeFile string

//go:embed load_scope.sql
var loadScopeFile string

var loadSQL = sqlfile.Statements(loadFile + loadTypeFile + loadHooksFile + loadScopeFile)

// loader holds what is needed only while a catalog is being loaded.
type loader struct {
	*Catalog
	dependencies
	types   map[uint32]*pgType
	byOID   map[uint32]*Collection
	columns map[column]*Field
}

type column struct {
	relation uint32
	number   int16
}

// Load reads the catalog as the owner. It leaves the transaction's search path at pg_catalog, so
// that PostgreSQL prints every other name with its schema.
func Load(ctx context.Context, tx pgx.Tx) (*Catalog, error) {
	l := &loader{
		Catalog: &Catalog{byName: map[string]*Collection{}, Permissions: builtinPermissions()},
		types:   map[uint32]*pgType{}, byOID: map[uint32]*Collection{}, columns: map[column]*Field{},
	}
	// Read the generation first, so that the catalog is never older than its generation says.
	if err := read(ctx, tx, nil, []step{{"state", l.scanState}, {"collections", l.scanCollection}}); err != nil {
		return nil, err
	}
	err := read(ctx, tx, slices.Collect(maps.Keys(l.byOID)), []step{
		{"types", l.scanType}, {"columns", l.scanColumn}, {"indexes", l.scanIndex},
		{"collations", l.scanCollation}, {"index_uses", l.scanIndexUse}, {"constraints", l.scanConstraint}, {"hooks", l.scanHooks},
		{"relation_meta", l.scanRelationMeta}, {"field_meta", l.scanFieldMeta},
		{"child_tables", l.scanChildTable}, {"scopings", l.scanScoping}, {"permissions", l.scanPermission}, {"problems", l.scanProblem},
	})
	if err != nil {
		return nil, err
	}
	for _, c := range l.Collections {
		if c.Storage != Table {
			c.Key = assumedKey(c)
			// A write reaches the rows behind a view by their key.
			c.Supports = slices.DeleteFunc(c.Supports, func(a Action) bool { return a != Create && c.Key == nil })
		}
	}
	if l.Scopings != nil {
		if err := l.loadScopes(ctx, tx); err != nil {
			return nil, err
		}
	}
	l.addScopeAdmin()
	return l.Catalog, nil
}

// loadScopes reads the inheritance, views, functions and foreign keys that can reach scoped collections.
func (l *loader) loadScopes(ctx context.Context, tx pgx.Tx) error {
	l.deriveScopings()
	l.dependencies = dependencies{
		parents: map[uint32][]uint32{}, children: map[uint32][]uint32{}, scoped: map[uint32]string{},
		code: map[objectID]*code{}, named: map[string][]objectID{},
	}
	err := read(ctx, tx, nil, []step{
		{"parents", l.scanParent}, {"relation_names", l.scanRelationName}, {"code", l.scanCode}, {"foreign_keys", l.scanForeignKey},
	})
	if err == nil {
		l.findExposures()
	}
	return err
}

// ReloadPermissions is Load for a database in which nothing but permissions has changed since c was read.
func (c *Catalog) ReloadPermissions(ctx context.Context, tx pgx.Tx) (*Catalog, error) {
	l := &loader{Catalog: new(*c)}
	l.Permissions = builtinPermissions()
	err := read(ctx, tx, nil, []step{{"permissions", l.scanPermission}})
	l.addScopeAdmin()
	return l.Catalog, err
}

// step is a query of load.sql, with the function that scans each of its rows.
type step struct {
	name string
	scan func(pgx.Rows) error
}

// read runs the steps in one round trip. Those that take a parameter get the collections' OIDs.
func read(ctx context.Context, tx pgx.Tx, collections []uint32, steps []step) error {
	batch := &pgx.Batch{}
	batch.Queue(quote.FixedPathSQL)
	batch.Queue(loadSQL["settings"])
	for _, step := range steps {
		var args []any
		if strings.Contains(loadSQL[step.name], "$1") {
			args = []any{collections}
		}
		batch.Queue(loadSQL[step.name], args...).Query(func(rows pgx.Rows) error {
			for rows.Next() {
				if err := step.scan(rows); err != nil {
					return fmt.Errorf("%s: %w", step.name, err)
				}
			}
			return rows.Err()
		})
	}
	if err := tx.SendBatch(ctx, batch).Close(); err != nil {
		return fmt.Errorf("read the catalog: %w", err)
	}
	return nil
}

func (l *loader) scanState(rows pgx.Rows) error {
	return rows.Scan(&l.Generation, &l.RolePrefix, &l.Schemas, &l.Lifted, &l.OpenPath, &l.HasScopes, &l.Unadopted)
}

var storages = map[string]Storage{"r": Table, "p": Table, "v": View, "m": MaterializedView, "f": ForeignTable}

func (l *loader) scanCollection(rows pgx.Rows) error {
	c := &Collection{byName: map[string]*Field{}, Constraints: map[string][]string{}, Placeholders: map[string]jsonv.Value{}}
	var kind, meta string
	var writes int32
	if err := rows.Scan(&c.OID, &c.Name, &c.Schema, &c.RelName, &c.ViewName, &kind, &meta, &c.Owned, &writes, &c.Comment, &c.Forced); err != nil {
		return err
	}
	c.Storage, c.Partitioned, c.Meta = storages[kind], kind == "p", jsonv.Trusted(meta)
	c.Lifted = l.Lifted && !c.System()
	// The bits of pg_relation_is_updatable.
	for i, action := range []Action{Update, Create, Delete} {
		if writes&(4<<i) != 0 {
			c.Supports = append(c.Supports, action)
		}
	}
	l.Collections = append(l.Collections, c)
	l.byName[c.Name], l.byOID[c.OID] = c, c
	return nil
}

func (c *Collection) add(f *Field) {
	f.Collection = c
	c.Fields = append(c.Fields, f)
	c.byName[f.Name] = f
}

func (l *loader) scanColumn(rows pgx.Rows) error {
	var (
		at        column
		f         Field
		typeOID   uint32
		modifier  int32
		generated bool
	)
	err := rows.Scan(&at.relation, &at.number, &f.Name, &typeOID, &modifier, &f.Declared, &f.Nullable,
		&f.Identity, &generated, &f.Default, &f.Volatile, &f.Sequence, &f.Updatable)
	c := l.byOID[at.relation]
	if err != nil || c == nil {
		return err
	}
	f.Volatile = f.Volatile || f.Identity != ""
	if generated {
		f.Generated, f.Default, f.Updatable = f.Default, "", false
	}
	l.setType(&f, typeOID, modifier)
	c.add(&f)
	l.columns[at] = &f
	return nil
}

func (l *loader) scanIndex(rows pgx.Rows) error {
	var (
		relation               uint32
		name                   string
		primary, unique, plain bool
		columns                []string
	)
	err := rows.Scan(&relation, &name, &primary, &unique, &plain, &columns)
	c := l.byOID[relation]
	fields := c.fields(columns)
	if err != nil || fields == nil {
		return err
	}
	c.Constraints[name] = columns
	if primary {
		c.Key = fields
	}
	if plain {
		if unique {
			c.Uniques = append(c.Uniques, fields)
		}
		fields[0].Indexed = true
		fields[0].Unique = fields[0].Unique || unique && len(fields) == 1
	}
	return nil
}

// fields returns the named columns, or nil if any is missing.
func (c *Collection) fields(names []string) []*Field {
	var fields []*Field
	for _, name := range names {
		if c == nil || c.Field(name) == nil || c.Field(name).ToMany != nil {
			return nil
		}
		fields = append(fields, c.Field(name))
	}
	return fields
}

// assumedKey is the key of a relation that cannot have a primary key: the one that its meta names,
// or else a column called id, or else a unique column.
func assumedKey(c *Collection) []*Field {
	if named := c.Meta.Get("primary_key").Texts(); named != nil {
		return c.fields(named)
	}
	if id := c.fields([]string{"id"}); id != nil {
		return id
	}
	if i := slices.IndexFunc(c.Fields, func(f *Field) bool { return f.Unique }); i >= 0 {
		return []*Field{c.Fields[i]}
	}
	return nil
}

var placeholderSpecials = []string{"alias", "o2m", "m2m", "m2a", "group", "no-data"}

func (l *loader) scanFieldMeta(rows pgx.Rows) error {
	c, name, meta, err := l.scanMeta(rows)
	if c == nil {
		return err
	}
	// Other metadata without a field is left over from a dropped column.
	if f := c.Field(name); f != nil {
		f.Meta, f.Specials = meta, meta.Get("special").Texts()
	} else if HasSpecial(meta, placeholderSpecials...) {
		c.Placeholders[name] = meta
	}
	return nil
}

// scanMeta returns a nil collection if the metadata is left over from a dropped one.
func (l *loader) scanMeta(rows pgx.Rows) (c *Collection, field string, meta jsonv.Value, err error) {
	var collection, text string
	if err := rows.Scan(&collection, &field, &text); err != nil {
		return nil, "", meta, err
	}
	return l.byName[collection], field, jsonv.Trusted(text), nil
}

func (l *loader) scanPermission(rows pgx.Rows) error {
	var p Permission
	var filter, validation, presets string
	err := rows.Scan(&p.ID, &p.Policy, &p.PolicyName, &p.Collection, (*string)(&p.Action), &filter, &p.Fields, &validation, &presets)
	p.Filter, p.Validation, p.Presets = jsonv.Trusted(filter), jsonv.Trusted(validation), jsonv.Trusted(presets)
	l.Permissions = append(l.Permissions, &p)
	return err
}

func (l *loader) scanProblem(rows pgx.Rows) error {
	var p Problem
	err := rows.Scan(&p.Permission, &p.Collection, &p.Cause)
	l.Problems = append(l.Problems, p)
	return err
}
