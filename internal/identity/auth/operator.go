package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/db"
)

// OperatorLogin starts a login with no password, for a command that holds the owner's credentials anyway.
// With no e-mail it is an admin's. A service with the default settings accepts the token until `end`.
func OperatorLogin(ctx context.Context, owner *pgxpool.Pool, email string) (token string, end func(), err error) {
	rows, _ := owner.Query(ctx, statements["admins"])
	admins, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return "", nil, err
	}
	if len(admins) == 0 {
		return "", nil, errors.New("the database has no active admin; run `daas serve` first")
	}
	a, err := findAccount(ctx, db.Owner{Pool: owner}, cmp.Or(email, admins[0]))
	if err != nil {
		return "", nil, err
	}
	if a.id == "" || !a.active {
		return "", nil, fmt.Errorf("no active user has the e-mail %q", email)
	}
	s, err := New(ctx, owner, Config{RefreshTokenTTL: 24 * time.Hour}, slog.Default())
	if err != nil {
		return "", nil, err
	}
	tokens, err := s.startPasswordless(ctx, a.id, false)
	if err != nil {
		return "", nil, err
	}
	return tokens.Access, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		// If this fails, the login expires by itself.
		_ = s.Logout(ctx, tokens.Access)
	}, nil
}
