package catalog

import (
	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// ChildTable is a table that inherits from a collection, and so holds some of its items.
type ChildTable struct {
	Schema, Name string
	// Owned is whether the database owner can attach triggers to it.
	Owned bool
	// ReachedThrough lists the collections that show its rows: its ancestors, and itself if it is a collection.
	ReachedThrough []*Collection
}

// SQL is the table's name.
func (t *ChildTable) SQL() string { return quote.Ident(t.Schema) + "." + quote.Ident(t.Name) }

func (l *loader) scanChildTable(rows pgx.Rows) error {
	var oid uint32
	var ancestors []uint32
	child := &ChildTable{}
	if err := rows.Scan(&oid, &child.Schema, &child.Name, &child.Owned, &ancestors); err != nil {
		return err
	}
	for _, ancestor := range ancestors {
		if c := l.byOID[ancestor]; c != nil && c.Storage == Table {
			child.ReachedThrough, c.ChildTables = append(child.ReachedThrough, c), append(c.ChildTables, child)
		}
	}
	if c := l.byOID[oid]; c != nil && child.ReachedThrough != nil {
		child.ReachedThrough, c.AsChild = append(child.ReachedThrough, c), child
	}
	return nil
}
