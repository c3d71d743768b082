package explain

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// outcome is what the database says of an action.
type outcome struct {
	allowed bool
	fields  []string
	// objection is that of a validation, a constraint or an application's trigger to a trial write.
	objection string
	// denial is the message of a trigger that denied a trial write, such as those that guard accounts.
	denial string
}

// asUser runs fn in the user's role, and undoes all that it did.
func (q *inquiry) asUser(ctx context.Context, fn func(pgx.Tx) error) error {
	tx, err := q.tx.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback(ctx)
	// An application's triggers expect the search path that requests have.
	path := "SET LOCAL search_path TO DEFAULT"
	if q.cat.OpenPath {
		path = quote.NarrowPathSQL
	}
	if _, err := tx.Exec(ctx, "SET LOCAL ROLE "+quote.Ident(q.role)+"; "+path); err != nil {
		return err
	}
	return fn(tx)
}

func (q *inquiry) try(ctx context.Context, action catalog.Action) (o outcome, err error) {
	if q.needsScope() {
		return o, nil
	}
	if action == catalog.Share {
		return q.tryShare(ctx)
	}
	if o, err = q.privileges(ctx, action); err != nil || !o.allowed || q.key == nil {
		return o, err
	}
	switch action {
	case catalog.Read:
		err = q.asUser(ctx, func(tx pgx.Tx) error {
			query := "SELECT EXISTS (SELECT FROM " + q.collection.Entry() + " item WHERE " + q.matches + ")"
			return tx.QueryRow(ctx, query, pgx.QueryExecModeExec).Scan(&o.allowed)
		})
	case catalog.Delete:
		o.allowed, err = q.tryWrite(ctx, &o, "DELETE FROM "+q.collection.Entry()+" item", nil)
	case catalog.Update:
		err = q.tryUpdates(ctx, &o)
	}
	return o, err
}

var privilegeNames = map[catalog.Action]string{catalog.Read: "SELECT", catalog.Create: "INSERT", catalog.Update: "UPDATE"}

func (q *inquiry) privileges(ctx context.Context, action catalog.Action) (o outcome, err error) {
	c := q.collection
	err = q.asUser(ctx, func(tx pgx.Tx) error {
		if action == catalog.Delete {
			return tx.QueryRow(ctx, queries["deletes"], c.Entry()).Scan(&o.allowed)
		}
		err := tx.QueryRow(ctx, queries["columns"], c.Entry(), privilegeNames[action]).Scan(&o.fields)
		o.allowed = len(o.fields) > 0
		return err
	})
	if action != catalog.Read {
		// A privilege on these lets a write name the field, but not choose its value.
		o.fields = slices.DeleteFunc(o.fields, func(name string) bool {
			f := c.Field(name)
			return f == nil || !f.Updatable || f.Stamped() || f.Identity == "a" || q.access.Presets(f, action) && !q.access.Lists(f, action)
		})
	}
	return o, err
}

// tryUpdates sets each field in turn to the value that it has, which daas.given makes count as a write.
func (q *inquiry) tryUpdates(ctx context.Context, o *outcome) error {
	granted := o.fields
	o.fields = nil
	for i, f := range q.collection.Columns() {
		if !slices.Contains(granted, f.Name) {
			continue
		}
		statement := "UPDATE " + q.collection.Entry() + " item SET " + f.SQL() + " = $1::text::" + f.Type.SQL
		allowed, err := q.tryWrite(ctx, o, statement, f, q.values[i])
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
func (q *inquiry) tryWrite(ctx context.Context, o *outcome, statement string, written *catalog.Field, args ...any) (bool, error) {
	c := q.collection
	err := q.asUser(ctx, func(tx pgx.Tx) error {
		where, batch := " WHERE "+q.matches, &pgx.Batch{}
		if c.Storage == catalog.Table {
			where = " WHERE CURRENT OF daas_item"
			batch.Queue("SELECT daas.open_item($1::oid, $2::text[]::name[], $3)", c.OID, catalog.Names(c.Key), []string(q.key))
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
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case !ok:
		return false, err
	case refusal.Code == divisionByZero:
		return true, nil
	case refusal.Code == "42501":
		if refusal.Routine == "exec_stmt_raise" {
			o.denial = refusal.Message
		}
		return false, nil
	case refusal.Code[:2] == "23":
		// It is the value that is refused; another may do.
		o.objection = refusal.Message
		return true, nil
	case slices.Contains([]string{"08", "40", "53", "55", "57", "58", "XX"}, refusal.Code[:2]):
		return false, err
	}
	o.objection = refusal.Message
	return false, nil
}

func (q *inquiry) tryShare(ctx context.Context) (o outcome, err error) {
	c := q.collection
	if q.key != nil {
		err = q.tx.QueryRow(ctx, queries["shareable"], q.user.ID, c.Name, q.key.String()).Scan(&o.fields)
		o.allowed = len(o.fields) > 0
		return o, err
	}
	// No privilege stands for sharing: the database judges only items.
	o.allowed = c.Key != nil && q.access.Can(c, catalog.Share)
	for _, f := range c.Columns() {
		if q.access.Lists(f, catalog.Share) {
			o.fields = append(o.fields, f.Name)
		}
	}
	return o, nil
}
