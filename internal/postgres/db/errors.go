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
	"github.com/daas-project/daas/internal/model/catalog"
)

const (
	guardFailed           = "DA001"
	replicaBehind         = "DA002"
	adminShutdown         = "57P01"
	queryCanceled         = "57014"
	programLimitExceeded  = "54000"
	featureNotSupported   = "0A000"
	insufficientPrivilege = "42501"
	// ownConstraint marks the errors of daas.refuse(), which are worded for the caller.
	ownConstraint = "daas"
)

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
	return ok && e.Code == insufficientPrivilege && e.ConstraintName != ownConstraint
}

// Outdated reports whether the statement may have been written for a schema that has since changed.
func Outdated(err error) bool {
	state := State(err)
	return state == featureNotSupported || strings.HasPrefix(state, "42") && state != insufficientPrivilege
}

// Collided reports whether the transaction was rolled back in favour of another, or lost with its replica,
// and can be run again.
func Collided(err error) bool {
	return State(err) == "40001" || State(err) == "40P01" || errors.Is(err, errInterrupted)
}

func away(cause error) *fault.Error {
	return &fault.Error{Code: fault.Unavailable, RetryAfter: 2, Cause: cause, Message: "The database is not available; try again shortly."}
}

// broken reports whether the error is the end of a connection.
func broken(err error) bool {
	_, network := errors.AsType[net.Error](err)
	return network || State(err) == adminShutdown ||
		errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) || errors.Is(err, pgconn.ErrConnClosed)
}

// lost is for a connection that broke under a statement, whose fate nobody can tell.
func lost(cause error) *fault.Error {
	e := away(cause)
	e.Message = "The connection to the database was lost. If this was a write, it was saved whole or not at all; look before you repeat it."
	return e
}

// Loggable is an error's text without what may quote a value: PostgreSQL's message is kept only if its
// class speaks of connections, resources or the schema, and no trigger wrote it.
func Loggable(err error) string {
	e, ok := errors.AsType[*pgconn.PgError](err)
	plain := []string{"08", "0A", "25", "28", "3D", "3F", "40", "42", "53", "54", "55", "57", "58", "XX"}
	if !ok || slices.Contains(plain, e.Code[:2]) && e.Routine != "exec_stmt_raise" {
		return err.Error()
	}
	return "SQLSTATE " + e.Code + " in " + e.Routine + "; PostgreSQL's log has the message"
}

