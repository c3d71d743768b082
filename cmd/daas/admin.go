package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/identity/auth"
)

type adminCommand struct {
	ResetPassword resetPasswordCommand `cmd:"" help:"Set a user's password, sign them out everywhere and clear their failed logins."`
}

type resetPasswordCommand struct {
	Database      database `embed:""`
	Email         string   `arg:"" optional:"" help:"The user's e-mail. By default the admin's, if there is only one admin."`
	PasswordStdin bool     `help:"Read the new password from standard input. By default one is generated and printed." env:"-"`
}

func (c *resetPasswordCommand) Run(ctx context.Context) error {
	var password string
	if c.PasswordStdin {
		lines := bufio.NewScanner(os.Stdin)
		if !lines.Scan() || lines.Text() == "" {
			return errors.New("--password-stdin found no password on standard input")
		}
		password = lines.Text()
	}
	return c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		made, err := auth.ResetPassword(ctx, owner, c.Email, password)
		switch {
		case err != nil:
			return err
		case made.GeneratedPassword:
			fmt.Printf("The password of %s is now %s (shown only now).\n", made.Email, made.Password)
		default:
			fmt.Printf("The password of %s is changed.\n", made.Email)
		}
		return nil
	})
}
