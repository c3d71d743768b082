package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema/adoption"
	"github.com/daas-project/daas/server"
)

// greet prints what the start did by default, and which settings it ignored.
func (c *serveCommand) greet(ctx context.Context, started *server.Server) error {
	owner, err := db.Open(ctx, c.Config.DatabaseURL)
	if err != nil {
		return err
	}
	defer owner.Close()
	made, _ := started.FirstAdmin()
	if made == "" {
		if err := printIgnored(ctx, owner, c.Config); err != nil {
			return err
		}
	}
	return printAdoption(ctx, owner, made != "")
}

// printAdoption prints at the first start, and later while nothing of the application's is served.
func printAdoption(ctx context.Context, owner *pgxpool.Pool, first bool) error {
	summary, err := adoption.Summarize(ctx, owner)
	if err != nil || !first && summary.Tables+summary.Views > 0 {
		return err
	}
	for _, text := range []string{summary.Attached(), summary.Hints()} {
		if text != "" {
			fmt.Println(text)
		}
	}
	return nil
}

// printIgnored names the settings of the first admin that a later start was given, unless they are in force anyway.
func printIgnored(ctx context.Context, owner *pgxpool.Pool, config server.Config) error {
	var tokenHolds, emailHolds bool
	err := owner.QueryRow(ctx, `
		SELECT coalesce(bool_or(token = $1), false), coalesce(bool_or(lower(email) = lower($2)), false)
		FROM public.daas_users JOIN daas.user_profiles ON user_id = id WHERE admin AND active`,
		auth.TokenDigest(config.AdminToken), config.AdminEmail).Scan(&tokenHolds, &emailHolds)
	if err != nil {
		return err
	}
	var ignored []string
	if config.AdminEmail != "" && !emailHolds {
		ignored = append(ignored, "--admin-email")
	}
	if config.AdminPassword != "" {
		ignored = append(ignored, "--admin-password")
	}
	if config.AdminToken != "" && !tokenHolds {
		ignored = append(ignored, "--admin-token")
	}
	if ignored != nil {
		fmt.Printf("Ignored %s: there is an admin already. Set a token with PATCH /api/users/:id, "+
			"and a password with `daas admin reset-password`.\n\n", strings.Join(ignored, ", "))
	}
	return nil
}
