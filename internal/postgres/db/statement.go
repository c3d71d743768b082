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
	// closes the connection, and with it any open transaction.
	Row func(Row) error
	// Once sends the statement unprepared: it is unlikely to recur, or must be planned for its values.
	Once bool
	// Binary makes all parameters and results travel in binary form, in which a bytea is its own bytes.
	Binary bool
	// Affected is set to the number of rows that the statement returned or wrote.
	Affected int64

	// anyRole is set if one prepared statement serves every database role, and aborted once Row has failed.
	anyRole, aborted bool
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
