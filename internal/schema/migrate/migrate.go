// Package migrate runs the system migrations, and an application's own.
package migrate

import (
	"cmp"
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	tern "github.com/jackc/tern/v2/migrate"

	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/syscode"
	"github.com/daas-project/daas/sql"
)

// versionTable is also named in tern.conf.
const versionTable = "public.daas_schema_version"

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
	err := pgx.BeginFunc(ctx, owner, func(tx pgx.Tx) error {
		var schema *string
		var database string
		if _, err := tx.Exec(ctx, "SET LOCAL search_path TO DEFAULT"); err != nil {
			return err
		}
		err := tx.QueryRow(ctx, "SELECT pg_catalog.current_schema(), pg_catalog.current_database()").Scan(&schema, &database)
		if err != nil || schema == nil || *schema != "daas" {
			return err
		}
		statement = "ALTER ROLE CURRENT_USER IN DATABASE " + quote.Ident(database) + " SET search_path = public"
		_, err = tx.Exec(ctx, "SELECT FROM "+versionTable+" FOR UPDATE; "+statement)
		return err
	})
	if statement != "" {
		// Open connections keep their default.
		owner.Reset()
	}
	return err
}

// migrateSystem is one transaction, so it is all or nothing, works behind a pooler, and of two servers
// that start together the second finds the work done. tern only reads the files: its own way to run them
// waits for an advisory lock, which any SQL login could hold.
func migrateSystem(ctx context.Context, owner *pgxpool.Pool) error {
	paths, err := tern.FindMigrations(sql.Migrations)
	if err != nil {
		return err
	}
	var version int
	exists := owner.QueryRow(ctx, "SELECT version FROM "+versionTable).Scan(&version) == nil
	if exists && version >= len(paths) {
		if err := checkVersion(version, len(paths)); err != nil {
			return err
		}
		return refreshCode(ctx, owner)
	}
	files, _ := tern.NewMigrator(ctx, nil, versionTable)
	if err := files.LoadMigrations(sql.Migrations); err != nil {
		return err
	}
	return reconcile.Transact(ctx, owner, func(tx pgx.Tx) error {
		// Another server may be migrating.
		lock := quote.FixedPathSQL + "; SET LOCAL lock_timeout = '2min'; "
		if !exists {
			// There is no row to lock yet, and no SQL login either.
			lock += "SELECT pg_advisory_xact_lock(hashtext('" + versionTable + "')); CREATE TABLE IF NOT EXISTS " + versionTable +
				" (version int4 NOT NULL); INSERT INTO " + versionTable + " SELECT 0 WHERE NOT EXISTS (TABLE " + versionTable + ")"
		}
		if _, err := tx.Exec(ctx, lock); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, "SELECT version FROM "+versionTable+" FOR UPDATE").Scan(&version); err != nil || version >= len(paths) {
			return cmp.Or(err, checkVersion(version, len(paths)))
		}
		if err := ensureReplicaIdentity(ctx, tx.Conn(), versionTable); err != nil {
			return err
		}
		for _, migration := range files.Migrations[version:] {
			if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = '500ms';\n"+migration.UpSQL); err != nil {
				return fmt.Errorf("migrate the system tables: %s: %w", migration.Name, err)
			}
		}
		if _, err := tx.Exec(ctx, "UPDATE "+versionTable+" SET version = $1", len(paths)); err != nil {
			return err
		}
		// The newest migration has installed the code.
		return syscode.Record(ctx, tx)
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

// Check returns an error unless the system tables are at this binary's version. It is for read-only commands.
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
