// Package quote is the one place where text becomes part of SQL.
package quote

import "strings"

// NarrowPath is the search path on which no user can create anything. Triggers compare this exact text, to tell the server's
// sessions from a function that has set the same path for itself.
const NarrowPath = `"pg_catalog","pg_temp"`

// These set NarrowPath for the rest of a transaction. After NarrowPathSQL, a write restores the usual path for a table's own
// triggers; see sql/code/search_path.sql. After FixedPathSQL nothing does, which DDL and printed names rely on.
const (
	NarrowPathSQL = "SELECT pg_catalog.set_config('search_path', '" + NarrowPath + "', true)"
	FixedPathSQL  = "SET LOCAL search_path = " + NarrowPath
)

// Ident quotes a name.
func Ident(name string) string {
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// Idents quotes names and joins them with commas.
func Idents(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = Ident(name)
	}
	return strings.Join(quoted, ", ")
}

// Literal quotes a value. The result means the same whatever standard_conforming_strings is, which
// matters in function bodies: they are parsed under the settings of whoever calls them.
func Literal(text string) string {
	quoted := "'" + strings.ReplaceAll(text, "'", "''") + "'"
	if strings.Contains(text, `\`) {
		return "E" + strings.ReplaceAll(quoted, `\`, `\\`)
	}
	return quoted
}

// Body quotes a function body with a dollar tag that does not occur in it.
func Body(body string) string {
	tag := "$daas$"
	for strings.Contains(body+"$", tag) {
		tag = tag[:len(tag)-1] + "_$"
	}
	return tag + body + tag
}

// Array returns PostgreSQL's text form of an array.
func Array(elements []string) string {
	var b ArrayBuilder
	for _, element := range elements {
		b.Add(element)
	}
	return string(b.Bytes())
}

// TextArray is an SQL expression of type text[].
func TextArray(elements []string) string {
	return Literal(Array(elements)) + "::text[]"
}

// ArrayBuilder builds the text form of an array an element at a time.
type ArrayBuilder struct{ text []byte }

func (b *ArrayBuilder) separate() {
	if len(b.text) == 0 {
		b.text = append(b.text, '{')
	} else {
		b.text = append(b.text, ',')
	}
}

// Add appends an element.
func (b *ArrayBuilder) Add(element string) {
	b.separate()
	b.text = append(b.text, '"')
	for i := range len(element) {
		if element[i] == '"' || element[i] == '\\' {
			b.text = append(b.text, '\\')
		}
		b.text = append(b.text, element[i])
	}
	b.text = append(b.text, '"')
}

// AddNull appends a NULL.
func (b *ArrayBuilder) AddNull() {
	b.separate()
	b.text = append(b.text, "NULL"...)
}

// Bytes returns the finished array.
func (b *ArrayBuilder) Bytes() []byte {
	if len(b.text) == 0 {
		return []byte("{}")
	}
	return append(b.text, '}')
}
