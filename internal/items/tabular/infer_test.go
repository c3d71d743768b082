package tabular

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

// inferred returns the fields as "name type", a star marking the key, and the items. Or else the refusal.
func inferred(t *testing.T, file, query string) (string, []string) {
	values, _ := url.ParseQuery(query)
	options, err := ParseOptions(values)
	require.NoError(t, err)
	r, fields, err := Infer(sectionOf(file), limited(options))
	t.Cleanup(r.Close)
	var items []Item
	if err == nil {
		items, _, err = itemsOf(r)
	}
	if err != nil {
		require.NotEmpty(t, fault.CodeOf(err), "%v", err)
		return err.Error(), nil
	}
	var described []string
	for _, f := range fields {
		described = append(described, map[bool]string{true: "*"}[f.Key]+f.Name+" "+map[bool]string{true: "local "}[f.Local]+f.Type)
	}
	return strings.Join(described, ", "), spelled(t, items)
}

func TestTypesLoseNothing(t *testing.T) {
	for values, want := range map[string]string{
		"1|-2|NA||0":                           "integer 1|-2|∅|∅|0",
		"1|3000000000":                         "bigInteger 1|3000000000",
		"1|2.50|1e-05":                         "decimal 1|2.50|1e-05",
		"1.2E+03|5":                            "integer 1200|5",
		"1,234.5|(2.5)":                        "decimal 1234.5|-2.5",
		"1.234,5|2":                            "decimal 1234.5|2",
		"1,234,567|2":                          "integer 1234567|2",
		"0150|1200":                            "string 0150|1200",
		"+4912345|5":                           "string +4912345|5",
		"555 123 456":                          "string 555 123 456",
		"12E3|4":                               "string 12E3|4",
		"192.168.100.200":                      "string 192.168.100.200",
		"12345678901234567890123":              "string 12345678901234567890123",
		"1,5|1.5":                              "string 1,5|1.5",
		"$5|NA":                                "string $5|NA",
		"NA|NA":                                "string NA|NA",
		"1.2.10|1.2.11":                        "string 1.2.10|1.2.11",
		"Yes|no|NA":                            "boolean true|false|∅",
		"NO|NO":                                "string NO|NO",
		"2026-01-31|3 Feb 2026":                "date 2026-01-31|2026-02-03",
		"04/03/2026|13/03/2026":                "date 2026-03-04|2026-03-13",
		"13/03/2026|03/13/2026":                "string 13/03/2026|03/13/2026",
		"2026-02-30":                           "string 2026-02-30",
		"20260131":                             "integer 20260131",
		"2026-01-31|2026-01-31 9:05":           "local dateTime 2026-01-31 00:00:00|2026-01-31 09:05:00",
		"2026-01-31T09:00:00+01:00":            "dateTime 2026-01-31 08:00:00+00",
		"2026-01-31T09:00:00.1234567Z":         "string 2026-01-31T09:00:00.1234567Z",
		"2026-01-31 9:00Z|2026-01-31 9:00":     "string 2026-01-31 9:00Z|2026-01-31 9:00",
		"9:05|2:30 PM":                         "time 09:05:00|14:30:00",
		"6f9619ff-8b86-d011-b42d-00c04fc964ff": "uuid 6f9619ff-8b86-d011-b42d-00c04fc964ff",
		"\"a\nb\"":                             "text a\nb",
	} {
		fields, items := inferred(t, "k\tv\nk\t"+strings.ReplaceAll(values, "|", "\nk\t"), "")
		got := strings.TrimPrefix(fields, "*id integer, k string, v ") + " " + strings.ReplaceAll(strings.Join(items, "|"), "k=k v=", "")
		assert.Equal(t, want, got, values)
	}
}

func TestInferredFields(t *testing.T) {
	for _, c := range []struct{ file, query, want string }{
		{"studyName,Größe (cm),Tax 5%,2019,xmin,名前,#,a b,a-b\nx,x,x,x,x,x,x,x,x", "",
			"*id integer, study_name string, grosse_cm string, tax_5 string, column_2019 string, xmin_value string, 名前 string, column_7 string, a_b string, a_b_2 string"},
		{strings.Repeat("é名", 40) + "\nx", "", strings.Repeat("e名", 14) + "e string"},
		{"Name,ID\na,7\nb,9", "", "name string, *id integer"},
		{"id,name\n7,a\n7,b", "", "*id integer, id_2 integer, name string"},
		{"id,name\n,a\nx,b", "", "*id integer, id_2 string, name string"},
		{",a,b\n0,x,y\n1,x,y", "", "*id integer, column_1 integer, a string, b string"},
		{"Sales\nExported:,today\n\nday,sum\n2026-01-01,1\n2026-01-02,2\nTotal,3", "", "*id integer, day date, sum integer"},
		{"Size;;Money;\nw;h;net;tax\n1,5;2;3;4", "", "*id integer, w decimal, h integer, net integer, tax integer"},
		{"note\na;b\nc\nd", "", "*id integer, note string"},
		{`[{"a":"1","b":1,"c":[1]},{"b":"NA","c":2,"d":true,"e":"2026-01-31"}]`, "", "*id integer, a string, b integer, c json, d boolean, e date"},
		{"sku,zip,x\na,1,2", mapping(`{"sku":"id","x":null}`) + `&types={"zip":"string"}`, "*id string, zip string"},
		{"w,h\nmm,mm\n1,2\n3,4", "firstRow=3", "*id integer, w integer, h integer"},

		{"w,h\nmm,mm\n1,2\n3,4", "", "Leave it out with firstRow=3"},
		{"a,1.5\nb,2.5", "", "Put a row of names above it"},
		{"a,day\nx,03/04/2026", "", "dateOrder=dmy"},
		{"a;n\nx;1,234", "", "decimal=point or decimal=comma"},
		{"sku\na\na", mapping(`{"sku":"id"}`), "cannot be the key"},
		{"a\n1", `types={"a":"money"}`, `"money" is not string`},
		{"[]", "", "no items"},
	} {
		fields, _ := inferred(t, c.file, c.query)
		assert.Contains(t, fields, c.want, c.file)
	}
}

// FuzzInfer holds that any file is refused in words, or read into fields that accept its values.
func FuzzInfer(f *testing.F) {
	for _, file := range sameAsClean {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) { inferred(t, file, "") })
}
