package main

import (
	"context"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/schema/adoption"
	"github.com/daas-project/daas/internal/schema/migrate"
)

type migrateCommand struct {
	Database     database          `embed:""`
	Adoption     adoption.Settings `embed:""`
	Migrations   string            `type:"existingdir" placeholder:"DIR" help:"Your own tern migrations, to run after the system's."`
	VersionTable string            `default:"public.schema_version" placeholder:"TABLE" help:"Table that stores the version of your migrations (public.schema_version, as in tern)."`
}

func (c *migrateCommand) Run(ctx context.Context) error {
	return c.Database.connect(ctx, true, func(owner *pgxpool.Pool) error {
		var first bool
		if err := owner.QueryRow(ctx, "SELECT to_regnamespace('daas') IS NULL").Scan(&first); err != nil {
			return err
		}
		if err := migrate.Adopting(ctx, owner, c.Adoption); err != nil {
			return err
		}
		if c.Migrations != "" {
			own := migrate.Application{
				Files: os.DirFS(c.Migrations), VersionTable: c.VersionTable,
				Applied: func(name string) { fmt.Printf("-- Applied %s.\n", name) },
			}
			if err := owner.AcquireFunc(ctx, func(conn *pgxpool.Conn) error { return own.Run(ctx, conn.Conn()) }); err != nil {
				return err
			}
		}
		if err := syncRules(ctx, owner, false); err != nil || !first {
			return err
		}
		return printAdoption(ctx, owner, true)
	})
}
