package transfer

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema"
)

// An import that makes its collection is two transactions. Between them, a row of daas.settings names the
// table by its OID and holds the collection's name.
const (
	beginSQL      = "INSERT INTO daas.settings VALUES ('import ' || $1::oid, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value"
	finishSQL     = "DELETE FROM daas.settings WHERE name = 'import ' || $1::oid RETURNING value"
	unfinishedSQL = "SELECT ARRAY(SELECT split_part(name, ' ', 2)::oid FROM daas.settings WHERE starts_with(name, 'import '))"
)

// Begin records an import as unfinished, in the transaction that creates its collection.
func Begin(ctx context.Context, tx pgx.Tx, c *catalog.Collection) error {
	_, err := tx.Exec(ctx, beginSQL, c.OID, c.Name)
	return err
}

// Finish records that the import's items are written.
func Finish(ctx context.Context, owner db.Owner, table uint32) error {
	_, err := owner.Exec(ctx, finishSQL, table)
	return err
}

// Unfinished returns the tables of the imports that have begun and not finished.
func Unfinished(ctx context.Context, owner db.Owner) (tables []uint32, err error) {
	err = owner.QueryRow(ctx, unfinishedSQL).Scan(&tables)
	return tables, err
}

// Undo deletes the collection of an unfinished import, unless it has items, a permission or another name by now.
func Undo(table uint32) reconcile.Edit {
	return func(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
		editor, err := schema.Edit(ctx, tx, cat)
		if err != nil {
			return err
		}
		var name string
		if err := tx.QueryRow(ctx, finishSQL, table).Scan(&name); err != nil && !errors.Is(err, pgx.ErrNoRows) {
			return err
		}
		c := cat.Collection(name)
		if c == nil || c.OID != table ||
			slices.ContainsFunc(cat.Permissions, func(p *catalog.Permission) bool { return p.Collection == name && p.Policy != "" }) {
			return nil
		}
		if _, err := tx.Exec(ctx, "LOCK TABLE "+c.SQL()); err != nil {
			return err
		}
		var used bool
		if err := tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM "+c.SQL()+")", pgx.QueryExecModeExec).Scan(&used); err != nil || used {
			return err
		}
		return editor.DeleteCollection(ctx, name)
	}
}
