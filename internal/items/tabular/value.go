package tabular

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

var null = jsonv.Trusted("null")

// booleanWords has the words for true and false in the common spreadsheet locales.
var booleanWords = map[string]bool{
	"true": true, "t": true, "yes": true, "y": true, "1": true, "on": true,
	"wahr": true, "ja": true, "vrai": true, "oui": true, "verdadero": true, "sí": true, "si": true, "sì": true,
	"vero": true, "verdadeiro": true, "sim": true, "waar": true,
	"false": false, "f": false, "no": false, "n": false, "0": false, "off": false,
	"falsch": false, "nein": false, "faux": false, "non": false, "falso": false, "não": false, "onwaar": false, "nee": false,
}

// missingWords are what spreadsheets, statistics programs and people write for no value.
var missingWords = wordSet("null na n/a #n/a n.a. n.a <na> nan nat none nil missing #nv #n/d #n/b k.a. (null) (blank) - -- – — ? .")

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

func missingWord(text string) bool { return len(text) < 8 && missingWords[strings.ToLower(text)] }

// nonTextTypes matches the types that are sent as text, but of which no missingWords are values.
var nonTextTypes = regexp.MustCompile(`^(interval|money|inet|cidr|macaddr8?|point|time with time zone|(int[48]|num|ts|tstz|date)(multi)?range)$`)

// missing reports whether text stands for no value in a field that is not text.
func missing(text string, t *catalog.Type) bool {
	if !missingWord(text) {
		return false
	}
	switch t.Kind {
	case catalog.Float, catalog.Decimal:
		// It is a value there, and an export has it.
		return text != "NaN"
	case catalog.Enum:
		return !slices.ContainsFunc(t.Labels, func(label string) bool { return strings.EqualFold(label, text) })
	case catalog.Array:
		return strings.EqualFold(text, "null") || t.Element.Kind != catalog.Text && missing(text, t.Element)
	case catalog.Other:
		return nonTextTypes.MatchString(t.SQL)
	}
	return true
}

// value returns an entry in the API's format, or the zero Value to leave the field to its default.
func (r *Reader) value(e entry) (jsonv.Value, error) {
	f, kind := e.column.Field, e.column.valueField().Type.Kind
	if e.kind == uncomputedCell {
		return jsonv.Value{}, errors.New("the cell has a formula but no stored value. Open the workbook in a spreadsheet and save it again")
	}
	if r.options.Normalize && kind == catalog.Text && !f.Hash() && e.text != "" {
		e.text, e.json = norm.NFC.String(strings.TrimSpace(e.text)), jsonv.Value{}
	}
	t := e.column.valueField().Type
	verbatim := kind == catalog.Text || kind == catalog.Binary || kind == catalog.Other && !missing(e.text, t) ||
		kind == catalog.Enum && slices.Contains(t.Labels, e.text)
	if e.json.Exists() && (verbatim || !e.json.IsString() || kind == catalog.JSON || kind == catalog.Array) {
		return e.json, nil
	}
	if verbatim && (e.text != "" || e.quoted && !r.emptyIsNull && !f.Hash()) {
		return jsonv.String(e.text), nil
	}
	text := strings.TrimSpace(e.text)
	switch {
	case e.kind == numberCell && t.Numeric():
		return jsonv.String(text), nil
	case text != "" && !missing(text, t):
		value, err := r.convert(e.column, text)
		if r.report.Format == XLSX && t.Numeric() && !e.quoted {
			value = jsonv.String(trimFloatNoise(value.Text()))
		}
		return value, err
	// No export includes a hash, so an empty cell does not mean that it should be removed.
	case f.Hash(), !f.Nullable && (f.Default != "" || f.Identity != "" || f.Is(catalog.SpecialUUID)):
		return jsonv.Value{}, nil
	}
	return null, nil
}

// convert converts the ways in which people write a value to the API's format. Text that it does not recognise is returned
// unchanged, for the field's type to validate.
func (r *Reader) convert(c *column, text string) (jsonv.Value, error) {
	var err error
	switch t := c.valueField().Type; t.Kind {
	case catalog.Integer, catalog.Float, catalog.Decimal:
		text, err = readNumber(text, t, c.convention, &r.report)
	case catalog.Date, catalog.Timestamp, catalog.Timestamptz:
		text, err = readDate(text, c.convention, r.options.FirstYear)
	case catalog.Time:
		if clock, zone, ok := readClock(text); ok && zone == "" {
			text = clock
		}
	case catalog.Boolean:
		if truth, ok := booleanWords[strings.ToLower(text)]; ok {
			return jsonv.Trusted(fmt.Sprint(truth)), nil
		}
	case catalog.UUID:
		if len(text) == 38 && text[0] == '{' && text[37] == '}' {
			text = text[1:37]
		}
	case catalog.Enum:
		other := func(label string) bool { return !strings.EqualFold(label, text) }
		if labels := slices.DeleteFunc(slices.Clone(t.Labels), other); len(labels) == 1 {
			text = labels[0]
		}
	case catalog.JSON:
		return readJSON(text)
	case catalog.Array:
		return readList(text, t.Element)
	}
	return jsonv.String(text), err
}

func readJSON(text string) (jsonv.Value, error) {
	value, err := jsonv.Parse(text)
	if err != nil {
		return value, fmt.Errorf("%s is not JSON: %w", fault.Excerpt(text), err)
	}
	return value, nil
}

// readList reads a JSON array, or elements with commas between them.
func readList(text string, element *catalog.Type) (jsonv.Value, error) {
	switch {
	case text[0] == '[':
		return readJSON(text)
	case text[0] == '{' || strings.Contains(text, `"`) || element.Kind == catalog.JSON:
		return jsonv.Value{}, fmt.Errorf(`%s is not a list such as a, b or ["a","b"]`, fault.Excerpt(text))
	}
	list := []byte{'['}
	for part := range strings.SplitSeq(text, ",") {
		list = append(jsonv.AppendString(list, strings.TrimSpace(part)), ',')
	}
	list[len(list)-1] = ']'
	return jsonv.Trusted(string(list)), nil
}
