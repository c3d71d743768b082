package read

import (
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/items/etag"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Get is the plan of a read by key. The key is given to Run.
type Get struct {
	// Collections are all that the statement reads, starting with the one that was asked for.
	Collections []*catalog.Collection
	// Omitted are the fields that were asked for but cannot be read, and Ignored the parameters that have no effect.
	Omitted, Ignored []string

	sql string
	// args are the parameters after the key's.
	args    [][]byte
	encoder encoder
	forms   forms
}

// Get plans a read of one item.
func (p *Planner) Get(c *catalog.Collection, q *query.Query) (*Get, error) {
	if err := p.Access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	if err := RequireKey(c); err != nil {
		return nil, err
	}
	b := p.builderFor(c, q)
	b.choosesForms = p.RuleStats != nil
	b.addFormChoice(c, 0, false)
	condition := Matches(c.Key, func(int) string { return b.Bind(nil) })
	s, err := b.selection(c, q)
	if err != nil {
		return nil, err
	}
	where, err := b.where(c, q, 0)
	if err != nil {
		return nil, err
	}
	condition += b.And(where)
	sql := "SELECT " + strings.Join(append(b.values(s), Digest(p.Access, c, Row)), ", ") + " FROM " + b.sql.Source(c) + " " + Row + " WHERE " + condition
	if c.Storage != catalog.Table {
		// Nothing makes the key of a view unique.
		sql += " LIMIT 1"
	}
	return &Get{
		Collections: b.sql.Sources, Omitted: b.omitted, Ignored: slices.Clip(b.ignored),
		sql: sql, args: b.Args[len(c.Key):], encoder: s.encoder(), forms: b.forms(),
	}, nil
}

// Run appends the item to out, and returns its ETag.
func (g *Get) Run(ctx context.Context, session *db.Session, key Key, out []byte) (_ []byte, tag string, err error) {
	statement := &db.Statement{SQL: g.sql, Args: append(db.Args(key...), g.args...), Row: func(r db.Row) error {
		out, tag = g.encoder.appendRow(out, r), etag.Of(r.Values[len(r.Values)-1])
		return nil
	}}
	err = g.forms.run(ctx, session, statement)
	if err == nil && statement.Affected == 0 {
		err = NotFound(g.Collections[0], key.String())
	}
	return out, tag, err
}

// Size is about how many bytes the plan holds.
func (g *Get) Size() int { return planSize(g.sql, g.args) }
