package schema

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

const randomUUID = "gen_random_uuid()"

// clockFunctions are written as PostgreSQL prints them.
var clockFunctions = []string{"now()", "CURRENT_TIMESTAMP", "CURRENT_DATE", "CURRENT_TIME", "LOCALTIMESTAMP"}

// defaultFunction returns the function that a default names, or "". No such name is a value of the
// types that it applies to, so nothing is ambiguous: for a string field, "now()" is five characters.
func defaultFunction(t *catalog.Type, name string) string {
	switch t.Kind {
	case catalog.UUID:
		if strings.EqualFold(name, randomUUID) {
			return randomUUID
		}
	case catalog.Timestamptz, catalog.Timestamp, catalog.Date, catalog.Time:
		if name == "$NOW" || strings.EqualFold(name, "now") {
			return "now()"
		}
		if i := slices.IndexFunc(clockFunctions, func(f string) bool { return strings.EqualFold(f, name) }); i >= 0 {
			return clockFunctions[i]
		}
	}
	return ""
}

// defaultSQL returns the expression for the default that a column asks for, or "" for none.
func (e *Editor) defaultSQL(f *catalog.Field, column *Column) (string, error) {
	value, expression := column.DefaultValue, column.DefaultExpression
	switch {
	case value.IsNull() && (expression == "" || expression == randomUUID || e.AcceptSQL):
		return expression, nil
	case value.IsNull():
		return "", invalid("A default is a value, never SQL: give %q a default_value, or use a migration.", f.Name).On(f.Name)
	case f.Hash():
		return "", invalid("The hash field %q cannot have a default.", f.Name).On(f.Name)
	}
	if function := defaultFunction(f.Type, value.Text()); function != "" {
		return function, nil
	}
	text, err := f.Parse(value)
	if err != nil {
		return "", invalid("In the default of %q, %v.", f.Name, err).On(f.Name)
	}
	return quote.Literal(text), nil
}

// constant matches the ways in which PostgreSQL prints one: quoted with a cast, or bare.
var constant = regexp.MustCompile(`^(?:'((?:[^']|'')*)'::(?:[\w .\[\]]|"[^"]*"|\([\d,]+\))+|([\d.]+|true|false))$`)

// describeDefault returns a column's default as a value if it is one, and otherwise as SQL.
func describeDefault(f *catalog.Field) (value jsonv.Value, expression string) {
	if f.Default == "" || autoIncrements(f) || strings.HasPrefix(f.Default, "NULL::") {
		return null, ""
	}
	if defaultFunction(f.Type, f.Default) == f.Default {
		return jsonv.String(f.Default), ""
	}
	if m := constant.FindStringSubmatch(f.Default); m != nil {
		value = valueOf(f.Type, strings.ReplaceAll(m[1], "''", "'")+m[2])
		if _, err := f.Type.Parse(value); err == nil && !value.IsNull() {
			return value, ""
		}
	}
	return null, f.Default
}

// valueOf turns PostgreSQL's text of a value, in UTC, into the API's.
func valueOf(t *catalog.Type, text string) jsonv.Value {
	switch t.Kind {
	case catalog.Integer, catalog.Float, catalog.Decimal, catalog.JSON:
		if json.Valid([]byte(text)) {
			return jsonv.Trusted(text)
		}
	case catalog.Boolean:
		if strings.HasPrefix(text, "t") {
			return yes
		}
		return jsonv.Trusted("false")
	case catalog.Timestamptz, catalog.Timestamp:
		text = strings.Replace(strings.Replace(text, " ", "T", 1), "+00", "Z", 1)
	case catalog.Binary:
		decoded, err := hex.DecodeString(strings.TrimPrefix(text, `\x`))
		if err != nil {
			return null
		}
		text = base64.StdEncoding.EncodeToString(decoded)
	case catalog.Array:
		return listOf(t.Element, text)
	}
	return jsonv.String(text)
}

// listOf returns null for an array of several dimensions.
func listOf(element *catalog.Type, text string) jsonv.Value {
	var array pgtype.Array[pgtype.Text]
	if err := pgtype.NewMap().Scan(pgtype.TextArrayOID, pgtype.TextFormatCode, []byte(text), &array); err != nil || len(array.Dims) > 1 {
		return null
	}
	values := make([]string, len(array.Elements))
	for i, e := range array.Elements {
		values[i] = "null"
		if e.Valid {
			values[i] = valueOf(element, e.String).Raw()
		}
	}
	return jsonv.Trusted("[" + strings.Join(values, ",") + "]")
}
