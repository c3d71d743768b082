// Package items is the one way into the items of any collection. A route, a part of a batch, an import
// or a tool says who is asking with a Caller, and what for with an Operation. Packages read and write
// then make the statements.
//
// What the caller may do is for the database to say. These packages look at permissions only to expand
// "*", to word a refusal, and to pick the cheaper of two ways to ask.
package items

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Service holds what the callers of one server share.
type Service struct {
	limits      limit.Limits
	conventions write.Conventions
	rules       *live.Rules
	plans       *plans
}

// NewService returns a service whose writes to permissions and policies are compiled by `rules`.
func NewService(rules *live.Rules, limits limit.Limits, conventions write.Conventions) *Service {
	return &Service{limits: limits, conventions: conventions, rules: rules, plans: newPlans()}
}

// Caller runs operations as one user.
type Caller struct {
	service  *Service
	Snapshot *live.Snapshot
	Access   *catalog.Access
	Session  *db.Session
	// writer is set inside a transaction that several operations share.
	writer *write.Writer
}

// As returns the caller whose session this is.
func (s *Service) As(snapshot *live.Snapshot, access *catalog.Access, session *db.Session) Caller {
	return Caller{service: s, Snapshot: snapshot, Access: access, Session: session}
}

// Within returns the caller for use inside a function that was given this writer.
func (c Caller) Within(w *write.Writer) Caller {
	c.Session, c.writer = w.Session, w
	return c
}

func (c Caller) planner() read.Planner {
	return read.Planner{Snapshot: c.Snapshot, Access: c.Access, Limits: c.service.limits}
}

// Writing gives fn a writer. If the write reaches the rules, fn runs again inside a transaction of the
// owner's, where the rules are compiled before it commits.
func (c Caller) Writing(ctx context.Context, dryRun bool, fn func(*write.Writer) error) error {
	with := func(session *db.Session) error {
		return fn(&write.Writer{Planner: c.planner(), Conventions: c.service.conventions, Session: session})
	}
	if err := with(c.Session); !errors.Is(err, write.ErrRules) {
		return err
	}
	change := c.service.rules.Change
	if dryRun {
		change = c.service.rules.DryRun
	}
	return change(ctx, func(ctx context.Context, tx pgx.Tx, _ *catalog.Catalog) error {
		return c.Session.Within(ctx, tx, func(session *db.Session) error {
			if err := with(session); err != nil || !dryRun {
				return err
			}
			return write.CheckDeferred(ctx, session)
		})
	})
}

// Atomic is Writing in one transaction, which a dry run rolls back. fn may run more than once.
func (c Caller) Atomic(ctx context.Context, dryRun bool, fn func(*write.Writer) error) error {
	return c.Writing(ctx, dryRun, func(w *write.Writer) error {
		return w.Atomic(ctx, dryRun, func() error { return fn(w) })
	})
}
