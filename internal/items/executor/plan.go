// Package executor runs plans. A plan is made without the database and declares what it does; the executor picks the
// connection and the transaction for it, and alone decides whether it may run again after an error.
package executor

import (
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Mode says what a plan may change.
type Mode int

const (
	// Read runs READ ONLY, unless one of its collections is a view that may write.
	Read Mode = iota
	// Write changes items.
	Write
	// Rules changes permissions or the schema. It runs in a transaction of the owner's, which compiles the rules before it commits.
	Rules
)

// Strategy says how a plan's statements are run.
type Strategy int

const (
	// Replica is Autocommit, on a replica if one is in use. It is for reads.
	Replica Strategy = iota
	// Autocommit makes each round trip a transaction, which saves the round trip of COMMIT. A write must be a single statement.
	Autocommit
	// Transaction makes all statements one transaction.
	Transaction
	// Cursor is Transaction with writes by WHERE CURRENT OF, which need no read access to their rows.
	Cursor
)

// Plan is a unit of a request's work.
type Plan struct {
	Mode     Mode
	Strategy Strategy
	// Collections are those that it reads or writes, the main one first.
	Collections []*catalog.Collection
	// DryRun rolls it back, after checking the deferred constraints.
	DryRun bool
	// Run sends the statements as the user. It may be called again, with a new session, after it has failed.
	Run func(session *db.Session, strategy Strategy) error
	// AsOwner, if set in the mode Rules, runs as the owner instead of Run, once the guard has passed.
	AsOwner reconcile.Edit
}

// ReadPlan is the plan of a read that may run on a replica.
func ReadPlan(read func(*db.Session) error, collections ...*catalog.Collection) Plan {
	return Plan{Collections: collections, Run: func(session *db.Session, _ Strategy) error { return read(session) }}
}
