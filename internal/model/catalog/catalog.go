// Package catalog is an immutable snapshot of the database: its collections, fields and relations, and
// the permissions on them. Load reads one; Access narrows it to what a set of policies may use.
package catalog

import (
	"cmp"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Catalog is the database at one generation of its rules.
type Catalog struct {
	Generation int64
	// RolePrefix starts the name of every database role that belongs to this database.
	RolePrefix string
	// Schemas are those that are served.
	Schemas []string
	// Unadopted names the tables that have permissions and are not adopted.
	Unadopted []string
	// Lifted is whether `daas lift` is running a command.
	Lifted bool
	// OpenPath is whether users can create functions on the search path, so that requests must not use that path.
	OpenPath bool
	// HasScopes is whether there is any scope item, and Scopings say which collections are scoped.
	HasScopes bool
	Scopings  []*Scoping
	// Collections are in order of name.
	Collections []*Collection
	Relations   []*Relation
	// Permissions are in a stable order, the built-in ones first.
	Permissions []*Permission
	// Problems are the rules that the last sync could not apply.
	Problems []Problem

	byName map[string]*Collection
}

// Collection returns the collection of that name, or nil.
func (c *Catalog) Collection(name string) *Collection { return c.byName[name] }

// Storage says what kind of relation a collection is.
type Storage string

// A partitioned table is a Table.
const (
	Table            Storage = "table"
	View             Storage = "view"
	MaterializedView Storage = "materialized view"
	ForeignTable     Storage = "foreign table"
)

// Collection is an adopted table or view.
type Collection struct {
	// Name is what the API calls it: posts, or sales.orders outside public.
	Name string
	// Schema and RelName are what PostgreSQL calls it, and ViewName is the name of the views generated for it.
	Schema, RelName, ViewName string

	OID     uint32
	Storage Storage
	Meta    jsonv.Value
	Comment string
	// Fields are the columns in order, then the to-many fields.
	Fields []*Field
	// Placeholders holds the metadata of alias fields that have no relation, by name.
	Placeholders map[string]jsonv.Value
	// Key is empty if the collection has no key.
	Key []*Field
	// Constraints gives the columns of each constraint and unique index, to name them in errors.
	Constraints map[string][]string
	// Uniques are the sets of columns that have a unique index on every row, the key among them.
	Uniques [][]*Field
	Hooks   Hooks
	// Owned is whether the database owner can attach rules to it.
	Owned bool
	// Forced is whether its RLS policies hide rows from the owner too.
	Forced bool
	// Lifted is whether it is closed, with its rules removed, while `daas lift` runs.
	Lifted bool
	// Partitioned is whether its rows are in partitions.
	Partitioned bool
	// Scoping is nil unless its rows belong to scopes.
	Scoping *Scoping
	// GrantScope is the column with the scope in which a role, a policy or a share was granted. It is nil while no
	// collection is scoped.
	GrantScope *Field
	// Exposure is set if it reaches scoped rows without filtering by scope.
	Exposure *Exposure
	// KeysOut are the foreign keys of its rows, and KeysIn those that refer to them.
	KeysOut, KeysIn []*ForeignKey
	// ChildTables are the tables that inherit from it. AsChild is set if it inherits from a collection itself.
	ChildTables []*ChildTable
	AsChild     *ChildTable
	// Supports lists the writes that PostgreSQL can do on it.
	Supports []Action

	byName map[string]*Field
}

// Field returns the field of that name, or nil.
func (c *Collection) Field(name string) *Field { return c.byName[name] }

// Columns returns the fields that are stored.
func (c *Collection) Columns() []*Field {
	n := slices.IndexFunc(c.Fields, func(f *Field) bool { return f.ToMany != nil })
	if n < 0 {
		return c.Fields
	}
	return c.Fields[:n:n]
}

// SQL is the relation that holds the data.
func (c *Collection) SQL() string {
	return Qualified(cmp.Or(c.Schema, "public"), cmp.Or(c.RelName, c.Name))
}

// Entry is the relation that users query. Only tables can carry RLS; everything else is reached
// through a generated view that applies the item filters.
func (c *Collection) Entry() string {
	if c.Storage == Table {
		return c.SQL()
	}
	return Qualified("daas_views", cmp.Or(c.ViewName, c.Name))
}

// Logged reports whether writes go to the activity log.
func (c *Collection) Logged() bool {
	return c.Storage == Table && !c.Traits().AppendOnly && loggingEnabled(c.Meta)
}

// LogsOnlyUsers reports whether the log leaves out what other applications and the owner write.
func (c *Collection) LogsOnlyUsers() bool { return c.Meta.Get("accountability").Raw() == `"users"` }

// Logged reports whether the field's values go to the activity log of a collection that has one.
// An entry always says in which scope it belongs.
func (f *Field) Logged() bool { return !f.Hash() && (loggingEnabled(f.Meta) || f.HoldsScope()) }

func loggingEnabled(meta jsonv.Value) bool {
	accountability := meta.Get("accountability")
	return meta.Get("activity").Raw() != "false" && (!accountability.Exists() || !accountability.IsNull())
}

// The values of meta.special that the database acts on.
const (
	SpecialHash = "hash"
	SpecialUUID = "uuid"
	DateCreated = "date-created"
	DateUpdated = "date-updated"
	UserCreated = "user-created"
	UserUpdated = "user-updated"
)

// HasSpecial reports whether meta.special holds one of these values.
func HasSpecial(meta jsonv.Value, specials ...string) bool {
	return slices.ContainsFunc(meta.Get("special").Texts(), func(s string) bool { return slices.Contains(specials, s) })
}

// Field is a column, or the to-many side of a relation.
type Field struct {
	Name       string
	Collection *Collection
	Meta       jsonv.Value
	Specials   []string
	// ToOne is set on a foreign key column, ToMany on a field that has no column.
	ToOne, ToMany *Relation

	Type *Type
	// Declared is the column's type as written, such as "character varying(40)" or a domain.
	Declared string
	// MaxLength, Precision and Scale are 0 where the type sets none.
	MaxLength, Precision, Scale int
	Nullable, Unique, Indexed   bool
	// Default is an SQL expression. It is Volatile if it differs from call to call, as an identity does.
	Default  string
	Volatile bool
	// Identity is "a" (always), "d" (by default) or "".
	Identity string
	// Generated is the expression of a generated column.
	Generated string
	// Sequence is the qualified name of the sequence that Default draws from.
	Sequence string
	// Updatable is false for generated columns and for those that a view computes.
	Updatable bool
}

// Is reports whether meta.special holds the value.
func (f *Field) Is(special string) bool { return slices.Contains(f.Specials, special) }

// Hash reports whether the column holds hashes, which nobody reads.
func (f *Field) Hash() bool { return f.Is(SpecialHash) }

// Stamped reports whether the database sets the field on every write.
func (f *Field) Stamped() bool {
	return f.Is(DateCreated) || f.Is(DateUpdated) || f.Is(UserCreated) || f.Is(UserUpdated)
}

// InKey reports whether the field is part of its collection's key.
func (f *Field) InKey() bool { return slices.Contains(f.Collection.Key, f) }

// SQL is the column's quoted name.
func (f *Field) SQL() string { return quote.Ident(f.Name) }

// Related returns the collection that the field leads to, with the columns that join the two: near
// in the field's own collection, far in the other. It returns nil for a plain field.
func (f *Field) Related() (other *Collection, near, far []*Field) {
	switch {
	case f.ToOne != nil:
		return f.ToOne.One, f.ToOne.Columns, f.ToOne.References
	case f.ToMany != nil:
		return f.ToMany.Many, f.ToMany.References, f.ToMany.Columns
	}
	return nil, nil, nil
}

// TypeName is the API's name for the field's type.
func (f *Field) TypeName() string {
	switch {
	case f.ToMany != nil:
		return "alias"
	case f.Hash():
		return "hash"
	case f.Type.SQL == "text" && !f.Collection.System():
		return "text"
	}
	return f.Type.Name()
}

// Names returns the names of the fields.
func Names(fields []*Field) []string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.Name
	}
	return names
}

// Relation is a foreign key between two collections.
type Relation struct {
	Many, One *Collection
	// Columns of Many refer to References of One.
	Columns, References []*Field
	// Field is the column that represents the relation: the only one, or one of a composite key's.
	Field *Field
	// OneField is the to-many field on One, if it has been named.
	OneField   *Field
	Constraint string
	// OnDelete is the SQL action, such as "SET NULL".
	OnDelete string
	Meta     jsonv.Value
}
