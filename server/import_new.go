package server

import (
	"cmp"
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/transfer"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema"
)

// intoNew reads all of the file before it makes the collection. That is a transaction of its own, since all
// changes of rules and of users' access wait for it. It is undone if the items then fail, or else by the next start.
func (im *importCall) intoNew() (err error) {
	var fields []tabular.NewField
	if im.job.File, fields, err = tabular.Infer(im.file, im.options); err != nil {
		return err
	}
	im.preview()
	name := im.param("collection")
	var table uint32
	create := func(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
		editor, err := schema.Edit(ctx, tx, cat)
		if err != nil {
			return err
		}
		if err := editor.CreateCollections(ctx, transfer.NewCollection(name, fields)); err != nil {
			return err
		}
		if cat, err = editor.Catalog(ctx); err != nil {
			return err
		}
		admin, created := cat.Access(nil, true), cat.Collection(name)
		im.report.Collection = new(schema.DescribeCollection(admin, created))
		im.report.Collection.Fields = schema.DescribeFields(admin, created)
		table = created.OID
		return transfer.Begin(ctx, tx, created)
	}
	if im.job.DryRun {
		im.counts.Created = im.job.File.Len()
		return cmp.Or(im.editRules(true, create), im.job.Check(im.ctx))
	}
	if err := im.job.Check(im.ctx); err != nil {
		return err
	}
	if err := im.editRules(false, create); err != nil {
		return err
	}
	err = im.authenticated(func(c *call) (err error) {
		if im.job.Collection, err = c.access.Collection(name); err != nil {
			return err
		}
		if err := im.job.File.Bind(im.job.Collection); err != nil {
			return err
		}
		return im.writeItems()
	})
	ctx, cancel := context.WithTimeout(context.WithoutCancel(im.ctx), time.Minute)
	defer cancel()
	if err == nil {
		if err := transfer.Finish(ctx, db.Owner{Pool: im.owner}, table); err != nil {
			im.log.Warn("an import was not noted as finished", "collection", name, "error", err)
		}
	} else if err := im.rules.Change(ctx, transfer.Undo(table)); err != nil {
		im.log.Warn("a failed import has left an empty collection", "collection", name, "error", err)
	}
	return err
}

// undoInterruptedImports drops the empty collections of imports whose server was killed.
func (s *Server) undoInterruptedImports(ctx context.Context) error {
	tables, err := transfer.Unfinished(ctx, db.Owner{Pool: s.owner})
	for _, table := range tables {
		// An import that is still running on another server keeps its table locked.
		if err := s.rules.Change(ctx, transfer.Undo(table)); err != nil {
			s.log.Warn("the collection of an unfinished import was left as it is", "error", err)
		}
	}
	return err
}
