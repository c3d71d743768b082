package types

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/schema"
	"github.com/daas-project/daas/tests/internal/harness"
)

// retyper changes types through the editor behind PATCH /fields, and rolls back. A sync for each cell would
// take minutes.
type retyper struct{ catalog *catalog.Catalog }

func newRetyper(t *testing.T, app *harness.App) (r retyper) {
	require.NoError(t, pgx.BeginFunc(t.Context(), app.Owner, func(tx pgx.Tx) (err error) {
		r.catalog, err = catalog.Load(t.Context(), tx)
		return err
	}))
	return r
}

// conversions are the ways in which SQL makes a value of each field type. The first that PostgreSQL takes counts.
var conversions = map[string][]string{
	"text":     {"array_to_string(%s, ',')", "convert_from(%s, 'UTF8')", "%s::text"},
	"json":     {"%s::jsonb", "to_jsonb(%s)"},
	"decimal":  {"%s::text::numeric", "%s::numeric", "%s::int"},
	"integer":  {"%s::text::int", "%s::int"},
	"dateTime": {"%s::timestamptz"},
	"csv":      {`string_to_array(%s COLLATE "C", ',')`, "%s::text::text[]"},
}

func (r retyper) changes(s sheet) {
	for target := range conversions {
		if target == "dateTime" && s.name == "timestamp" {
			// The API has one name for both.
			continue
		}
		changed := r.change(s, "v", target)
		// Only bytes that are no UTF-8 have no text.
		assert.True(s.t, changed || target != "text" || s.name == "bytea", "to text")
		assert.True(s.t, changed || target != "decimal" || s.name != "money", "money to decimal")
	}
	assert.False(s.t, r.change(s, "list", "text"), "a string has no place for a NULL element")
	r.change(s, "list", "json")
}

// change checks one cell, and reports whether the type was changed.
func (r retyper) change(s sheet, field, target string) bool {
	ctx := s.t.Context()
	tx, err := s.app.Owner.Begin(ctx)
	require.NoError(s.t, err)
	defer func() { assert.NoError(s.t, tx.Rollback(ctx)) }()
	editor, err := schema.Edit(ctx, tx, r.catalog)
	require.NoError(s.t, err)
	if err := editor.UpdateField(ctx, s.table(), field, schema.Field{Type: target}); err != nil {
		assert.Contains(s.t, []fault.Code{fault.Conflict, fault.InvalidPayload}, fault.CodeOf(err), "%s to %s: %v", field, target, err)
		assert.ErrorContains(s.t, err, `"`+field+`"`, target)
		return false
	}
	values := func(value string) string {
		return "SELECT jsonb_agg(" + value + " ORDER BY id)::text FROM public." + s.table()
	}
	var got, want, collation string
	require.NoError(s.t, tx.QueryRow(ctx, values(field), pgx.QueryExecModeExec).Scan(&got))
	require.NoError(s.t, tx.QueryRow(ctx, "SELECT attcollation::regcollation::text FROM pg_attribute WHERE attrelid = $1::text::regclass AND attname = $2",
		"public."+s.table(), field).Scan(&collation))
	if _, declared, has := strings.Cut(s.declared, " COLLATE "); has && (target == "text" || target == "csv") {
		assert.Equal(s.t, declared, strings.TrimPrefix(collation, "public."), "the collation stays")
	}
	_, err = tx.Exec(ctx, "ROLLBACK AND CHAIN")
	require.NoError(s.t, err)

	for _, conversion := range conversions[target] {
		if err = s.app.Owner.QueryRow(ctx, values(fmt.Sprintf(conversion, field)), pgx.QueryExecModeExec).Scan(&want); err == nil {
			break
		}
	}
	if assert.NoError(s.t, err, "%s became %s, which SQL cannot do: %s", field, target, got) {
		assert.JSONEq(s.t, want, got, "%s to %s", field, target)
	}
	return true
}
