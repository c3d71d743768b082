package write

import (
	"context"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/etag"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// IfMatch returns the write under the condition of that header. The item stays locked from the check to the commit.
func (p *Prepared) IfMatch(c *catalog.Collection, key Key, ifMatch string, upsert bool) *Prepared {
	return p.w.prepared(false, func(ctx context.Context) (*Result, error) {
		if err := p.w.checkETag(ctx, c, key, ifMatch, upsert); err != nil {
			return nil, err
		}
		return p.run(ctx)
	})
}

// Failing returns a write that only returns this error.
func (w *Writer) Failing(err error) *Prepared {
	return w.prepared(true, func(context.Context) (*Result, error) { return nil, err })
}

// checkETag locks an item for the rest of the transaction, and fails unless its ETag then matches If-Match.
// An item that is missing or hidden fails the precondition only where the write would otherwise create it.
func (w *Writer) checkETag(ctx context.Context, c *catalog.Collection, key Key, ifMatch string, upsert bool) error {
	if err := w.Access.Require(c, catalog.Read); err != nil {
		return err
	}
	const featureNotSupported = "0A000"
	locked, err := w.openCursor(ctx, c, key)
	if db.State(err) == featureNotSupported && c.Storage != catalog.Table {
		return fault.New(fault.InvalidQuery, "If-Match cannot be kept on %q: PostgreSQL cannot lock the rows behind it.", c.Name)
	}
	tag := ""
	if locked {
		err = w.Session.Run(ctx, w.etagStatement(c, key, &tag))
	}
	switch {
	case err != nil:
		return err
	case tag == "" && !upsert:
		return read.NotFound(c, key.String())
	case tag == "" || !etag.Matches(ifMatch, tag):
		return fault.New(fault.PreconditionFailed, "The item %s of %q has changed since it was read.", fault.Excerpt(key.String()), c.Name)
	}
	return nil
}

// etagStatement is the statement that reads an item's tag.
func (w *Writer) etagStatement(c *catalog.Collection, key Key, tag *string) *db.Statement {
	b := w.Builder()
	sql := "SELECT " + read.Digest(w.Access, c, read.Row) + " FROM " + w.Access.Source(c) + " " + read.Row + " WHERE " + b.Equal(c.Key, key) + " LIMIT 1"
	return &db.Statement{SQL: sql, Args: b.Args, Row: func(r db.Row) error {
		*tag = etag.Of(r.Values[0])
		return nil
	}}
}
