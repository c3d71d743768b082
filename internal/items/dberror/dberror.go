// Package dberror turns PostgreSQL's errors into errors for the client, in terms of collections and fields.
package dberror

import (
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

const insufficientPrivilege = "42501"

// Translate returns the client's error for a database error, and any other error unchanged. PostgreSQL's
// DETAIL is never passed on, because it quotes whole rows, including hidden fields.
func Translate(err error, cat *catalog.Catalog) error {
	if err == nil || fault.CodeOf(err) != "" {
		return err
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && !connecting {
		if translated := statementError(e, cat); translated != nil {
			translated.Cause = err
			return translated
		}
	}
	return db.Unavailable(err)
}

// ownCodes maps the SQLSTATEs that daas.refuse() raises.
var ownCodes = map[string]fault.Code{
	insufficientPrivilege: fault.Forbidden, "23514": fault.FailedValidation, "23001": fault.Conflict,
	"54000": fault.LimitExceeded, "22023": fault.InvalidPayload,
	"DA004": fault.InvalidScope, "DA005": fault.RoleScopeMismatch,
}

func statementError(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
	switch class := e.Code[:2]; {
	case e.ConstraintName == db.OwnConstraint && ownCodes[e.Code] != "":
		return fault.New(ownCodes[e.Code], "%s", e.Message).On(e.ColumnName)
	case raisedByApplication(e):
		return applicationError(e)
	case e.Code == insufficientPrivilege:
		return permissionError(e, cat)
	case class == "23":
		return constraintError(e, cat)
	case e.Code == "2201B":
		return fault.New(fault.InvalidQuery, "The pattern is an %s.", e.Message)
	case class == "22" || e.Code == "428C9" || e.Code == "44000":
		// Cut the message before it quotes a value.
		cause := e.Message[:strings.IndexAny(e.Message+":", `:"`)]
		return fault.New(fault.InvalidPayload, "A value was refused: %s.", strings.TrimSpace(cause))
	case strings.Contains(e.Where, "portal parameter $") || strings.HasPrefix(e.File, "lwgeom_"):
		// A type's input function may raise any SQLSTATE. Its message quotes only the client's own value.
		return fault.New(fault.InvalidPayload, "A value was refused: %s.", e.Message)
	case e.Code == "42601" && e.Position == 0 && e.InternalQuery == "":
		// A syntax error without a position in SQL comes from a type's input function, such as tsvector's.
		return fault.New(fault.InvalidPayload, "A value was refused: it is not in the syntax of its type.")
	case e.Code == "27000":
		return fault.New(fault.Conflict, "A trigger changed an item that the same request changes; write the items one at a time.")
	case e.Code == "0A000" && e.File == "rewriteHandler.c":
		return fault.New(fault.InvalidPayload, "The database refuses this write: %s.", e.Message)
	case e.Code == "57014":
		return fault.New(fault.LimitExceeded, "The statement ran longer than the limit (--statement-timeout).")
	case class == "54":
		return fault.New(fault.LimitExceeded, "The request is too large for the database: %s.", e.Message)
	case e.Code == "55000":
		return fault.New(fault.Conflict, "The database cannot do this now: %s.", e.Message)
	case db.Stale(e) || e.Code == "55P03" || class == "40":
		return &fault.Error{Code: fault.Unavailable, RetryAfter: 1, Message: "The database is busy with other changes; try again."}
	}
	return nil
}

// ownChecks holds a message for each CHECK constraint of the system collections.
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

func stillReferenced(e *pgconn.PgError) bool {
	return e.Code == "23001" && e.ConstraintName != db.OwnConstraint || e.Code == "23503" && strings.HasPrefix(e.Message, "update or delete")
}

// Conceal replaces an error that would name a collection on which the caller has no permission.
func Conceal(err error, access *catalog.Access) error {
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || !stillReferenced(e) || access == nil || access.Admin {
		return err
	}
	if c := access.Catalog.Collection(tableOf(e)); c != nil && access.Any(c) {
		return err
	}
	return &fault.Error{Code: fault.Conflict, Cause: err, Message: "Items of another collection still refer to this item."}
}

func constraintError(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
	columns := constraintColumns(e, cat)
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
	case stillReferenced(e):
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

// constraintColumns returns the columns that a violated constraint is about, as far as they are known.
func constraintColumns(e *pgconn.PgError, cat *catalog.Catalog) []string {
	if e.ColumnName != "" {
		return []string{e.ColumnName}
	}
	if cat == nil {
		return nil
	}
	if c := cat.Collection(tableOf(e)); c != nil {
		columns := c.Constraints[e.ConstraintName]
		// The client does not choose the scope field, so report only the other fields of the key.
		if f := c.ScopeField(); f != nil && len(columns) > 1 && columns[0] == f.Name {
			return columns[1:]
		}
		return columns
	}
	// The error may name a partition, which is not a collection.
	for _, c := range cat.Collections {
		if columns := c.Constraints[e.ConstraintName]; columns != nil && e.TableName != "" {
			return columns
		}
	}
	return nil
}
