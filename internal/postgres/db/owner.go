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
	conn.RuntimeParams["client_encoding"] = "UTF8"
	// Named statements would not survive a pooler.
	conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	return config, nil
}

// OpenOwner connects as the owner of the database, and checks that this role and server will do.
func OpenOwner(ctx context.Context, url string, adjust ...func(*pgxpool.Config)) (*pgxpool.Pool, error) {
	config, err := ParseURL(url, "the database URL")
	if err != nil {
		return nil, err
	}
	config.MaxConns = 6
	config.MaxConnIdleTime = time.Minute
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		_, err := settle(ctx, conn.PgConn())
		return err
	}
	for _, change := range adjust {
		change(config)
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := checkOwner(ctx, pool); err != nil {
		pool.Close()
		return nil, err
	}
	return pool, nil
}

func checkOwner(ctx context.Context, pool *pgxpool.Pool) error {
	var (
		role, database                       string
		version                              int
		createRole, createSchema, createHere bool
	)
	err := pool.QueryRow(ctx, `
		SELECT quote_ident(current_user), quote_ident(current_database()), current_setting('server_version_num')::int / 10000,
		       rolcreaterole OR rolsuper, has_database_privilege(current_database(), 'CREATE'),
		       coalesce(has_schema_privilege(to_regnamespace('public'), 'CREATE'), false)
		FROM pg_roles WHERE rolname = current_user`).Scan(&role, &database, &version, &createRole, &createSchema, &createHere)
	switch {
	case err != nil:
		return ConnectAdvice(err, pool.Config().ConnConfig, "the database URL")
	case version < 15:
		return fmt.Errorf("this is PostgreSQL %d; use a server of version 15 or later", version)
	case !createRole:
		return fmt.Errorf("the role %s may not create roles; have a superuser run: ALTER ROLE %[1]s CREATEROLE", role)
	case !createSchema:
		return fmt.Errorf("the role %s may not create schemas; have a superuser run: GRANT CREATE ON DATABASE %s TO %[1]s", role, database)
	case !createHere:
		return fmt.Errorf("the role %s may not create tables; have a superuser run: GRANT CREATE ON SCHEMA public TO %[1]s", role)
	}
	return nil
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
