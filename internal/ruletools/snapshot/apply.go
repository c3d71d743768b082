package snapshot

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/schema"
)

// Options say what Apply may do.
type Options struct {
	// DryRun makes every change and rolls it back. It needs neither of the others.
	DryRun bool
	// DropData allows dropping the collections and columns that the file lacks.
	DropData bool
	// DropLinks allows deleting a role or a policy that users hold, and ending the scoping of a collection.
	DropLinks bool
}

// Report is what Apply changed, or would.
type Report struct {
	// Changes are the difference between the database before and after, a line each.
	Changes []string
	// Losses are the changes that Options did not allow. Only a dry run has any.
	Losses []string
}

// applier is one attempt to make a database match a file.
type applier struct {
	*File
	tx     pgx.Tx
	editor *schema.Editor
	// have and cat are the database as of the last reload.
	have *Snapshot
	cat  *catalog.Catalog
	// rules gives the place in the file of each permission, by its id.
	rules map[string]path
}

// Apply makes the database match the file, and compiles the rules, in one transaction.
func Apply(ctx context.Context, owner reconcile.Database, file *File, options Options) (report Report, err error) {
	var a *applier
	err = reconcile.Transact(ctx, owner, func(tx pgx.Tx) error {
		a = &applier{File: file, tx: tx, rules: map[string]path{}}
		var before *Snapshot
		var adopted []string
		_, err := reconcile.Change(ctx, tx, nil, func(ctx context.Context, _ pgx.Tx, _ *catalog.Catalog) (err error) {
			if err := a.reload(ctx); err != nil {
				return err
			}
			if adopted, err = a.adopt(ctx); err != nil {
				return err
			}
			if a.RulesOnly {
				if err := a.takeSchemaFromDatabase(); err != nil {
					return err
				}
			}
			before = a.have
			if report.Losses, err = a.losses(ctx, options); err != nil {
				return err
			}
			if report.Losses != nil && !options.DryRun {
				return errors.New("nothing was changed, because the file would\n  " + strings.Join(report.Losses, "\n  "))
			}
			return a.run(ctx)
		})
		if err != nil {
			return err
		}
		// A dry run too must fail if no admin would be left.
		if _, err := tx.Exec(ctx, "SET CONSTRAINTS daas.keep_an_admin IMMEDIATE"); err != nil {
			return a.at(path{"roles"}, messageOnly(err))
		}
		if err := a.reload(ctx); err != nil {
			return err
		}
		report.Changes = slices.Concat(adopted, difference(before, a.have))
		if options.DryRun || len(report.Changes) == 0 {
			return reconcile.ErrRollback
		}
		return nil
	})
	if err != nil {
		return Report{}, a.withLine(err)
	}
	return report, nil
}

// run orders the steps so that nothing is dropped while something that the file also drops depends on it.
func (a *applier) run(ctx context.Context) error {
	for _, stage := range [][]func(context.Context) error{
		{a.removePermissions, a.removeScopings, a.setEnums, a.removeViews, a.removeAliases, a.removeRelations, a.removeConstraints},
		{a.addTables, a.setColumns, a.addConstraints, a.addRelations, a.addScopingsWithFields},
		{a.setViews},
		{a.setMetadata, a.removeColumns, a.removeTables},
		{a.removePermissions, a.setPolicies, a.setRoles, a.setLinks, a.addPermissions, a.addScopings, a.removeEntries},
	} {
		for _, step := range stage {
			if err := step(ctx); err != nil {
				return err
			}
		}
		if err := a.reload(ctx); err != nil {
			return err
		}
	}
	return nil
}

// reload reads the database again, and finds the file's roles and policies in it.
func (a *applier) reload(ctx context.Context) (err error) {
	if a.have, a.cat, err = take(ctx, a.tx); err != nil {
		return err
	}
	if err := a.match("policies", a.policyEntries(), a.have.policyEntries()); err != nil {
		return err
	}
	if err := a.match("roles", a.roleEntries(), a.have.roleEntries()); err != nil {
		return err
	}
	return a.newEditor(ctx, a.cat)
}

// newEditor starts a new editor, which reads the catalog when it needs it if `cat` is nil.
func (a *applier) newEditor(ctx context.Context, cat *catalog.Catalog) (err error) {
	a.editor, err = schema.Edit(ctx, a.tx, cat)
	a.editor.AcceptSQL = true
	return err
}

// execDDL runs DDL that holds SQL from the file. The extended protocol allows only one statement, so
// the file cannot end the transaction.
func (a *applier) execDDL(ctx context.Context, statement string) error {
	if _, err := a.tx.Conn().PgConn().ExecParams(ctx, statement, nil, nil, nil, nil).Close(); err != nil {
		return messageOnly(err)
	}
	return a.newEditor(ctx, nil)
}

func (a *applier) losses(ctx context.Context, options Options) (losses []string, err error) {
	if !options.DropData {
		for _, had := range a.have.Collections {
			wanted := find(a.Collections, had.Name)
			if wanted == nil && !had.system() {
				losses = append(losses, fmt.Sprintf("drop the collection %q, which needs --drop-data", had.Name))
				continue
			}
			for _, name := range a.removedColumns(had) {
				losses = append(losses, fmt.Sprintf("drop the field %q of %q, which needs --drop-data", name, had.Name))
			}
		}
	}
	if options.DropLinks {
		return losses, nil
	}
	losses = append(losses, a.lostScopings()...)
	for _, e := range a.removedEntries() {
		ids := map[string]*string{e.kind: &e.row}
		var links int
		if err := a.tx.QueryRow(ctx, statements["holders"], ids["role"], ids["policy"]).Scan(&links); err != nil {
			return nil, err
		}
		if links > 0 {
			losses = append(losses, fmt.Sprintf("delete the %s %q and its links to users (%d), which needs --drop-links; "+
				"to rename it, give the new one `was: %[2]q`", e.kind, e.Name, links))
		}
	}
	return losses, nil
}

// withLine adds a line number to a sync's error, by finding the permission or field that its message names.
func (a *applier) withLine(err error) error {
	if _, has := errors.AsType[*lineError](err); has || fault.CodeOf(err) == "" {
		return err
	}
	for id, at := range a.rules {
		if strings.Contains(err.Error(), id) {
			return a.at(at, errors.New(strings.Replace(err.Error(), id+" ", "", 1)))
		}
	}
	for i, c := range a.Collections {
		for j, f := range c.Fields {
			if strings.Contains(err.Error(), fmt.Sprintf("field %q of %q", f.Name, c.Name)) {
				return a.at(path{"collections", i, "fields", j}, err)
			}
		}
	}
	return err
}

// messageError prints only the message of a PostgreSQL error. Transact can still unwrap it for the code.
type messageError struct{ *pgconn.PgError }

func (r messageError) Error() string { return r.Message }
func (r messageError) Unwrap() error { return r.PgError }

func messageOnly(err error) error {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return messageError{e}
	}
	return err
}
