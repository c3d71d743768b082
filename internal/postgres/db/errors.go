package db

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	guardFailed           = "DA001"
	replicaBehind         = "DA002"
	adminShutdown         = "57P01"
	queryCanceled         = "57014"
	programLimitExceeded  = "54000"
	featureNotSupported   = "0A000"
	insufficientPrivilege = "42501"
)

// OwnConstraint is the constraint name in the errors of daas.refuse(), whose messages are meant for the client.
const OwnConstraint = "daas"

// State returns the SQLSTATE of err, or "".
func State(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// Stale reports whether the guard found that the caller or the rules have changed.
func Stale(err error) bool { return State(err) == guardFailed }

// Denied reports whether a grant or an RLS policy refused the statement.
func Denied(err error) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.Code == insufficientPrivilege && e.ConstraintName != OwnConstraint
}

// SchemaMismatch reports whether the statement may have been written for a schema that has since changed.
func SchemaMismatch(err error) bool {
	state := State(err)
	return state == featureNotSupported || strings.HasPrefix(state, "42") && state != insufficientPrivilege
}

// TxConflict reports a serialization failure or a deadlock, after which nothing was committed.
func TxConflict(err error) bool {
	return State(err) == "40001" || State(err) == "40P01"
}

// ReadOnlyViolation reports whether a READ ONLY transaction tried to write.
func ReadOnlyViolation(err error) bool { return State(err) == "25006" }

func databaseDown(cause error) *fault.Error {
	return &fault.Error{Code: fault.Unavailable, RetryAfter: 2, Cause: cause, Message: "The database is not available; try again shortly."}
}

// connectionClosed reports whether the error means that the connection is closed.
func connectionClosed(err error) bool {
	_, network := errors.AsType[net.Error](err)
	return network || State(err) == adminShutdown ||
		errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) || errors.Is(err, pgconn.ErrConnClosed)
}

// connectionLost is the error for a connection that broke during a statement, which may or may not have committed.
func connectionLost(cause error) *fault.Error {
	e := databaseDown(cause)
	e.Message = "The connection to the database was lost. If this was a write, it was saved whole or not at all; look before you repeat it."
	return e
}

// Unavailable returns the client's error if err means that the database is down or the connection broke,
// and otherwise err itself.
func Unavailable(err error) error {
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	if state := State(err); state != "" && !connecting {
		switch class := state[:2]; {
		case class == "08" || state == adminShutdown:
			return connectionLost(err)
		case slices.Contains([]string{"28", "53", "57", "58"}, class) || state == "25006" || state == "25P03":
			return databaseDown(err)
		}
		return err
	}
	switch {
	case errors.Is(err, context.Canceled):
	case connecting || pgconn.SafeToRetry(err):
		return databaseDown(err)
	case connectionClosed(err):
		return connectionLost(err)
	}
	return err
}

// Loggable returns an error's text without anything that may quote a value. PostgreSQL's message is included only
// if its class is about connections, resources or the schema, and no trigger raised it.
func Loggable(err error) string {
	e, ok := errors.AsType[*pgconn.PgError](err)
	safe := []string{"08", "0A", "25", "28", "3D", "3F", "40", "42", "53", "54", "55", "57", "58", "XX"}
	if !ok || slices.Contains(safe, e.Code[:2]) && e.Routine != "exec_stmt_raise" {
		return err.Error()
	}
	return "SQLSTATE " + e.Code + " in " + e.Routine + "; PostgreSQL's log has the message"
}
