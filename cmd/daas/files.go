package main

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/items/files"
)

type filesCommand struct {
	Move  moveFilesCommand  `cmd:"" help:"Move the contents of all files to the object store, or back to PostgreSQL. Safe to interrupt and run again."`
	Sweep sweepFilesCommand `cmd:"" help:"Delete the objects that no file refers to, as every server does each minute."`
}

// fileStore holds the flags that say where files are.
type fileStore struct {
	Database database       `embed:""`
	Location files.Location `embed:""`
}

// sweepAfter runs fn and then sweeps.
func (f fileStore) sweepAfter(ctx context.Context, fn func(*files.Store) error) error {
	return f.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		store, err := files.NewStore(owner, files.Settings{Location: f.Location}, slog.Default())
		if err != nil {
			return err
		}
		if err := fn(store); err != nil {
			return err
		}
		swept, err := store.Sweep(ctx)
		if err == nil {
			fmt.Printf("Objects swept: %d\n", swept)
		}
		return files.Cause(err)
	})
}

type moveFilesCommand struct {
	Store fileStore `embed:""`
	To    string    `enum:"s3,postgres" default:"s3" env:"-" help:"Destination: s3 or postgres."`
}

func (c *moveFilesCommand) Run(ctx context.Context) error {
	return c.Store.sweepAfter(ctx, func(store *files.Store) error {
		bar := newProgress("Moving", true)
		moved, err := store.Move(ctx, c.To == "s3", bar.show)
		bar.end()
		fmt.Printf("Files moved to %s: %d\n", c.To, moved.Files)
		switch {
		case err != nil:
			return fmt.Errorf("the move stopped, and goes on from here when it is run again: %w", err)
		case moved.Damaged != nil:
			return fmt.Errorf("these files stayed, because their bytes are missing or not those that were uploaded: %s", strings.Join(moved.Damaged, " "))
		}
		return nil
	})
}

type sweepFilesCommand struct {
	Store fileStore `embed:""`
}

func (c *sweepFilesCommand) Run(ctx context.Context) error {
	return c.Store.sweepAfter(ctx, func(*files.Store) error { return nil })
}
