package tabular

import (
	"cmp"
	"errors"
	"io"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

func field(name string, t *catalog.Type) *catalog.Field {
	return &catalog.Field{Name: name, Type: t, Nullable: true}
}

var products = Target{
	Collection: "products", Complete: true,
	Fields: []*catalog.Field{
		{Name: "id", Type: catalog.BigintType, Identity: "d"},
		field("name", catalog.TextType), field("note", catalog.TextType),
		field("unit_price", catalog.DecimalType), field("weight", catalog.DecimalType), field("stock", catalog.BigintType),
		field("active", catalog.BooleanType), field("extra", catalog.JSONType), field("code", catalog.UUIDType),
		field("day", &catalog.Type{Kind: catalog.Date}), field("at", catalog.InstantType),
		field("opens", &catalog.Type{Kind: catalog.Time}),
		field("tags", &catalog.Type{Kind: catalog.Array, Element: catalog.TextType}),
		field("size", &catalog.Type{Kind: catalog.Enum, Labels: []string{"small", "large"}}),
	},
	Computed: []*catalog.Field{field("total", catalog.DecimalType)},
}

func readItems(target Target, file, query string) ([]Item, Report, error) {
	values, _ := url.ParseQuery(query)
	options, err := ParseOptions(values)
	if err != nil {
		return nil, Report{}, err
	}
	r, err := Open(sectionOf(file), target, limited(options))
	if err != nil {
		r.Close()
		return nil, Report{}, err
	}
	defer r.Close()
	return itemsOf(r)
}

func sectionOf(file string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(file), 0, int64(len(file)))
}

func limited(options Options) Options {
	options.MaxRow, options.MaxUnpacked = 1<<17, 16<<20
	return options
}

func itemsOf(r *Reader) ([]Item, Report, error) {
	var items []Item
	for {
		item, err := r.Next()
		if errors.Is(err, io.EOF) {
			return items, r.Report(), nil
		} else if err != nil {
			return nil, Report{}, err
		}
		items = append(items, item)
	}
}

// stored spells each item as PostgreSQL would be given it.
func stored(t *testing.T, file, query string) []string {
	t.Helper()
	items, _, err := readItems(products, file, query)
	require.NoError(t, err)
	return spelled(t, items)
}

