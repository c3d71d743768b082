package catalog

import (
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// ForeignKey is a constraint as PostgreSQL enforces it. Unlike a Relation it may share its columns with another,
// and either end may be a partition or an inheriting table. They are read only while some collection is scoped.
type ForeignKey struct {
	Name     string
	From, To KeyEnd
	// OnDelete and OnUpdate are whether a delete or an update of the referenced row changes the rows that refer to it.
	OnDelete, OnUpdate bool
	Deferrable         bool
	// equals compares each pair of columns, with placeholders for the referenced and the referring one.
	equals []string
}

// KeyEnd is the table at one end of a foreign key.
type KeyEnd struct {
	Schema, Name string
	Columns      []string
	// Collection is the one whose rows the table holds: the nearest that is scoped, or else the nearest.
	Collection *Collection
	// Owned is whether the database owner can attach triggers to it.
	Owned       bool
	partitioned bool
}

// SQL is the table's name.
func (e KeyEnd) SQL() string { return Qualified(e.Schema, e.Name) }

// Rows is the FROM item for the rows that the key covers. It excludes child tables, but not partitions.
func (e KeyEnd) Rows() string {
	if e.partitioned {
		return e.SQL()
	}
	return "ONLY " + e.SQL()
}

// Visible reports whether the database owner can read and lock all of the table's rows.
func (e KeyEnd) Visible() bool { return e.Owned && (e.Collection == nil || !e.Collection.Forced) }

// IsCollection reports whether the table is its collection's own.
func (e KeyEnd) IsCollection() bool { return e.SQL() == e.Collection.SQL() }

// Join renders the condition that the row `from` refers to the row `to`.
func (k *ForeignKey) Join(from, to string) string {
	parts := make([]string, len(k.equals))
	for i, equal := range k.equals {
		parts[i] = strings.NewReplacer("\x01", to+"."+quote.Ident(k.To.Columns[i]), "\x02", from+"."+quote.Ident(k.From.Columns[i])).Replace(equal)
	}
	return strings.Join(parts, " AND ")
}

func (l *loader) scanForeignKey(rows pgx.Rows) error {
	var k ForeignKey
	var from, to uint32
	err := rows.Scan(&k.Name, &k.OnDelete, &k.OnUpdate, &k.Deferrable, &k.equals,
		&from, &k.From.Schema, &k.From.Name, &k.From.Columns, &k.From.Owned, &k.From.partitioned,
		&to, &k.To.Schema, &k.To.Name, &k.To.Columns, &k.To.Owned, &k.To.partitioned)
	k.From.Collection, k.To.Collection = l.collectionOf(from), l.collectionOf(to)
	if err == nil && k.From.Collection != nil {
		k.From.Collection.KeysOut = append(k.From.Collection.KeysOut, &k)
		if k.To.Collection != nil {
			k.To.Collection.KeysIn = append(k.To.Collection.KeysIn, &k)
		}
	}
	return err
}

func (l *loader) collectionOf(table uint32) (nearest *Collection) {
	for _, oid := range closure(l.parents, table) {
		c := l.byOID[oid]
		if c != nil && c.Scoping != nil {
			return c
		}
		if nearest == nil {
			nearest = c
		}
	}
	return nearest
}
