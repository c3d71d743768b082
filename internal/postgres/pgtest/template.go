package pgtest

import (
	"context"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
)

// Template returns a function that is like [Database], but gives a copy of a database that fill has set up. fill runs
// once, on first use. It must not grant anything to other roles or depend on the database's name or OID.
func Template(fill func(context.Context, *pgxpool.Pool) error) func(testing.TB) DB {
	template := sync.OnceValues(func() (string, error) {
		server, err := sharedServer()
		if err != nil {
			return "", err
		}
		db, err := server.create(emptyTemplate)
		if err != nil {
			return "", err
		}
		owner, err := pgxpool.New(context.Background(), db.URL)
		if err != nil {
			return "", err
		}
		defer owner.Close()
		if err := fill(context.Background(), owner); err != nil {
			return "", err
		}
		// Otherwise REASSIGN OWNED in a copy would take the template too.
		return db.Name, execute(db.SuperuserURL, "ALTER DATABASE "+db.Name+" OWNER TO CURRENT_USER")
	})
	return func(t testing.TB) DB {
		t.Helper()
		name, err := template()
		if err != nil {
			t.Fatalf("pgtest: making a template: %v", err)
		}
		db := sharedDatabase(t, name)
		if err := execute(db.SuperuserURL, "REASSIGN OWNED BY "+name+" TO "+db.Name); err != nil {
			t.Fatalf("pgtest: copying a template: %v", err)
		}
		return db
	}
}
