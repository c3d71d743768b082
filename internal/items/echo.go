package items

import (
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Echo is the plan of a write's answer. It does not change, and many requests may use it at once.
type Echo struct {
	// selection is nil if the caller cannot read the collection.
	selection *selection
	shape     shape
	omitted   []string
	// clause is the RETURNING clause, unless it has parameters, whose numbers depend on the statement.
	clause string
	size   int
}

// Echo plans the answer to a write.
func (p *Planner) Echo(c *catalog.Collection, q *query.Query) (*Echo, error) {
	if !p.Access.Can(c, catalog.Read) {
		return &Echo{}, nil
	}
	b := p.builder()
	s, err := b.selection(c, q)
	if err != nil {
		return nil, err
	}
	clause := b.returning(s)
	e := &Echo{selection: s, shape: s.shape(), omitted: b.omitted, size: planSize(clause, b.args)}
	if b.args == nil {
		e.clause = clause
	}
	return e, nil
}

// Size is about how many bytes the plan holds.
func (e *Echo) Size() int { return e.size }

func (b *builder) returning(s *selection) string {
	// A list of columns cannot be empty.
	return " RETURNING " + strings.Join(append(b.values(s), "1"), ", ")
}

// echo collects the items that a write answers with.
type echo struct {
	*Echo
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
	e.items = e.shape.appendRow(e.items, r)
	return nil
}

// returning makes a write answer with its own rows.
func (e *echo) returning(b *builder, statement *db.Statement) *db.Statement {
	if e.selection != nil {
		clause := e.clause
		if clause == "" {
			clause = b.returning(e.selection)
		}
		statement.SQL, statement.Row = statement.SQL+clause, e.add
	}
	statement.Args = b.args
	return statement
}

// read reads the items that have been written, in the order of their keys.
func (e *echo) read(ctx context.Context, w *Writer, c *catalog.Collection, keys []Key) error {
	e.items = nil
	if keys = slices.DeleteFunc(keys, func(k Key) bool { return k == nil }); e.selection == nil || len(keys) == 0 {
		return nil
	}
	b := w.builder()
	sql := "SELECT " + strings.Join(b.values(e.selection), ", ") + " FROM " + c.Entry() + " " + row
	if len(keys) == 1 {
		sql += " WHERE " + b.equal(c.Key, keys[0]) + " LIMIT 1"
	} else {
		t := &table{b: b}
		joined := t.addKeys(c, keys)
		sql += " JOIN " + t.sql() + " ON " + joined + " ORDER BY k.n"
	}
	read := &db.Statement{SQL: sql, Args: b.args, Row: e.add}
	if !w.Session.Borrowed() {
		return w.Session.Run(ctx, read)
	}
	// By changing a policy, admins can take away their own right to read it.
	err := w.Session.Run(ctx, &db.Statement{SQL: "SAVEPOINT echo"}, read, &db.Statement{SQL: "RELEASE echo"})
	if db.Denied(err) {
		return w.Session.Run(ctx, &db.Statement{SQL: "ROLLBACK TO echo"})
	}
	return err
}

func (e *echo) answer(list, created bool) *Answer {
	a := &Answer{Data: e.items, Created: created}
	if e.items != nil {
		if a.Omitted = e.omitted; list {
			a.Data = slices.Concat([]byte("["), e.items, []byte("]"))
		}
	}
	return a
}
