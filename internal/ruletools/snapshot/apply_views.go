package snapshot

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// runInAnyOrder runs steps that may depend on each other. It retries the failed ones as long as any step succeeds.
func (a *applier) runInAnyOrder(ctx context.Context, steps []func() error) error {
	for len(steps) > 0 {
		var failed []func() error
		var first error
		for _, step := range steps {
			if err := pgx.BeginFunc(ctx, a.tx, func(pgx.Tx) error { return step() }); err != nil {
				failed, first = append(failed, step), cmp.Or(first, err)
				if err := a.newEditor(ctx, nil); err != nil {
					return err
				}
			}
		}
		if len(failed) == len(steps) {
			return first
		}
		steps = failed
	}
	return nil
}

func (a *applier) removeViews(ctx context.Context) error {
	var steps []func() error
	for _, had := range a.have.Collections {
		if had.Kind != "" && find(a.Collections, had.Name) == nil {
			steps = append(steps, func() error {
				if err := a.editor.DeleteCollection(ctx, had.Name); err != nil {
					return fmt.Errorf("drop the collection %q: %w", had.Name, err)
				}
				return nil
			})
		}
	}
	return a.runInAnyOrder(ctx, steps)
}

func (a *applier) setViews(ctx context.Context) error {
	var steps []func() error
	for i, c := range a.Collections {
		had := find(a.have.Collections, c.Name)
		if c.Kind != "" && (had == nil || had.Definition != c.Definition || !same(had.Options, c.Options)) {
			steps = append(steps, func() error { return a.at(path{"collections", i, "definition"}, a.setView(ctx, c, had)) })
		}
	}
	return a.runInAnyOrder(ctx, steps)
}

func (a *applier) setView(ctx context.Context, c collection, had *collection) error {
	switch {
	case c.Kind == "foreign_table":
		return fmt.Errorf("the foreign table %q must exist before the snapshot is applied", c.Name)
	case c.Kind == "view":
		options := ""
		if len(c.Options) > 0 {
			options = " WITH (" + strings.Join(c.Options, ", ") + ")"
		}
		if had == nil {
			return a.create(ctx, c.Name, "CREATE VIEW "+a.qualified(c.Name)+options+" AS "+c.Definition)
		}
		return a.execDDL(ctx, "CREATE OR REPLACE VIEW "+a.qualified(c.Name)+options+" AS "+c.Definition)
	case had == nil:
		return a.create(ctx, c.Name, "CREATE MATERIALIZED VIEW "+a.qualified(c.Name)+" AS "+c.Definition)
	}
	// Versions of PostgreSQL print one query in different ways, so let this server print both and compare.
	if err := a.execDDL(ctx, "CREATE VIEW daas.candidate AS "+c.Definition); err != nil {
		return err
	}
	var equal bool
	err := a.tx.QueryRow(ctx, "SELECT pg_get_viewdef(to_regclass('daas.candidate')) = pg_get_viewdef(to_regclass($1))", a.qualified(c.Name)).Scan(&equal)
	if err != nil {
		return err
	}
	if !equal {
		return fmt.Errorf("the query of the materialized view %q can be changed only in a migration", c.Name)
	}
	return a.execDDL(ctx, "DROP VIEW daas.candidate")
}
