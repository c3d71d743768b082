package write

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// mostParameters stays below the 65,535 that the protocol allows.
const mostParameters = 60_000

// create inserts rows, with what is nested in them. With `keyed` it also finds out their keys.
func (w *Writer) create(ctx context.Context, c *catalog.Collection, drafts []*draft, keyed bool) error {
	if err := w.begin(c, catalog.Create); err != nil {
		return err
	}
	for _, d := range drafts {
		if err := w.writeParents(ctx, d); err != nil {
			return err
		}
		if err := w.check(d, catalog.Create); err != nil {
			return err
		}
		if err := d.requireChildren(c); err != nil {
			return err
		}
		keyed = keyed || d.children != nil
	}
	for _, run := range w.runs(drafts) {
		if err := w.insert(ctx, c, run, keyed && c.Key != nil); err != nil {
			return err
		}
	}
	for _, d := range drafts {
		if d.skipped && d.key == nil && d.children != nil {
			return invalidPayload("A trigger or a rule on %q left out an item that has related items, so nothing was changed.", c.Name)
		}
		if err := w.writeChildren(ctx, d, !d.skipped); err != nil {
			return err
		}
	}
	return nil
}

// runs splits rows, in order, into those that one statement can insert. They may name different fields,
// except for those whose being named cannot be seen in the row.
func (w *Writer) runs(drafts []*draft) [][]*draft {
	invisible := func(f *catalog.Field) bool {
		return w.tells(f, catalog.Create) && (f.Volatile || f.Is(catalog.SpecialUUID) ||
			w.Access.Presets(f, catalog.Create) || f.Collection.Storage != catalog.Table)
	}
	differ := func(a, b *draft) bool {
		return slices.ContainsFunc(a.fields, func(f *catalog.Field) bool { return !slices.Contains(b.fields, f) && invisible(f) })
	}
	var runs [][]*draft
	start, parameters, uniform := 0, 0, true
	for i, d := range drafts {
		first := drafts[start]
		parameters += len(d.fields)
		same := slices.Equal(first.fields, d.fields)
		if uniform = uniform && same; !same && (differ(first, d) || differ(d, first)) || !uniform && parameters > mostParameters {
			runs = append(runs, drafts[start:i])
			start, parameters, uniform = i, len(d.fields), true
		}
	}
	if start < len(drafts) {
		runs = append(runs, drafts[start:])
	}
	return runs
}

// insertion renders the INSERT of a run, after whatever must precede it.
func (w *Writer) insertion(b *read.Builder, c *catalog.Collection, run []*draft) (before []*db.Statement, insert *db.Statement) {
	var all []*catalog.Field
	for _, d := range run {
		w.noteOverruledScope(c, d)
		for _, f := range d.fields {
			if !slices.Contains(all, f) {
				all = append(all, f)
			}
		}
	}
	common := slices.DeleteFunc(slices.Clone(all), func(f *catalog.Field) bool {
		return slices.ContainsFunc(run, func(d *draft) bool { return !slices.Contains(d.fields, f) })
	})
	insert = &db.Statement{SQL: "INSERT INTO " + c.Entry() + " AS " + read.Row}
	columns := " (" + quote.Idents(catalog.Names(all)) + ") "
	if w.overriding {
		columns += "OVERRIDING SYSTEM VALUE "
	}
	switch {
	case all == nil:
		insert.SQL += " SELECT FROM generate_series(1, " + b.Value(strconv.Itoa(len(run)), "integer") + ")"
	case len(run) > 1 && len(common) == len(all):
		t, values := &table{b: b}, make([]string, len(all))
		for i, f := range all {
			values[i] = t.addField(f, run)
		}
		insert.SQL += columns + "SELECT " + strings.Join(values, ", ") + " FROM " + t.sql()
	default:
		rows, values := make([]string, len(run)), make([]string, len(all))
		for n, d := range run {
			for i, f := range all {
				values[i] = "DEFAULT"
				if at := slices.Index(d.fields, f); at >= 0 {
					values[i] = b.Bind(d.values[at]) + "::" + f.Type.SQL
				}
			}
			rows[n] = "(" + strings.Join(values, ", ") + ")"
		}
		insert.SQL, insert.Once = insert.SQL+columns+"VALUES "+strings.Join(rows, ", "), len(run) > 1
	}
	return w.tell(catalog.Create, common), insert
}

// catchUp returns what must follow an admin's insert of keys of their own, so that the key's sequence does
// not come to the same numbers later.
func (w *Writer) catchUp(c *catalog.Collection, run []*draft) []*db.Statement {
	if !w.Access.Admin || len(c.Key) != 1 {
		return nil
	}
	f := c.Key[0]
	if !Serial(f) || f.Type.Kind != catalog.Integer || !slices.ContainsFunc(run, func(d *draft) bool { return !d.draws(f) }) {
		return nil
	}
	return []*db.Statement{advance(f)}
}

func advance(f *catalog.Field) *db.Statement {
	table := strconv.FormatUint(uint64(f.Collection.OID), 10)
	return &db.Statement{SQL: "SELECT daas.advance_sequence($1::oid, $2)", Args: db.Args(table, f.Name)}
}

func (w *Writer) insert(ctx context.Context, c *catalog.Collection, run []*draft, keyed bool) error {
	if c.Intercepts(catalog.Create) {
		return w.insertIntercepted(ctx, c, run, keyed)
	}
	keys, _, err := w.insertRun(ctx, c, run, keyed)
	if err == nil && !assign(run, keys) {
		// A trigger is newer than the catalog.
		return fault.New(fault.Unavailable, "The triggers of %q have just changed; try again.", c.Name)
	}
	return err
}

// assign gives the rows of a run their keys, unless some row is missing from them.
func assign(run []*draft, keys []Key) bool {
	if len(keys) != len(run) {
		return false
	}
	for i, d := range run {
		if keys[i] != nil {
			d.key = keys[i]
		}
	}
	return true
}

// insertRun is one statement. It returns a key for each row that the statement counts, which is nil
// unless `keyed`, and the note of watch.
func (w *Writer) insertRun(ctx context.Context, c *catalog.Collection, run []*draft, keyed bool) (keys []Key, note string, err error) {
	b := w.Builder()
	statements, insert := w.insertion(b, c, run)
	insert.Args = b.Args
	switch {
	case !keyed:
	case w.plain(c):
		insert.SQL += " RETURNING " + strings.Join(read.Qualified(c.Key), ", ")
		insert.Row = func(r db.Row) error {
			keys = append(keys, keyOf(r.Values))
			return nil
		}
	default:
		// The trigger daas.note_key() fills the setting, once it is not empty.
		statements = append(statements, &db.Statement{SQL: "SELECT set_config('daas.key', '[]', true)"})
		insert.SQL += " RETURNING current_setting('daas.key')"
		insert.Row = func(r db.Row) error {
			keys = append(keys, keyFromNote(jsonv.Trusted(string(r.Values[0]))))
			return nil
		}
	}
	if statements = append(append(statements, insert), w.catchUp(c, run)...); len(run) == 1 {
		note, err = w.watch(ctx, c, catalog.Create, statements...)
	} else {
		err = w.Session.Run(ctx, statements...)
	}
	if !keyed {
		return make([]Key, insert.Affected), note, err
	}
	return keys, note, w.tried(c, err)
}

// keyFromNote is nil for a key that is computed after the triggers have run.
func keyFromNote(note jsonv.Value) (key Key) {
	for part := range note.Elements() {
		if part.IsNull() {
			return nil
		}
		key = append(key, part.Text())
	}
	return key
}
