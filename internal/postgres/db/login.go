package db

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/quote"
)

// Verifier is the SCRAM-SHA-256 form of a generated password, so that the password itself reaches
// neither the server's log nor any table.
func Verifier(password string, salt []byte) string {
	const iterations = 4096
	// It fails only on a key length that is out of range.
	salted, _ := pbkdf2.Key(sha256.New, password, salt, iterations, sha256.Size)
	keyed := func(message string) []byte {
		mac := hmac.New(sha256.New, salted)
		mac.Write([]byte(message))
		return mac.Sum(nil)
	}
	stored, encode := sha256.Sum256(keyed("Client Key")), base64.StdEncoding.EncodeToString
	return fmt.Sprintf("SCRAM-SHA-256$%d:%s$%s:%s", iterations, encode(salt), encode(stored[:]), encode(keyed("Server Key")))
}

// APILogin gives the API role LOGIN and a password, and returns the configuration to connect as it. All servers
// derive its password from one secret in the database, so none locks another out.
func APILogin(ctx context.Context, owner *pgxpool.Pool, role string) (*pgxpool.Config, error) {
	config := owner.Config()
	name, err := loginName(ctx, owner, role)
	if err != nil {
		return nil, fmt.Errorf("open the API login: %w", err)
	}
	config.ConnConfig.Database = cmp.Or(config.ConnConfig.Database, config.ConnConfig.User)
	config.ConnConfig.User = name
	err = WithPassword(ctx, owner, func(tx pgx.Tx, inClear bool) error {
		var secret string
		// The upsert's row lock also keeps two servers from altering the role at once.
		err := tx.QueryRow(ctx, `
			INSERT INTO daas.settings AS s VALUES ('api_login_secret', $1)
			ON CONFLICT (name) DO UPDATE SET value = s.value RETURNING value`, rand.Text()).Scan(&secret)
		if err != nil {
			return err
		}
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(role))
		sum := mac.Sum(nil)
		password, salt := base64.RawURLEncoding.EncodeToString(sum), sha256.Sum256(sum)
		config.ConnConfig.Password = password
		if !inClear {
			password = Verifier(password, salt[:16])
		}
		_, err = tx.Exec(ctx, "ALTER ROLE "+quote.Ident(role)+" LOGIN PASSWORD "+quote.Literal(password))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open the API login: %w", err)
	}
	return config, nil
}

// AdoptAPILogin records an existing database role as an API login; the next sync gives it its grants.
func AdoptAPILogin(ctx context.Context, owner *pgxpool.Pool, role string) error {
	var privileged bool
	err := owner.QueryRow(ctx, `
		SELECT rolsuper OR rolbypassrls OR pg_has_role(oid, current_user, 'MEMBER') FROM pg_roles WHERE rolname = $1`, role).Scan(&privileged)
	if err != nil || privileged {
		return fmt.Errorf("--api-database-url must name an existing role with no privileges of its own, which %q is not; "+
			"make one with CREATE ROLE ... LOGIN NOINHERIT PASSWORD '...'", role)
	}
	_, err = owner.Exec(ctx, `
		INSERT INTO daas.api_logins VALUES ($1, daas.database())
		ON CONFLICT (role_name) DO UPDATE SET database = excluded.database`, role)
	return err
}
