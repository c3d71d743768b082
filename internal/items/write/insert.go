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

// maxParameters stays below the 65,535 that the protocol allows.
const maxParameters = 60_000

// create inserts rows, with what is nested in them. With `wantKeys` it also sets the drafts' keys.
func (w *Writer) create(ctx context.Context, c *catalog.Collection, drafts []*draft, wantKeys bool) error {
	if err := w.require(c, catalog.Create); err != nil {
		return err
	}
	for _, d := range drafts {
		if err := w.writeParents(ctx, d); err != nil {
			return err
		}
		if err := w.checkWritable(d, catalog.Create); err != nil {
			return err
		}
		if err := d.requireChildren(c); err != nil {
			return err
		}
		wantKeys = wantKeys || d.children != nil
	}
	for _, group := range w.insertGroups(drafts) {
		if err := w.insert(ctx, c, group, wantKeys && c.Key != nil); err != nil {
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

// insertGroups splits rows, in order, into groups that one statement can insert. The rows of a group may name
// different fields, unless a trigger needs daas.given to know that a field was named.
func (w *Writer) insertGroups(drafts []*draft) [][]*draft {
	splitsGroup := func(f *catalog.Field) bool {
		return w.needsGiven(f, catalog.Create) && (f.Volatile || f.Is(catalog.SpecialUUID) ||
			w.Access.Presets(f, catalog.Create) || f.Collection.Storage != catalog.Table)
	}
	differ := func(a, b *draft) bool {
		return slices.ContainsFunc(a.fields, func(f *catalog.Field) bool { return !slices.Contains(b.fields, f) && splitsGroup(f) })
	}
	var groups [][]*draft
	start, parameters, uniform := 0, 0, true
	for i, d := range drafts {
		first := drafts[start]
		parameters += len(d.fields)
		same := slices.Equal(first.fields, d.fields)
		uniform = uniform && same
		if !same && (differ(first, d) || differ(d, first)) || !uniform && parameters > maxParameters {
			groups = append(groups, drafts[start:i])
			start, parameters, uniform = i, len(d.fields), true
		}
	}
	if start < len(drafts) {
		groups = append(groups, drafts[start:])
	}
	return groups
}

// insertSQL renders the INSERT of a group, after whatever must precede it.
func (w *Writer) insertSQL(b *read.Builder, c *catalog.Collection, group []*draft) (before []*db.Statement, insert *db.Statement) {
	var all []*catalog.Field
	for _, d := range group {
		w.reportOverriddenScope(c, d)
		for _, f := range d.fields {
			if !slices.Contains(all, f) {
				all = append(all, f)
			}
		}
	}
	common := slices.DeleteFunc(slices.Clone(all), func(f *catalog.Field) bool {
		return slices.ContainsFunc(group, func(d *draft) bool { return !slices.Contains(d.fields, f) })
	})
	insert = &db.Statement{SQL: "INSERT INTO " + c.Entry() + " AS " + read.Row}
	columns := " (" + quote.Idents(catalog.Names(all)) + ") "
	if w.overriding {
		columns += "OVERRIDING SYSTEM VALUE "
	}
	switch {
	case all == nil:
		insert.SQL += " SELECT FROM generate_series(1, " + b.Value(strconv.Itoa(len(group)), "integer") + ")"
	case len(group) > 1 && len(common) == len(all):
		t, values := &unnestTable{b: b}, make([]string, len(all))
		for i, f := range all {
			values[i] = t.addField(f, group)
		}
		insert.SQL += columns + "SELECT " + strings.Join(values, ", ") + " FROM " + t.sql()
	default:
		rows, values := make([]string, len(group)), make([]string, len(all))
		for n, d := range group {
			for i, f := range all {
				values[i] = "DEFAULT"
				if at := slices.Index(d.fields, f); at >= 0 {
					values[i] = b.Bind(d.values[at]) + "::" + f.Type.SQL
				}
			}
			rows[n] = "(" + strings.Join(values, ", ") + ")"
		}
		insert.SQL, insert.Once = insert.SQL+columns+"VALUES "+strings.Join(rows, ", "), len(group) > 1
	}
	return w.settingsFor(catalog.Create, common), insert
}

// advanceKeySequence returns what must follow an admin's insert of keys of their own, so that the key's sequence does
// not give the same numbers later.
func (w *Writer) advanceKeySequence(c *catalog.Collection, group []*draft) []*db.Statement {
	if !w.Access.Admin || len(c.Key) != 1 {
		return nil
	}
	f := c.Key[0]
	if !Serial(f) || f.Type.Kind != catalog.Integer || !slices.ContainsFunc(group, func(d *draft) bool { return !d.usesSequence(f) }) {
		return nil
	}
	return []*db.Statement{advanceSequence(f)}
}

func advanceSequence(f *catalog.Field) *db.Statement {
	table := strconv.FormatUint(uint64(f.Collection.OID), 10)
	return &db.Statement{SQL: "SELECT daas.advance_sequence($1::oid, $2)", Args: db.Args(table, f.Name)}
}

func (w *Writer) insert(ctx context.Context, c *catalog.Collection, group []*draft, wantKeys bool) error {
	if c.Intercepts(catalog.Create) {
		return w.insertIntercepted(ctx, c, group, wantKeys)
	}
	keys, _, err := w.insertGroup(ctx, c, group, wantKeys)
	if err == nil && !assignKeys(group, keys) {
		// A trigger that the cached catalog does not know yet has skipped a row.
		return fault.New(fault.Unavailable, "The triggers of %q have just changed; try again.", c.Name)
	}
	return err
}

// assignKeys sets the keys of a group's drafts. It reports false, and sets none, if fewer rows were inserted.
func assignKeys(group []*draft, keys []Key) bool {
	if len(keys) != len(group) {
		return false
	}
	for i, d := range group {
		if keys[i] != nil {
			d.key = keys[i]
		}
	}
	return true
}

// insertGroup is one statement. It returns a key for each row that was inserted, which is nil
// unless `wantKeys`, and the note of runWithNote.
func (w *Writer) insertGroup(ctx context.Context, c *catalog.Collection, group []*draft, wantKeys bool) (keys []Key, note string, err error) {
	b := w.Builder()
	statements, insert := w.insertSQL(b, c, group)
	insert.Args = b.Args
	switch {
	case !wantKeys:
	case w.mayRelyOnRead(c):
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
	statements = append(append(statements, insert), w.advanceKeySequence(c, group)...)
	if len(group) == 1 {
		note, err = w.runWithNote(ctx, c, catalog.Create, statements...)
	} else {
		err = w.Session.Run(ctx, statements...)
	}
	if !wantKeys {
		return make([]Key, insert.Affected), note, err
	}
	return keys, note, w.cursorIfDenied(c, err)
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
