package executor

import (
	"errors"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

func state(code string) error { return &pgconn.PgError{Code: code} }

func TestHowOftenAPlanRuns(t *testing.T) {
	for name, c := range map[string]struct {
		mode      Mode
		delivered bool
		err       error
		runs      int
	}{
		"a read that writes":                   {Read, false, state("25006"), 2},
		"a read that writes after its rows":    {Read, true, state("25006"), 1},
		"a write to a read-only database":      {Write, false, state("25006"), 1},
		"a write that needs a cursor":          {Write, true, ErrNeedsCursor, 2},
		"an upsert that lost a race":           {Write, true, ErrCreatedMeanwhile, 2},
		"a replica that fails after some rows": {Read, true, db.ErrReplica, 1},
		"a deadlock, which restarts a handler": {Write, false, state("40P01"), 1},
		"a unique violation":                   {Write, false, state("23505"), 1},
		"an unknown error":                     {Read, false, errors.New("unknown"), 1},
	} {
		f := failure{Request: &Request{}, plan: &Plan{Mode: c.mode}, err: c.err, delivered: c.delivered, attempt: 1}
		for f.retry(t.Context(), rerunPlan) {
			f.attempt++
		}
		assert.Equal(t, c.runs, f.attempt, name)
	}
}

func TestWhenAHandlerRunsAgain(t *testing.T) {
	for name, c := range map[string]struct {
		committed, answering bool
		runs                 int
	}{
		"while it may":         {runs: maxAttempts},
		"after a commit":       {committed: true, runs: 1},
		"once it has answered": {answering: true, runs: 1},
	} {
		r, runs := (&Executor{}).NewRequest(stubClient{c.answering}, ""), 0
		err := r.Serve(t.Context(), func() error {
			runs++
			r.committed = c.committed
			return state("40P01")
		})
		assert.Equal(t, "40P01", db.State(err), name)
		assert.Equal(t, c.runs, runs, name)
	}
}

type stubClient struct{ answering bool }

func (c stubClient) CanRestart() bool { return !c.answering }

func (stubClient) Identify(bool) (db.Identity, *live.Snapshot, error) { return db.Identity{}, nil, nil }
