package main

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/openapi"
)

type typesCommand struct {
	Database database `embed:""`
}

func (c *typesCommand) Run(ctx context.Context) error {
	return c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		return pgx.BeginTxFunc(ctx, owner, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
			cat, err := catalog.Load(ctx, tx)
			if err == nil {
				_, err = fmt.Print(openapi.TypeScript(cat.Access(nil, true)))
			}
			return err
		})
	})
}