// Translate words a database error for the caller, and returns any other error as it is. PostgreSQL's
// details are never passed on: they quote rows, hidden fields and all.
func Translate(err error, cat *catalog.Catalog) error {
	if err == nil || fault.CodeOf(err) != "" {
		return err
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	e, ok := errors.AsType[*pgconn.PgError](err)
	if ok && !connecting {
		if worded := word(e, cat); worded != nil {
			worded.Cause = err
			return worded
		}
		return err
	}
	switch {
	case errors.Is(err, context.Canceled):
	case connecting || pgconn.SafeToRetry(err):
		return away(err)
	case broken(err):
		return lost(err)
	}
	return err
}

var ownCodes = map[string]fault.Code{
	insufficientPrivilege: fault.Forbidden, "23514": fault.FailedValidation, "23001": fault.Conflict,
	programLimitExceeded: fault.LimitExceeded, "22023": fault.InvalidPayload,
	"DA004": fault.InvalidScope, "DA005": fault.RoleScopeMismatch,
}

func word(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
	switch class := e.Code[:2]; {
	case e.ConstraintName == ownConstraint && ownCodes[e.Code] != "":
		return fault.New(ownCodes[e.Code], "%s", e.Message).On(e.ColumnName)
	case raised(e):
		return applicationError(e)
	case e.Code == insufficientPrivilege:
		return denial(e, cat)
	case class == "23":
		return violation(e, cat)
	case e.Code == "2201B":
		return fault.New(fault.InvalidQuery, "The pattern is an %s.", e.Message)
	case class == "22" || e.Code == "428C9" || e.Code == "44000":
		// Up to where the message quotes a value.
		cause := e.Message[:strings.IndexAny(e.Message+":", `:"`)]
		return fault.New(fault.InvalidPayload, "A value was refused: %s.", strings.TrimSpace(cause))
	case strings.Contains(e.Where, "portal parameter $") || strings.HasPrefix(e.File, "lwgeom_"):
		// A type's input function may refuse with any SQLSTATE, and speaks only of the value that it was given.
		return fault.New(fault.InvalidPayload, "A value was refused: %s.", e.Message)
	case e.Code == "42601" && e.Position == 0 && e.InternalQuery == "":
		// A syntax error that points at no SQL is a type's own, such as tsvector's.
		return fault.New(fault.InvalidPayload, "A value was refused: it is not in the syntax of its type.")
	case e.Code == "27000":
		return fault.New(fault.Conflict, "A trigger changed an item that the same request changes; write the items one at a time.")
	case e.Code == featureNotSupported && e.File == "rewriteHandler.c":
		return fault.New(fault.InvalidPayload, "The database refuses this write: %s.", e.Message)
	case e.Code == queryCanceled:
		return fault.New(fault.LimitExceeded, "The statement ran longer than the limit (--statement-timeout).")
	case class == "54":
		return fault.New(fault.LimitExceeded, "The request is too large for the database: %s.", e.Message)
	case e.Code == "55000":
		return fault.New(fault.Conflict, "The database cannot do this now: %s.", e.Message)
	case e.Code == guardFailed || e.Code == "55P03" || class == "40":
		return &fault.Error{Code: fault.Unavailable, RetryAfter: 1, Message: "The database is busy with other changes; try again."}
	case class == "08" || e.Code == adminShutdown:
		return lost(nil)
	case slices.Contains([]string{"28", "53", "57", "58"}, class) || e.Code == "25006" || e.Code == "25P03":
		return away(nil)
	}
	return nil
}

// ownChecks say what the checks on the system collections ask for.
var ownChecks = map[string]string{
	"daas_users_email_check":        `The value of "email" is not an e-mail address.`,
	"daas_users_status_check":       `The value of "status" must be active, invited, draft, suspended or terminated.`,
	"daas_permissions_action_check": `The value of "action" must be create, read, update, delete or share.`,
	"daas_scope_inheritance_check":  `The value of "inheritance_mode" must be exact or down.`,
	"daas_scope_missing_check":      `The value of "missing_uri_mode" must be strict or reject.`,
	"daas_scope_membership_check":   `Only daas_users can be scoped by membership.`,
	"daas_access_role_or_user":      `A policy is given to a "role" or to a "user", not to both in one item.`,
}

func tableOf(e *pgconn.PgError) string { return catalog.NameOf(e.SchemaName, e.TableName) }

func stillReferred(e *pgconn.PgError) bool {
	return e.Code == "23001" && e.ConstraintName != ownConstraint || e.Code == "23503" && strings.HasPrefix(e.Message, "update or delete")
}

// Conceal replaces an error that would name a collection on which the caller has no permission.
func Conceal(err error, access *catalog.Access) error {
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || !stillReferred(e) || access == nil || access.Admin {
		return err
	}
	if c := access.Catalog.Collection(tableOf(e)); c != nil && access.Any(c) {
		return err
	}
	return &fault.Error{Code: fault.Conflict, Cause: err, Message: "Items of another collection still refer to this item."}
}

func violation(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
	columns := constrained(e, cat)
	field, named := "", `"`+strings.Join(columns, `", "`)+`"`
	if len(columns) > 0 {
		field = columns[0]
	} else {
		named = "a field"
	}
	switch {
	case e.Code == "23502":
		return fault.New(fault.NotNullViolation, "The field %s needs a value.", named).On(field)
	case e.Code == "23505":
		return fault.New(fault.NotUnique, "Another item already has this value of %s.", named).On(field)
	case stillReferred(e):
		return fault.New(fault.Conflict, "Items of %q still refer to this item through %s.", tableOf(e), named).On(field)
	case e.Code == "23503":
		return fault.New(fault.InvalidForeignKey, "The value of %s refers to an item that does not exist.", named).On(field)
	case ownChecks[e.ConstraintName] != "":
		return fault.New(fault.FailedValidation, "%s", ownChecks[e.ConstraintName]).On(field)
	case e.Code == "23514" && e.ConstraintName == "":
		return fault.New(fault.FailedValidation, "No partition of %q takes this item.", tableOf(e))
	case e.Code == "23514":
		return fault.New(fault.FailedValidation, "The value of %s fails the check %q.", named, e.ConstraintName).On(field)
	}
	return fault.New(fault.Conflict, "The value of %s conflicts with another item (%s).", named, e.ConstraintName).On(field)
}

// constrained returns the columns that a violated constraint is about, as far as they are known.
func constrained(e *pgconn.PgError, cat *catalog.Catalog) []string {
	if e.ColumnName != "" {
		return []string{e.ColumnName}
	}
	if cat == nil {
		return nil
	}
	if c := cat.Collection(tableOf(e)); c != nil {
		columns := c.Constraints[e.ConstraintName]
		// The writer does not choose the scope, so in a key that starts with it the other fields are at fault.
		if len(columns) > 1 && c.Scoping != nil && c.Scoping.Field != nil && columns[0] == c.Scoping.Field.Name {
			return columns[1:]
		}
		return columns
	}
	// A partition has a name of its own.
	for _, c := range cat.Collections {
		if columns := c.Constraints[e.ConstraintName]; columns != nil && e.TableName != "" {
			return columns
		}
	}
	return nil
}
