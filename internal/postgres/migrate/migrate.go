// Package migrate runs the system migrations, and an application's own.
package migrate

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	tern "github.com/jackc/tern/v2/migrate"

	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/syscode"
	"github.com/daas-project/daas/sql"
)

// versionTable is also named in tern.conf.
const versionTable = "public.daas_schema_version"

const lockSQL = "SELECT pg_advisory_xact_lock(hashtext('" + versionTable + "'))"

// System brings the system tables up to date.
func System(ctx context.Context, owner *pgxpool.Pool) error {
	if err := migrateSystem(ctx, owner); err != nil {
		return err
	}
	return leavePrivateSchema(ctx, owner)
}

// leavePrivateSchema is for an owner named daas. PostgreSQL's default search path starts with the schema
// of the role's own name, so its plain CREATE TABLE would go to ours and make no collection.
func leavePrivateSchema(ctx context.Context, owner *pgxpool.Pool) error {
	var statement string
	err := owner.QueryRow(ctx, `SELECT CASE WHEN current_schema() = 'daas'
		THEN format('ALTER ROLE CURRENT_USER IN DATABASE %I SET search_path = public', current_database()) ELSE '' END`).Scan(&statement)
	if err != nil || statement == "" {
		return err
	}
	// Open connections keep their path.
	defer owner.Reset()
	_, err = owner.Exec(ctx, lockSQL+"; "+statement)
	return err
}

// migrateSystem is one transaction, so it is all or nothing, works behind a pooler, and of two servers
// that start together the second finds the work done.
func migrateSystem(ctx context.Context, owner *pgxpool.Pool) error {
	paths, err := tern.FindMigrations(sql.Migrations)
	if err != nil {
		return err
	}
	var version int
	// The table may not exist yet, which the migrator deals with.
	if owner.QueryRow(ctx, "SELECT version FROM "+versionTable).Scan(&version) == nil && version >= len(paths) {
		if err := checkVersion(version, len(paths)); err != nil {
			return err
		}
		return refreshCode(ctx, owner)
	}
	// tern resets the settings of the connection that it uses.
	defer owner.Reset()
	return pgx.BeginFunc(ctx, owner, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, lockSQL); err != nil {
			return err
		}
		migrator, err := tern.NewMigratorEx(ctx, tx.Conn(), versionTable, &tern.MigratorOptions{DisableTx: true})
		if err == nil {
			err = migrator.LoadMigrations(sql.Migrations)
		}
		if err == nil {
			err = migrator.Migrate(ctx)
		}
		if err != nil {
			return fmt.Errorf("migrate the system tables: %w", err)
		}
		return syscode.Install(ctx, tx)
	})
}

// refreshCode installs the code where it has been edited, in the files or in the database, with no migration.
func refreshCode(ctx context.Context, owner *pgxpool.Pool) error {
	return reconcile.Transact(ctx, owner, func(tx pgx.Tx) error {
		if current, err := syscode.Current(ctx, tx); err != nil || current {
			return err
		}
		if err := reconcile.Lock(ctx, tx); err != nil {
			return err
		}
		return syscode.Install(ctx, tx)
	})
}

// Check refuses a database whose system tables are not this binary's, for commands that only look.
func Check(ctx context.Context, owner *pgxpool.Pool) error {
	paths, err := tern.FindMigrations(sql.Migrations)
	if err != nil {
		return err
	}
	var version int
	if err := owner.QueryRow(ctx, "SELECT version FROM "+versionTable).Scan(&version); err != nil {
		return fmt.Errorf("this database has no DaaS tables that can be read; run `daas migrate` first (%w)", err)
	}
	return checkVersion(version, len(paths))
}

func checkVersion(version, known int) error {
	switch {
	case version > known:
		return fmt.Errorf("a newer DaaS has migrated this database to version %d, and this one knows only %d; upgrade the binary", version, known)
	case version < known:
		return fmt.Errorf("this database is at version %d of %d; run `daas migrate` first", version, known)
	}
	return nil
}
