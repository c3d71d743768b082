// Package demo installs the blog that `daas serve --demo` shows.
package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/identity/sqllogin"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/schema/adoption"
)

//go:embed blog.sql
var blog string

// Password is that of every demo user.
const Password = "demo-password"

// Users are the parts of the demo users' e-mails before @example.com.
var Users = []string{"viewer", "author", "moderator"}

// Token returns a demo user's static token.
func Token(user string) string { return "demo-" + user + "-token" }

// Install adds the blog to a database that has been migrated, unless it was added before.
func Install(ctx context.Context, owner *pgxpool.Pool) error {
	return reconcile.Transact(ctx, owner, func(tx pgx.Tx) error {
		tag, err := tx.Exec(ctx, "INSERT INTO daas.settings VALUES ('demo', 'installed') ON CONFLICT DO NOTHING")
		if err == nil && tag.RowsAffected() == 1 {
			_, err = reconcile.Change(ctx, tx, nil, install)
		}
		return err
	})
}

func install(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
	tables := []string{"posts", "tags", "posts_tags", "comments"}
	for _, name := range tables {
		if cat.Collection(name) != nil {
			return fmt.Errorf("the demo needs the table name %q, which is taken; run it on an empty database, or leave out --demo", name)
		}
	}
	if _, err := tx.Exec(ctx, blog); err != nil {
		return fmt.Errorf("install the demo: %w", err)
	}
	for _, name := range tables {
		if err := adoption.Made(ctx, tx, name); err != nil {
			return err
		}
	}
	hash, err := auth.HashPassword(ctx, Password)
	for _, user := range Users {
		if err == nil {
			_, err = tx.Exec(ctx, "UPDATE public.daas_users SET password = $1, token = $2 WHERE email = $3 || '@example.com'",
				hash, auth.TokenDigest(Token(user)), user)
		}
	}
	return err
}

// SQLLogin gives a demo user's SQL login a new password and returns its URL, or "" if the user is gone.
func SQLLogin(ctx context.Context, owner *pgxpool.Pool, user string) (string, error) {
	var id string
	err := owner.QueryRow(ctx, "SELECT id::text FROM public.daas_users WHERE email = $1 || '@example.com'", user).Scan(&id)
	if errors.Is(err, pgx.ErrNoRows) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	credentials, err := sqllogin.Set(ctx, owner, id, sqllogin.Options{})
	if err != nil {
		return "", err
	}
	return credentials.URL, nil
}
