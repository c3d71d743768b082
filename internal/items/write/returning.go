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

// returning collects the items that a write answers with.
type returning struct {
	*read.Returning
	items []byte
	// list is whether the answer is a list. A single item has an ETag.
	list bool
	tag  string
	// created counts the items that the request asks to create, and skipped the top-level items that a trigger left out.
	created, skipped int
}

func (w *Writer) returning(c *catalog.Collection, q *query.Query) (*returning, error) {
	if w.Cached != nil {
		return &returning{Returning: w.Cached}, nil
	}
	plan, err := w.Returning(c, q)
	return &returning{Returning: plan}, err
}

func (ret *returning) add(r db.Row) error {
	if ret.items == nil {
		ret.items = make([]byte, 0, 512)
	} else {
		ret.items = append(ret.items, ',')
	}
	ret.items = ret.AppendItem(ret.items, r)
	return nil
}

// addTo adds the RETURNING clause to a write.
func (ret *returning) addTo(b *read.Builder, c *catalog.Collection, statement *db.Statement) *db.Statement {
	switch {
	case !ret.Readable():
	case ret.list || c.Key == nil:
		statement.SQL, statement.Row = statement.SQL+ret.Clause(b), ret.add
	default:
		statement.SQL += ret.Clause(b) + ", " + ret.Digest
		statement.Row = func(r db.Row) error {
			ret.tag = etag.Of(r.Values[len(r.Values)-1])
			return ret.add(r)
		}
	}
	statement.Args = b.Args
	return statement
}

// read reads the drafts' items as they now are, in order.
func (ret *returning) read(ctx context.Context, w *Writer, c *catalog.Collection, q *query.Query, drafts []*draft) error {
	ret.items, ret.skipped = nil, 0
	var keys []Key
	for _, d := range drafts {
		if d.skipped {
			ret.skipped++
		}
		if d.key != nil {
			keys = append(keys, d.key)
		}
	}
	if !ret.Readable() || keys == nil {
		return nil
	}
	if err := w.runDeferred(ctx, q); err != nil {
		return err
	}
	b := w.Builder()
	sql := ret.Select(b)
	if len(keys) == 1 {
		sql += " WHERE " + b.Equal(c.Key, keys[0]) + " LIMIT 1"
	} else {
		t := &unnestTable{b: b}
		joined := t.addKeys(c, keys)
		sql += " JOIN " + t.sql() + " ON " + joined + " ORDER BY k.n"
	}
	reading := []*db.Statement{{SQL: sql, Args: b.Args, Row: ret.add}}
	if !ret.list {
		// The ETag is read first: one that is newer than the item would let a later write overwrite an unseen change.
		reading = slices.Insert(reading, 0, w.etagStatement(c, keys[0], &ret.tag))
	}
	if !w.Session.InOwnersTransaction() {
		return w.Session.Run(ctx, reading...)
	}
	// By changing a policy, admins can take away their own right to read it.
	err := w.Session.Run(ctx, slices.Concat([]*db.Statement{{SQL: "SAVEPOINT answer"}}, reading, []*db.Statement{{SQL: "RELEASE answer"}})...)
	if db.Denied(err) {
		return w.Session.Run(ctx, &db.Statement{SQL: "ROLLBACK TO answer"})
	}
	return err
}

// runDeferred fires the deferred triggers early, since they may change what the answer shows.
func (w *Writer) runDeferred(ctx context.Context, q *query.Query) error {
	switch {
	case !w.deferred || !w.Final:
		return nil
	case q.DryRun:
		return w.Session.CheckDeferred(ctx)
	}
	return w.Session.Run(ctx, &db.Statement{SQL: "SET CONSTRAINTS ALL IMMEDIATE"})
}

func (ret *returning) result() *Result {
	a := &Result{Data: ret.items, Created: ret.created > ret.skipped, Meta: Meta{Ignored: ret.Ignored, Skipped: ret.skipped}}
	switch {
	case ret.items != nil && !ret.list:
		a.Omitted, a.ETag = ret.Omitted, ret.tag
	case ret.items != nil || ret.list && ret.Readable() && ret.skipped == ret.created:
		a.Omitted, a.Data = ret.Omitted, slices.Concat([]byte("["), ret.items, []byte("]"))
	}
	return a
}
