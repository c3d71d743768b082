package check

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/publicapi"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed guest.sql
var guestFile string

var guestQueries = sqlfile.Statements(guestFile)

// otherApplications finds where another application's roles, views and triggers conflict with the rules.
func otherApplications(ctx context.Context, tx pgx.Tx) (findings []Finding, err error) {
	public, err := publicapi.Roles(ctx, tx)
	if err != nil {
		return nil, err
	}
	for _, query := range []struct {
		with, name string
		args       []any
	}{
		{"outsiders", "other_roles", []any{public}},
		{"outsiders", "partial_backups", []any{catalog.SystemCollections()}},
		{"", "wide_views", nil},
	} {
		rows, _ := tx.Query(ctx, guestQueries[query.with]+"\n"+guestQueries[query.name], query.args...)
		if findings, err = pgx.AppendRows(findings, rows, pgx.RowToStructByPos[Finding]); err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", query.name, err)
		}
	}
	var tables []uint32
	var names []string
	if err := tx.QueryRow(ctx, guestQueries["written_tables"]).Scan(&tables, &names); err != nil {
		return nil, err
	}
	triggers, err := Triggers(ctx, tx, tables, names)
	return append(findings, triggers...), err
}

// Triggers finds the application's triggers on these tables whose results depend on the writer's rules. It needs
// none of DaaS's tables, and expects the search path to be pg_catalog.
func Triggers(ctx context.Context, tx pgx.Tx, tables []uint32, names []string) ([]Finding, error) {
	rows, _ := tx.Query(ctx, guestQueries["triggers"], tables, names)
	findings, err := pgx.CollectRows(rows, pgx.RowToStructByPos[Finding])
	if err != nil {
		return nil, fmt.Errorf("inspect the triggers: %w", err)
	}
	return findings, nil
}

// inactivePermissions finds the permissions that are valid but not in force.
func inactivePermissions(cat *catalog.Catalog) (findings []Finding) {
	if cat.Lifted {
		findings = append(findings, Finding{Level: Warning, Kind: "lifted", Message: "The collections are closed until the command of `daas lift` ends."})
	}
	for _, name := range cat.Unadopted {
		findings = append(findings, Finding{
			Level: Warning, Kind: "not_adopted", Collection: name,
			Message: fmt.Sprintf("%q is not adopted, so its permissions grant nothing. They hold again if it is.", name),
			Fix:     "Adopt it, or delete them.",
		})
	}
	return findings
}
