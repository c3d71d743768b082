package feed

import (
	"context"
	_ "embed"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed feed.sql
var feedFile string

var statements = sqlfile.Statements(feedFile)

// pageSize is how many items' changes are read from the log at a time.
const pageSize = 500

// window is the transactions that are visible in the PostgreSQL snapshot `until` and not in `since`. A transaction belongs
// to the window in which it commits, however early it began, so a long one delays no other.
type window struct {
	since, until string
	// number counts the hub's windows. It is 0 in one that a subscription reads to catch up.
	number int64
}

// span is the range of ids of a collection's log entries in a window.
type span struct{ first, last int64 }

func (s span) empty() bool { return s.last == 0 || s.last < s.first }

// change is what one transaction did to one item.
type change struct {
	window *window
	// entry is the id of the last log entry that is fully delivered once this change is.
	entry int64
	// before and after refer to row images, as daas.logged_image() takes them. 0 means none.
	before, after int64
	// keyChanged is whether an update changed the item's key. Another item may have the old key now.
	keyChanged bool
	// last is whether this is the subscriber's last change in the window.
	last bool
}

// position returns the subscriber's position after the change.
func (c *change) position() position {
	if c.last {
		return position{since: c.window.until}
	}
	return position{c.window.since, c.window.until, c.entry}
}

// logPruned reports whether err means that the log no longer has all of a window.
func logPruned(err error) bool { return db.State(err) == "DA003" }

// readWindow finds the collections that were written in a window. If w.until is empty, it sets it to the current snapshot.
func (h *Hub) readWindow(ctx context.Context, w *window) (map[string]span, error) {
	var name string
	var s span
	spans := map[string]span{}
	return spans, h.query(ctx, statements["window"], []any{w.since, w.until}, []any{&w.until, &name, &s.first, &s.last}, func() { spans[name] = s })
}

// readPage returns the first changes in a span, and the rest of the span.
func (h *Hub) readPage(ctx context.Context, c *catalog.Collection, w *window, s span) (changes []change, rest span, err error) {
	next, entries := change{window: w}, 0
	args := []any{c.Name, catalog.Names(c.Key), w.since, w.until, s.first, s.last, pageSize}
	err = h.query(ctx, statements["changes"], args, []any{&next.entry, &next.before, &next.after, &next.keyChanged}, func() {
		if next.entry >= s.first {
			s.first, entries = next.entry+1, entries+1
		}
		if n := len(changes); n > 0 && changes[n-1].entry == next.entry {
			// An entry with several changes is fully delivered only with the last one.
			changes[n-1].entry--
		}
		if next.before != 0 || next.after != 0 {
			changes = append(changes, next)
		}
	})
	if entries < pageSize {
		s = span{}
	}
	return changes, s, err
}

// query runs a statement as the owner, and calls `each` with every row scanned into `row`.
func (h *Hub) query(ctx context.Context, sql string, args, row []any, each func()) error {
	batch := &pgx.Batch{}
	// Behind a pooler, a connection does not keep the owner's search_path.
	batch.Queue(quote.NarrowPathSQL)
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error { return scan(rows, row, each) })
	return h.owner.SendBatch(ctx, batch).Close()
}

// queryCollections is like query, for a statement that reads collections. It times out if one is locked.
func (h *Hub) queryCollections(ctx context.Context, sql string, args, row []any, each func()) error {
	// Send the settings first, since even preparing the statement takes its locks.
	begin := pgx.TxOptions{BeginQuery: "BEGIN; " + quote.NarrowPathSQL + "; " + statements["settings"]}
	return pgx.BeginTxFunc(ctx, h.owner, begin, func(tx pgx.Tx) error {
		rows, _ := tx.Query(ctx, sql, args...)
		return scan(rows, row, each)
	})
}

func scan(rows pgx.Rows, row []any, each func()) error {
	_, err := pgx.ForEachRow(rows, row, func() error {
		each()
		return nil
	})
	return err
}
