// Package items is the one way into the items of any collection. A route, a part of a batch, an import or a tool describes
// what it wants as an Operation. A Client turns that into a plan, using packages read and write, and has the executor run it.
//
// The database decides what the user may do. These packages look at permissions only to expand "*", to word an
// error, and to pick the faster of two statements that give the same result.
package items

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Service holds what the clients of one server share.
type Service struct {
	limits      limit.Limits
	conventions write.Conventions
	cache       *planCache
}

// NewService returns a service with an empty cache of plans.
func NewService(limits limit.Limits, conventions write.Conventions) *Service {
	return &Service{limits: limits, conventions: conventions, cache: newPlanCache()}
}

// Client runs operations as one user.
type Client struct {
	service *Service
	Access  *catalog.Access
	Request *executor.Request
	// Writer is set inside Transaction.
	Writer *write.Writer
}

// Client returns the client for one request.
func (s *Service) Client(access *catalog.Access, request *executor.Request) Client {
	return Client{service: s, Access: access, Request: request}
}

func (c Client) planner() read.Planner {
	return read.Planner{Snapshot: c.Request.Snapshot(), Access: c.Access, Limits: c.service.limits}
}

func (c Client) newWriter() *write.Writer {
	return &write.Writer{Planner: c.planner(), Conventions: c.service.conventions}
}

// Footprint is the collections that a transaction will use and its mode, which the executor needs before it starts.
type Footprint struct {
	collections []*catalog.Collection
	mode        executor.Mode
}

// Reads adds a collection that is only read.
func (f Footprint) Reads(c *catalog.Collection) Footprint {
	if !slices.Contains(f.collections, c) {
		f.collections = append(f.collections, c)
	}
	return f
}

// Writes adds what a write of this body to a collection may change.
func (c Client) Writes(f Footprint, collection *catalog.Collection, body jsonv.Value) Footprint {
	f.mode = max(f.mode, executor.Write)
	for _, written := range c.newWriter().Collections(nil, collection, body) {
		f = f.Reads(written)
		// The mode Rules takes the sync lock, which a user who cannot write the collection must not be able to hold.
		permitted := slices.ContainsFunc([]catalog.Action{catalog.Create, catalog.Update, catalog.Delete}, func(action catalog.Action) bool {
			return c.Access.Can(written, action)
		})
		if permitted && written.Traits().ChangesRules {
			f.mode = executor.Rules
		}
	}
	return f
}

// Transaction runs fn as one plan, with a client whose operations all go into that transaction. fn may run more than once.
func (c Client) Transaction(ctx context.Context, f Footprint, dryRun bool, fn func(Client) error) error {
	return c.Request.Run(ctx, executor.Plan{
		Mode: f.mode, Strategy: executor.Transaction, Collections: f.collections, DryRun: dryRun,
		Run: func(session *db.Session, strategy executor.Strategy) error {
			c.Writer = c.newWriter()
			c.Writer.Attach(session, strategy)
			return fn(c)
		},
	})
}

// read runs a read as a plan of its own, unless the client is inside a transaction.
func (c Client) read(ctx context.Context, collections []*catalog.Collection, run func(*db.Session) error) error {
	if c.Writer != nil {
		return run(c.Writer.Session)
	}
	return c.Request.Run(ctx, executor.ReadPlan(run, collections...))
}

// Rows runs a list, and gives each item to emit.
func (c Client) Rows(ctx context.Context, list *read.List, emit func(item []byte) error) (page *read.Page, err error) {
	err = c.read(ctx, list.Collections, func(session *db.Session) (err error) {
		page, err = list.Run(ctx, session, emit)
		return err
	})
	return page, err
}
