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

// readings is a bit set of the types that values can be parsed as. Text is always possible, and has no bit.
type readings uint32

const (
	asBoolean readings = 1 << iota
	asUUID
	asTime
	// Numbers and dates have a second set of bits, shifted by altShift, for a decimal comma and for the month first.
	asInteger
	asBigInteger
	asDecimal
	asDate
	asTimestamp
	asInstant

	altShift = 6

	anyNumber  = (asInteger | asBigInteger | asDecimal) * (1 + 1<<altShift)
	anyDate    = (asDate | asTimestamp | asInstant) * (1 + 1<<altShift)
	anyReading = asBoolean | asUUID | asTime | anyNumber | anyDate
)

// guess narrows a new field's type down, value by value.
type guess struct {
	position int
	// first is what the first item's value allows, and rest what all others do.
	first, rest readings
	values      int
	// typed is whether the file marked a value as a number or a boolean, and markedText whether it marked one as text.
	typed, markedText bool
	// maybeCode is set by a number that may be a code or a telephone number, and fractional by one that cannot.
	maybeCode, fractional bool
	sawBoolean, long      bool
	structured            bool
	// digests are hashes of the values, collected if the field might be the key.
	digests []uint64
}

// maxDigests limits the memory of the uniqueness check. Beyond it, the database's constraint finds duplicates.
const maxDigests = 2 << 20

var digestSeed = maphash.MakeSeed()

// observe narrows the guess by one value. marked is whether the format itself distinguishes text from numbers.
func (g *guess) observe(e entry, firstItem, marked, key bool) {
	text, exact := strings.TrimSpace(e.text), e.kind == numberCell || e.json.IsNumber()
	if e.json.Exists() && !e.json.IsString() && !e.json.IsNull() {
		text = e.json.Raw()
	}
	if text == "" || missingWord(text) || e.kind == uncomputedCell {
		return
	}
	g.values++
	g.long = g.long || len(text) > 255 || strings.Contains(text, "\n")
	if key && len(g.digests) < maxDigests {
		g.digests = append(g.digests, maphash.String(digestSeed, strings.ToLower(text)))
	}
	candidates := &g.rest
	if firstItem {
		candidates = &g.first
	}
	switch {
	case e.json.IsObject() || e.json.IsArray():
		g.structured, *candidates = true, 0
	case exact:
		g.typed, g.fractional = true, g.fractional || strings.Contains(text, ".")
		sizes := numberSizes(text)
		*candidates &= sizes | sizes<<altShift
	case *candidates != 0:
		g.typed = g.typed || e.kind == booleanCell || e.json.IsBool()
		g.markedText = g.markedText || marked && (e.quoted || e.json.IsString())
		*candidates &= g.readings(text, *candidates)
	}
}

var (
	// code matches what would lose something as a number: 0150, 12E3 and "1.".
	code = regexp.MustCompile(`^[-+(]?0\d|^\d+[eE]\d+$|[.,]$|[eE][-+]?\d{4}`)
	// oddNumber matches +49, (5), 5-, 555 123 456 and 192.168.100.200.
	oddNumber = regexp.MustCompile(`^[+(]|-$|\d[\s\p{Zs}]\d|(\.\d+){3}`)
	// version matches 1.2.10, which is no date.
	version        = regexp.MustCompile(`^\d\d?\.\d\d?\.\d\d$`)
	zoned          = regexp.MustCompile(`T.*(Z|[-+]\d\d:\d\d)$`)
	subMicrosecond = regexp.MustCompile(`\.\d{6}0*[1-9]`)
	yesAndNo       = wordSet("true false yes no")
	timeOfDay      = &catalog.Type{Kind: catalog.Time}
	dateOfYear     = &catalog.Type{Kind: catalog.Date}
)

// readings returns which of the candidates text can be parsed as.
func (g *guess) readings(text string, candidates readings) (found readings) {
	if len(text) > 100 {
		return 0
	}
	if lower := strings.ToLower(text); yesAndNo[lower] {
		// A column of nothing but NO may be of countries.
		g.sawBoolean = g.sawBoolean || text != "NO"
		return asBoolean
	}
	if candidates&anyNumber != 0 {
		found |= g.numberReadings(text, Point) | g.numberReadings(text, Comma)<<altShift
	}
	if candidates&anyDate != 0 && !digits(text) && !version.MatchString(text) {
		found |= dateReadings(text, DayFirst) | dateReadings(text, MonthFirst)<<altShift
	}
	if candidates&asTime != 0 {
		if clock, zone, ok := readClock(text); ok && zone == "" && accepts(timeOfDay, clock) && !subMicrosecond.MatchString(clock) {
			found |= asTime
		}
	}
	if candidates&asUUID != 0 && accepts(catalog.UUIDType, text) {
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
		g.maybeCode = g.maybeCode || oddNumber.MatchString(text)
	}
	sizes := numberSizes(number)
	if strings.ContainsAny(number, ".eE") {
		g.fractional = true
	} else if sizes == asDecimal {
		// So many digits are probably an account number, which clients would round.
		g.maybeCode = true
	}
	return sizes
}

// numberSizes returns the types that can hold a number in the API's format. 12.0 counts as a decimal.
func numberSizes(number string) readings {
	if _, exponent, ok := strings.Cut(strings.ToLower(number), "e"); ok && len(exponent) <= 4 && !lostDigits(number) {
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

func dateReadings(text string, order Convention) readings {
	// Any century will do here. Next asks for the right one.
	dateTime, err := readDate(text, order, 1950)
	switch {
	case err != nil || len(dateTime) < 10 || !digits(dateTime[:4]) || subMicrosecond.MatchString(dateTime) || !accepts(catalog.InstantType, dateTime):
		return 0
	case !strings.Contains(dateTime, "T") && accepts(dateOfYear, dateTime):
		return asDate | asTimestamp
	case zoned.MatchString(dateTime):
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

// bestType returns the narrowest type that holds every value.
func (g *guess) bestType(decimal Convention) fieldType {
	candidates := g.first & g.rest
	if g.markedText && !g.typed {
		candidates &^= anyNumber | asBoolean
	}
	if g.maybeCode && !g.fractional {
		candidates &^= anyNumber
	}
	if !g.sawBoolean {
		candidates &^= asBoolean
	}
	const numbers = asInteger | asBigInteger | asDecimal
	point, comma := candidates&numbers, candidates>>altShift&numbers
	candidates = candidates&^anyNumber | candidates>>altShift&anyDate
	switch {
	case point == 0 || decimal == Comma && comma != 0:
		candidates |= comma
	case comma == 0 || decimal == Point:
		candidates |= point
	default:
		// 1,234 is an integer under only one convention, and the Reader decides later which applies.
		candidates |= point & comma
	}
	name := "string"
	if g.structured {
		name = "json"
	} else if g.long {
		name = "text"
	}
	for _, t := range fieldTypes {
		if candidates&t.reading != 0 && g.values > 0 {
			return t
		}
	}
	t, _ := typeNamed(name)
	return t
}

// unique reports whether each of the items has a distinct value.
func (g *guess) unique(items int) bool {
	slices.Sort(g.digests)
	return g.values == items && len(slices.Compact(g.digests)) == min(items, maxDigests)
}
