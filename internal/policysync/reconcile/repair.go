package reconcile

import (
	"context"
	_ "embed"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
	"github.com/daas-project/daas/internal/postgres/syscode"
)

//go:embed repair.sql
var repairFile string

var repairQueries = sqlfile.Statements(repairFile)

// Repair is Sync, and also undoes what has been done by hand to the objects that no rule generates: the system's
// code, the attributes of database roles and, since the system's triggers keep them current, the users' profiles.
// It reads every user, so a server's own syncs do not use it.
func Repair(ctx context.Context, tx pgx.Tx) (*Result, error) {
	before, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	steps, err := repair(ctx, tx, true)
	if err != nil {
		return nil, err
	}
	result, err := syncAfter(ctx, tx, before, steps)
	if err != nil {
		return nil, err
	}
	result.Steps = append(steps, result.Steps...)
	return result, nil
}

// Restore is Repair for a running server, which has seen that some object or database role has changed. Its
// result has only the steps that undo such a change, and is nil if there was nothing to look at.
func Restore(ctx context.Context, tx pgx.Tx) (*Result, error) {
	before, err := lock(ctx, tx)
	if err != nil {
		return nil, err
	}
	var altered bool
	if err := tx.QueryRow(ctx, "SELECT ("+queries["altered"]+") OR EXISTS ("+queries["role_changes"]+")").Scan(&altered); err != nil {
		return nil, err
	}
	steps, err := repair(ctx, tx, false)
	if err != nil || steps == nil && !altered {
		return nil, err
	}
	result, err := syncAfter(ctx, tx, before, steps)
	if err != nil {
		return nil, err
	}
	// If rules or tables have changed too, most steps are due to that. No lock kept a table from changing meanwhile.
	changed := before.behind()
	if !changed && result.Steps != nil {
		if err := tx.QueryRow(ctx, "SELECT daas.schema_print() <> $1", before.digest).Scan(&changed); err != nil {
			return nil, err
		}
	}
	result.Steps = slices.Concat(steps, slices.DeleteFunc(result.Steps, func(s Step) bool { return s.Updates || changed && !s.Restores }))
	return result, nil
}

// syncAfter reads the state again only if there have been repairs, which may have changed it.
func syncAfter(ctx context.Context, tx pgx.Tx, before state, repairs []Step) (*Result, error) {
	if repairs != nil {
		return Sync(ctx, tx)
	}
	return syncLocked(ctx, tx, before, nil)
}

func repair(ctx context.Context, tx pgx.Tx, everyUser bool) ([]Step, error) {
	steps, err := findRepairs(ctx, tx, everyUser)
	for _, step := range steps {
		if step.Reason == codeAltered {
			err = syscode.Install(ctx, tx)
		} else {
			_, err = tx.Exec(ctx, step.SQL)
		}
		if err != nil {
			return nil, fmt.Errorf("%s, and %s failed: %w", step.Reason, step.SQL, err)
		}
	}
	return steps, err
}

const codeAltered = "a function or view of the system has been altered"

// findRepairs checks every user's profile if everyUser is set, or if the system's code or triggers were altered.
func findRepairs(ctx context.Context, tx pgx.Tx, everyUser bool) (steps []Step, err error) {
	if altered, err := syscode.Altered(ctx, tx); err != nil {
		return nil, err
	} else if altered {
		// The other queries would call that code.
		return []Step{{Reason: codeAltered, SQL: "-- the files of sql/code"}, {Reason: codeAltered + ", which keep profiles current", SQL: "CALL daas.refresh_profiles(NULL)"}}, nil
	}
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
		if repair.query == "profiles" && !everyUser {
			continue
		}
		found, err := querySteps(ctx, tx, repair.reason, repairQueries[repair.query], repair.args...)
		if err != nil {
			return nil, fmt.Errorf("inspect the %s: %w", repair.query, err)
		}
		steps = append(steps, found...)
		everyUser = everyUser || repair.query == "triggers" && len(found) > 0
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
