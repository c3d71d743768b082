// Package sqllogin gives users a way into the database itself. It only writes daas.sql_logins; the
// triggers on that table make the database role, its membership and its views.
package sqllogin

import (
	"cmp"
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/advisory"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed sqllogin.sql
var file string

var queries = sqlfile.Statements(file)

const defaultConnectionLimit = 5

// Login describes a user's login.
type Login struct {
	Username string `json:"username"`
	// Managed is false for an existing database role that was bound to the user.
	Managed         bool       `json:"managed"`
	ConnectionLimit *int       `json:"connection_limit"`
	ExpiresAt       *time.Time `json:"expires_at"`
	ReadOnly        bool       `json:"read_only"`
	// Scope is the path of the one that it is pinned to, if any.
	Scope *string `json:"resource_uri"`
}

// Options say what login to make.
type Options struct {
	// Role is an existing database role to bind, which keeps its own password and connection limit.
	Role string `json:"role"`
	// ConnectionLimit stays as it is if 0.
	ConnectionLimit int32      `json:"connection_limit"`
	ExpiresAt       *time.Time `json:"expires_at"`
	// ReadOnly stays as it is if nil, and is false at first.
	ReadOnly *bool `json:"read_only"`
	// Scope pins the login to the scope of that path, or to none if it is empty. It stays as it is if nil.
	Scope *string `json:"resource_uri"`
	// Address is the host and port for the login's URL, if not the owner's.
	Address string `json:"-"`
}

// Credentials are shown once: only a verifier of the password is stored.
type Credentials struct {
	Username string `json:"username"`
	Password string `json:"password,omitempty"`
	URL      string `json:"url"`
	// Warnings say where the rules or the server are not safe from this login, and what to do.
	Warnings []string `json:"warnings,omitempty"`
}

// Find returns a user's login, or nil.
func Find(ctx context.Context, owner *pgxpool.Pool, user string) (*Login, error) {
	rows, _ := owner.Query(ctx, queries["find"], user)
	login, err := pgx.CollectOneRow(rows, pgx.RowToAddrOfStructByPos[Login])
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	return login, err
}

// Set makes a login or gives the existing one a new password, which ends its connections.
func Set(ctx context.Context, owner *pgxpool.Pool, user string, options Options) (*Credentials, error) {
	switch {
	case options.ConnectionLimit < 0 || options.ConnectionLimit > 0 && options.Role != "":
		return nil, fault.New(fault.InvalidPayload, "connection_limit must be 1 or more, and is not for a bound role.").On("connection_limit")
	case options.ExpiresAt != nil && options.ExpiresAt.Before(time.Now()):
		return nil, fault.New(fault.InvalidPayload, "expires_at is in the past.").On("expires_at")
	}
	c := &Credentials{}
	err := db.WithPassword(ctx, owner, func(tx pgx.Tx, inClear bool) error {
		var existing *Login
		var fresh string
		err := tx.QueryRow(ctx, queries["name"], user).Scan(&fresh, &existing)
		if err == nil && options.Scope != nil && *options.Scope != "" {
			err = requireScope(ctx, tx, user, *options.Scope)
		}
		switch {
		case errors.Is(err, pgx.ErrNoRows):
			return fault.New(fault.NotFound, "There is no user %s.", user)
		case err != nil:
			return err
		case existing != nil && (existing.Managed != (options.Role == "") || !existing.Managed && existing.Username != options.Role):
			return fault.New(fault.Conflict, "The user already has the login %q; remove it first.", existing.Username)
		case options.Role != "":
			c.Username = options.Role
			return bind(ctx, tx, user, options)
		}
		c.Username, c.Password = fresh, rand.Text()
		limit := defaultConnectionLimit
		if existing != nil {
			c.Username, limit = existing.Username, *existing.ConnectionLimit
		}
		if inClear {
			if _, err := tx.Exec(ctx, "SELECT set_config('daas.clear_password', $1, true)", c.Username+" "+c.Password); err != nil {
				return err
			}
		}
		_, err = tx.Exec(ctx, queries["set"], user, c.Username, db.Verifier(c.Password, []byte(rand.Text()[:16])),
			cmp.Or(int(options.ConnectionLimit), limit), options.ExpiresAt, options.ReadOnly, options.Scope)
		return err
	})
	if err != nil {
		return nil, err
	}
	if c.URL, err = db.LoginURL(ctx, owner, options.Address, c.Username, c.Password); err != nil {
		return nil, err
	}
	return c, c.warn(ctx, db.Owner{Pool: owner})
}

func (c *Credentials) warn(ctx context.Context, owner db.Owner) error {
	if err := owner.QueryRow(ctx, queries["warnings"], c.Username).Scan(&c.Warnings); err != nil {
		return err
	}
	warning, err := advisory.Of(ctx, owner)
	if warning != nil {
		c.Warnings = append(c.Warnings, warning.Message+" "+warning.Fix)
	}
	return err
}

func requireScope(ctx context.Context, tx pgx.Tx, user, scope string) error {
	var exists, open bool
	switch err := tx.QueryRow(ctx, queries["scope"], user, scope).Scan(&exists, &open); {
	case err != nil:
		return err
	case !exists:
		return fault.New(fault.InvalidScope, "There is no scope %s.", fault.Excerpt(scope)).On("resource_uri")
	case !open:
		return fault.New(fault.ForbiddenScope, "The user has no role in this scope.").On("resource_uri")
	}
	return nil
}

func bind(ctx context.Context, tx pgx.Tx, user string, options Options) error {
	obstacle := "does not exist"
	if err := tx.QueryRow(ctx, queries["obstacle"], options.Role, user).Scan(&obstacle); err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return err
	}
	if obstacle != "" {
		return fault.New(fault.InvalidPayload, "The database role %s %s.", fault.Excerpt(options.Role), obstacle).On("role")
	}
	_, err := tx.Exec(ctx, queries["set"], user, options.Role, nil, nil, options.ExpiresAt, options.ReadOnly, options.Scope)
	return err
}

// Remove takes a user's login away and ends its connections. A bound role is only unbound.
func Remove(ctx context.Context, owner *pgxpool.Pool, user string) error {
	tag, err := db.Owner{Pool: owner}.Exec(ctx, "DELETE FROM daas.sql_logins WHERE user_id = $1", user)
	if err == nil && tag.RowsAffected() == 0 {
		return fault.New(fault.NotFound, "The user %s has no SQL login.", user)
	}
	return err
}
