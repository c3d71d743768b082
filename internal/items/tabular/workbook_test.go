package tabular

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// The styles of bookOf, by number.
const testStyles = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-407]d\.\ mmmm\ yyyy;@"/><numFmt numFmtId="165" formatCode="0000"/>
	<numFmt numFmtId="166" formatCode="#,##0.00 &quot;days&quot;"/><numFmt numFmtId="167" formatCode="0.0 USD"/></numFmts>
	<cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="22"/><xf numFmtId="20"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/>
	<xf numFmtId="49"/><xf numFmtId="46"/><xf numFmtId="167"/></cellXfs></styleSheet>`

// bookOf makes a workbook whose sheets S1, S2... have these rows.
func bookOf(t *testing.T, properties, shared string, sheets ...string) string {
	parts := map[string]string{"xl/styles.xml": testStyles, "xl/sharedStrings.xml": "<sst>" + shared + "</sst>"}
	list, links := "", `<Relationship Type="x/styles" Target="styles.xml"/><Relationship Type="x/sharedStrings" Target="/xl/sharedStrings.xml"/>`
	for i, rows := range sheets {
		list += fmt.Sprintf(`<sheet name="S%d" r:id="r%[1]d"/>`, i+1)
		links += fmt.Sprintf(`<Relationship Id="r%d" Type="x/worksheet" Target="s%[1]d.xml"/>`, i+1)
		parts[fmt.Sprintf("xl/s%d.xml", i+1)] = "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
	}
	parts["xl/workbook.xml"] = `<workbook xmlns:r="r"><workbookPr ` + properties + `/><sheets>` + list + `</sheets></workbook>`
	parts["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>"
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for name, content := range parts {
		w, err := archive.Create(name)
		require.NoError(t, err)
		_, err = io.WriteString(w, content)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	return out.String()
}

func textRow(texts ...string) string {
	return `<row><c t="inlineStr"><is><t>` + strings.Join(texts, `</t></is></c><c t="inlineStr"><is><t>`) + "</t></is></c></row>"
}

func TestCells(t *testing.T) {
	const shared = `<si><r><t>ri</t></r><r><t>ch</t></r><rPh><t>reading</t></rPh></si><si><t> a_x000D_b_x005F_x0041_ </t></si>`
	for _, c := range []struct{ field, cell, want string }{
		{"weight", `><v>76.355999999999995</v>`, "76.356"},
		{"weight", `><v>1.234</v>`, "1.234"},
		{"weight", `><f>0.1+0.2</f><v>0.30000000000000004</v>`, "0.3"},
		{"weight", `><f>1/3</f><v>0.33333333333333331</v>`, "0.3333333333333333"},
		{"weight", `s="6"><v>1.5E-3</v>`, "0.0015"},
		{"weight", `s="9"><v>2</v>`, "2"},
		{"weight", `t="e"><f>NA()</f><v>#N/A</v>`, "∅"},
		{"weight", `t="e"><v>#DIV/0!</v>`, `"#DIV/0!" is not a number`},
		{"weight", `><f>1+1</f><v/>`, "a formula but no stored value"},
		{"weight", `t="str"><v>1.234</v>`, "decimal=point or decimal=comma"},
		{"weight", `t="str"><v>3,6360000000000001</v>`, "3.636"},
		{"weight", `t="str"><v>3.6360000000000002</v>`, "3.6360000000000002"},
		{"stock", `><v>9007199254740993</v>`, "9007199254740993"},
		{"active", `t="b"><v>1</v>`, "true"},
		{"day", `s="1"><v>46053</v>`, "2026-01-31"},
		{"day", `s="4"><v>59</v>`, "1900-02-28"},
		{"day", `s="1"><v>61</v>`, "1900-03-01"},
		{"day", `s="1"><v>60</v>`, "is not a date"},
		{"day", `><v>46053</v>`, "Format the column as a date"},
		{"day", `t="d"><v>2026-01-31T00:00:00</v>`, "2026-01-31"},
		{"at", `s="2"><v>46053.604166666664</v>`, "2026-01-31 14:30:00+00"},
		{"opens", `s="3"><v>0.41666666666666669</v>`, "10:00:00"},
		{"name", `s="8"><v>1.5</v>`, "36:00:00"},
		{"name", `s="5"><v>150</v>`, "0150"},
		{"name", `t="s"><v>0</v>`, "rich"},
		{"name", `t="s"><v>1</v>`, "a\rb_x0041_"},
		{"name", `t="s" s="7"><v>1</v>`, " a\rb_x0041_ "},
		{"name", `t="str"><f>A1</f><v>'=1</v>`, "'=1"},
		{"name", `t="s"><v>2</v>`, "The workbook is damaged"},
		{"name", `><v>1</c`, "The workbook is damaged"},
	} {
		got := outcome(t, products, bookOf(t, "", shared, textRow(c.field)+"<row><c "+c.cell+"</c></row>"), "")[0]
		if value, read := strings.CutPrefix(got, c.field+"="); read {
			assert.Equal(t, c.want, value, c.cell)
		} else {
			assert.Contains(t, got, c.want, c.cell)
			assert.Contains(t, c.want, " ", "%s is refused: %s", c.cell, got)
		}
	}
	assert.Equal(t, []string{"day=2026-01-31"}, stored(t, bookOf(t, `date1904="1"`, "", textRow("day")+`<row><c s="1"><v>44591</v></c></row>`), ""))
}

