package write

import (
	"context"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// A statement that writes no row has either met a permission that does not reach the row, or a trigger or a
// rule of the application's that dealt with it in its own way. The first is a refusal and the second is not.

var commands = map[catalog.Action]string{catalog.Create: "INSERT", catalog.Update: "UPDATE", catalog.Delete: "DELETE"}

// watch runs statements of which one is a write, and returns what daas.note_reached() saw of it.
func (w *Writer) watch(ctx context.Context, c *catalog.Collection, action catalog.Action, statements ...*db.Statement) (note string, err error) {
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

// reach runs a statement of a change, and returns how many rows the permissions let through to the triggers.
func (w *Writer) reach(ctx context.Context, ch *change, statement *db.Statement) (int, error) {
	note, err := w.watch(ctx, ch.collection, ch.action, append(w.before(ch), statement)...)
	reached, _ := strconv.Atoi(note)
	return max(reached, int(statement.Affected)), err
}

// replaced reports whether a rewrite rule may stand in for the statement, which can then return nothing.
func replaced(c *catalog.Collection, action catalog.Action) bool {
	return c.Storage == catalog.Table && slices.Contains(c.Hooks.Instead, action)
}

// tentatively runs one statement for many rows, and takes it back unless fn can tell what became of each.
func (w *Writer) tentatively(ctx context.Context, fn func() (certain bool, err error)) (kept bool, err error) {
	if err := w.Session.Run(ctx, &db.Statement{SQL: "SAVEPOINT together"}); err != nil {
		return false, err
	}
	if kept, err = fn(); err != nil {
		return false, err
	}
	end := []*db.Statement{{SQL: "RELEASE together"}}
	if !kept {
		w.told, end = unknown, append([]*db.Statement{{SQL: "ROLLBACK TO together"}}, end...)
	}
	return kept, w.Session.Run(ctx, end...)
}

// insertIntercepted inserts rows of which a trigger or a rule may drop some, or store them itself.
func (w *Writer) insertIntercepted(ctx context.Context, c *catalog.Collection, run []*draft, keyed bool) error {
	if len(run) > 1 && !replaced(c, catalog.Create) {
		kept, err := w.tentatively(ctx, func() (bool, error) {
			keys, _, err := w.insertRun(ctx, c, run, keyed)
			return assign(run, keys), err
		})
		if err != nil || kept {
			return err
		}
	}
	for _, d := range run {
		if err := w.insertAlone(ctx, c, d); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) insertAlone(ctx context.Context, c *catalog.Collection, d *draft) (err error) {
	given, existed := Key(d.known(c.Key)), false
	if given != nil {
		if existed, err = w.sees(ctx, c, given, nil); err != nil {
			return err
		}
	}
	run := []*draft{d}
	keys, note, err := w.insertRun(ctx, c, run, c.Key != nil && !replaced(c, catalog.Create))
	if err != nil || !replaced(c, catalog.Create) && assign(run, keys) {
		return err
	}
	noted := jsonv.Trusted(note)
	key := keyFromNote(noted)
	if key == nil {
		key = given
	}
	if len(keys) > 0 && noted.IsArray() {
		// A rule with a condition has let the row through.
		d.key = key
		return nil
	}
	return w.trace(ctx, c, d, key, existed)
}

// trace finds out by its key, which may be nil, whether a row that an insert did not count is there all the
// same, as when a trigger has put it into a child table.
func (w *Writer) trace(ctx context.Context, c *catalog.Collection, d *draft, key Key, existed bool) (err error) {
	present := false
	if key != nil {
		present, err = w.sees(ctx, c, key, nil)
	}
	if d.key, d.skipped = nil, !present || existed; present {
		d.key = key
	}
	return err
}
