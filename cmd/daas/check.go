package main

import (
	"context"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/ruletools/check"
)

type checkCommand struct {
	Database database `embed:""`
	JSON     bool     `name:"json" help:"Print the findings as a JSON array." env:"-"`
	Strict   bool     `help:"Fail on warnings too." env:"-"`
}

func (c *checkCommand) Run(ctx context.Context) error {
	return c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		findings, err := check.Run(ctx, owner)
		if err != nil {
			return err
		}
		count := map[string]int{}
		for _, finding := range findings {
			count[finding.Level]++
			if !c.JSON {
				fmt.Println(finding.Text())
			}
		}
		switch {
		case c.JSON:
			err = printJSON(findings)
		case len(findings) == 0:
			fmt.Println("The database matches the rules, and nothing was found that gets round them.")
		case count[check.Error] == 0:
			fmt.Printf("The database matches the rules. Errors: 0. Warnings: %d.\n", count[check.Warning])
		default:
			fmt.Printf("Errors: %d. Warnings: %d.\n", count[check.Error], count[check.Warning])
		}
		if err == nil && (count[check.Error] > 0 || c.Strict && len(findings) > 0) {
			return errReported
		}
		return err
	})
}

// reportBypasses says what a sync has left alone, and why.
func reportBypasses(ctx context.Context, owner *pgxpool.Pool) error {
	findings, err := check.Bypasses(ctx, owner)
	for _, finding := range findings {
		fmt.Fprint(os.Stderr, "daas: not mended: ", finding.Text())
	}
	return err
}
