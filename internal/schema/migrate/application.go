package migrate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	tern "github.com/jackc/tern/v2/migrate"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Application holds the tern migrations of the application that owns the database.
type Application struct {
	Files fs.FS
	// VersionTable is SQL, as it is in tern.conf.
	VersionTable string
	// Applied, if set, is called after each migration commits.
	Applied func(name string)
}

// Run applies the pending migrations as the owner. Each one commits together with the sync that follows
// it, so no request sees the table between the two. A rule that a migration breaks grants nothing.
func (m Application) Run(ctx context.Context, conn *pgx.Conn) error {
	if strings.EqualFold(m.VersionTable, versionTable) || strings.EqualFold("public."+m.VersionTable, versionTable) {
		return fmt.Errorf("%s holds the version of the system tables; choose another version table", versionTable)
	}
	// The files are read first, so that a wrong directory leaves no version table behind.
	files, _ := tern.NewMigrator(ctx, nil, m.VersionTable)
	if err := files.LoadMigrations(m.Files); err != nil {
		return fmt.Errorf("read the migrations: %w", err)
	}
	var migrator *tern.Migrator
	err := withTernLock(ctx, conn, func() (err error) {
		migrator, err = tern.NewMigrator(ctx, conn, m.VersionTable)
		return err
	})
	if err != nil {
		return fmt.Errorf("make the version table %s: %w", m.VersionTable, err)
	}
	if err := ensureReplicaIdentity(ctx, conn, m.VersionTable); err != nil {
		return err
	}
	migrator.Migrations = files.Migrations
	version, err := migrator.GetCurrentVersion(ctx)
	if err != nil {
		return fmt.Errorf("read the version in %s: %w", m.VersionTable, err)
	}
	if version < 0 || int(version) > len(files.Migrations) {
		return fmt.Errorf("%s is at version %d, but there are %d migrations", m.VersionTable, version, len(files.Migrations))
	}
	for _, migration := range files.Migrations[version:] {
		if disableTx.MatchString(migration.UpSQL) {
			err = runWithoutTransaction(ctx, conn, migrator, migration)
		} else {
			err = m.runInTransaction(ctx, conn, migration)
		}
		if err != nil {
			return fmt.Errorf("migration %s: %w", migration.Name, withDetail(err))
		}
		if m.Applied != nil {
			m.Applied(migration.Name)
		}
	}
	return nil
}

// ensureReplicaIdentity lets tern's version table, which has no key, be updated while it is in a publication.
func ensureReplicaIdentity(ctx context.Context, conn *pgx.Conn, table string) error {
	var needed bool
	err := conn.QueryRow(ctx, `
		SELECT EXISTS (SELECT FROM pg_catalog.pg_class WHERE oid = $1::text::regclass AND relreplident = 'd' AND NOT relhasindex)
		   AND EXISTS (SELECT FROM pg_catalog.pg_publication)`, table).Scan(&needed)
	if err == nil && needed {
		_, err = conn.Exec(ctx, "ALTER TABLE "+table+" REPLICA IDENTITY FULL")
	}
	return err
}

var disableTx = regexp.MustCompile(`(?m)^---- tern: disable-tx ----$`)

func (m Application) runInTransaction(ctx context.Context, conn *pgx.Conn, migration *tern.Migration) error {
	attempt := func(lifted func(*catalog.Collection) bool) error {
		return reconcile.Transact(ctx, conn, func(tx pgx.Tx) error {
			if err := liftEach(ctx, tx, lifted); err != nil {
				return err
			}
			// The migration runs with the session's settings, but never waits long for a lock.
			if _, err := tx.Exec(ctx, "RESET ALL; SET LOCAL lock_timeout = '100ms'"); err != nil {
				return err
			}
			claimed, err := tx.Exec(ctx, "UPDATE "+m.VersionTable+" SET version = $1 WHERE version = $1 - 1", migration.Sequence)
			if err != nil {
				return err
			}
			if claimed.RowsAffected() == 0 {
				// Another run got here first.
				return reconcile.ErrRollback
			}
			// Deferred triggers must fire before the sync can alter their tables.
			if _, err := tx.Exec(ctx, migration.UpSQL+"\n;SET CONSTRAINTS ALL IMMEDIATE; RESET ROLE; RESET ALL"); err != nil {
				return err
			}
			_, err = reconcile.Sync(ctx, tx)
			return err
		})
	}
	err := attempt(alteredBy(migration.UpSQL))
	// Dynamic SQL does not show which tables it alters, so retry with the rules lifted from all of them.
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && (pg.Code == "0A000" || pg.Code == "2BP01") && strings.Contains(pg.Detail, "daas_") {
		return attempt(func(*catalog.Collection) bool { return true })
	}
	return err
}

// runWithoutTransaction leaves the tables that the migration alters inaccessible to requests while it runs.
func runWithoutTransaction(ctx context.Context, conn *pgx.Conn, migrator *tern.Migrator, migration *tern.Migration) error {
	err := reconcile.Transact(ctx, conn, func(tx pgx.Tx) error { return liftEach(ctx, tx, alteredBy(migration.UpSQL)) })
	if err != nil {
		return err
	}
	// tern would migrate down to the version if another run had passed it meanwhile.
	for _, m := range migrator.Migrations {
		m.DownSQL = ""
	}
	err = withTernLock(ctx, conn, func() error { return migrator.MigrateTo(ctx, migration.Sequence) })
	if _, passed := errors.AsType[tern.IrreversibleMigrationError](err); passed {
		err = nil
	}
	ctx = context.WithoutCancel(ctx)
	return errors.Join(err, reconcile.Transact(ctx, conn, func(tx pgx.Tx) error {
		_, err := reconcile.Sync(ctx, tx)
		return err
	}))
}

// liftEach takes the sync lock, and drops the generated rule objects of the collections that `lifted` selects.
func liftEach(ctx context.Context, tx pgx.Tx, lifted func(*catalog.Collection) bool) error {
	cat, err := reconcile.Current(ctx, tx, nil)
	if err != nil {
		return err
	}
	for _, c := range cat.Collections {
		if c.Owned && lifted(c) {
			if _, err := tx.Exec(ctx, "SELECT daas.lift($1)", c.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

var (
	destructiveDDL = regexp.MustCompile(`(?is)\b(?:DROP\s+(?:MATERIALIZED\s+|FOREIGN\s+)?(?:TABLE|VIEW)\b|` +
		`ALTER\s+(?:FOREIGN\s+)?TABLE\b[^;]*?\b(?:DROP|RENAME|ALTER\b[^;]*?\bTYPE)\b)[^;]*`)
	identifier = regexp.MustCompile(`"(?:[^"]|"")+"|[\pL\d_$]+`)
)

// alteredBy picks the collections named in a statement that drops, renames or retypes something.
// Lifting locks a table, so a migration that only adds or fills columns lifts nothing.
func alteredBy(sql string) func(*catalog.Collection) bool {
	named := map[string]bool{}
	for _, statement := range destructiveDDL.FindAllString(sql, -1) {
		for _, name := range identifier.FindAllString(statement, -1) {
			named[name], named[strings.ToLower(name)] = true, true
		}
	}
	return func(c *catalog.Collection) bool { return named[c.RelName] || named[quote.Ident(c.RelName)] }
}

func withDetail(err error) error {
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && pg.Detail != "" && pg.Code[:2] != "23" {
		return fmt.Errorf("%w: %s", err, pg.Detail)
	}
	return err
}
