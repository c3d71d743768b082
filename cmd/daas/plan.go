package main

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/guest/plan"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema/adoption"
)

type planCommand struct {
	Database database          `embed:""`
	Adoption adoption.Settings `embed:""`
	JSON     bool              `name:"json" help:"Print the plan as JSON." env:"-"`
}

func (c *planCommand) Run(ctx context.Context) error {
	// What the role lacks is part of the plan, so it is not checked first.
	return c.Database.connectWith(ctx, db.Open, false, func(owner *pgxpool.Pool) error {
		made, err := plan.Make(ctx, owner, c.Adoption)
		if err != nil {
			return err
		}
		if c.JSON {
			return printJSON(made)
		}
		_, err = fmt.Print(made.Text())
		return err
	})
}
