package read

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Returning is the plan of a write's response. It is immutable, and safe for concurrent use.
type Returning struct {
	// Collections are all that the response reads, starting with the one that is written.
	Collections []*catalog.Collection
	// selection is nil if the caller cannot read the collection.
	selection *selection
	encoder   encoder
	// Omitted are the fields that were asked for but cannot be read, and Ignored the parameters that have no effect.
	Omitted, Ignored []string
	// Digest is the SQL for the digest of an item, if Readable.
	Digest string
	// clause is the RETURNING clause, unless it has parameters, whose numbers depend on the statement.
	clause string
	masked bool
	size   int
}

// Returning plans the response to a write.
func (p *Planner) Returning(c *catalog.Collection, q *query.Query) (*Returning, error) {
	if !p.Access.Can(c, catalog.Read) {
		return &Returning{Collections: []*catalog.Collection{c}, Ignored: slices.Clip(q.Ignored)}, nil
	}
	b := p.builderFor(c, q)
	s, err := b.selection(c, q)
	if err != nil {
		return nil, err
	}
	clause := b.returning(s)
	e := &Returning{selection: s, encoder: s.encoder(), Omitted: b.omitted, Ignored: slices.Clip(b.ignored), size: planSize(clause, b.Args)}
	e.Collections, e.Digest, e.masked = b.sql.Sources, Digest(p.Access, c, Row), p.Access.MasksAny(c)
	if b.Args == nil {
		e.clause = clause
	}
	return e, nil
}

// Size is about how many bytes the plan holds.
func (e *Returning) Size() int { return e.size + len(e.Digest) }

func (b *Builder) returning(s *selection) string {
	// A list of columns cannot be empty.
	return " RETURNING " + strings.Join(append(b.values(s), "1"), ", ")
}

// Readable reports whether the response shows the items at all.
func (e *Returning) Readable() bool { return e.selection != nil }

// Flat reports whether every value of a Readable response comes from the item's own row.
func (e *Returning) Flat() bool { return e.selection.flat() && !e.masked }

// Clause renders the RETURNING clause of a Readable response.
func (e *Returning) Clause(b *Builder) string {
	if e.clause != "" {
		return e.clause
	}
	return b.returning(e.selection)
}

// Select renders the SELECT and FROM of a statement that reads a Readable response.
func (e *Returning) Select(b *Builder) string {
	return "SELECT " + strings.Join(b.values(e.selection), ", ") + " FROM " + b.sql.Source(e.selection.collection) + " " + Row
}

// AppendItem appends a result row of Clause or Select as JSON.
func (e *Returning) AppendItem(out []byte, r db.Row) []byte { return e.encoder.appendRow(out, r) }
