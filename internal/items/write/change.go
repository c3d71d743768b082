package write

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
)

// change is an update or a delete of the items with some keys.
type change struct {
	collection *catalog.Collection
	action     catalog.Action
	keys       []Key
	// drafts of an update name the same fields. There is one for each key, or one for all.
	drafts []*draft
	// where, if set, is the filter that found the keys. An item that has stopped matching it is left alone.
	where filter.Node
	// outcomes has what became of each item.
	outcomes []outcome
}

type outcome int

const (
	untouched outcome = iota
	written
	// skipped is an item that the permissions let through, and a trigger or a rewrite rule left out.
	skipped
)

// keysWith returns the keys of the items that have one of these outcomes.
func (ch *change) keysWith(outcomes ...outcome) []Key {
	var keys []Key
	for i, key := range ch.keys {
		if slices.Contains(outcomes, ch.outcomes[i]) {
			keys = append(keys, key)
		}
	}
	return keys
}

// sqlWith renders the statement up to its condition; `value` renders what a field is set to.
func (ch *change) sqlWith(value func(*catalog.Field) string) string {
	target := ch.collection.Entry() + " AS " + read.Row
	if ch.action == catalog.Delete {
		return "DELETE FROM " + target
	}
	assignments := make([]string, len(ch.drafts[0].fields))
	for i, f := range ch.drafts[0].fields {
		assignments[i] = f.SQL() + " = " + value(f)
	}
	return "UPDATE " + target + " SET " + strings.Join(assignments, ", ")
}

// sql renders the statement up to its condition, with the values of the first draft.
func (ch *change) sql(b *read.Builder) string {
	return ch.sqlWith(func(f *catalog.Field) string {
		d := ch.drafts[0]
		return b.Bind(d.values[slices.Index(d.fields, f)]) + "::" + f.Type.SQL
	})
}

func (w *Writer) settingsForChange(ch *change) []*db.Statement {
	if ch.action == catalog.Delete {
		return w.settingsFor(ch.action, nil)
	}
	return w.settingsFor(catalog.Update, ch.drafts[0].fields)
}

// apply makes the change to every item or fails, and sets the outcomes.
func (w *Writer) apply(ctx context.Context, ch *change) error {
	c := ch.collection
	ch.outcomes = make([]outcome, len(ch.keys))
	oneStatement := w.mayRelyOnRead(c) && !hasInsteadRule(c, ch.action) && len(ch.keys) > 0
	var err error
	switch {
	case !oneStatement:
	case len(ch.keys) > 1 && c.Intercepts(ch.action):
		oneStatement, err = w.underSavepoint(ctx, func() (bool, error) { return w.applyByKey(ctx, ch) })
	default:
		_, err = w.applyByKey(ctx, ch)
	}
	if err != nil {
		return w.cursorIfDenied(c, err)
	}
	if !oneStatement {
		clear(ch.outcomes)
	}
	existed, err := w.existing(ctx, ch)
	for i := 0; err == nil && i < len(ch.keys); i++ {
		if ch.outcomes[i] != untouched {
			continue
		}
		ch.outcomes[i], err = w.applyOne(ctx, ch, i, oneStatement)
		if existed[i] && fault.CodeOf(err) == fault.NotFound {
			ch.outcomes[i], err = written, nil
		}
	}
	return err
}

// existing reports which items exist before they are deleted one at a time, where deleting one may cascade to another.
func (w *Writer) existing(ctx context.Context, ch *change) (existed []bool, err error) {
	c, existed := ch.collection, make([]bool, len(ch.keys))
	cascades := func(f *catalog.Field) bool {
		return f.ToOne != nil && f.ToOne.One == c && f.ToOne.OnDelete == "CASCADE"
	}
	if ch.action != catalog.Delete || len(ch.keys) == 1 || !c.Hooks.Any && !slices.ContainsFunc(c.Columns(), cascades) {
		return existed, nil
	}
	for i, key := range ch.keys {
		if ch.outcomes[i] == untouched && err == nil {
			existed[i], err = w.canReadItem(ctx, c, key, nil)
		}
	}
	return existed, err
}

