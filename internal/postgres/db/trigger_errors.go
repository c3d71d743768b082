package db

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// raised reports whether an application's code chose the error, whose message a SQL login would see as well.
// Some classes ask for another try or report a defect, whoever raises them.
func raised(e *pgconn.PgError) bool {
	class := e.Code[:2]
	// These are PostgreSQL's own, which daas.pass_on() has raised again.
	if e.DataTypeName == ownConstraint && (class == "22" || class == "44" || class == "23" && e.TableName+e.ConstraintName != "") {
		return false
	}
	return class == "P0" || class == "PT" || e.Routine == "exec_stmt_raise" && class != "DA" && class != "40" && class != "XX" && e.Code != "55P03"
}

var (
	raisedCodes = map[string]fault.Code{
		insufficientPrivilege: fault.Forbidden, "23502": fault.NotNullViolation, "23503": fault.InvalidForeignKey,
		"23505": fault.NotUnique, "23514": fault.FailedValidation, "23001": fault.Conflict, "23P01": fault.Conflict,
		"23000": fault.Conflict, "55000": fault.Conflict,
	}
	statusCodes = map[int]fault.Code{
		http.StatusUnauthorized: fault.Unauthorized, http.StatusForbidden: fault.Forbidden, http.StatusNotFound: fault.NotFound,
		http.StatusConflict: fault.Conflict, http.StatusTooManyRequests: fault.TooManyAttempts,
	}
)

// applicationError passes on a trigger's message. The SQLSTATE PTnnn asks for the status nnn.
func applicationError(e *pgconn.PgError) *fault.Error {
	worded := fault.New(cmp.Or(raisedCodes[e.Code], fault.InvalidPayload), "%s", e.Message).On(e.ColumnName)
	// The write has been rolled back, so it cannot be called a success.
	if status, _ := strconv.Atoi(e.Code[2:]); e.Code[:2] == "PT" && status >= 400 && status <= 599 {
		worded.Code, worded.Status = cmp.Or(statusCodes[status], worded.Code), status
	}
	return worded
}

// calledFunction finds the functions in the context of an error, innermost first.
var calledFunction = regexp.MustCompile(`(?m)^PL/pgSQL function (?:(?:\w+|"(?:[^"]|"")+")\.)?([^("]+|"(?:[^"]|"")+")\(`)

// denial says what lacked a privilege, if it was not the request itself but a trigger or a default.
func denial(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
	for _, call := range calledFunction.FindAllStringSubmatch(e.Where, -1) {
		function := strings.ReplaceAll(strings.Trim(call[1], `"`), `""`, `"`)
		if triggers := triggersOf(cat, function); triggers != nil {
			return fault.New(fault.Forbidden, `The trigger "%s" runs with your rights, which do not reach far enough (%s). `+
				"Its function %q needs SECURITY DEFINER.", strings.Join(triggers, `" or "`), e.Message, function)
		}
	}
	inFunction := strings.Contains(e.Where, "function ") && !strings.Contains(e.Where, "function daas")
	if inFunction || strings.Contains(e.Message, "for sequence ") || strings.Contains(e.Message, "for function ") {
		return fault.New(fault.Forbidden, "A default or a function of the database runs with your rights, which do not reach far enough (%s). "+
			"It needs a grant, or a function that is SECURITY DEFINER.", e.Message)
	}
	return fault.New(fault.Forbidden, "Your permissions do not allow this.")
}

// triggersOf returns a few names of the triggers that call a function.
func triggersOf(cat *catalog.Catalog, function string) (names []string) {
	const most = 5
	if cat == nil {
		return nil
	}
	for _, c := range cat.Collections {
		if name := c.Hooks.Triggers[function]; name != "" && len(names) < most && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
