package db

import (
	"context"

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
