package db

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
)

// Session runs statements as one caller. It holds a connection only while it runs them, or for the
// length of an Atomic. It is for one goroutine.
type Session struct {
	pool     *Pool
	identity Identity
	replicas *Replicas
	lane     string

	// atomic is whether statements belong to a transaction that outlasts them, and begun whether the
	// guard of that transaction has been sent.
	atomic, begun bool
	held          *lease
	// borrowed is the connection of a transaction of the owner's.
	borrowed *pgconn.PgConn
	admitted bool
	// reading is whether the statements change nothing, and heard whether the last guard answered.
	reading, heard bool
	took           time.Duration
}

// Session returns a session; it takes no connection yet.
func (p *Pool) Session(identity Identity) *Session { return &Session{pool: p, identity: identity} }

// InLane names what the session's statements are about, such as a collection. The sessions of one lane never
// take the whole pool.
func (s *Session) InLane(lane string) { s.lane = lane }

// ReadFrom sends the session's statements to these replicas where one can answer them. Transactions, and
// whatever fails on a replica, still go to the primary. With or without replicas, it is a promise that the
// session only reads.
func (s *Session) ReadFrom(replicas *Replicas) { s.replicas, s.reading = replicas, true }

// Admitted reports whether the guard has passed, so that the session's picture of the caller and of the
// rules is known to be current.
func (s *Session) Admitted() bool { return s.admitted }

// Took is how long the last statements ran, without the wait for a connection. It is 0 if they got none.
func (s *Session) Took() time.Duration { return s.took }

// InTransaction reports whether an error would also undo earlier calls of Run.
func (s *Session) InTransaction() bool { return s.atomic }

// Borrowed reports whether the session runs inside a transaction of the owner's.
func (s *Session) Borrowed() bool { return s.borrowed != nil }

// Verify runs the guard alone, unless it has already passed.
func (s *Session) Verify(ctx context.Context) error {
	if s.admitted {
		return nil
	}
	return s.Run(ctx)
}

// Run sends the statements together. Outside an Atomic they are a transaction of their own.
func (s *Session) Run(ctx context.Context, statements ...*Statement) error {
	// The guard alone costs the primary no more than the question that a replica needs answered.
	if s.replicas != nil && !s.atomic && len(statements) > 0 {
		if settled, err := s.replicas.read(ctx, s, statements); settled {
			return err
		}
	}
	opening := !s.begun && s.borrowed == nil
	err := s.run(ctx, statements)
	if err != nil && opening && ctx.Err() == nil && s.repeatable(err, statements) {
		// Its idle neighbours will have died with it.
		s.release()
		s.pool.pool.Reset()
		s.begun = false
		return s.run(ctx, statements)
	}
	return err
}

// repeatable reports whether the first statements of a transaction met a dead connection, and cannot have
// committed anything.
func (s *Session) repeatable(err error, statements []*Statement) bool {
	if s.heard || fault.CodeOf(err) != "" || !broken(err) {
		return false
	}
	// PostgreSQL sends the results that it has before its farewell, so it had not even run the guard.
	return s.atomic || s.reading || len(statements) == 0 || State(err) == adminShutdown || pgconn.SafeToRetry(err)
}

func (s *Session) run(ctx context.Context, statements []*Statement) error {
	if !s.reading || s.atomic || !s.pool.direct.Load() {
		return s.runAlone(ctx, statements)
	}
	stop, digest := &s.pool.lanes.named(s.lane).stop, digestOf(statements)
	if served, err := s.ride(ctx, stop, digest, statements); served {
		return err
	}
	err := s.runAlone(ctx, statements)
	stop.noteAlone(digest, s.took)
	return err
}

func (s *Session) runAlone(ctx context.Context, statements []*Statement) error {
	s.took = 0
	conn := s.borrowed
	if conn == nil {
		if s.held == nil {
			var err error
			if s.held, err = s.pool.acquire(ctx, s.lane); err != nil {
				return err
			}
		}
		if conn = s.held.pg(); !s.atomic {
			defer s.release()
		}
	}
	if s.begun {
		return s.pipeline(ctx, conn, preparedOn(conn), statements)
	}
	var begin *Statement
	if s.begun = s.atomic; s.atomic && s.borrowed == nil {
		begin = &Statement{SQL: "BEGIN", anyRole: true}
	}
	return s.guarded(ctx, conn, begin, statements)
}

// guarded starts a transaction: `first` if it is not nil, the guard, and the statements.
func (s *Session) guarded(ctx context.Context, conn *pgconn.PgConn, first *Statement, statements []*Statement) error {
	cache := preparedOn(conn)
	all, guard := s.withGuard(cache, first, statements)
	defer s.hear(guard)
	return s.pipeline(ctx, conn, cache, all)
}

func (s *Session) withGuard(cache *prepared, first *Statement, statements []*Statement) (all []*Statement, guard *Statement) {
	if all = make([]*Statement, 0, len(statements)+3); first != nil {
		all = append(all, first)
	}
	if cache == nil {
		all = append(all, &Statement{SQL: settingsSQL(s.pool.options.StatementTimeout, true)})
	}
	guard = s.identity.guard(cache != nil)
	return append(append(all, guard), statements...), guard
}

// hear notes whether a guard has passed.
func (s *Session) hear(guard *Statement) {
	s.heard = guard.Affected == 1
	s.admitted = s.admitted || s.heard
}

func (s *Session) release() {
	if s.held != nil {
		s.held.Release()
		s.held = nil
	}
}

// Atomic makes all that fn runs one transaction, which commits if fn returns nil.
func (s *Session) Atomic(ctx context.Context, fn func() error) error {
	if s.atomic {
		return fn()
	}
	s.atomic = true
	defer s.end(ctx)
	if err := fn(); err != nil || s.held == nil {
		return err
	}
	if s.identity.NarrowPath {
		// For the deferred triggers.
		if err := s.run(ctx, []*Statement{{SQL: widenPathSQL}}); err != nil {
			return err
		}
	}
	tag := s.held.pg().ExecParams(ctx, "COMMIT", nil, nil, nil, nil).Read()
	if tag.Err == nil && tag.CommandTag.String() != "COMMIT" {
		return pgx.ErrTxCommitRollback
	}
	return tag.Err
}

func (s *Session) end(ctx context.Context) {
	if s.held != nil {
		if conn := s.held.pg(); !conn.IsClosed() && !conn.IsBusy() && conn.TxStatus() != 'I' {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
			defer cancel()
			// If this fails, the pool discards the connection.
			_ = conn.Exec(ctx, "ROLLBACK").Close()
		}
	}
	s.release()
	s.atomic, s.begun = false, false
}

// Within runs fn with a session of the same caller inside a transaction of the owner's, which can then
// go on to do what only the owner may. The caller's grants and policies apply just the same.
func (s *Session) Within(ctx context.Context, tx pgx.Tx, fn func(*Session) error) error {
	inner := &Session{pool: s.pool, identity: s.identity, atomic: true, borrowed: tx.Conn().PgConn()}
	err := inner.Run(ctx)
	if s.admitted = s.admitted || inner.admitted; err != nil {
		return err
	}
	if err := fn(inner); err != nil {
		return err
	}
	_, err = tx.Exec(ctx, "SET LOCAL ROLE NONE")
	return err
}

// Attribute checks the caller inside a transaction of the owner's, and puts its writes down to them.
func (s *Session) Attribute(ctx context.Context, tx pgx.Tx) error {
	return s.Within(ctx, tx, func(*Session) error { return nil })
}
