package tabular

import (
	"encoding/json"
	"net/url"
	"slices"
	"strconv"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/daas-project/daas/internal/base/fault"
)

// Format is a kind of file.
type Format string

// The formats.
const (
	CSV  Format = "csv"
	JSON Format = "json"
	XLSX Format = "xlsx"
)

// Options say how to read a file. A zero option is detected from the file.
type Options struct {
	Format    Format
	Encoding  encoding.Encoding
	Delimiter byte
	Sheet     string
	HeaderRow int
	// FirstRow is the row of the first item, if that does not follow the header directly.
	FirstRow  int
	Decimal   Convention
	DateOrder Convention
	// FirstYear starts the hundred years in which two-digit years fall.
	FirstYear int
	// IgnoreUnknown leaves out the columns that name no field of the target.
	IgnoreUnknown bool
	// Map names the field of a column, or "" to leave it out. Types gives the type of a new field.
	Map, Types map[string]string
	// KeepTotals imports a last row of totals as an item.
	KeepTotals bool
	// Normalize trims all text and converts it to Unicode NFC.
	Normalize bool
	// Thorough makes Open continue past bad rows, so that Next reports each of them.
	Thorough bool
	// MaxRow is the size of the longest row, in bytes. It must be set, and for a workbook MaxUnpacked too.
	MaxRow, MaxUnpacked int64
}

// Convention is one of two ways to read the same text.
type Convention string

// The conventions, as the options name them.
const (
	Point      Convention = "point"
	Comma      Convention = "comma"
	DayFirst   Convention = "dmy"
	MonthFirst Convention = "mdy"
)

var delimiterNames = map[string]byte{
	",": ',', "comma": ',', ";": ';', "semicolon": ';', "\t": '\t', `\t`: '\t', "tab": '\t', "|": '|', "pipe": '|',
}

// Parameters are those that ParseOptions reads.
var Parameters = []string{
	"format", "sheet", "map", "types", "totals", "normalize", "firstRow", "decimal", "dateOrder", "delimiter", "encoding",
	"headerRow", "firstYear", "onUnknown",
}

// ParseOptions reads the options from a query string, and ignores its other parameters.
func ParseOptions(query url.Values) (Options, error) {
	var o Options
	var err error
	for _, option := range []struct {
		name, expected string
		set            func(string) bool
	}{
		{"format", "csv, json or xlsx", func(v string) bool { return choose(&o.Format, v, CSV, JSON, XLSX) }},
		{"sheet", "the name of a sheet", func(v string) bool {
			o.Sheet = v
			return true
		}},
		{"map", `an object such as {"Column": "field", "Other": null}`, func(v string) bool { return readNames(&o.Map, v) }},
		{"types", `an object such as {"Column": "string"}`, func(v string) bool { return readNames(&o.Types, v) }},
		{"totals", "skip or keep", func(v string) bool {
			o.KeepTotals = v == "keep"
			return o.KeepTotals || v == "skip"
		}},
		{"normalize", "true or false", func(v string) bool {
			o.Normalize, err = strconv.ParseBool(v)
			return err == nil
		}},
		{"firstRow", "a row number", func(v string) bool {
			o.FirstRow, err = strconv.Atoi(v)
			return err == nil && o.FirstRow > 1
		}},
		{"decimal", "point or comma", func(v string) bool { return choose(&o.Decimal, v, Point, Comma) }},
		{"dateOrder", "dmy or mdy", func(v string) bool { return choose(&o.DateOrder, v, DayFirst, MonthFirst) }},
		{"delimiter", "comma, semicolon, tab or pipe", func(v string) bool {
			o.Delimiter = delimiterNames[v]
			return o.Delimiter != 0
		}},
		{"encoding", "the name of an encoding, such as utf-8 or windows-1252", func(v string) bool {
			o.Encoding, err = htmlindex.Get(v)
			return err == nil && o.Encoding != encoding.Replacement
		}},
		{"headerRow", "a row number", func(v string) bool {
			o.HeaderRow, err = strconv.Atoi(v)
			return err == nil && o.HeaderRow > 0
		}},
		{"firstYear", "a year such as 1950", func(v string) bool {
			o.FirstYear, err = strconv.Atoi(v)
			return err == nil && o.FirstYear >= 1000 && o.FirstYear <= 9900
		}},
		{"onUnknown", "error or ignore", func(v string) bool {
			o.IgnoreUnknown = v == "ignore"
			return o.IgnoreUnknown || v == "error"
		}},
	} {
		if v := query.Get(option.name); v != "" && !option.set(v) {
			return o, fault.New(fault.InvalidQuery, "%s must be %s, not %s.", option.name, option.expected, fault.Excerpt(v))
		}
	}
	return o, nil
}

func choose[T ~string](option *T, value string, choices ...T) bool {
	*option = T(value)
	return slices.Contains(choices, *option)
}

// readNames reads an object of strings, in which null is "".
func readNames(names *map[string]string, text string) bool {
	return json.Unmarshal([]byte(text), names) == nil && len(*names) <= maxCells
}
