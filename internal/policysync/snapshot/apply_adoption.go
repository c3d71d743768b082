package snapshot

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/guest/adoption"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

func (a *applier) qualified(name string) string { return catalog.Qualified(a.cat.Locate(name)) }

// adopt serves the file's schemas, and those of its collections that the database has and does not serve.
// It lets nothing go.
func (a *applier) adopt(ctx context.Context) error {
	changed := false
	for i, schema := range a.Schemas {
		if err := a.serve(ctx, schema); err != nil {
			return a.at(path{"schemas", i}, err)
		}
		changed = changed || !slices.Contains(a.cat.Schemas, schema)
	}
	candidates, err := adoption.Candidates(ctx, a.tx)
	if err != nil {
		return err
	}
	for i, c := range a.Collections {
		if slices.ContainsFunc(candidates, func(candidate adoption.Candidate) bool { return candidate.Collection == c.Name }) {
			if err := adoption.Choose(ctx, a.tx, c.Name, true); err != nil {
				return a.at(path{"collections", i}, err)
			}
			changed = true
		}
	}
	if !changed {
		return nil
	}
	return a.look(ctx)
}

func (a *applier) serve(ctx context.Context, schema string) error {
	if err := adoption.CheckSchema(schema); err != nil {
		return err
	}
	if _, err := a.tx.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS "+quote.Ident(schema)); err != nil {
		return plain(err)
	}
	return adoption.Serve(ctx, a.tx, schema)
}

// create is define for the statement that makes a collection.
func (a *applier) create(ctx context.Context, name, statement string) error {
	if err := a.define(ctx, statement); err != nil {
		return err
	}
	return adoption.Made(ctx, a.tx, name)
}
