package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/db"
)

// Credentials are an account's secrets in the clear, to be shown to the operator once.
type Credentials struct {
	Email, Password   string
	GeneratedPassword bool
}

func newCredentials(ctx context.Context, email, password string) (made *Credentials, hash string, err error) {
	made = &Credentials{Email: email, Password: cmp.Or(password, rand.Text()), GeneratedPassword: password == ""}
	if IsHash(password) {
		return made, password, nil
	}
	hash, err = HashPassword(ctx, made.Password)
	return made, hash, err
}

// FirstAdmin makes an admin if the database has none, and otherwise returns nil.
func (s *Service) FirstAdmin(ctx context.Context, email, password, token string) (*Credentials, error) {
	var exists bool
	if err := s.owner.QueryRow(ctx, statements["any_admin"]).Scan(&exists); err != nil || exists {
		return nil, err
	}
	made, hash, err := newCredentials(ctx, cmp.Or(email, "admin@example.com"), password)
	if err != nil {
		return nil, err
	}
	var digest string
	if token != "" {
		if len(token) < MinToken {
			return nil, fmt.Errorf("the admin's token must have %d characters or more", MinToken)
		}
		digest = TokenDigest(token)
	}

	err = pgx.BeginTxFunc(ctx, s.owner, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, statements["lock_access"]); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, statements["any_admin"]).Scan(&exists); err != nil || exists {
			return err
		}
		var id string
		if err := tx.QueryRow(ctx, statements["add_admin"], made.Email, hash, digest).Scan(&id); err != nil {
			return err
		}
		tag, err := tx.Exec(ctx, statements["make_admin"], id)
		if err == nil && tag.RowsAffected() == 0 {
			return errors.New("no role has a policy with admin access")
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("making the first admin, %s: %w", made.Email, err)
	}
	if exists {
		return nil, nil
	}
	return made, nil
}

// ResetPassword sets a user's password, generating one if none is given. It ends their logins and
// clears the failed logins of their account and on all addresses. With no e-mail it is for the only admin.
func ResetPassword(ctx context.Context, owner *pgxpool.Pool, email, password string) (*Credentials, error) {
	if email == "" {
		rows, _ := owner.Query(ctx, statements["admins"])
		admins, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return nil, err
		}
		if len(admins) != 1 {
			return nil, fmt.Errorf("give the user's e-mail; those of the active admins are %q", admins)
		}
		email = admins[0]
	}
	a, err := findAccount(ctx, db.Owner{Pool: owner}, email)
	switch {
	case err != nil:
		return nil, err
	case a.id == "":
		return nil, fmt.Errorf("no user has the e-mail %q", email)
	case !a.active:
		return nil, fmt.Errorf("%s is not active, so a new password would not let them in; an admin can change their status", email)
	}
	made, hash, err := newCredentials(ctx, email, password)
	if err != nil {
		return nil, err
	}
	var batch pgx.Batch
	batch.Queue(statements["set_password"], a.id, hash)
	batch.Queue(statements["lift_throttle"], a.subject)
	return made, owner.SendBatch(ctx, &batch).Close()
}
