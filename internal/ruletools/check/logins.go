package check

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/advisory"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed logins.sql
var loginsFile string

var loginQueries = sqlfile.Statements(loginsFile)

// loginHazards finds what PostgreSQL itself lets a SQL login do or see.
func loginHazards(ctx context.Context, tx pgx.Tx) (findings []Finding, err error) {
	for _, name := range []string{"open_schemas", "user_code", "leftover_roles", "key_actions"} {
		rows, _ := tx.Query(ctx, loginQueries[name])
		if findings, err = pgx.AppendRows(findings, rows, pgx.RowToStructByPos[Finding]); err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", name, err)
		}
	}
	warning, err := advisory.Of(ctx, tx)
	if warning != nil {
		findings = append(findings, Finding{Level: Warning, Kind: "server_version", Message: warning.Message, Fix: warning.Fix})
	}
	return findings, err
}
