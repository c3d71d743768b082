package reconcile

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/publicapi"
)

// outsiderRevocations returns the steps that revoke privileges on DaaS's own tables and views from the roles of a
// public API, and on the private ones also from `tableOwners`, who may use the daas schema. Default privileges grant both.
func outsiderRevocations(ctx context.Context, tx pgx.Tx, tableOwners []string) (steps []Step, err error) {
	var system, private []uint32
	if err := tx.QueryRow(ctx, queries["own_tables"], catalog.SystemCollections()).Scan(&system, &private); err != nil {
		return nil, fmt.Errorf("list the system tables: %w", err)
	}
	first, err := publicapi.Revocations(ctx, tx, system)
	if err != nil {
		return nil, err
	}
	second, err := publicapi.Revocations(ctx, tx, private, tableOwners...)
	for _, statement := range append(first, second...) {
		steps = append(steps, Step{Reason: "another application's role holds a privilege on one of DaaS's own tables", SQL: statement})
	}
	return steps, err
}

// revokeFromOutsiders must run after the plan, which may have created views.
func (s *syncer) revokeFromOutsiders(ctx context.Context, tableOwners []string) error {
	steps, err := outsiderRevocations(ctx, s.tx, tableOwners)
	if err == nil {
		_, err = s.run(ctx, steps)
	}
	s.steps = append(s.steps, steps...)
	return err
}

// requireAdminOption fails if the owner could not revoke access again, as after pg_upgrade.
func requireAdminOption(ctx context.Context, tx pgx.Tx) error {
	if strings.HasPrefix(tx.Conn().PgConn().ParameterStatus("server_version"), "15") {
		return nil
	}
	rows, _ := tx.Query(ctx, queries["admin_option"])
	statements, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil || len(statements) == 0 {
		return err
	}
	return errors.New("DaaS's role cannot manage the database roles that it made, as happens when PostgreSQL 15 is upgraded; " +
		"have a superuser run this, then start again:\n" + strings.Join(statements, "\n"))
}
