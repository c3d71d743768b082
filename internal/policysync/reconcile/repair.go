package reconcile

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
	"github.com/daas-project/daas/internal/postgres/syscode"
)

//go:embed repair.sql
var repairFile string

var repairQueries = sqlfile.Statements(repairFile)

// Repair is Sync, and also undoes what has been done by hand to the objects that no rule generates: the
// attributes of database roles, the system triggers and, since those keep them current, the users' profiles.
// It reads every user, which is why a server's own syncs go without it.
func Repair(ctx context.Context, tx pgx.Tx) (*Result, error) {
	if _, err := lock(ctx, tx); err != nil {
		return nil, err
	}
	steps, err := repairs(ctx, tx)
	if err != nil {
		return nil, err
	}
	for _, step := range steps {
		if _, err := tx.Exec(ctx, step.SQL); err != nil {
			return nil, fmt.Errorf("%s, and %s failed: %w", step.Reason, step.SQL, err)
		}
	}
	result, err := Sync(ctx, tx)
	if err != nil {
		return nil, err
	}
	result.Steps = append(steps, result.Steps...)
	return result, nil
}

func repairs(ctx context.Context, tx pgx.Tx) (steps []Step, err error) {
	for _, repair := range []struct {
		query, reason string
		args          []any
	}{
		{"attributes", "a database role has been altered", nil},
		{"inheritance", "a membership of a database role has been altered", nil},
		{"row_security", "row-level security is off on a system table", nil},
		{"triggers", "a system trigger is disabled or missing", systemTriggers()},
		{"profiles", "some users hold other access than the access tables give them", nil},
	} {
		rows, _ := tx.Query(ctx, repairQueries[repair.query], repair.args...)
		statements, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", repair.query, err)
		}
		for _, statement := range statements {
			steps = append(steps, Step{Reason: repair.reason, SQL: statement})
		}
	}
	return steps, nil
}

// systemTriggers are the tables, names and definitions of the system's triggers.
func systemTriggers() []any {
	var tables, names, statements []string
	for _, t := range syscode.Triggers() {
		tables, names, statements = append(tables, t.Table), append(names, t.Name), append(statements, t.SQL)
	}
	return []any{tables, names, statements}
}