func spelled(t *testing.T, items []Item) (rows []string) {
	t.Helper()
	for _, item := range items {
		var cells []string
		for _, c := range item.Cells {
			text := "∅"
			if !c.Value.IsNull() {
				var err error
				text, err = cmp.Or(c.Via, c.Field).Parse(c.Value)
				require.NoError(t, err)
			}
			cells = append(cells, c.Name()+"="+text)
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return rows
}

func encoded(e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

const (
	clean     = "id,name,unit_price,day,note\n1,Zoë Müller,1234.50,2026-01-31,\n2,Renée,-0.75,2026-04-03,\"a, b\nc\"\n"
	cleanJSON = `{"id":1,"name":"Zoë Müller","unit_price":1234.50,"day":"2026-01-31","note":null},` +
		`{"id":2,"name":"Renée","unit_price":-0.75,"day":"2026-04-03","note":"a, b\nc"}`
)

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

var sameAsClean = map[string]string{
	"byte-order mark":   "\ufeff" + clean,
	"UTF-16LE":          encoded(utf16LE, "\ufeff"+clean),
	"UTF-16BE":          encoded(utf16BE, "\ufeff"+clean),
	"UTF-16, no mark":   encoded(utf16LE, clean),
	"Windows-1252":      encoded(charmap.Windows1252, clean),
	"CRLF":              edited("\n", "\r\n"),
	"CR":                edited("\n", "\r"),
	"code fence":        "```csv\n" + clean + "```\n",
	"row of dashes":     edited("note\n", "note\n-,,---,,\n"),
	"no last line end":  strings.TrimSuffix(clean, "\n"),
	"semicolons":        edited(", ", ", ", ",", ";"),
	"tabs":              edited(", ", ", ", ",", "\t"),
	"sep line":          "sep=|\n" + edited(", ", ", ", ",", "|"),
	"spaces":            edited(", ", ", ", ",", " , "),
	"header in words":   edited("id,name,unit_price", "ID, Name ,Unit Price"),
	"empty rows":        "\n" + edited("\n2", "\n\n  \n,,,,\n2") + ",,,,\n\n",
	"title":             "\"Best\" products; name and price\n\nExported:,2026-01-01\n" + clean,
	"title is a field":  "Name,,,,\n" + clean,
	"trailing comma":    edited("note\n", "note,\n", ",\n", ",,\n", "\"\n", "\",\n"),
	"month first":       edited("2026-01-31", "1/31/2026", "2026-04-03", "4/3/2026"),
	"thousands":         edited("1234.50", `"1,234.50"`, "-0.75", "(0.75)"),
	"German":            "ID;Name;Unit Price;Day;Note\r\n1;Zoë Müller;1.234,50;31.01.2026;\r\n2;Renée;-0,75;03.04.2026;\"a, b\nc\"\r\n",
	"everything quoted": `"id","name","unit_price","day","note"` + "\n" + `"1","Zoë Müller","1234.50","2026-01-31",""` + "\n" + `"","","","",""` + "\n" + `"2","Renée","-0.75","2026-04-03","a, b` + "\nc\"\n",
	"JSON":              "[" + cleanJSON + "]",
	"JSON in UTF-16":    encoded(utf16LE, "\ufeff ["+cleanJSON+"]\r\n"),
	"JSON lines":        strings.Replace(cleanJSON, "},{", "}\n{", 1),
	"a saved answer":    `{"data":[` + cleanJSON + `],"meta":{"total":2}}`,
	"JSON from a sheet": "[" + strings.NewReplacer("unit_price", "Unit Price", "1234.50", `"1,234.50"`, "2026-01-31", "31/01/2026").Replace(cleanJSON) + "]",
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := []string{
		"id=1 name=Zoë Müller unit_price=1234.50 day=2026-01-31 note=∅",
		"id=2 name=Renée unit_price=-0.75 day=2026-04-03 note=a, b\nc",
	}
	assert.Equal(t, want, stored(t, clean, ""))
	for name, file := range sameAsClean {
		t.Run(name, func(t *testing.T) { assert.Equal(t, want, stored(t, file, "")) })
	}
}

func TestEvidenceMayComeLate(t *testing.T) {
	file := "name;weight;day\n" + strings.Repeat("plain;1,234;03/04/2026\n", 10_000) + "caf\xe9;0,5;04/13/2026\n"
	rows := stored(t, file, "")
	assert.Equal(t, "name=plain weight=1.234 day=2026-03-04", rows[0])
	assert.Equal(t, "name=café weight=0.5 day=2026-04-13", rows[10_000])
}

func TestCharacterAcrossBuffers(t *testing.T) {
	name := strings.Repeat("€", bufferSize/3+5)
	assert.Equal(t, []string{"name=" + name}, stored(t, "name\n"+name, ""))
}

func TestSpellings(t *testing.T) {
	for _, c := range []struct{ file, query, want string }{
		{"weight\n1.234", "", "weight=1.234"},
		{"weight;id\n1.234;1", "decimal=comma", "weight=1234 id=1"},
		{"weight;unit_price\n1.234;0,5", "", "weight=1234 unit_price=0.5"},
		{"weight;unit_price\n1.5;0,5", "", "weight=1.5 unit_price=0.5"},
		{"weight;id\n1\u202f234,5;1", "", "weight=1234.5 id=1"},
		{"weight\n1'234.5", "", "weight=1234.5"},
		{"weight\n\"12,34,567.5\"", "", "weight=1234567.5"},
		{"weight\n−１２.5", "", "weight=-12.5"},
		{"weight\n12.5-", "", "weight=-12.5"},
		{"weight\n987654321987654321.4321", "", "weight=987654321987654321.4321"},
		{"weight\n'-Infinity", "", "weight=-Infinity"},
		{"stock\n\"1,234\"", "", "stock=1234"},
		{"stock;name\n1.234;x", "", "stock=1234 name=x"},
		{"stock,id\n12.0,1.2E+03", "", "stock=12 id=1200"},
		{"stock,name\nNULL,NULL", "", "stock=∅ name=NULL"},
		{"day\n03/04/2026", "dateOrder=dmy", "day=2026-04-03"},
		{"day\n03/04/2026", "dateOrder=mdy", "day=2026-03-04"},
		{"day\n03/03/2026", "", "day=2026-03-03"},
		{"day\n3.4.2026", "", "day=2026-04-03"},
		{"day\n2026/4/3", "", "day=2026-04-03"},
		{"day\n20260403", "", "day=2026-04-03"},
		{"day\n3. März 2026", "", "day=2026-03-03"},
		{"day\n\"Friday, April 3rd, 2026\"", "", "day=2026-04-03"},
		{"day,at\n3-Apr-49,3-Apr-50", "firstYear=1950", "day=2049-04-03 at=1950-04-03 00:00:00+00"},
		{"day\n0044-03-15 BC", "", "day=0044-03-15 BC"},
		{"day,at\n03/04/2026,4/13/2026 12:05 AM", "", "day=2026-03-04 at=2026-04-13 00:05:00+00"},
		{"at\n2026-01-31 14:30:00.25 +0530", "", "at=2026-01-31 09:00:00.25+00"},
		{"at\n\"Sat, 31 Jan 2026 14:30:00 GMT\"", "", "at=2026-01-31 14:30:00+00"},
		{"opens\n2:30 pm", "", "opens=14:30:00"},
		{"active,size\nWAHR,Large", "", "active=true size=large"},
		{"code\n{6F9619FF-8B86-D011-B42D-00C04FC964FF}", "", "code=6f9619ff-8b86-d011-b42d-00c04fc964ff"},
		{"tags\n\"a, b\"", "", `tags={"a","b"}`},
		{`tags` + "\n" + `"[""a,b""]"`, "", `tags={"a,b"}`},
		{"name,note\n\"\",", "", "name= note=∅"},
		{"name,note\n5\" disk,'tis", "", `name=5" disk note='tis`},
		{"id,name,total\n,x,9", "", "name=x"},
		{"name,colour,\nx,red,1", "onUnknown=ignore", "name=x"},
		{"a,b,c\nid,name,note\n1,x,y", "headerRow=2", "id=1 name=x note=y"},
		{encoded(charmap.Windows1251, "name\nПривет"), "encoding=windows-1251", "name=Привет"},
		{encoded(charmap.Windows1252, "name\n„Größe“ 5 m² – informação €€€"), "", "name=„Größe“ 5 m² – informação €€€"},
		{encoded(charmap.Windows1252, "name\nÄÖÜäöüß"), "", "name=ÄÖÜäöüß"},
		{`{"name":" '=x ","extra":"1","stock":""}`, "", `name= '=x  extra="1" stock=∅`},
	} {
		t.Run(c.file, func(t *testing.T) { assert.Equal(t, []string{c.want}, stored(t, c.file, c.query)) })
	}
}

var refusals = []struct {
	file, query string
	row         int
	field, says string
}{
	{"", "", 0, "", "empty"},
	{"PK\x03\x04....", "", 0, "", "save it as CSV"},
	{"id\n1", "dateOrder=ymd", 0, "", "dateOrder must be dmy or mdy"},
	{"id,Day\n1,03/04/2026", "", 2, "day", `Row 2, column "Day": "03/04/2026" could have the day or the month first, and nothing in the file says which. Settle it with dateOrder=dmy or dateOrder=mdy.`},
	{"day\n13/04/2026\n04/13/2026", "", 3, "day", `"13/04/2026" in row 2 has the day first`},
	{"day\n13/04/2026", "dateOrder=mdy", 2, "day", "dateOrder=mdy"},
	{"day\n31/02/2026", "", 2, "day", "is not a date"},
	{"day\n1/31/26", "", 2, "day", "firstYear="},
	{"day\n46053", "", 2, "day", "spreadsheet's number"},
	{"day\n31/01/2026 14:30", "", 2, "day", "is not a date"},
	{"at\n2026-01-31 14:30 EST", "", 2, "at", "is not a date and time"},
	{"weight\n\"1,234\"", "", 2, "weight", "could be 1234 or 1.234"},
	{"id;weight\n1;1.234", "", 2, "weight", "decimal=point or decimal=comma"},
	{"id;weight\n1;1,5\n2;1.5", "", 3, "weight", "in row 2"},
	{"id;weight\n1;1.5", "decimal=comma", 2, "weight", "decimal=comma"},
	{"weight\n\"1,2,3\"", "", 2, "weight", "is not a number"},
	{"weight\n(-5)", "", 2, "weight", "is not a number"},
	{"weight\n12 kg", "", 2, "weight", "is not a number"},
	{"stock\n1.234", "", 2, "stock", "is not a whole number"},
	{"stock\n1.23457E+15", "", 2, "stock", "lost its last digits"},
	{"active\nmaybe", "", 2, "active", "true or false"},
	{"extra\n{a}", "", 2, "extra", "is not JSON"},
	{"tags\n\"{a,b}\"", "", 2, "tags", "is not a list"},
	{"name\na\x00b", "", 2, "name", "NUL"},
	{"Title\n\nid,name\n1,\"a\nb\"\nx,c", "", 5, "id", "is not a whole number"},
	{"id,colour\n1,red", "", 1, "colour", "onUnknown=ignore"},
	{"1;red\n2;blue", "", 1, "1", `has no field "1"`},
	{"colour\nred", "onUnknown=ignore", 1, "", "no column names a field"},
	{"name,Name\na,b", "", 1, "name", "two columns"},
	{"1,a,b\nid,name,note\n2,c,d", "", 2, "", "headerRow=2"},
	{"id,name\n1,a,b", "", 2, "", "it has 3 cells, and the header has 2"},
	{"id,name,note\n1,a,\n2,Smith, John,", "", 3, "", "must be in quotes"},
	{"id,name\n1,a\n2", "", 3, "", "only 1 of the 2 cells"},
	{"id,,name\n1,x,a", "", 2, "", "has no name"},
	{"id,name\n1,\"a\n2,b\n", "", 2, "", "never closed"},
	{"id,name\n1,\"a\"b\"\n", "", 2, "", "after its closing quote"},
	{"id,name\n1,\"" + strings.Repeat("a", 1<<18), "", 2, "", "--max-body"},
	{"name\nZoë\ncaf\xe9", "", 3, "", "is not UTF-8"},
	{"name\ncaf\xe9", "encoding=utf-8", 2, "", "not utf-8"},
	{encoded(utf16LE, "\ufeffname\nab")[:15], "", 2, "", "not utf-16le"},
	{encoded(charmap.Windows1251, "name\nПривет"), "", 2, "", "the file's encoding"},
	{encoded(charmap.Windows1250, "name\nWałęsa"), "", 2, "", "the file's encoding"},
	{encoded(charmap.Macintosh, "name\nRenée"), "", 2, "", "the file's encoding"},
	{encoded(simplifiedchinese.GBK, "name\n北京市"), "", 2, "", "the file's encoding"},
	{encoded(japanese.ShiftJIS, "name\nこんにちは"), "", 2, "", "the file's encoding"},
	{`[{"id":1},{"id":"x"}]`, "", 2, "id", "is not a whole number"},
	{`[{"id":1},{"colour":1}]`, "", 2, "colour", "has no field"},
	{`[{"id":1,"ID":2}]`, "", 1, "id", "two names"},
	{`[{"id":1},2]`, "", 2, "", "must be an object"},
	{`[{"id":1},]`, "", 2, "", "not valid JSON"},
	{"// a comment\n[{}]", "", 1, "", "not valid JSON"},
	{`[{"weight":NaN}]`, "", 1, "", "JSON has no NaN"},
	{`[{"id":1}`, "", 2, "", "not valid JSON"},
	{`{"data":[{"id":1}]`, "", 2, "", "not valid JSON"},
	{`[{"id":1}][{"id":2}]`, "", 2, "", "goes on after"},
	{`{"data":[{"id":1}],"more":[{"id":2}]}`, "", 2, "", "goes on after"},
	{`[{"name":"` + strings.Repeat("a", 1<<18) + `"}]`, "", 1, "", "--max-body"},
}

func TestRefusals(t *testing.T) {
	for _, c := range refusals {
		t.Run(c.says, func(t *testing.T) {
			_, _, err := readItems(products, c.file, c.query)
			var e *fault.Error
			require.ErrorAs(t, err, &e)
			assert.Contains(t, e.Message, c.says)
			assert.Equal(t, c.row, e.Row)
			assert.Equal(t, c.field, e.Field)
		})
	}
}

func TestLayoutSaysWhatWasLeftOut(t *testing.T) {
	_, layout, err := readItems(products, "Stock list\nname;Total;colour\ncaf\xe9;1;red", "onUnknown=ignore")
	require.NoError(t, err)
	assert.Equal(t, Report{Format: CSV, Encoding: "windows-1252", Delimiter: ";", HeaderRow: 2, Ignored: []string{"Total", "colour"}}, layout)
}

func TestExactNameWinsOverLooseOnes(t *testing.T) {
	target := Target{Fields: []*catalog.Field{field("a_b", catalog.TextType), field("ab", catalog.TextType)}}
	items, _, err := readItems(target, "ab,a_b\n1,2", "")
	require.NoError(t, err)
	assert.Equal(t, "ab", items[0].Cells[0].Field.Name)
	_, _, err = readItems(target, "A B\n1", "")
	assert.ErrorContains(t, err, `could be the field "a_b" or "ab"`)
}

// FuzzRead holds that any file is either read into values that their fields accept, or refused in words.
func FuzzRead(f *testing.F) {
	for _, file := range sameAsClean {
		f.Add(file)
	}
	for _, c := range refusals {
		f.Add(c.file[:min(len(c.file), 200)])
	}
	f.Fuzz(func(t *testing.T, file string) {
		if _, _, err := readItems(products, file, ""); err != nil {
			require.NotEmpty(t, fault.CodeOf(err), "%v", err)
			return
		}
		stored(t, file, "")
	})
}
