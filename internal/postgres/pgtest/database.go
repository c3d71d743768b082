package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// timeout bounds every wait. It is long because a busy machine is not a failure.
const timeout = 2 * time.Minute

// DB is a database with locale C and encoding UTF8.
type DB struct {
	// Name is the name of the database and of its owner.
	Name string
	// URL connects as the owner, who may create roles and is not a superuser.
	URL string
	// SuperuserURL connects to the same database as the superuser.
	SuperuserURL string
}

// Database returns an empty database that lasts as long as the cluster.
func (s *Server) Database(t testing.TB) DB {
	t.Helper()
	db, err := s.create(emptyTemplate)
	if err != nil {
		t.Fatalf("pgtest: creating a database: %v", err)
	}
	return db
}

const emptyTemplate = "template0"

func (s *Server) create(template string) (DB, error) {
	name, password := "test_"+strings.ToLower(rand.Text()[:10]), rand.Text()
	err := execute(s.SuperuserURL(), fmt.Sprintf("CREATE ROLE %s LOGIN CREATEROLE PASSWORD '%s'", name, password),
		fmt.Sprintf("CREATE DATABASE %s OWNER %[1]s TEMPLATE %s LOCALE 'C' ENCODING 'UTF8' STRATEGY FILE_COPY", name, template))
	address := s.address
	address.Path = "/" + name
	db := DB{Name: name, SuperuserURL: address.String()}
	address.User = url.UserPassword(name, password)
	db.URL = address.String()
	return db, err
}

// drop removes a database, the roles that DaaS made for it, and its owner.
func (s *Server) drop(db DB) error {
	return connect(s.SuperuserURL(), func(ctx context.Context, conn *pgx.Conn) error {
		rows, _ := conn.Query(ctx, `SELECT quote_ident(rolname) FROM pg_roles, pg_database
			WHERE datname = $1 AND starts_with(rolname, 'daas_' || pg_database.oid || '_')`, db.Name)
		roles, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return err
		}
		if _, err := conn.Exec(ctx, "DROP DATABASE IF EXISTS "+db.Name+" WITH (FORCE)"); err != nil {
			return err
		}
		_, err = conn.Exec(ctx, "DROP ROLE IF EXISTS "+strings.Join(append(roles, db.Name), ", "))
		if stillNeeded(err) {
			return nil
		}
		return err
	})
}

// stillNeeded reports that a test has used the roles beyond their database: restored a dump beside it, say, or
// granted roles of its own. They then go with the cluster.
func stillNeeded(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == "2BP01" // dependent_objects_still_exist
}

// execute runs each statement in a transaction of its own.
func execute(url string, statements ...string) error {
	return connect(url, func(ctx context.Context, conn *pgx.Conn) error {
		for _, statement := range statements {
			if _, err := conn.Exec(ctx, statement); err != nil {
				return err
			}
		}
		return nil
	})
}

func connect(url string, work func(context.Context, *pgx.Conn) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	return errors.Join(work(ctx, conn), conn.Close(ctx))
}
