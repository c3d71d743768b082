// Package fault is the error that a caller is meant to read: a code from the API's contract and a
// message that names the cause. Any other error is a defect, and its text stays in the log.
package fault

import (
	"errors"
	"fmt"
)

// Code is an error's machine-readable kind.
type Code string

// The codes of the API.
const (
	InvalidQuery       Code = "INVALID_QUERY"
	InvalidPayload     Code = "INVALID_PAYLOAD"
	FailedValidation   Code = "FAILED_VALIDATION"
	InvalidForeignKey  Code = "INVALID_FOREIGN_KEY"
	NotNullViolation   Code = "NOT_NULL_VIOLATION"
	LimitExceeded      Code = "LIMIT_EXCEEDED"
	InvalidScope       Code = "INVALID_SCOPE"
	ForbiddenScope     Code = "FORBIDDEN_SCOPE"
	RoleScopeMismatch  Code = "ROLE_SCOPE_MISMATCH"
	Unauthorized       Code = "UNAUTHORIZED"
	TokenExpired       Code = "TOKEN_EXPIRED"
	Forbidden          Code = "FORBIDDEN"
	NotFound           Code = "NOT_FOUND"
	CollectionNotFound Code = "COLLECTION_NOT_FOUND"
	MethodNotAllowed   Code = "METHOD_NOT_ALLOWED"
	NotUnique          Code = "RECORD_NOT_UNIQUE"
	Conflict           Code = "CONFLICT"
	PreconditionFailed Code = "PRECONDITION_FAILED"
	RequestTimeout     Code = "REQUEST_TIMEOUT"
	TooLarge           Code = "CONTENT_TOO_LARGE"
	TooManyAttempts    Code = "TOO_MANY_ATTEMPTS"
	Unavailable        Code = "SERVICE_UNAVAILABLE"
	Internal           Code = "INTERNAL_SERVER_ERROR"
)

// Error is safe to show to the caller.
type Error struct {
	Code    Code
	Message string
	// Field is the field at fault, if there is one.
	Field string
	// Row is the row of an imported file, counted from 1.
	Row int
	// RetryAfter is in seconds.
	RetryAfter int
	// Status, if set, is the HTTP status that an application's trigger chose.
	Status int
	// More are further faults of the same request, and Meta is what its answer says beside them.
	More []*Error
	Meta any
	// Cause is for the log only.
	Cause error
}

// New returns an error with a formatted message.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// On names the field at fault.
func (e *Error) On(field string) *Error {
	e.Field = field
	return e
}

func (e *Error) Error() string { return e.Message }

func (e *Error) Unwrap() error { return e.Cause }

// CodeOf returns the code of err, or "" if it is not an Error.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// Excerpt quotes a caller's text for a message, shortened if it is long.
func Excerpt(text string) string {
	const maxLength = 80
	if len(text) > maxLength {
		return fmt.Sprintf("%.*q…", maxLength, text)
	}
	return fmt.Sprintf("%q", text)
}
