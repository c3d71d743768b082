package write

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/items/etag"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// echo collects the items that a write answers with.
type echo struct {
	*read.Returning
	items []byte
	// list is whether the answer is one. An item that stands alone has a tag.
	list bool
	tag  string
	// created counts the items that the request asks to create, and skipped those of its own that were left out.
	created, skipped int
}

func (w *Writer) echo(c *catalog.Collection, q *query.Query) (*echo, error) {
	if w.Planned != nil {
		return &echo{Returning: w.Planned}, nil
	}
	plan, err := w.Returning(c, q)
	return &echo{Returning: plan}, err
}

func (e *echo) add(r db.Row) error {
	if e.items == nil {
		e.items = make([]byte, 0, 512)
	} else {
		e.items = append(e.items, ',')
	}
	e.items = e.AppendItem(e.items, r)
	return nil
}

// returning makes a write answer with its own rows.
func (e *echo) returning(b *read.Builder, c *catalog.Collection, statement *db.Statement) *db.Statement {
	switch {
	case !e.Readable():
	case e.list || c.Key == nil:
		statement.SQL, statement.Row = statement.SQL+e.Clause(b), e.add
	default:
		statement.SQL += e.Clause(b) + ", " + e.Digest
		statement.Row = func(r db.Row) error {
			e.tag = etag.Of(r.Values[len(r.Values)-1])
			return e.add(r)
		}
	}
	statement.Args = b.Args
	return statement
}

// read reads the drafts' items as they now are, in order.
func (e *echo) read(ctx context.Context, w *Writer, c *catalog.Collection, q *query.Query, drafts []*draft) error {
	e.items, e.skipped = nil, 0
	var keys []Key
	for _, d := range drafts {
		if d.skipped {
			e.skipped++
		}
		if d.key != nil {
			keys = append(keys, d.key)
		}
	}
	if !e.Readable() || keys == nil {
		return nil
	}
	if err := w.runDeferred(ctx, q); err != nil {
		return err
	}
	b := w.Builder()
	sql := e.Select(b)
	if len(keys) == 1 {
		sql += " WHERE " + b.Equal(c.Key, keys[0]) + " LIMIT 1"
	} else {
		t := &table{b: b}
		joined := t.addKeys(c, keys)
		sql += " JOIN " + t.sql() + " ON " + joined + " ORDER BY k.n"
	}
	reading := []*db.Statement{{SQL: sql, Args: b.Args, Row: e.add}}
	if !e.list {
		// First, since a tag that is newer than the item would let a later write pass over a change.
		reading = slices.Insert(reading, 0, w.tagging(c, keys[0], &e.tag))
	}
	if !w.Session.Borrowed() {
		return w.Session.Run(ctx, reading...)
	}
	// By changing a policy, admins can take away their own right to read it.
	err := w.Session.Run(ctx, slices.Concat([]*db.Statement{{SQL: "SAVEPOINT echo"}}, reading, []*db.Statement{{SQL: "RELEASE echo"}})...)
	if db.Denied(err) {
		return w.Session.Run(ctx, &db.Statement{SQL: "ROLLBACK TO echo"})
	}
	return err
}

// runDeferred runs now the triggers that wait for the commit, since they may change what the answer shows.
func (w *Writer) runDeferred(ctx context.Context, q *query.Query) error {
	switch {
	case !w.deferred || !w.Final:
		return nil
	case q.DryRun:
		return CheckDeferred(ctx, w.Session)
	}
	return w.Session.Run(ctx, &db.Statement{SQL: "SET CONSTRAINTS ALL IMMEDIATE"})
}

func (e *echo) answer() *Answer {
	a := &Answer{Data: e.items, Created: e.created > e.skipped, Meta: Meta{Ignored: e.Ignored, Skipped: e.skipped}}
	switch {
	case e.items != nil && !e.list:
		a.Omitted, a.ETag = e.Omitted, e.tag
	case e.items != nil || e.list && e.Readable() && e.skipped == e.created:
		a.Omitted, a.Data = e.Omitted, slices.Concat([]byte("["), e.items, []byte("]"))
	}
	return a
}
