package write

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// echo collects the items that a write answers with.
type echo struct {
	*read.Echo
	items []byte
}

func (w *Writer) echo(c *catalog.Collection, q *query.Query) (*echo, error) {
	if w.Planned != nil {
		return &echo{Echo: w.Planned}, nil
	}
	plan, err := w.Echo(c, q)
	return &echo{Echo: plan}, err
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
func (e *echo) returning(b *read.Builder, statement *db.Statement) *db.Statement {
	if e.Readable() {
		statement.SQL, statement.Row = statement.SQL+e.Returning(b), e.add
	}
	statement.Args = b.Args
	return statement
}

// read reads the items that have been written, in the order of their keys.
func (e *echo) read(ctx context.Context, w *Writer, c *catalog.Collection, keys []Key) error {
	e.items = nil
	if keys = slices.DeleteFunc(keys, func(k Key) bool { return k == nil }); !e.Readable() || len(keys) == 0 {
		return nil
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
	reading := &db.Statement{SQL: sql, Args: b.Args, Row: e.add}
	if !w.Session.Borrowed() {
		return w.Session.Run(ctx, reading)
	}
	// By changing a policy, admins can take away their own right to read it.
	err := w.Session.Run(ctx, &db.Statement{SQL: "SAVEPOINT echo"}, reading, &db.Statement{SQL: "RELEASE echo"})
	if db.Denied(err) {
		return w.Session.Run(ctx, &db.Statement{SQL: "ROLLBACK TO echo"})
	}
	return err
}

func (e *echo) answer(list, created bool) *Answer {
	a := &Answer{Data: e.items, Created: created}
	if e.items != nil {
		if a.Omitted = e.Omitted; list {
			a.Data = slices.Concat([]byte("["), e.items, []byte("]"))
		}
	}
	return a
}