// applyByKey is one statement with a WHERE on the keys. It skips the items that the user cannot both read and
// change, and reports whether it can tell those from the items that a trigger left out.
func (w *Writer) applyByKey(ctx context.Context, ch *change) (certain bool, err error) {
	b, c := w.Builder(), ch.collection
	var sql string
	if len(ch.keys) == 1 {
		sql = ch.sql(b) + " WHERE " + b.Equal(c.Key, ch.keys[0]) + b.And(ch.where) + " RETURNING 1"
	} else {
		t := &unnestTable{b: b}
		sql = ch.sql(b)
		if len(ch.drafts) > 1 {
			b.Args = nil
			sql = ch.sqlWith(func(f *catalog.Field) string { return t.addField(f, ch.drafts) })
		}
		joined, with := t.addKeys(c, ch.keys), " FROM "
		if ch.action == catalog.Delete {
			with = " USING "
		}
		sql += with + t.sql() + " WHERE " + joined + b.And(ch.where) + " RETURNING k.n"
	}
	// The database may give an item another key.
	rekeys := ch.action == catalog.Update &&
		(c.Intercepts(ch.action) || slices.ContainsFunc(c.Key, func(f *catalog.Field) bool { return f.Generated != "" }))
	if rekeys {
		sql += ", " + strings.Join(read.Qualified(c.Key), ", ")
	}
	keys := slices.Clone(ch.keys)
	statement := &db.Statement{SQL: sql, Args: b.Args, Row: func(r db.Row) error {
		n, err := strconv.Atoi(string(r.Values[0]))
		if err != nil {
			return err
		}
		ch.outcomes[n-1] = written
		if rekeys && keyOf(r.Values[1:]) != nil {
			keys[n-1] = keyOf(r.Values[1:])
		}
		return nil
	}}
	reached, err := w.runChange(ctx, ch, statement)
	if err != nil || reached < len(keys) && reached > int(statement.Affected) {
		return false, err
	}
	for i := 0; reached >= len(keys) && i < len(keys); i++ {
		if ch.outcomes[i] == untouched {
			ch.outcomes[i] = skipped
		}
	}
	ch.keys = keys
	return true, nil
}

// applyOne changes one item, or says why it cannot. `tried` is whether applyByKey has already skipped it.
func (w *Writer) applyOne(ctx context.Context, ch *change, i int, tried bool) (outcome, error) {
	c := ch.collection
	one := &change{collection: c, action: ch.action, keys: ch.keys[i : i+1], where: ch.where, outcomes: []outcome{untouched}}
	if ch.drafts != nil {
		one.drafts = []*draft{ch.drafts[min(i, len(ch.drafts)-1)]}
	}
	if hasInsteadRule(c, ch.action) {
		return w.applyByInsteadRule(ctx, one)
	}
	if !tried && w.mayRelyOnRead(c) {
		if _, err := w.applyByKey(ctx, one); err != nil || one.outcomes[0] != untouched {
			ch.keys[i] = one.keys[0]
			return one.outcomes[0], w.cursorIfDenied(c, err)
		}
	}
	return w.applyByCursor(ctx, one)
}

// applyByInsteadRule leaves an item to a rewrite rule. Sync lets no permission on such a table have a filter, so
// the rule reaches whatever the user can see.
func (w *Writer) applyByInsteadRule(ctx context.Context, ch *change) (outcome, error) {
	c, key := ch.collection, ch.keys[0]
	switch visible, err := w.canReadItem(ctx, c, key, ch.where); {
	case err != nil || !visible && ch.where != nil:
		return untouched, err
	case !visible:
		return untouched, read.NotFound(c, key.String())
	}
	b := w.Builder()
	statement := &db.Statement{SQL: ch.sql(b) + " WHERE " + b.Equal(c.Key, key) + b.And(ch.where)}
	statement.Args = b.Args
	if _, err := w.runChange(ctx, ch, statement); err != nil || statement.Affected == 0 {
		return skipped, err
	}
	return written, nil
}

// applyByCursor changes one item through a cursor, which needs no read access.
func (w *Writer) applyByCursor(ctx context.Context, ch *change) (_ outcome, err error) {
	c, key, found := ch.collection, ch.keys[0], false
	if c.Storage == catalog.Table && !w.seesAll() {
		if found, err = w.openCursor(ctx, c, key); err != nil {
			return untouched, err
		}
	}
	if ch.where != nil {
		if matching, err := w.canReadItem(ctx, c, key, ch.where); err != nil || !matching {
			return untouched, err
		}
	}
	if found {
		b := w.Builder()
		statement := &db.Statement{SQL: ch.sql(b) + " WHERE CURRENT OF daas_item"}
		statement.Args = b.Args
		switch reached, err := w.runChange(ctx, ch, statement); {
		case err != nil || statement.Affected > 0:
			return written, err
		case reached > 0:
			return skipped, nil
		}
	}
	err = w.whyUnchanged(ctx, c, ch.action, key)
	if w.Access.Admin && c.Intercepts(ch.action) && fault.CodeOf(err) == fault.Forbidden {
		// No permission stops an admin, so a child table's trigger skipped the row.
		return skipped, nil
	}
	return untouched, err
}

// whyUnchanged is the error for an item that was not changed. A hidden item gets the same as a missing one.
func (w *Writer) whyUnchanged(ctx context.Context, c *catalog.Collection, action catalog.Action, key Key) error {
	switch visible, err := w.canReadItem(ctx, c, key, nil); {
	case err != nil:
		return err
	case visible:
		return fault.New(fault.Forbidden, "You have no permission to %s the item %s of %q.", action, fault.Excerpt(key.String()), c.Name)
	}
	return read.NotFound(c, key.String())
}
