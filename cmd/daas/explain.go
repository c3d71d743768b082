package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/ruletools/explain"
	"github.com/daas-project/daas/internal/schema/migrate"
)

type explainCommand struct {
	Database   database `embed:""`
	User       string   `arg:"" help:"The user's e-mail or id."`
	Collection string   `arg:"" help:"The collection."`
	Item       string   `arg:"" optional:"" help:"The key of an item."`
	Scope      *string  `placeholder:"PATH" help:"Explain access in this scope; an empty value means no scope. By default the item's scope." env:"-"`
	SQL        bool     `name:"sql" help:"Also print the SQL that each permission compiles to." env:"-"`
	JSON       bool     `name:"json" help:"Print JSON, which always includes the SQL." env:"-"`
}

func (c *explainCommand) Run(ctx context.Context) error {
	return c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		answer, err := explain.Ask(ctx, owner, explain.Question{User: c.User, Collection: c.Collection, Item: c.Item, Scope: c.Scope})
		if err != nil {
			return err
		}
		if c.JSON {
			return printJSON(answer)
		}
		_, err = fmt.Print(answer.Text(c.SQL))
		return err
	})
}

// inspect runs fn on a database that exists and is of this binary's version.
func (d database) inspect(ctx context.Context, fn func(*pgxpool.Pool) error) error {
	return d.connect(ctx, false, func(owner *pgxpool.Pool) error {
		if err := migrate.Check(ctx, owner); err != nil {
			return err
		}
		return fn(owner)
	})
}

func printJSON(value any) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
