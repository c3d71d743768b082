package server

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/schema"
	"github.com/daas-project/daas/internal/schema/adoption"
)

// Adoption says which tables of the database to serve. An empty field leaves the stored setting unchanged.
type Adoption = adoption.Settings

func (s *Server) adoptionRoutes() {
	s.adminRoute("GET", "/api/schema/candidates", listCandidates)
	s.adminRoute("POST", "/api/collections/:collection/adopt", func(c *call) error { return c.setAdopted(true) })
	s.adminRoute("DELETE", "/api/collections/:collection/adopt", func(c *call) error { return c.setAdopted(false) })
}

func listCandidates(c *call) error { return c.respond(adoption.Candidates(c.ctx, c.owner)) }

// setAdopted adopts or releases a table, and responds with its collection, or with null if released.
func (c *call) setAdopted(adopted bool) error {
	q, err := c.query("dry_run")
	if err != nil {
		return err
	}
	change, name := c.rules.Change, c.param("collection")
	if q.DryRun {
		change = c.rules.DryRun
	}
	var described *schema.Collection
	err = change(c.ctx, func(ctx context.Context, tx pgx.Tx, _ *catalog.Catalog) error {
		if err := adoption.Choose(ctx, tx, name, adopted); err != nil || !adopted {
			return err
		}
		cat, err := catalog.Load(ctx, tx)
		if err == nil {
			described = new(schema.DescribeCollection(cat.Access(nil, true), cat.Collection(name)))
		}
		return err
	})
	return c.respond(described, err)
}
