package catalog

import (
	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// Heir is a table that inherits from a collection, and so holds some of its items.
type Heir struct {
	Schema, Name string
	// Owned is whether the database owner can attach triggers to it.
	Owned bool
	// Entries are the collections through which its rows are reached: its ancestors, and itself if it is one.
	Entries []*Collection
}

// SQL is the table's name.
func (h *Heir) SQL() string { return quote.Ident(h.Schema) + "." + quote.Ident(h.Name) }

func (l *loader) scanHeir(rows pgx.Rows) error {
	var oid uint32
	var ancestors []uint32
	h := &Heir{}
	if err := rows.Scan(&oid, &h.Schema, &h.Name, &h.Owned, &ancestors); err != nil {
		return err
	}
	for _, ancestor := range ancestors {
		if c := l.byOID[ancestor]; c != nil && c.Storage == Table {
			h.Entries, c.Heirs = append(h.Entries, c), append(c.Heirs, h)
		}
	}
	if c := l.byOID[oid]; c != nil && h.Entries != nil {
		h.Entries, c.AsHeir = append(h.Entries, c), h
	}
	return nil
}
