package isolation_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"
)

// operation is a request, or a statement of a SQL login.
type operation struct {
	actor *actor
	// kind groups operations in the tally.
	kind         string
	method, path string
	body         any
	sql          string
	write        bool
	// statusOnly says that a successful answer has generated ids or times, and is not compared.
	statusOnly bool
	// askedScope is the scope that it names for a role or a policy.
	askedScope string
	// expectedClosed keeps it out of the tally.
	expectedClosed bool

	// The rest is for the limits. reads are the tables whose rows it names or returns, beside those that rules follow.
	reads []string
	// takesGlobalKey says that it stores a key that is unique across tenants, and removesCommonKey that it deletes
	// a common row or changes its key.
	takesGlobalKey, removesCommonKey bool
	// manages is the account that it changes, or gives something.
	manages *account
}

func (o *operation) String() string {
	switch {
	case o.sql != "":
		return o.actor.label + ": " + o.sql
	case o.body != nil:
		return o.actor.label + ": " + o.method + " " + o.path + " " + encode(o.body)
	}
	return o.actor.label + ": " + o.method + " " + o.path
}

// outcome is what an operation gave.
type outcome struct {
	// code is empty for a success, and otherwise the API's error code or a SQLSTATE.
	code, text string
	// effective says that it returned or wrote a row.
	effective bool
}

func (o outcome) String() string { return strings.TrimSpace(o.code + " " + o.text) }

// run carries out an operation, and requires that nothing in the answer is private to the other tenant.
func (w *world) run(o *operation, rollBack bool) outcome {
	w.t.Helper()
	send := w.request
	if o.sql != "" {
		send = w.execute
	}
	result, told := send(o, rollBack)
	if strings.Contains(told, o.actor.tenant.other().marker()) {
		w.fail("an answer shows a value of the other tenant\nasked:  %s\nanswer: %s", o, told)
	}
	w.tally.count(o, result)
	return result
}

func (w *world) request(o *operation, rollBack bool) (result outcome, told string) {
	path := o.path
	if o.write && rollBack {
		separator := "?"
		if strings.Contains(path, "?") {
			separator = "&"
		}
		path += separator + "dry_run=true"
	}
	answer := o.actor.api.Do(o.method, path, o.body)
	if answer.Status >= http.StatusInternalServerError {
		w.fail("the server failed\nasked:  %s\nanswer: %s", o, answer.Body)
	}
	result = outcome{code: answer.Code(), text: answer.Body}
	data := answer.At("data")
	result.effective = result.code == "" && data.Raw != "[]" && data.Get("keys").Raw != "[]"
	if o.statusOnly && result.code == "" {
		result.text = fmt.Sprint("effective: ", result.effective)
	}
	return result, answer.Body
}

func (w *world) execute(o *operation, rollBack bool) (result outcome, told string) {
	login, script := o.actor.login, o.sql
	if o.write && rollBack {
		script = "BEGIN; " + script + "; SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK"
	}
	conn := login.Conn.PgConn()
	results, err := conn.Exec(w.t.Context(), script).ReadAll()
	var lines []string
	for _, r := range results {
		result.effective = result.effective || r.CommandTag.RowsAffected() > 0
		lines = append(lines, r.CommandTag.String())
		for _, row := range r.Rows {
			lines = append(lines, fmt.Sprintf("%s", row))
		}
	}
	slices.Sort(lines)
	result.text = strings.Join(lines, " ")
	told, login.Notices = fmt.Sprintf("%s %+v", result.text, login.Notices), nil
	if err == nil {
		return result, told
	}
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	require.True(w.t, ok, "%s: %v", o, err)
	if conn.TxStatus() != 'I' {
		login.Must("ROLLBACK")
	}
	return outcome{code: refusal.Code, text: refusal.Message}, fmt.Sprintf("%s %+v", told, *refusal)
}

func insert(table string, row object) string {
	var columns, values []string
	for _, column := range slices.Sorted(maps.Keys(row)) {
		columns, values = append(columns, `"`+column+`"`), append(values, literal(row[column]))
	}
	return fmt.Sprintf("INSERT INTO %s (%s) VALUES (%s)", table, list(columns), list(values))
}

// equalities joins "column = value" for each field.
func equalities(row object, separator string) string {
	var parts []string
	for _, column := range slices.Sorted(maps.Keys(row)) {
		parts = append(parts, `"`+column+`" = `+literal(row[column]))
	}
	return strings.Join(parts, separator)
}
