package main

import (
	"context"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/ruletools/snapshot"
)

type snapshotCommand struct {
	Database  database `embed:""`
	RulesOnly bool     `help:"Leave out the schema, for a database whose tables come from migrations." env:"-"`
}

func (c *snapshotCommand) Run(ctx context.Context) error {
	return c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		taken, err := snapshot.Take(ctx, owner)
		if err != nil {
			return err
		}
		if c.RulesOnly {
			taken = taken.WithoutSchema()
		}
		text, err := taken.YAML()
		if err == nil {
			_, err = os.Stdout.Write(text)
		}
		return err
	})
}
