package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/ruletools/snapshot"
	"github.com/daas-project/daas/internal/schema/adoption"
	"github.com/daas-project/daas/internal/schema/migrate"
)

type applyCommand struct {
	Database  database          `embed:""`
	Adoption  adoption.Settings `embed:""`
	File      string            `arg:"" help:"A file written by daas snapshot, or - for standard input."`
	DryRun    bool              `help:"Show the difference and change nothing." env:"-"`
	DropData  bool              `help:"Drop collections and fields that are not in the file, with their data." env:"-"`
	DropLinks bool              `help:"Delete roles, policies and scope settings that are not in the file, even if users have those roles or policies." env:"-"`
}

func (c *applyCommand) Run(ctx context.Context) error {
	content, err := c.read()
	if err != nil {
		return err
	}
	file, err := snapshot.Read(content)
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	prepare := func(ctx context.Context, owner *pgxpool.Pool) error { return migrate.Adopting(ctx, owner, c.Adoption) }
	if c.DryRun {
		prepare = migrate.Check
	}
	return c.Database.connect(ctx, !c.DryRun, func(owner *pgxpool.Pool) error {
		if err := prepare(ctx, owner); err != nil {
			return err
		}
		report, err := snapshot.Apply(ctx, owner, file, snapshot.Options{DryRun: c.DryRun, DropData: c.DropData, DropLinks: c.DropLinks})
		if err != nil {
			return fmt.Errorf("%s: %w", c.File, err)
		}
		c.print(report)
		return nil
	})
}

func (c *applyCommand) read() ([]byte, error) {
	if c.File == "-" {
		return io.ReadAll(os.Stdin)
	}
	return os.ReadFile(c.File)
}

func (c *applyCommand) print(report snapshot.Report) {
	for _, change := range report.Changes {
		fmt.Println(change)
	}
	for _, loss := range report.Losses {
		fmt.Println("! This would", loss)
	}
	switch {
	case report.Changes == nil:
		fmt.Println("The database matches the file.")
	case c.DryRun:
		fmt.Println("Nothing was changed: this was a dry run.")
	default:
		fmt.Println("Applied.")
	}
}
