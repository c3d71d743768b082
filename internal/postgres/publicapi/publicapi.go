// Package publicapi knows the database roles that another public API on the same database runs as, such as
// Supabase's anon. Default privileges give them every new table, and anyone on the internet can act as them.
package publicapi

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed publicapi.sql
var file string

var queries = sqlfile.Statements(file)

// Roles returns the names of those roles. It needs none of DaaS's tables.
func Roles(ctx context.Context, tx pgx.Tx) ([]string, error) {
	rows, _ := tx.Query(ctx, queries["roles"])
	roles, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return nil, fmt.Errorf("find the roles of a public API: %w", err)
	}
	return roles, nil
}

// Revocations returns statements that revoke these relations and their sequences from PUBLIC, Roles and the others.
func Revocations(ctx context.Context, tx pgx.Tx, relations []uint32, others ...string) ([]string, error) {
	roles, err := Roles(ctx, tx)
	if err != nil {
		return nil, err
	}
	rows, _ := tx.Query(ctx, queries["revocations"], relations, append(roles, others...))
	statements, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return nil, fmt.Errorf("inspect the privileges of a public API: %w", err)
	}
	return statements, nil
}
