package schema

import (
	"context"
	_ "embed"
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed editor.sql
var editorFile string

var statements = sqlfile.Statements(editorFile)

// Editor makes any number of changes in one transaction of the owner's. The caller holds the sync
// lock, rolls back after an error, and syncs before it commits: until then tables may be closed.
type Editor struct {
	// AcceptSQL allows default and generation expressions. It is for a caller who holds the owner's
	// credentials anyway, never for a request.
	AcceptSQL bool

	tx pgx.Tx
	// cat is nil after a change, until it is needed again.
	cat *catalog.Catalog
}

// Edit returns an editor. The catalog must be as the transaction sees it.
func Edit(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (*Editor, error) {
	_, err := tx.Exec(ctx, quote.FixedPathSQL+"; "+statements["settings"])
	return &Editor{tx: tx, cat: cat}, err
}

// Catalog returns the catalog with the changes so far.
func (e *Editor) Catalog(ctx context.Context) (_ *catalog.Catalog, err error) {
	if e.cat == nil {
		e.cat, err = catalog.Load(ctx, e.tx)
	}
	return e.cat, err
}

func (e *Editor) collection(ctx context.Context, name string) (*catalog.Collection, error) {
	cat, err := e.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	return cat.Access(nil, true).Collection(name)
}

// related finds a collection that the body of a request names.
func (e *Editor) related(ctx context.Context, name, field string) (*catalog.Collection, error) {
	c, err := e.collection(ctx, name)
	if fault.CodeOf(err) == fault.CollectionNotFound {
		return nil, invalid("%q cannot refer to %s: there is no such collection.", field, fault.Excerpt(name)).On(field)
	}
	return c, err
}

// exec makes a change. PostgreSQL's errors are translated for the admin.
func (e *Editor) exec(ctx context.Context, sql string, args ...any) error {
	e.cat = nil
	_, err := e.tx.Exec(ctx, sql, append([]any{pgx.QueryExecModeExec}, args...)...)
	return translateError(err)
}

func (e *Editor) alter(ctx context.Context, c *catalog.Collection, action string) error {
	return e.exec(ctx, "ALTER TABLE "+c.SQL()+" "+action)
}

// exists reports whether any item of the collection meets a condition.
func (e *Editor) exists(ctx context.Context, c *catalog.Collection, condition string) (bool, error) {
	var found bool
	err := e.tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM "+c.SQL()+" WHERE "+condition+")", pgx.QueryExecModeExec).Scan(&found)
	return found, err
}

// lift drops the generated objects that would keep a collection's columns from changing.
func (e *Editor) lift(ctx context.Context, c *catalog.Collection) error {
	return e.exec(ctx, "SELECT daas.lift($1)", c.Name)
}

// translateError returns unchanged the errors that the admin did not cause, such as a lock timeout.
// It passes on PostgreSQL's detail only where that names objects: elsewhere it may hold a hash.
func translateError(err error) error {
	pg, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return err
	}
	switch {
	case pg.Code == "23502": // not_null_violation
		return conflict("Some items of %q have no value for %q, so it cannot be required by the database. "+
			"Fill them in first, or give a new field a default.", pg.TableName, pg.ColumnName).On(pg.ColumnName)
	case pg.Code == "23505": // unique_violation
		return conflict("Some items of %q share a value that would have to be unique.", pg.TableName)
	case pg.Code == "23503": // foreign_key_violation
		return conflict("Some items of %q refer to items that do not exist.", pg.TableName)
	case slices.Contains([]string{"2BP01", "0A000", "42804"}, pg.Code) && pg.Detail != "":
		return conflict("PostgreSQL refused the change: %s (%s).", pg.Message, strings.ReplaceAll(pg.Detail, "\n", "; "))
	case pg.Code == "42P07" || pg.Code == "42710" || pg.Code[:2] == "23" || pg.Code[:2] == "2B":
		return conflict("PostgreSQL refused the change: %s.", pg.Message)
	case slices.Contains([]string{"0A", "22", "3F", "42", "54"}, pg.Code[:2]):
		return invalid("PostgreSQL refused the change: %s.", pg.Message)
	}
	return err
}

// maxNameLength is PostgreSQL's limit, beyond which it silently truncates a name.
const maxNameLength = 63

func checkName(what, name string) error {
	switch {
	case name == "":
		return invalid("The %s needs a name.", what)
	case len(name) > maxNameLength:
		return invalid("The %s name %s is %d bytes long; PostgreSQL allows %d.", what, fault.Excerpt(name), len(name), maxNameLength)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) || strings.TrimSpace(name) != name:
		return invalid("The %s name %q holds a control character, or starts or ends with a space.", what, name)
	case slices.Contains([]string{".", "..", "*", "_and", "_or"}, name):
		return invalid("A %s cannot be named %q, which has a meaning in requests.", what, name)
	}
	return nil
}

// requireTable refuses to alter what is not a table of the owner's.
func requireTable(c *catalog.Collection) error {
	switch {
	case c.Storage != catalog.Table:
		return invalid("%q is a %s: its metadata can be changed here, and its columns in SQL.", c.Name, c.Storage)
	case !c.Owned:
		return conflict("%q belongs to another database role, so DaaS cannot alter it.", c.Name)
	}
	return nil
}
