package reconcile_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/policysync/reconcile"
)

// failing fails every transaction with one SQLSTATE.
type failing struct {
	state    string
	attempts int
}

func (f *failing) BeginTx(context.Context, pgx.TxOptions) (pgx.Tx, error) {
	f.attempts++
	return nil, &pgconn.PgError{Code: f.state}
}

func TestTransactRetriesOnlyLockErrors(t *testing.T) {
	for _, c := range []struct {
		name, state    string
		deadline, took time.Duration
		attempts       int
		says           string
	}{
		{"a lock timeout", "55P03", time.Hour, 4250 * time.Millisecond, 12, "holds a lock"},
		{"a deadlock", "40P01", time.Hour, 4250 * time.Millisecond, 12, "holds a lock"},
		{"the caller gives up", "55P03", time.Second, time.Second, 5, "deadline exceeded"},
		{"another error", "23505", time.Hour, 0, 1, "23505"},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
				defer cancel()
				db, start := &failing{state: c.state}, time.Now()
				assert.ErrorContains(t, reconcile.Transact(ctx, db, nil), c.says)
				assert.Equal(t, c.took, time.Since(start))
				assert.Equal(t, c.attempts, db.attempts)
			})
		})
	}
}
