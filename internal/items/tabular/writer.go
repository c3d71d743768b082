package tabular

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// nullMark is written in a row of only nulls, which would otherwise be empty and skipped on import.
const nullMark = `\N`

// isFormula reports whether a spreadsheet might run text, ignoring leading apostrophes and spaces. Ignoring the apostrophes is
// what makes the escaping reversible.
func isFormula(text string) bool {
	text = strings.TrimLeftFunc(text, func(r rune) bool {
		return r == '\'' || r != '\t' && r != '\r' && (unicode.IsSpace(r) || unicode.Is(unicode.Cf, r))
	})
	first, _ := utf8.DecodeRuneInString(text)
	return strings.ContainsRune("=+-@\t\r＝＋－＠", first)
}

// needsQuotes also covers the delimiters that a reader might guess in place of the comma.
func needsQuotes(text string) bool {
	return text == "" || text == nullMark || strings.ContainsAny(text, "\",;|\t\r\n\ufeff") || strings.TrimSpace(text) != text
}

func appendText(out []byte, text string) []byte {
	if isFormula(text) {
		text = "'" + text
	}
	if !needsQuotes(text) {
		return append(out, text...)
	}
	return append(append(append(out, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}

// Column is a column of an export.
type Column struct {
	// Path leads from an item to the value, through any related items.
	Path []string
	// Type is nil for a value that is no field's.
	Type *catalog.Type
}

// AppendHeader appends the row of names.
func AppendHeader(out []byte, columns []Column) []byte {
	for i, c := range columns {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendText(out, strings.Join(c.Path, "."))
	}
	return append(out, '\n')
}

// AppendRow appends an item's values, one for each column.
func AppendRow(out []byte, columns []Column, values []jsonv.Value) []byte {
	if !slices.ContainsFunc(values, func(v jsonv.Value) bool { return !v.IsNull() }) {
		out = append(out, nullMark...)
	}
	for i, v := range values {
		if i > 0 {
			out = append(out, ',')
		}
		switch t := columns[i].Type; {
		case v.IsNull():
		case v.IsNumber():
			out = append(out, v.Raw()...)
		case t != nil && t.Kind == catalog.JSON:
			out = appendText(out, v.Raw())
		default:
			out = appendText(out, v.Text())
		}
	}
	return append(out, '\n')
}
