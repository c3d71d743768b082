package db

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// nonPostgresParameters are those that Prisma and Supabase add to a URL, and that PostgreSQL would refuse as settings.
var nonPostgresParameters = []string{
	"schema", "connection_limit", "pool_timeout", "socket_timeout", "pgbouncer", "statement_cache_size",
	"max_connection_lifetime", "max_idle_connection_lifetime", "supa",
}

// ParseURL reads a connection string. Its error does not repeat the string, which holds a password.
func ParseURL(url, flag string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, fmt.Errorf("%s is not a PostgreSQL URL; write it as postgres://user:password@host:5432/database", flag)
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = 5 * time.Second
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "daas"
	}
	for _, name := range nonPostgresParameters {
		delete(conn.RuntimeParams, name)
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	// Named statements would not survive a pooler.
	conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	return config, nil
}

// OpenOwner connects as the owner of the database, and checks the role's privileges and the server's version.
func OpenOwner(ctx context.Context, url string, adjust ...func(*pgxpool.Config)) (*pgxpool.Pool, error) {
	pool, err := Open(ctx, url, adjust...)
	if err != nil {
		return nil, err
	}
	unmet, err := CheckRequirements(ctx, pool)
	if err == nil && unmet != nil {
		err = errors.New(unmet[0].Problem + "; " + unmet[0].Remedy)
	}
	if err != nil {
		pool.Close()
		return nil, err
	}
	return pool, nil
}

// Open is OpenOwner without the check.
func Open(ctx context.Context, url string, adjust ...func(*pgxpool.Config)) (*pgxpool.Pool, error) {
	config, err := ParseURL(url, "the database URL")
	if err != nil {
		return nil, err
	}
	config.MaxConns = 6
	config.MaxConnIdleTime = time.Minute
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		if pooled, err := enableKeepalives(ctx, conn.PgConn()); err != nil || pooled {
			return err
		}
		_, err := conn.Exec(ctx, ownerSettingsSQL(false))
		return err
	}
	for _, change := range adjust {
		change(config)
	}
	return pgxpool.NewWithConfig(ctx, config)
}

// UnmetRequirement is a reason why DaaS cannot run with this role or on this server.
type UnmetRequirement struct{ Problem, Remedy string }

// CheckRequirements returns all that are unmet. It is the pool's first use, so its error says what to do about a failure to connect.
func CheckRequirements(ctx context.Context, pool *pgxpool.Pool) (unmet []UnmetRequirement, err error) {
	var (
		role, database                       string
		version                              int
		createRole, createSchema, createHere bool
	)
	err = pool.QueryRow(ctx, `
		SELECT quote_ident(current_user), quote_ident(current_database()), current_setting('server_version_num')::int / 10000,
		       rolcreaterole OR rolsuper, has_database_privilege(current_database(), 'CREATE'),
		       coalesce(has_schema_privilege(to_regnamespace('public'), 'CREATE'), false)
		FROM pg_roles WHERE rolname = current_user`).Scan(&role, &database, &version, &createRole, &createSchema, &createHere)
	if err != nil {
		return nil, ConnectAdvice(err, pool.Config().ConnConfig, "the database URL")
	}
	if version < 15 {
		unmet = append(unmet, UnmetRequirement{fmt.Sprint("this is PostgreSQL ", version), "use a server of version 15 or later"})
	}
	for _, right := range []struct {
		held            bool
		what, statement string
	}{
		{createRole, "roles", "ALTER ROLE " + role + " CREATEROLE"},
		{createSchema, "schemas", "GRANT CREATE ON DATABASE " + database + " TO " + role},
		{createHere, "tables", "GRANT CREATE ON SCHEMA public TO " + role},
	} {
		if !right.held {
			unmet = append(unmet, UnmetRequirement{"the role " + role + " may not create " + right.what, "have a superuser run: " + right.statement})
		}
	}
	return unmet, nil
}

// ConnectAdvice turns a failure to connect into a sentence that says what to do.
func ConnectAdvice(err error, config *pgx.ConnConfig, setting string) error {
	e, refused := errors.AsType[*pgconn.PgError](err)
	switch {
	case !refused:
		return fmt.Errorf("PostgreSQL does not answer at %s:%d; start it, or correct %s (%w)",
			config.Host, config.Port, setting, rootCause(err))
	case e.Code == "3D000":
		return fmt.Errorf("there is no database %q; create it, or correct %s", config.Database, setting)
	case e.Code == "28P01":
		return fmt.Errorf("PostgreSQL refused the password of %q; correct %s", config.User, setting)
	}
	return fmt.Errorf("PostgreSQL refused the connection of %q (%s); allow it, or correct %s", config.User, e.Message, setting)
}

func rootCause(err error) error {
	for {
		switch wrapper := err.(type) { //nolint:errorlint // It walks the chain itself.
		case interface{ Unwrap() []error }:
			err = wrapper.Unwrap()[0]
		case interface{ Unwrap() error }:
			if wrapper.Unwrap() == nil {
				return err
			}
			err = wrapper.Unwrap()
		default:
			return err
		}
	}
}
