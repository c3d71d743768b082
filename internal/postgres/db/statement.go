package db

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// Statement is SQL with its parameters. Values go both ways in PostgreSQL's text form; nil is NULL.
type Statement struct {
	SQL  string
	Args [][]byte
	// Row, if set, gets each row of the result, which is valid only during the call. An error from it
	// abandons the connection, and with it any open transaction.
	Row func(Row) error
	// Once keeps a statement that will not come again out of the prepared ones.
	Once bool
	// Binary makes all parameters and results travel in binary form, in which a bytea is its own bytes.
	Binary bool
	// Affected is set to the number of rows that the statement returned or wrote.
	Affected int64

	anyRole bool
	// delivered is whether Row has been called, and abandoned whether it failed.
	delivered, abandoned bool
}

// Row is one row of a result.
type Row struct {
	Values [][]byte
	Fields []pgconn.FieldDescription
}

// Args turns text into parameters.
func Args(values ...string) [][]byte {
	size := 0
	for _, value := range values {
		size += len(value)
	}
	all, args := make([]byte, 0, size), make([][]byte, len(values))
	for i, value := range values {
		start := len(all)
		all = append(all, value...)
		args[i] = all[start:len(all):len(all)]
	}
	return args
}

// Value runs a query and returns the first value of its result, or nil for NULL or no row.
func (s *Session) Value(ctx context.Context, sql string, args ...string) ([]byte, error) {
	var value []byte
	err := s.Run(ctx, &Statement{SQL: sql, Args: Args(args...), Row: func(row Row) error {
		if value == nil && row.Values[0] != nil {
			value = append([]byte{}, row.Values[0]...)
		}
		return nil
	}})
	return value, err
}

func (s *Session) preparedName(statement *Statement) preparedName {
	if statement.anyRole {
		return preparedName{sql: statement.SQL}
	}
	return preparedName{s.identity.Role, statement.SQL}
}

// pipeline sends the statements and reads their results. `cache` is nil where nothing may be prepared.
func (s *Session) pipeline(ctx context.Context, conn *pgconn.PgConn, cache *prepared, statements []*Statement) error {
	if s.identity.NarrowPath {
		statements = underNarrowPath(statements)
	}
	p := conn.StartPipeline(ctx)
	var preparing []string
	if cache != nil {
		cache.follow(s.identity.Generation)
		for _, name := range cache.closing {
			p.SendDeallocate(name)
		}
		cache.closing = nil
	}
	for _, statement := range statements {
		var formats []int16
		if statement.Binary {
			formats = []int16{1}
		}
		if cache == nil || statement.Once || len(statement.SQL) > longestPreparedSQL {
			p.SendQueryParams(statement.SQL, statement.Args, nil, formats, formats)
		} else if known, ok := cache.statements.Get(s.preparedName(statement)); ok {
			p.SendQueryStatement(known, statement.Args, formats, formats)
		} else {
			name := cache.newName()
			preparing = append(preparing, name)
			p.SendPrepare(name, statement.SQL, nil)
			p.SendQueryPrepared(name, statement.Args, formats, formats)
		}
	}

	err := p.Sync()
	for done := false; err == nil && !done; {
		var result any
		result, err = p.GetResults()
		switch result := result.(type) {
		case *pgconn.StatementDescription:
			result.Name, preparing = preparing[0], preparing[1:]
			name := s.preparedName(statements[0])
			cache.statements.Remove(name)
			cache.statements.Add(name, result)
		case *pgconn.ResultReader:
			if err = statements[0].read(conn, result); err == nil {
				statements = statements[1:]
			}
		case *pgconn.PipelineSync, nil:
			done = true
		}
	}
	if closing := p.Close(); err == nil {
		err = closing
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && cache != nil {
		cache.closing = append(cache.closing, preparing...)
		// "cached plan must not change result type"
		if e.Code == featureNotSupported && len(statements) > 0 {
			cache.statements.Remove(s.preparedName(statements[0]))
		}
	}
	return err
}

func (s *Statement) read(conn *pgconn.PgConn, result *pgconn.ResultReader) error {
	for s.Row != nil && result.NextRow() {
		s.delivered = true
		if err := s.Row(Row{result.Values(), result.FieldDescriptions()}); err != nil {
			s.abandoned = true
			// The rest of the result may be large, and nobody wants it.
			_ = conn.Conn().Close()
			return err
		}
	}
	tag, err := result.Close()
	s.Affected = tag.RowsAffected()
	return err
}
