package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/guest/uninstall"
)

type uninstallCommand struct {
	Database database `embed:""`
	Yes      bool     `help:"Remove the objects. Without this flag they are only listed." env:"-"`
}

func (c *uninstallCommand) Run(ctx context.Context) error {
	return c.Database.connect(ctx, false, func(owner *pgxpool.Pool) error {
		removal, err := uninstall.Look(ctx, owner)
		if errors.Is(err, uninstall.ErrNotInstalled) {
			fmt.Println("DaaS is not installed in this database.")
			return nil
		} else if err != nil {
			return err
		}
		printRemoval(removal)
		if c.Yes && len(removal.Blockers) == 0 {
			if removal, err = uninstall.Run(ctx, owner); err != nil {
				return err
			}
		}
		switch {
		case len(removal.Blockers) > 0:
			fmt.Fprintln(os.Stderr, "daas: nothing was removed, because some of your own objects depend on DaaS's:")
			for _, blocker := range removal.Blockers {
				fmt.Fprintf(os.Stderr, "  - %s\n      %s\n", blocker.Object, blocker.Remedy)
			}
			return errReported
		case c.Yes:
			fmt.Println("Removed. Stop any server that still runs on this database: its next start would install DaaS again.")
		default:
			fmt.Println("Nothing was changed. Stop the servers, and run `daas uninstall --yes` to remove all of this.")
		}
		return nil
	})
}

func printRemoval(r *uninstall.Removal) {
	fmt.Printf("This deletes DaaS's users (%d), files (%d) and activity log entries (%d) for good, with all rules and SQL logins.\n"+
		"Your own tables and their rows stay.\n", r.Users, r.Files, r.Activity)
	group := ""
	for _, step := range r.Steps {
		if step.Group != group {
			group = step.Group
			fmt.Printf("\n-- %s\n", group)
		}
		fmt.Println(step.SQL + ";")
	}
	fmt.Println()
}
