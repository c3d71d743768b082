package db

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
)

// ErrDeadConnection marks the error of a session whose connection had died in the pool, so that nothing was committed.
var ErrDeadConnection = errors.New("the connection was dead")

// SessionOptions say where and how a session's statements run.
type SessionOptions struct {
	// Lane groups sessions, usually by collection. The sessions of one lane never take the whole pool.
	Lane string
	// ReadOnly makes each transaction READ ONLY.
	ReadOnly bool
	// Replicas, which may be nil, are tried before the primary. They are for a session that is ReadOnly.
	Replicas *Replicas
}

// Session runs statements as one user. It is for one goroutine.
type Session struct {
	pool     *Pool
	identity Identity
	options  SessionOptions

	lease *lease
	// replica is set if the leased connection is to a replica.
	replica *replicaRead
	// ownerConn is the connection of the owner's transaction that the session runs in, if any.
	ownerConn *pgconn.PgConn

	state txState
	// guardPassed is whether a guard has passed, and delivered whether a row has been handed to a Statement.Row.
	guardPassed, delivered bool
	took                   time.Duration
}

type txState int

const (
	// autocommit makes each call of Run a transaction.
	autocommit txState = iota
	// beginPending is inside Transaction, before its first statement.
	beginPending
	begun
)

// Session returns a session, which takes no connection yet.
func (p *Pool) Session(identity Identity, options SessionOptions) *Session {
	return &Session{pool: p, identity: identity, options: options}
}

// Close gives the connection back.
func (s *Session) Close() {
	if s.lease != nil {
		s.lease.Release()
		s.lease = nil
	}
}

// Identity is the one that the session was made with.
func (s *Session) Identity() *Identity { return &s.identity }

// GuardPassed reports whether the guard has passed, which shows the identity and the catalog to be current.
func (s *Session) GuardPassed() bool { return s.guardPassed }

// Delivered reports whether any row has been passed to a Statement.Row.
func (s *Session) Delivered() bool { return s.delivered }

// Took is how long the last statements ran, without the wait for a connection.
func (s *Session) Took() time.Duration { return s.took }

// InTransaction reports whether an error would also undo earlier calls of Run.
func (s *Session) InTransaction() bool { return s.state != autocommit }

// InOwnersTransaction reports whether the session is inside Within.
func (s *Session) InOwnersTransaction() bool { return s.ownerConn != nil }

// Run sends the statements in one round trip. With none it runs the guard alone.
func (s *Session) Run(ctx context.Context, statements ...*Statement) error {
	if s.ownerConn != nil {
		return s.send(ctx, s.ownerConn, nil, statements)
	}
	first := s.lease == nil
	if first && s.options.Replicas != nil {
		s.replica = s.options.Replicas.start(ctx)
	}
	if s.replica != nil {
		return s.replica.run(ctx, s, statements)
	}
	if first {
		var err error
		if s.lease, err = s.pool.acquire(ctx, s.options.Lane); err != nil {
			return err
		}
	}
	var begin *Statement
	if s.state == beginPending {
		begin = &Statement{SQL: "BEGIN", anyRole: true}
	}
	err := s.send(ctx, s.lease.pg(), begin, statements)
	if err != nil && first && ctx.Err() == nil && s.foundDead(err) {
		return fmt.Errorf("%w: %w", ErrDeadConnection, err)
	}
	return err
}

// foundDead reports whether the session's first statements lost their connection and cannot have committed anything.
func (s *Session) foundDead(err error) bool {
	if s.guardPassed || fault.CodeOf(err) != "" || !connectionClosed(err) {
		return false
	}
	// A backend that is shut down first sends the results that it has, so this one had not even run the guard.
	return s.InTransaction() || s.options.ReadOnly || State(err) == adminShutdown || pgconn.SafeToRetry(err)
}

// send runs a pipeline. If it starts a transaction, `head` (BEGIN, a replica's wait, or nil) and the guard come first.
func (s *Session) send(ctx context.Context, conn *pgconn.PgConn, head *Statement, statements []*Statement) error {
	if s.state == begun {
		return s.pipeline(ctx, conn, statements)
	}
	if s.state == beginPending {
		s.state = begun
	}
	all, direct := make([]*Statement, 0, len(statements)+3), statementCacheOf(conn) != nil
	if head != nil {
		all = append(all, head)
	}
	if !direct {
		all = append(all, &Statement{SQL: settingsSQL(s.pool.options.StatementTimeout, true)})
	}
	guard := s.identity.guard(direct, s.options.ReadOnly)
	err := s.pipeline(ctx, conn, append(append(all, guard), statements...))
	s.guardPassed = s.guardPassed || guard.Affected == 1
	return err
}

// Transaction makes all that fn runs one transaction, which commits if fn returns nil.
func (s *Session) Transaction(ctx context.Context, fn func() error) error {
	s.state = beginPending
	defer s.rollBack(ctx)
	if err := fn(); err != nil || s.lease == nil {
		return err
	}
	if s.identity.NarrowPath {
		// For the deferred triggers.
		if err := s.Run(ctx, &Statement{SQL: widenPathSQL}); err != nil {
			return err
		}
	}
	result := s.lease.pg().ExecParams(ctx, "COMMIT", nil, nil, nil, nil).Read()
	if result.Err == nil && result.CommandTag.String() != "COMMIT" {
		return pgx.ErrTxCommitRollback
	}
	return result.Err
}

// rollBack ends the transaction, unless it has been committed.
func (s *Session) rollBack(ctx context.Context) {
	s.state = autocommit
	if s.lease == nil {
		return
	}
	if conn := s.lease.pg(); !conn.IsClosed() && !conn.IsBusy() && conn.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		// If this fails, the pool discards the connection.
		_ = conn.Exec(ctx, "ROLLBACK").Close()
	}
}

// Within runs the guard and then fn inside a transaction of the owner's, under the user's grants and policies. The
// transaction then goes on as the owner, and its writes are still attributed to the user.
func (s *Session) Within(ctx context.Context, tx pgx.Tx, fn func() error) error {
	s.state, s.ownerConn = beginPending, tx.Conn().PgConn()
	defer func() { s.state, s.ownerConn = autocommit, nil }()
	if err := s.Run(ctx); err != nil {
		return err
	}
	if err := fn(); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, "SET LOCAL ROLE NONE")
	return err
}

// CheckDeferred runs the deferred constraints and triggers of a dry run, which has no commit to run them.
func (s *Session) CheckDeferred(ctx context.Context) error {
	return s.Run(ctx, &Statement{SQL: "SELECT set_config('daas.dry_run', 'on', true)"}, &Statement{SQL: "SET CONSTRAINTS ALL IMMEDIATE"})
}
