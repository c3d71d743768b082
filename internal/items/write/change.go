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
}

// head renders the statement up to its condition; `value` renders what a field is set to.
func (ch *change) head(value func(*catalog.Field) string) string {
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

// one is head for the item at position i.
func (ch *change) one(b *read.Builder, i int) string {
	return ch.head(func(f *catalog.Field) string {
		d := ch.drafts[min(i, len(ch.drafts)-1)]
		return b.Bind(d.values[slices.Index(d.fields, f)]) + "::" + f.Type.SQL
	})
}

func (w *Writer) before(ch *change) []*db.Statement {
	if ch.action == catalog.Delete {
		return nil
	}
	return w.tell(catalog.Update, ch.drafts[0].fields)
}

// apply makes the change to every item or fails, and returns the keys of those that it changed.
func (w *Writer) apply(ctx context.Context, ch *change) ([]Key, error) {
	done := make([]bool, len(ch.keys))
	if w.plain(ch.collection) && len(ch.keys) > 0 {
		if err := w.applyPlainly(ctx, ch, done); err != nil {
			return nil, w.tried(ch.collection, err)
		}
	}
	changed := make([]Key, 0, len(ch.keys))
	for i, key := range ch.keys {
		if !done[i] {
			var err error
			if done[i], err = w.applyCarefully(ctx, ch, i); err != nil {
				return nil, err
			}
		}
		if done[i] {
			changed = append(changed, key)
		}
	}
	return changed, nil
}

// applyPlainly is one statement. It passes over the items that the caller cannot both read and change.
func (w *Writer) applyPlainly(ctx context.Context, ch *change, done []bool) error {
	b, c := w.Builder(), ch.collection
	var sql string
	if len(ch.keys) == 1 {
		sql = ch.one(b, 0) + " WHERE " + b.Equal(c.Key, ch.keys[0]) + b.Also(ch.where) + " RETURNING 1"
	} else {
		t := &table{b: b}
		if sql = ch.one(b, 0); len(ch.drafts) > 1 {
			b.Args = nil
			sql = ch.head(func(f *catalog.Field) string { return t.addField(f, ch.drafts) })
		}
		joined, with := t.addKeys(c, ch.keys), " FROM "
		if ch.action == catalog.Delete {
			with = " USING "
		}
		sql += with + t.sql() + " WHERE " + joined + b.Also(ch.where) + " RETURNING k.n"
	}
	return w.Session.Run(ctx, append(w.before(ch), &db.Statement{SQL: sql, Args: b.Args, Row: func(r db.Row) error {
		n, err := strconv.Atoi(string(r.Values[0]))
		if err == nil {
			done[n-1] = true
		}
		return err
	}})...)
}

// applyCarefully changes one item through a cursor, which needs no read access, or says why it cannot.
func (w *Writer) applyCarefully(ctx context.Context, ch *change, i int) (changed bool, err error) {
	c, key, found := ch.collection, ch.keys[i], false
	if c.Storage == catalog.Table && !w.Access.Admin {
		if found, err = w.open(ctx, c, key); err != nil {
			return false, err
		}
	}
	if ch.where != nil {
		if matching, err := w.sees(ctx, c, key, ch.where); err != nil || !matching {
			return false, err
		}
	}
	if found {
		b := w.Builder()
		statement := &db.Statement{SQL: ch.one(b, i) + " WHERE CURRENT OF daas_item"}
		statement.Args = b.Args
		if err := w.Session.Run(ctx, append(w.before(ch), statement)...); err != nil || statement.Affected > 0 {
			return true, err
		}
	}
	return false, w.refusal(ctx, c, ch.action, key)
}

// refusal says why an item was not changed, without telling a hidden one from a missing one.
func (w *Writer) refusal(ctx context.Context, c *catalog.Collection, action catalog.Action, key Key) error {
	switch visible, err := w.sees(ctx, c, key, nil); {
	case err != nil:
		return err
	case visible:
		return fault.New(fault.Forbidden, "You have no permission to %s the item %s of %q.", action, fault.Excerpt(key.String()), c.Name)
	}
	return read.NotFound(c, key.String())
}

// update writes drafts that have keys, with what is nested in them.
func (w *Writer) update(ctx context.Context, c *catalog.Collection, drafts []*draft) error {
	if err := w.begin(c, catalog.Update); err != nil {
		return err
	}
	var changes []*change
	bySignature, seen := map[string]*change{}, map[string]bool{}
	for _, d := range drafts {
		if seen[d.key.String()] {
			return invalidPayload("The item %s of %q is given twice.", fault.Excerpt(d.key.String()), c.Name)
		}
		seen[d.key.String()] = true
		if err := w.writeParents(ctx, d); err != nil {
			return err
		}
		// The link to a parent may have repeated a part of the key.
		if err := d.address(c, d.key); err != nil {
			return err
		}
		if err := w.check(d, catalog.Update); err != nil {
			return err
		}
		if len(d.fields) == 0 {
			if err := w.touch(ctx, c, d); err != nil {
				return err
			}
			continue
		}
		ch := bySignature[d.signature()]
		if ch == nil {
			ch = &change{collection: c, action: catalog.Update}
			bySignature[d.signature()], changes = ch, append(changes, ch)
		}
		ch.keys, ch.drafts = append(ch.keys, d.key), append(ch.drafts, d)
	}
	for _, ch := range changes {
		if _, err := w.apply(ctx, ch); err != nil {
			return err
		}
	}
	for _, d := range drafts {
		if err := w.writeChildren(ctx, d, false); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) prepareUpdate(ctx context.Context, d *draft) error {
	if err := w.writeParents(ctx, d); err != nil {
		return err
	}
	return w.check(d, catalog.Update)
}

// touch stands in for an update that sets none of the row's own fields. Locking a row takes the same
// grant and passes the same policies as updating it.
func (w *Writer) touch(ctx context.Context, c *catalog.Collection, d *draft) error {
	if !w.Access.Can(c, catalog.Read) && d.children != nil {
		// There is nothing to ask; the children answer to their own rules.
		return nil
	}
	b := w.Builder()
	condition := b.Equal(c.Key, d.key)
	updatable := func(f *catalog.Field) bool { return w.writes(f, catalog.Update) }
	if c.Storage == catalog.Table && slices.ContainsFunc(c.Columns(), updatable) {
		condition += " FOR NO KEY UPDATE OF " + read.Row
	}
	if w.Access.Can(c, catalog.Read) {
		if found, err := w.lookUp(ctx, b, c, c.Key, condition); err != nil || found != nil {
			return err
		}
	}
	return w.refusal(ctx, c, catalog.Update, d.key)
}

func (w *Writer) delete(ctx context.Context, c *catalog.Collection, keys []Key, where filter.Node) ([]Key, error) {
	if err := w.begin(c, catalog.Delete); err != nil {
		return nil, err
	}
	return w.apply(ctx, &change{collection: c, action: catalog.Delete, keys: keys, where: where})
}

// upsert updates the item whose key the draft gives, or creates it if there is none.
func (w *Writer) upsert(ctx context.Context, c *catalog.Collection, d *draft, key Key) (created bool, err error) {
	found, err := w.exists(ctx, c, key)
	if err != nil {
		return false, err
	}
	if err := d.address(c, key); err != nil {
		return false, err
	}
	if found {
		return false, w.update(ctx, c, []*draft{d})
	}
	for i, f := range c.Key {
		d.set(f, append([]byte{}, key[i]...))
	}
	return true, w.create(ctx, c, []*draft{d}, false)
}
