package harness

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// Login is one connection of a user's SQL login.
type Login struct {
	T    testing.TB
	URL  string
	Conn *pgx.Conn
	// Notices are all that the connection has been told beside results and errors.
	Notices []pgconn.Notice
}

// Login gives the user a SQL login, or a new password for theirs, and connects with it.
func (c *Client) Login() *Login {
	c.T.Helper()
	return c.LoginWith(nil)
}

// LoginWith is Login with a body for the request.
func (c *Client) LoginWith(body any) *Login {
	c.T.Helper()
	return Dial(c.T, c.App.Admin.In(c.T).Post("/users/"+c.ID+"/sql-login", body).OK().At("data.url").String())
}

// Dial connects with a URL until the test ends.
func Dial(t testing.TB, url string) *Login {
	t.Helper()
	config, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	l := &Login{T: t, URL: url}
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { l.Notices = append(l.Notices, *notice) }
	l.Conn, err = pgx.ConnectConfig(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Conn.Close(context.Background()) })
	return l
}

// Told runs a script and returns every value, notice and part of an error that it brought. The constants in
// a printed plan, which are lists of bytes, are spelled out.
func (l *Login) Told(script string) (string, error) {
	var told strings.Builder
	results, err := l.Conn.PgConn().Exec(l.T.Context(), script).ReadAll()
	for _, result := range results {
		fmt.Fprintf(&told, "%s\n", result.Rows)
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		l.Notices = append(l.Notices, pgconn.Notice(*e))
	}
	for _, notice := range l.Notices {
		text := fmt.Sprintf("%+v\n", notice)
		told.WriteString(text)
		for _, constant := range planConstant.FindAllStringSubmatch(text, -1) {
			for number := range strings.FieldsSeq(constant[1]) {
				n, _ := strconv.Atoi(number)
				told.WriteByte(byte(n))
			}
		}
	}
	l.Notices = nil
	return told.String(), err
}

var planConstant = regexp.MustCompile(`:constvalue\s+\d+\s+\[([-\d\s]+)\]`)

func asJSON(query string) string {
	return "SELECT array_to_json(ARRAY(SELECT row_to_json(result.*) FROM (" + query + ") result))::text"
}

// Query returns what a query gives, as a JSON array of objects.
func (l *Login) Query(query string) (string, error) {
	var rows string
	err := l.Conn.QueryRow(l.T.Context(), asJSON(query)).Scan(&rows)
	return rows, err
}

// Rows is Query for a query that must succeed.
func (l *Login) Rows(query string) string {
	l.T.Helper()
	rows, err := l.Query(query)
	require.NoError(l.T, err, query)
	return rows
}

// Exec runs a statement and returns how many rows it wrote.
func (l *Login) Exec(statement string) (int64, error) {
	tag, err := l.Conn.Exec(l.T.Context(), statement)
	return tag.RowsAffected(), err
}

// Must is Exec for a statement that must succeed.
func (l *Login) Must(statement string) int64 {
	l.T.Helper()
	n, err := l.Exec(statement)
	require.NoError(l.T, err, statement)
	return n
}

// Denied is the SQLSTATE of a refusal by a grant, an RLS policy or a write rule.
const Denied = "42501"

// Refused fails the test unless the statement fails with this SQLSTATE.
func (l *Login) Refused(statement, state string) pgconn.PgError {
	l.T.Helper()
	_, err := l.Exec(statement)
	e, ok := errors.AsType[*pgconn.PgError](err)
	require.True(l.T, ok, "%s: want SQLSTATE %s, got %v", statement, state, err)
	require.Equal(l.T, state, e.Code, "%s: %v", statement, err)
	return *e
}

// OtherRole makes another application's role, and returns its name and URL.
func OtherRole(t testing.TB, db pgtest.DB) (name, address string) {
	t.Helper()
	name, password := "app_"+strings.ToLower(rand.Text()[:10]), rand.Text()
	Dial(t, db.SuperuserURL).Must("CREATE ROLE " + name + " LOGIN PASSWORD '" + password + "'")
	parsed, err := url.Parse(db.URL)
	require.NoError(t, err)
	parsed.User = url.UserPassword(name, password)
	return name, parsed.String()
}
