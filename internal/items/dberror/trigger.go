package dberror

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
	"github.com/daas-project/daas/internal/postgres/db"
)

// raisedByApplication reports whether the application's own SQL raised the error. Its message can be passed on, since
// a SQL login would see it too. Classes that mean "retry" or "internal error" do not count, whoever raises them.
func raisedByApplication(e *pgconn.PgError) bool {
	class := e.Code[:2]
	// These are PostgreSQL's errors, re-raised by daas.pass_on().
	if e.DataTypeName == db.OwnConstraint && (class == "22" || class == "44" || class == "23" && e.TableName+e.ConstraintName != "") {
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
	translated := fault.New(cmp.Or(raisedCodes[e.Code], fault.InvalidPayload), "%s", e.Message).On(e.ColumnName)
	// The write has been rolled back, so only an error status is accepted.
	if status, _ := strconv.Atoi(e.Code[2:]); e.Code[:2] == "PT" && status >= 400 && status <= 599 {
		translated.Code, translated.Status = cmp.Or(statusCodes[status], translated.Code), status
	}
	return translated
}

// calledFunction finds the functions in the context of an error, innermost first.
var calledFunction = regexp.MustCompile(`(?m)^PL/pgSQL function (?:(?:\w+|"(?:[^"]|"")+")\.)?([^("]+|"(?:[^"]|"")+")\(`)

// permissionError says what lacked a privilege, if it was not the request itself but a trigger or a default.
func permissionError(e *pgconn.PgError, cat *catalog.Catalog) *fault.Error {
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
	const maxNames = 5
	if cat == nil {
		return nil
	}
	for _, c := range cat.Collections {
		if name := c.Hooks.Triggers[function]; name != "" && len(names) < maxNames && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
