package write

import (
	"context"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// If a statement writes no row, either no permission matches the row, which is an error, or a trigger or a rewrite
// rule of the application's has skipped or redirected it, which is not. The trigger daas.note_reached() fires between
// the two, and records in the setting daas.reached (the "note") how many rows passed, or an inserted row's key.

var commands = map[catalog.Action]string{catalog.Create: "INSERT", catalog.Update: "UPDATE", catalog.Delete: "DELETE"}

// runWithNote runs statements of which one is a write, and returns that note.
func (w *Writer) runWithNote(ctx context.Context, c *catalog.Collection, action catalog.Action, statements ...*db.Statement) (note string, err error) {
	if !c.Intercepts(action) {
		return "", w.Session.Run(ctx, statements...)
	}
	start := &db.Statement{
		SQL:  "SELECT set_config('daas.reaching', $1, true), set_config('daas.reached', '0', true)",
		Args: db.Args(commands[action] + " " + c.Name),
	}
	end := &db.Statement{SQL: "SELECT current_setting('daas.reached'), set_config('daas.reaching', '', true)", Row: func(r db.Row) error {
		note = string(r.Values[0])
		return nil
	}}
	err = w.Session.Run(ctx, slices.Concat([]*db.Statement{start}, statements, []*db.Statement{end})...)
	return note, err
}

// runChange runs a statement of a change, and returns how many rows the permissions let through to the triggers.
func (w *Writer) runChange(ctx context.Context, ch *change, statement *db.Statement) (int, error) {
	note, err := w.runWithNote(ctx, ch.collection, ch.action, append(w.settingsForChange(ch), statement)...)
	reached, _ := strconv.Atoi(note)
	return max(reached, int(statement.Affected)), err
}

// hasInsteadRule reports whether a rewrite rule may replace the statement, which can then return nothing.
func hasInsteadRule(c *catalog.Collection, action catalog.Action) bool {
	return c.Storage == catalog.Table && slices.Contains(c.Hooks.Instead, action)
}

// underSavepoint runs one statement for many rows under a savepoint, and rolls it back unless fn can tell what became of each row.
func (w *Writer) underSavepoint(ctx context.Context, fn func() (certain bool, err error)) (released bool, err error) {
	if err := w.Session.Run(ctx, &db.Statement{SQL: "SAVEPOINT together"}); err != nil {
		return false, err
	}
	if released, err = fn(); err != nil {
		return false, err
	}
	end := []*db.Statement{{SQL: "RELEASE together"}}
	if !released {
		w.forgetSettings()
		end = append([]*db.Statement{{SQL: "ROLLBACK TO together"}}, end...)
	}
	return released, w.Session.Run(ctx, end...)
}

// insertIntercepted inserts rows of which a trigger or a rewrite rule may drop some, or store them itself.
func (w *Writer) insertIntercepted(ctx context.Context, c *catalog.Collection, group []*draft, wantKeys bool) error {
	if len(group) > 1 && !hasInsteadRule(c, catalog.Create) {
		released, err := w.underSavepoint(ctx, func() (bool, error) {
			keys, _, err := w.insertGroup(ctx, c, group, wantKeys)
			return assignKeys(group, keys), err
		})
		if err != nil || released {
			return err
		}
	}
	for _, d := range group {
		if err := w.insertOne(ctx, c, d); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) insertOne(ctx context.Context, c *catalog.Collection, d *draft) (err error) {
	given, existed := Key(d.valuesOf(c.Key)), false
	if given != nil {
		if existed, err = w.canReadItem(ctx, c, given, nil); err != nil {
			return err
		}
	}
	group := []*draft{d}
	keys, note, err := w.insertGroup(ctx, c, group, c.Key != nil && !hasInsteadRule(c, catalog.Create))
	if err != nil || !hasInsteadRule(c, catalog.Create) && assignKeys(group, keys) {
		return err
	}
	noted := jsonv.Trusted(note)
	key := keyFromNote(noted)
	if key == nil {
		key = given
	}
	if len(keys) > 0 && noted.IsArray() {
		// The rewrite rule has a condition, which this row did not meet, so the row was inserted.
		d.key = key
		return nil
	}
	return w.findRedirected(ctx, c, d, key, existed)
}

// findRedirected looks by its key, which may be nil, for a row that an insert did not count. A trigger may have put it
// into a child table.
func (w *Writer) findRedirected(ctx context.Context, c *catalog.Collection, d *draft, key Key, existed bool) (err error) {
	present := false
	if key != nil {
		present, err = w.canReadItem(ctx, c, key, nil)
	}
	d.key, d.skipped = nil, !present || existed
	if present {
		d.key = key
	}
	return err
}
