package explain

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// outcome is what the database says of an action.
type outcome struct {
	allowed bool
	fields  []string
	// writeError is the message of a validation, a constraint or an application's trigger that failed a trial write.
	writeError string
	// denial is the message of a trigger that denied a trial write, such as those that guard accounts.
	denial string
}

// asUser runs fn in the user's role, and undoes all that it did.
func (x *explainer) asUser(ctx context.Context, fn func(pgx.Tx) error) error {
	tx, err := x.tx.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback(ctx)
	// An application's triggers expect the search path that requests have.
	path := "SET LOCAL search_path TO DEFAULT"
	if x.cat.OpenPath {
		path = quote.NarrowPathSQL
	}
	if _, err := tx.Exec(ctx, "SET LOCAL ROLE "+quote.Ident(x.role)+"; "+path); err != nil {
		return err
	}
	return fn(tx)
}

func (x *explainer) try(ctx context.Context, action catalog.Action) (o outcome, err error) {
	if x.needsScope() {
		return o, nil
	}
	if action == catalog.Share {
		return x.tryShare(ctx)
	}
	if o, err = x.privileges(ctx, action); err != nil || !o.allowed || x.key == nil {
		return o, err
	}
	switch action {
	case catalog.Read:
		err = x.asUser(ctx, func(tx pgx.Tx) error {
			query := "SELECT EXISTS (SELECT FROM " + x.collection.Entry() + " item WHERE " + x.matches + ")"
			return tx.QueryRow(ctx, query, pgx.QueryExecModeExec).Scan(&o.allowed)
		})
	case catalog.Delete:
		o.allowed, err = x.tryWrite(ctx, &o, "DELETE FROM "+x.collection.Entry()+" item", nil)
	case catalog.Update:
		err = x.tryUpdates(ctx, &o)
	}
	return o, err
}

func (x *explainer) privileges(ctx context.Context, action catalog.Action) (o outcome, err error) {
	c := x.collection
	err = x.asUser(ctx, func(tx pgx.Tx) error {
		if action == catalog.Delete {
			return tx.QueryRow(ctx, queries["deletes"], c.Entry()).Scan(&o.allowed)
		}
		err := tx.QueryRow(ctx, queries["columns"], c.Entry(), compile.Commands[action]).Scan(&o.fields)
		o.allowed = len(o.fields) > 0
		return err
	})
	if action != catalog.Read {
		// A privilege on these lets a write name the field, but not choose its value.
		o.fields = slices.DeleteFunc(o.fields, func(name string) bool {
			f := c.Field(name)
			return f == nil || !f.Updatable || f.Stamped() || f.Identity == "a" || x.access.Presets(f, action) && !x.access.Lists(f, action)
		})
	}
	return o, err
}

// tryUpdates sets each field in turn to its current value. The setting daas.given makes that count as a write.
func (x *explainer) tryUpdates(ctx context.Context, o *outcome) error {
	granted := o.fields
	o.fields = nil
	for i, f := range x.collection.Columns() {
		if !slices.Contains(granted, f.Name) {
			continue
		}
		statement := "UPDATE " + x.collection.Entry() + " item SET " + f.SQL() + " = $1::text::" + f.Type.SQL
		allowed, err := x.tryWrite(ctx, o, statement, f, x.values[i])
		if err != nil {
			return err
		}
		if allowed {
			o.fields = append(o.fields, f.Name)
		}
	}
	o.allowed = o.fields != nil
	return nil
}

// stopAtRow fails with divisionByZero once a row has passed every rule, and so before the AFTER triggers
// and the cascades of foreign keys, which could take long or reach outside the transaction.
const (
	stopAtRow      = " RETURNING 1 / (pg_catalog.random() * 0)::int"
	divisionByZero = "22012"
)

// tryWrite reports whether the rules let a statement through to the item. It reaches the item as the API does.
func (x *explainer) tryWrite(ctx context.Context, o *outcome, statement string, written *catalog.Field, args ...any) (bool, error) {
	c := x.collection
	err := x.asUser(ctx, func(tx pgx.Tx) error {
		where, batch := " WHERE "+x.matches, &pgx.Batch{}
		if c.Storage == catalog.Table {
			where = " WHERE CURRENT OF daas_item"
			batch.Queue("SELECT daas.open_item($1::oid, $2::text[]::name[], $3)", c.OID, catalog.Names(c.Key), []string(x.key))
		}
		if written != nil {
			batch.Queue("SELECT pg_catalog.set_config('daas.given', $1, true)", quote.Array([]string{c.Name, written.Name}))
		}
		if err := tx.SendBatch(ctx, batch).Close(); err != nil {
			return err
		}
		_, err := tx.Conn().Exec(ctx, statement+where+stopAtRow, append([]any{pgx.QueryExecModeExec}, args...)...)
		return err
	})
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case !ok:
		return false, err
	case pgErr.Code == divisionByZero:
		return true, nil
	case pgErr.Code == "42501":
		if pgErr.Routine == "exec_stmt_raise" {
			o.denial = pgErr.Message
		}
		return false, nil
	case pgErr.Code[:2] == "23":
		// Only the value is rejected; another may be accepted.
		o.writeError = pgErr.Message
		return true, nil
	case slices.Contains([]string{"08", "40", "53", "55", "57", "58", "XX"}, pgErr.Code[:2]):
		return false, err
	}
	o.writeError = pgErr.Message
	return false, nil
}

func (x *explainer) tryShare(ctx context.Context) (o outcome, err error) {
	c := x.collection
	if x.key != nil {
		err = x.tx.QueryRow(ctx, queries["shareable"], x.user.ID, c.Name, x.key.String()).Scan(&o.fields)
		o.allowed = len(o.fields) > 0
		return o, err
	}
	// Sharing has no database privilege, so without an item the permissions decide.
	o.allowed = c.Key != nil && x.access.Can(c, catalog.Share)
	for _, f := range c.Columns() {
		if x.access.Lists(f, catalog.Share) {
			o.fields = append(o.fields, f.Name)
		}
	}
	return o, nil
}
