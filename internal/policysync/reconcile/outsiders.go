package reconcile

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/publicapi"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed outsiders.sql
var outsidersFile string

var outsiderQueries = sqlfile.Statements(outsidersFile)

// openOwnTables returns the steps that take DaaS's own tables and views away from the roles of a public API, and
// the private ones also from `visitors`, who may enter the daas schema. Default privileges give both.
func openOwnTables(ctx context.Context, tx pgx.Tx, visitors []string) (steps []Step, err error) {
	var system, private []uint32
	if err := tx.QueryRow(ctx, outsiderQueries["own_tables"], catalog.SystemCollections()).Scan(&system, &private); err != nil {
		return nil, fmt.Errorf("list the system tables: %w", err)
	}
	first, err := publicapi.Revocations(ctx, tx, system)
	if err != nil {
		return nil, err
	}
	second, err := publicapi.Revocations(ctx, tx, private, visitors...)
	for _, statement := range append(first, second...) {
		steps = append(steps, Step{Reason: "another application's role holds a privilege on one of DaaS's own tables", SQL: statement})
	}
	return steps, err
}

// closeOwnTables comes after the plan, which may have made views.
func (s *syncer) closeOwnTables(ctx context.Context, visitors []string) error {
	steps, err := openOwnTables(ctx, s.tx, visitors)
	if err == nil {
		_, err = s.run(ctx, steps)
	}
	s.steps = append(s.steps, steps...)
	return err
}

// requireAuthority refuses to go on where the owner could not take access away again, as after pg_upgrade.
func requireAuthority(ctx context.Context, tx pgx.Tx) error {
	if strings.HasPrefix(tx.Conn().PgConn().ParameterStatus("server_version"), "15") {
		return nil
	}
	rows, _ := tx.Query(ctx, outsiderQueries["authority"])
	statements, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil || len(statements) == 0 {
		return err
	}
	return errors.New("DaaS's role cannot manage the database roles that it made, as happens when PostgreSQL 15 is upgraded; " +
		"have a superuser run this, then start again:\n" + strings.Join(statements, "\n"))
}
