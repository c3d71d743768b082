package tabular

import (
	"encoding/csv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

func export(fields []*catalog.Field, rows ...[]jsonv.Value) string {
	var columns []Column
	for _, f := range fields {
		columns = append(columns, Column{Path: []string{f.Name}, Type: f.Type})
	}
	out := AppendHeader(nil, columns)
	for _, row := range rows {
		out = AppendRow(out, columns, row)
	}
	return string(out)
}

func requireRoundTrip(t *testing.T, fields []*catalog.Field, rows ...[]jsonv.Value) string {
	t.Helper()
	file := export(fields, rows...)
	items, _, err := readItems(Target{Fields: fields}, file, "")
	require.NoError(t, err, file)
	require.Len(t, items, len(rows), file)
	for i, item := range items {
		require.Len(t, item.Cells, len(fields))
		for j, c := range item.Cells {
			require.Equal(t, rows[i][j].IsNull(), c.Value.IsNull(), file)
			require.Equal(t, rows[i][j].Text(), c.Value.Text(), file)
		}
	}
	return file
}

func TestExportedValuesComeBack(t *testing.T) {
	fields := []*catalog.Field{
		field("=name", catalog.TextType), field("n", catalog.DecimalType), field("json", catalog.JSONType),
		field("list", &catalog.Type{Kind: catalog.Array, Element: catalog.TextType}),
	}
	var rows [][]jsonv.Value
	for row := range jsonv.Trusted(`[
		["007", -1.234, "true", ["a,b", "", null]],
		["", "-Infinity", {"a": [1]}, []],
		["=1+1", 9007199254740993, -1, null],
		[null, null, null, null]]`).Elements() {
		var values []jsonv.Value
		for v := range row.Elements() {
			values = append(values, v)
		}
		rows = append(rows, values)
	}
	assert.Equal(t, `'=name,n,json,list
007,-1.234,"""true""","[""a,b"", """", null]"
"",'-Infinity,"{""a"": [1]}",[]
'=1+1,9007199254740993,-1,
\N,,,
`, requireRoundTrip(t, fields, rows...))
}

// FuzzExportText holds that any text comes back unchanged, and that no cell starts a formula.
func FuzzExportText(f *testing.F) {
	seeds := []string{
		"", " ", "true", "NULL", `\N`, "=1+1", "'=1+1", "''=1", " =1", "\n=1", "\t1", "\r", "a\r\nb", "+1", "-", "@x", "＝1",
		"'", `"`, `"a",b`, "a;b", "\u00a0a", "\ufeff", "sep=;", "name", "note", "é", "e\u0301", "\ufffd", "name;note",
	}
	for i, seed := range seeds {
		f.Add(seed, seeds[(i+1)%len(seeds)])
	}
	name, note := field("name", catalog.TextType), field("note", catalog.TextType)
	f.Fuzz(func(t *testing.T, one, other string) {
		if both := one + " " + other; !utf8.ValidString(both) || strings.Contains(both, "\x00") || len(both) > 1<<15 {
			t.Skip("PostgreSQL holds no such text")
		}
		a, b := jsonv.String(one), jsonv.String(other)
		requireRoundTrip(t, []*catalog.Field{name}, []jsonv.Value{a}, []jsonv.Value{null}, []jsonv.Value{b})
		file := requireRoundTrip(t, []*catalog.Field{name, note}, []jsonv.Value{a, b}, []jsonv.Value{null, a})

		rows, err := csv.NewReader(strings.NewReader(file)).ReadAll()
		require.NoError(t, err)
		for _, row := range rows {
			for _, cell := range row {
				assert.NotRegexp(t, `^\s*[=+@-]`, cell)
			}
		}
	})
}
