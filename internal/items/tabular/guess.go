package tabular

import (
	"hash/maphash"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// readings is a set of the ways in which values can be read. Text is always one, and is not in the set.
type readings uint32

const (
	asBoolean readings = 1 << iota
	asUUID
	asTime
	// Numbers and dates have a second set of bits, for a decimal comma and for the month first.
	asInteger
	asBigInteger
	asDecimal
	asDate
	asTimestamp
	asInstant

	second = 6

	anyNumber  = (asInteger | asBigInteger | asDecimal) * (1 + 1<<second)
	anyMoment  = (asDate | asTimestamp | asInstant) * (1 + 1<<second)
	anyReading = asBoolean | asUUID | asTime | anyNumber | anyMoment
)

// guess narrows a new field's type down, value by value.
type guess struct {
	position int
	// first is what the first item's value allows, and rest what all others do.
	first, rest readings
	values      int
	// typed is whether a value had a type of its own in the file, and spelled whether one was marked as text.
	typed, spelled bool
	// doubtful is set by a number that may be a code or a telephone number, and fractional by one that cannot.
	doubtful, fractional bool
	affirmed, long       bool
	structured           bool
	// digests are those of the values, if the field might be the key.
	digests []uint64
}

// mostDigests bounds the memory of the test for a key. Past it the database has the last word.
const mostDigests = 2 << 20

var digestSeed = maphash.MakeSeed()

// see takes a value. Where `marked`, the file tells text from numbers by itself.
func (g *guess) see(e entry, firstItem, marked, key bool) {
	text, exact := strings.TrimSpace(e.text), e.kind == numberCell || e.json.IsNumber()
	if e.json.Exists() && !e.json.IsString() && !e.json.IsNull() {
		text = e.json.Raw()
	}
	if text == "" || missingWord(text) || e.kind == uncomputedCell {
		return
	}
	g.values++
	g.long = g.long || len(text) > 255 || strings.Contains(text, "\n")
	if key && len(g.digests) < mostDigests {
		g.digests = append(g.digests, maphash.String(digestSeed, strings.ToLower(text)))
	}
	open := &g.rest
	if firstItem {
		open = &g.first
	}
	switch {
	case e.json.IsObject() || e.json.IsArray():
		g.structured, *open = true, 0
	case exact:
		g.typed, g.fractional = true, g.fractional || strings.Contains(text, ".")
		sizes := numberSizes(text)
		*open &= sizes | sizes<<second
	case *open != 0:
		g.typed = g.typed || e.kind == booleanCell || e.json.IsBool()
		g.spelled = g.spelled || marked && (e.quoted || e.json.IsString())
		*open &= g.readings(text, *open)
	}
}

var (
	// code matches what would lose something as a number: 0150, 12E3 and "1.".
	code = regexp.MustCompile(`^[-+(]?0\d|^\d+[eE]\d+$|[.,]$|[eE][-+]?\d{4}`)
	// oddNumber matches +49, (5), 5-, 555 123 456 and 192.168.100.200.
	oddNumber = regexp.MustCompile(`^[+(]|-$|\d[\s\p{Zs}]\d|(\.\d+){3}`)
	// version matches 1.2.10, which is no date.
	version    = regexp.MustCompile(`^\d\d?\.\d\d?\.\d\d$`)
	zoned      = regexp.MustCompile(`T.*(Z|[-+]\d\d:\d\d)$`)
	overExact  = regexp.MustCompile(`\.\d{6}0*[1-9]`)
	yesAndNo   = wordSet("true false yes no")
	timeOfDay  = &catalog.Type{Kind: catalog.Time}
	dateOfYear = &catalog.Type{Kind: catalog.Date}
)

// readings returns the ways in which text can be read, of those that are still open.
func (g *guess) readings(text string, open readings) (found readings) {
	if len(text) > 100 {
		return 0
	}
	if lower := strings.ToLower(text); yesAndNo[lower] {
		// A column of nothing but NO may be of countries.
		g.affirmed = g.affirmed || text != "NO"
		return asBoolean
	}
	if open&anyNumber != 0 {
		found |= g.numberReadings(text, Point) | g.numberReadings(text, Comma)<<second
	}
	if open&anyMoment != 0 && !digits(text) && !version.MatchString(text) {
		found |= momentReadings(text, DayFirst) | momentReadings(text, MonthFirst)<<second
	}
	if open&asTime != 0 {
		if clock, zone, ok := readClock(text); ok && zone == "" && accepts(timeOfDay, clock) && !overExact.MatchString(clock) {
			found |= asTime
		}
	}
	if open&asUUID != 0 && accepts(catalog.UUIDType, text) {
		found |= asUUID
	}
	return found
}

func accepts(t *catalog.Type, text string) bool {
	_, err := t.ParseText(text)
	return err == nil
}

func (g *guess) numberReadings(text string, convention Convention) readings {
	number := text
	if plain, point, _ := plainNumber(text); !plain || point || text[0] == '0' || text[0] == '-' {
		if number = numberAs(text, convention); number == "" || code.MatchString(text) {
			return 0
		}
		g.doubtful = g.doubtful || oddNumber.MatchString(text)
	}
	sizes := numberSizes(number)
	if strings.ContainsAny(number, ".eE") {
		g.fractional = true
	} else if sizes == asDecimal {
		// So many digits are an account's number, which clients would round.
		g.doubtful = true
	}
	return sizes
}

// numberSizes returns the types that hold a number as the API spells it. 12.0 keeps its decimal.
func numberSizes(number string) readings {
	if _, exponent, ok := strings.Cut(strings.ToLower(number), "e"); ok && len(exponent) <= 4 && !shortened(number) {
		if exact, ok := new(big.Rat).SetString(number); ok && exact.IsInt() {
			number = exact.Num().String()
		}
	}
	switch n, err := strconv.ParseInt(number, 10, 64); {
	case err != nil:
		return asDecimal
	case n != int64(int32(n)):
		return asBigInteger | asDecimal
	}
	return asInteger | asBigInteger | asDecimal
}

func momentReadings(text string, order Convention) readings {
	// Any century will do here. Reading the file asks for the right one.
	moment, err := readDate(text, order, 1950)
	switch {
	case err != nil || len(moment) < 10 || !digits(moment[:4]) || overExact.MatchString(moment) || !accepts(catalog.InstantType, moment):
		return 0
	case !strings.Contains(moment, "T") && accepts(dateOfYear, moment):
		return asDate | asTimestamp
	case zoned.MatchString(moment):
		return asInstant
	}
	return asTimestamp
}

// fieldType is a type that a new field can have.
type fieldType struct {
	name    string
	reading readings
	parsed  *catalog.Type
}

// fieldTypes has the narrower of two types first.
var fieldTypes = []fieldType{
	{"boolean", asBoolean, catalog.BooleanType},
	{"uuid", asUUID, catalog.UUIDType},
	{"time", asTime, timeOfDay},
	{"integer", asInteger, &catalog.Type{Kind: catalog.Integer, Bits: 32}},
	{"bigInteger", asBigInteger, catalog.BigintType},
	{"decimal", asDecimal, catalog.DecimalType},
	{"date", asDate, dateOfYear},
	{"dateTime", asInstant, catalog.InstantType},
	{"dateTime", asTimestamp, catalog.TimestampType},
	{"float", 0, &catalog.Type{Kind: catalog.Float, Bits: 64}},
	{"json", 0, catalog.JSONType},
	{"string", 0, catalog.TextType},
	{"text", 0, catalog.TextType},
}

func typeNamed(name string) (fieldType, bool) {
	if i := slices.IndexFunc(fieldTypes, func(t fieldType) bool { return t.name == name }); i >= 0 {
		return fieldTypes[i], true
	}
	return fieldType{}, false
}

// conclude returns the narrowest type that holds every value.
func (g *guess) conclude(decimal Convention) fieldType {
	open := g.first & g.rest
	if g.spelled && !g.typed {
		open &^= anyNumber | asBoolean
	}
	if g.doubtful && !g.fractional {
		open &^= anyNumber
	}
	if !g.affirmed {
		open &^= asBoolean
	}
	const numbers = asInteger | asBigInteger | asDecimal
	point, comma := open&numbers, open>>second&numbers
	switch open = open&^anyNumber | open>>second&anyMoment; {
	case point == 0 || decimal == Comma && comma != 0:
		open |= comma
	case comma == 0 || decimal == Point:
		open |= point
	default:
		// 1,234 is whole under only one convention, and it is for the reader to settle which holds.
		open |= point & comma
	}
	name := "string"
	if g.structured {
		name = "json"
	} else if g.long {
		name = "text"
	}
	for _, t := range fieldTypes {
		if open&t.reading != 0 && g.values > 0 {
			return t
		}
	}
	t, _ := typeNamed(name)
	return t
}

// unique reports whether each of so many items has a value of its own.
func (g *guess) unique(items int) bool {
	slices.Sort(g.digests)
	return g.values == items && len(slices.Compact(g.digests)) == min(items, mostDigests)
}
