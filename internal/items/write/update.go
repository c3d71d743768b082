package write

import (
	"context"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// update writes drafts that have keys, with what is nested in them.
func (w *Writer) update(ctx context.Context, c *catalog.Collection, drafts []*draft) error {
	seen := map[string]bool{}
	for _, d := range drafts {
		if seen[d.key.String()] {
			return invalidPayload("The item %s of %q is given twice.", fault.Excerpt(d.key.String()), c.Name)
		}
		seen[d.key.String()] = true
		if err := w.writeParents(ctx, d); err != nil {
			return err
		}
		// The link to a parent may have repeated a part of the key.
		if err := d.setKey(c, d.key); err != nil {
			return err
		}
	}
	if err := w.dropUnchanged(ctx, c, drafts); err != nil {
		return err
	}
	changes, err := w.groupChanges(ctx, c, drafts)
	if err != nil {
		return err
	}
	for _, ch := range changes {
		if err := w.apply(ctx, ch); err != nil {
			return err
		}
		for i, d := range ch.drafts {
			d.key, d.skipped = ch.keys[i], ch.outcomes[i] == skipped && d.children == nil
		}
	}
	for _, d := range drafts {
		if err := w.writeChildren(ctx, d, false); err != nil {
			return err
		}
	}
	return nil
}

// groupChanges groups the drafts that name the same fields, and checks those that name none.
func (w *Writer) groupChanges(ctx context.Context, c *catalog.Collection, drafts []*draft) (changes []*change, err error) {
	bySignature := map[string]*change{}
	for _, d := range drafts {
		// A related item that stays as it is needs no permission.
		if len(d.fields) == 0 && (d.locked || d.seen && d.depth > 0) {
			continue
		}
		if err = w.require(c, catalog.Update); err == nil {
			err = w.checkWritable(d, catalog.Update)
		}
		if err == nil && len(d.fields) == 0 {
			err = w.lockItem(ctx, c, d)
		}
		if err != nil {
			return nil, err
		}
		if len(d.fields) == 0 {
			continue
		}
		ch := bySignature[d.signature()]
		if ch == nil {
			ch = &change{collection: c, action: catalog.Update}
			bySignature[d.signature()], changes = ch, append(changes, ch)
		}
		ch.keys, ch.drafts = append(ch.keys, d.key), append(ch.drafts, d)
	}
	return changes, nil
}

// writtenKeys returns the keys of the request's own drafts that were not skipped, and counts those that were.
func (w *Writer) writtenKeys(drafts []*draft) (keys []Key) {
	for _, d := range drafts {
		if d.skipped {
			w.skipped++
		} else {
			keys = append(keys, d.key)
		}
	}
	return keys
}

func (w *Writer) prepareUpdate(ctx context.Context, d *draft) error {
	if err := w.writeParents(ctx, d); err != nil {
		return err
	}
	return w.checkWritable(d, catalog.Update)
}

// lockItem checks, and locks, the item of an update that sets none of the row's own fields.
func (w *Writer) lockItem(ctx context.Context, c *catalog.Collection, d *draft) error {
	if !w.Access.Can(c, catalog.Read) && d.children != nil {
		// The item cannot be looked up. The children's own permissions still apply to their writes.
		return nil
	}
	if w.Access.Can(c, catalog.Read) {
		b := w.Builder()
		if found, err := w.lookUp(ctx, b, c, c.Key, b.Equal(c.Key, d.key)+w.lockClause(c)); err != nil || found != nil {
			return err
		}
	}
	return w.whyUnchanged(ctx, c, catalog.Update, d.key)
}

// upsert updates the item whose key the draft gives, or creates it if there is none.
func (w *Writer) upsert(ctx context.Context, c *catalog.Collection, d *draft, key Key) (created bool, err error) {
	found, err := w.exists(ctx, c, key)
	if err != nil {
		return false, err
	}
	if err := d.setKey(c, key); err != nil {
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