func TestSheets(t *testing.T) {
	table := textRow("Price list") + `<row r="70"><c r="C70" t="str"><v>Name</v></c><c r="D70" t="str"><v>Stock</v></c></row>
		<row r="71"><c r="C71" t="str"><v>a</v></c></row><row r="73"><c r="D73"><v>2</v></c></row>`
	book := bookOf(t, "", "", textRow("Read me")+textRow("first"), table, textRow("name", "stock")+textRow("z", "9"))
	assert.Equal(t, []string{"name=a stock=∅", "name=∅ stock=2"}, stored(t, book, ""))
	assert.Equal(t, []string{"name=z stock=9"}, stored(t, book, "sheet=s3"))
	assert.Equal(t, []string{`The workbook has no sheet "S4". It has "S1", "S2" and "S3".`}, outcome(t, products, book, "sheet=S4"))

	r, _, err := Infer(sectionOf(book), limited(Options{}))
	require.NoError(t, err)
	defer r.Close()
	assert.Equal(t, Report{Format: XLSX, HeaderRow: 70, Sheet: "S2", OtherSheets: []string{"S1", "S3"}}, r.Report())
	_, items := inferred(t, bookOf(t, "", "", textRow("name", "stock"), table), "")
	assert.Empty(t, items, "a table with no items is still the first")
}

func TestWorkbookLimits(t *testing.T) {
	long := "<si><t>" + strings.Repeat("x", 100_000) + "</t></si>"
	refer := func(n, to int) string { return strings.Repeat(fmt.Sprintf(`<row><c t="s"><v>%d</v></c></row>`, to), n) }
	whole := bookOf(t, "", "", textRow("name"))
	for says, book := range map[string]string{
		"unpacks to more than 16777216 bytes": bookOf(t, "", "", strings.Repeat(" ", 16<<20)),
		"(--max-import)":                      bookOf(t, "", long, textRow("name")+refer(200, 0)),
		"(--max-body)":                        bookOf(t, "", "", textRow("name")+textRow(strings.Repeat("x", 2<<20))),
		"not a whole workbook":                whole[:len(whole)-30],
		"more than 1000 sheets":               bookOf(t, `/><sheets>`+strings.Repeat("<sheet/>", 1001)+`</sheets><x`, ""),
		"out of order":                        bookOf(t, "", "", `<row><c r="ZZZZ1"><v>1</v></c></row>`),
	} {
		assert.Contains(t, outcome(t, products, book, "")[0], says)
	}
	pastMemory := bookOf(t, "", strings.Repeat(long, 50)+"<si><t/></si><si><t>last</t></si>", textRow("name")+refer(1, 51)+refer(1, 50)+refer(1, 49))
	assert.Equal(t, []string{"name=last", "name=" + strings.Repeat("x", 100_000)}, stored(t, pastMemory, ""))
}

