package schema

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/model/catalog"
)

// refusesValue reports whether a type may refuse a value with this SQLSTATE. A regclass or a jsonpath does so
// as if SQL were at fault, and many extensions use the code for an internal error.
func refusesValue(state string) bool {
	return slices.Contains([]string{"22", "23", "3F", "42"}, state[:2]) && state != "42501" || state == "XX000"
}

// retype converts a column, unless some value would not survive.
func (u *update) retype(ctx context.Context) error {
	old, c := u.old, u.old.Collection
	if err := requireTable(c); err != nil {
		return err
	}
	// The lock comes before the check, so that no write slips in between the check and the change.
	if err := u.exec(ctx, "LOCK "+c.SQL()); err != nil {
		return err
	}
	value := old.SQL()
	if old.Type.Nondeterministic() {
		// Under its own collation a changed string could compare as equal.
		value = "(" + value + ` COLLATE "C")`
	}
	converted := "(" + convert(value, old.Type, u.new.Type) + ")::" + u.new.Declared
	lossy, err := u.exists(ctx, c, old.Type.NullTest(value, false)+" AND ("+survives(value, converted, old.Type, u.new.Type)+") IS NOT TRUE")
	cause := "some of its values would change"
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && refusesValue(pg.Code) {
		lossy = true
		if !old.Hash() {
			cause = pg.Message
		}
	}
	if lossy {
		return conflict("Changing %q from %s to %s would lose data: %s.", old.Name, old.Declared, u.new.Declared, cause).On(old.Name)
	}
	if err != nil {
		return translateError(err)
	}
	if err := u.lift(ctx, c); err != nil {
		return err
	}
	if err := u.dropSearchIndexes(ctx); err != nil {
		return err
	}
	declared := u.new.Declared + collateClause(old.Type, u.new.Type)
	// Without USING, PostgreSQL can see that a longer string needs no rewrite of the table.
	if old.Generated != "" || old.Type.Kind == catalog.Text && u.new.Type.Kind == catalog.Text {
		return u.alterColumn(ctx, "TYPE "+declared)
	}
	if err := u.alterColumn(ctx, "TYPE "+declared+" USING "+converted); err != nil {
		return err
	}
	if autoIncrements(old) && old.Sequence != "" && u.new.Type.Bits > old.Type.Bits && u.new.Type.Kind == catalog.Integer {
		return u.exec(ctx, "ALTER SEQUENCE "+old.Sequence+" AS "+u.new.Type.SQL)
	}
	return nil
}

// dropSearchIndexes spares PostgreSQL rebuilding them under its lock, for a type that they may not suit. Those that
// are still wanted are built again in the background.
func (u *update) dropSearchIndexes(ctx context.Context) error {
	var indexes *string
	err := u.tx.QueryRow(ctx, `
		SELECT string_agg(DISTINCT c.oid::regclass::text, ', ')
		FROM pg_class c JOIN pg_depend d ON (d.classid, d.objid) = (c.tableoid, c.oid)
		JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.refobjid, d.refobjsubid)
		WHERE c.relname LIKE 'daas\_search\_%' AND c.relkind = 'i' AND a.attname = $2
		  AND $1 IN (a.attrelid, pg_partition_root(a.attrelid))`, u.old.Collection.OID, u.old.Name).Scan(&indexes)
	if err != nil || indexes == nil {
		return err
	}
	return u.exec(ctx, "DROP INDEX "+*indexes)
}

// collateClause is the clause without which PostgreSQL would give the column the database's collation, and so
// change its order and what counts as a duplicate.
func collateClause(from, to *catalog.Type) string {
	if to.Kind == catalog.Array {
		to = to.Element
	}
	if from.Collation == nil || from.SQL == "name" || !to.Collatable() {
		return ""
	}
	return " COLLATE " + from.Collation.SQL
}

func isDateTime(t *catalog.Type) bool {
	return t.Kind == catalog.Timestamptz || t.Kind == catalog.Timestamp || t.Kind == catalog.Date
}

// convert renders the SQL that converts a value from one type to another. Every pair compiles, so that an empty column
// can take any type; a value that makes no sense in the new type fails when it is reached.
func convert(value string, from, to *catalog.Type) string {
	switch {
	case from.SQL == to.SQL:
		return value
	case isDateTime(from) && isDateTime(to):
	case from.SQL == "money" && to.Numeric():
		value += "::numeric"
	case from.Numeric() && (to.Numeric() || to.SQL == "money"):
		// A direct cast keeps only 15 digits of a float.
		value += "::text::numeric"
	case from.Kind == catalog.Boolean && to.Numeric():
		value += "::integer"
	case from.Kind == catalog.Text && to.Kind == catalog.Array:
		value = "string_to_array(" + value + ", ',')"
	case from.Kind == catalog.Array && to.Kind == catalog.Text:
		value = "array_to_string(" + value + ", ',')"
	case from.Kind == catalog.Text && to.Kind == catalog.Binary:
		value = "convert_to(" + value + ", 'UTF8')"
	case from.Kind == catalog.Binary && to.Kind == catalog.Text:
		value = "convert_from(" + value + ", 'UTF8')"
	case from.Kind == catalog.JSON && to.Kind == catalog.Array:
		// ALTER TABLE allows no subquery. Brackets inside an element fail the reverse conversion, and so the check.
		value = "translate(" + value + "::text, '[]', '{}')"
	case from.Kind == catalog.JSON && to.Kind != catalog.Text && to.Kind != catalog.JSON:
		value = "(" + value + "::jsonb #>> '{}')"
	case to.Kind == catalog.JSON && from.Kind != catalog.Text:
		value = "to_jsonb(" + value + ")"
	default:
		value += "::text"
	}
	return value + "::" + to.SQL
}

// survives is the condition that the converted value loses nothing, which usually means that it converts back. Parsed text
// may change its format, but must be unambiguous and lose no part.
func survives(value, converted string, from, to *catalog.Type) string {
	if from.Kind == catalog.Text {
		switch {
		case isDateTime(to):
			return value + ` ~ '^\d{4}-\d\d-\d\d' AND ` + value + ` !~ '\.\d{7}' AND ` +
				converted + "::timestamptz = " + value + "::timestamptz"
		case to.Kind == catalog.Time:
			return value + ` ~ '^\d\d:\d\d(:\d\d(\.\d{1,6})?)?$' AND ` + converted + " = " + value + "::time"
		case to.Kind == catalog.UUID:
			return converted + "::text = lower(" + value + ")"
		case to.Kind == catalog.JSON:
			return converted + " IS NOT NULL"
		}
	}
	back := convert(converted, to, from)
	switch {
	case from.Numeric():
		return back + " = " + value
	case from.Kind == catalog.JSON:
		return back + "::jsonb = " + value + "::jsonb"
	}
	return back + "::text = " + value + "::text"
}
