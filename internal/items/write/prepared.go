package write

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Prepared is a write that is ready to run. It is not a prepared statement.
type Prepared struct {
	// Strategy is Autocommit if the write is one statement, and otherwise Transaction.
	Strategy executor.Strategy

	w *Writer
	// rows is what the parsing counted against the limit of a batch.
	rows int
	run  func(context.Context) (*Result, error)
}

func (w *Writer) prepared(oneStatement bool, run func(context.Context) (*Result, error)) *Prepared {
	p := &Prepared{Strategy: executor.Transaction, w: w, rows: w.rows, run: run}
	if oneStatement {
		p.Strategy = executor.Autocommit
	}
	return p
}

// Run writes in the writer's session. It can be called again after a rollback.
func (p *Prepared) Run(ctx context.Context) (*Result, error) {
	p.w.rows = p.rows
	result, err := p.run(ctx)
	if err != nil {
		return nil, err
	}
	result.Ignored = query.Union(result.Ignored, p.w.TakeIgnored())
	return result, nil
}

// Collections appends c, and every collection that the items nested in the body may write. It takes every form of
// body and ignores invalid input, which the write itself reports.
func (w *Writer) Collections(all []*catalog.Collection, c *catalog.Collection, body jsonv.Value) []*catalog.Collection {
	return w.nestedCollections(all, c, 0, body, body.Get("data"))
}

func (w *Writer) nestedCollections(all []*catalog.Collection, c *catalog.Collection, depth int, values ...jsonv.Value) []*catalog.Collection {
	if !slices.Contains(all, c) {
		all = append(all, c)
	}
	if depth > w.Limits.MaxRelationDepth {
		return all
	}
	for _, items := range values {
		for item := range items.List() {
			for name, v := range item.Members() {
				f := c.Field(name)
				if f == nil {
					f, v = w.Conventions.Shorthand(c, name, v)
				}
				if f != nil && f.ToMany != nil {
					all = w.nestedCollections(all, f.ToMany.Many, depth+1, v, v.Get("create"), v.Get("update"))
				} else if f != nil && f.ToOne != nil && v.IsObject() && !onlyKey(f.ToOne.One, v) {
					all = w.nestedCollections(all, f.ToOne.One, depth+1, v)
				}
			}
		}
	}
	return all
}

// onlyKey reports whether an object has the key of an item and nothing else, so that it only links to that item.
func onlyKey(c *catalog.Collection, v jsonv.Value) bool {
	return v.Len() > 0 && v.Len() == len(c.Key) &&
		!slices.ContainsFunc(c.Key, func(f *catalog.Field) bool { return v.Get(f.Name).IsNull() || v.Get(f.Name).IsObject() })
}