func TestWrittenWorkbook(t *testing.T) {
	date, clock := &catalog.Type{Kind: catalog.Date}, &catalog.Type{Kind: catalog.Time}
	cases := []struct {
		t           *catalog.Type
		json, shown string
		isText      bool
	}{
		{catalog.TextType, `"=1+1"`, "=1+1", true},
		{catalog.TextType, `" a\r\n\u0001_x0041_x0042_\ufdd0😀 "`, "", true},
		{catalog.TextType, `""`, "", true},
		{catalog.TextType, `"\\N"`, `\N`, true},
		{catalog.DecimalType, `1.50`, "1.50", false},
		{catalog.DecimalType, `-0.125`, "-0.125", false},
		{catalog.DecimalType, `0.30000000000000004`, "0.30000000000000004", true},
		{catalog.BigintType, `123456789012345`, "123456789012345", false},
		{catalog.BigintType, `9007199254740993`, "9007199254740993", true},
		{catalog.BooleanType, `true`, "TRUE", false},
		{date, `"2026-01-31"`, "2026-01-31", false},
		{date, `"1899-12-31"`, "1899-12-31", true},
		{clock, `"14:30:00"`, "14:30:00", false},
		{catalog.InstantType, `"2026-01-31T14:30:00.25Z"`, "2026-01-31 14:30:00", false},
		{catalog.InstantType, `"2026-01-31T14:30:00.000001Z"`, "2026-01-31T14:30:00.000001Z", true},
		{catalog.JSONType, `"1"`, `"1"`, true},
	}
	var fields []*catalog.Field
	var columns []Column
	var values []jsonv.Value
	for i, c := range cases {
		fields, values = append(fields, field(fmt.Sprint("=f", i), c.t)), append(values, jsonv.Trusted(c.json))
		columns = append(columns, Column{Path: []string{fields[i].Name}, Type: c.t})
	}
	w, err := NewWorkbookWriter("a/b: a name that is too long for a sheet", columns)
	require.NoError(t, err)
	defer w.Close()
	require.NoError(t, w.Add(values))
	require.NoError(t, w.Add(make([]jsonv.Value, len(values))))
	var out bytes.Buffer
	require.NoError(t, w.Save(&out))

	items, _, err := readItems(Target{Fields: fields}, out.String(), "")
	require.NoError(t, err)
	require.Len(t, items, 2)
	book, err := excelize.OpenReader(&out)
	require.NoError(t, err)
	defer book.Close()
	for i, c := range cases {
		want, _ := fields[i].Parse(values[i])
		got, _ := fields[i].Parse(items[0].Cells[i].Value)
		assert.Equal(t, want, got)
		assert.True(t, !items[0].Cells[i].Value.IsNull() && items[1].Cells[i].Value.IsNull(), c.json)

		sheet, at := book.GetSheetName(0), fmt.Sprintf("%c2", 'A'+i)
		shown, _ := book.GetCellValue(sheet, at)
		kind, _ := book.GetCellType(sheet, at)
		isFormula, _ := book.GetCellFormula(sheet, at)
		if c.shown != "" {
			assert.Equal(t, c.shown, shown)
		}
		assert.Equal(t, c.isText, kind == excelize.CellTypeInlineString, c.json)
		assert.Empty(t, isFormula)
	}

	long, err := NewWorkbookWriter("a", columns[:1])
	require.NoError(t, err)
	defer long.Close()
	assert.Equal(t, fault.LimitExceeded, fault.CodeOf(long.Add([]jsonv.Value{jsonv.String(strings.Repeat("😀", 16384))})))
}
