package catalog

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

var numberPattern = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?$`)

// Parse turns a value that is not null into PostgreSQL's text form of the type. Checking here, and
// not in the database, lets the error name the field; and the text means the same in every session.
func (t *Type) Parse(v jsonv.Value) (string, error) {
	switch {
	case t.Kind == JSON:
		return v.Raw(), nil
	case t.Kind == Array && !v.IsObject():
		return t.parseArray(v)
	case t.Spatial != "" && v.IsObject():
		return t.parseGeoJSON(v)
	case !v.IsScalar():
		return "", fmt.Errorf("%s is not a single value", fault.Excerpt(v.Raw()))
	}
	return t.ParseText(v.Text())
}

// ParseText is Parse for a value that arrives as bare text, such as a key in a path.
func (t *Type) ParseText(text string) (string, error) {
	if !utf8.ValidString(text) || strings.Contains(text, "\x00") {
		return "", errors.New("the value holds a NUL or invalid UTF-8")
	}
	parsed, expected := text, ""
	switch t.Kind {
	case Integer:
		parsed, expected = parseInteger(text, t.Bits)
	case Float, Decimal:
		expected = t.checkNumber(text)
	case Boolean:
		if _, err := strconv.ParseBool(text); err != nil {
			expected = "true or false"
		}
	case UUID:
		parsed, expected = parseUUID(text)
	case Timestamptz, Timestamp, Date:
		parsed, expected = parseDateTime(text, t.Kind)
	case Time:
		if !timePattern.MatchString(text) {
			expected = "a time such as 14:30:00"
		}
	case Binary:
		decoded, err := base64.StdEncoding.DecodeString(text)
		parsed = `\x` + hex.EncodeToString(decoded)
		if err != nil {
			expected = "base64"
		}
	case Enum:
		if !slices.Contains(t.Labels, text) {
			expected = "one of " + strings.Join(t.Labels, ", ")
		}
	case JSON:
		parsed = jsonv.String(text).Raw()
	case Array:
		return t.parseArray(jsonv.String(text))
	case Other:
		if t.Spatial != "" && strings.HasPrefix(text, "{") {
			shape, err := jsonv.Parse(text)
			if err != nil {
				return "", fmt.Errorf("the GeoJSON is not valid JSON: %w", err)
			}
			return t.parseGeoJSON(shape)
		}
	}
	if expected != "" {
		return "", fmt.Errorf("%s is not %s", fault.Excerpt(text), expected)
	}
	return parsed, nil
}

// Same reports whether two results of Parse are one value. Only numbers and booleans are not normalized by Parse.
func (t *Type) Same(a, b string) bool {
	switch {
	case a == b:
		return true
	case t.Kind == Boolean:
		x, _ := strconv.ParseBool(a)
		y, _ := strconv.ParseBool(b)
		return x == y
	case t.Kind == Float || t.Kind == Decimal:
		x, _ := new(big.Rat).SetString(a)
		y, _ := new(big.Rat).SetString(b)
		return x != nil && y != nil && x.Cmp(y) == 0
	}
	return false
}

func (t *Type) parseArray(v jsonv.Value) (string, error) {
	var elements []string
	rows := 0
	for element := range v.List() {
		text, err := "NULL", error(nil)
		switch {
		case element.IsNull():
		case element.IsArray() && t.Element.Kind != JSON:
			text, err = t.parseArray(element)
			rows++
		default:
			text, err = t.Element.Parse(element)
			text = quoteElement(text)
		}
		if err != nil {
			return "", err
		}
		elements = append(elements, text)
	}
	if rows > 0 && rows != len(elements) {
		return "", errors.New("a list cannot mix lists and single values")
	}
	return t.Element.joinElements(elements), nil
}

func parseInteger(text string, bits int) (parsed, expected string) {
	n, err := strconv.ParseInt(text, 10, bits)
	if errors.Is(err, strconv.ErrSyntax) && len(text) < 100 && numberPattern.MatchString(text) {
		// 5.0 and 1e3 are whole numbers too.
		if exact, ok := new(big.Rat).SetString(text); ok && exact.IsInt() {
			n, err = strconv.ParseInt(exact.Num().String(), 10, bits)
		}
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return "", fmt.Sprintf("within the range of a %d-bit integer", bits)
	case err != nil:
		return "", "a whole number"
	}
	return strconv.FormatInt(n, 10), ""
}

func (t *Type) checkNumber(text string) (expected string) {
	switch {
	case text == "NaN" || text == "Infinity" || text == "-Infinity":
		return ""
	case len(text) > 16_000 || !numberPattern.MatchString(text):
		return "a number"
	case t.Kind == Decimal:
		return ""
	}
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	if f, err := strconv.ParseFloat(text, t.Bits); err != nil || f == 0 && strings.ContainsAny(mantissa, "123456789") {
		return "within the range of a float"
	}
	return ""
}

func parseUUID(text string) (parsed, expected string) {
	if len(text) != 36 {
		return "", "a uuid"
	}
	for i := range len(text) {
		dash := i == 8 || i == 13 || i == 18 || i == 23
		if c := text[i]; dash != (c == '-') || !dash && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'f') {
			return "", "a uuid"
		}
	}
	return strings.ToLower(text), ""
}

// Parse is the type's Parse, and also checks the column's length and precision.
func (f *Field) Parse(v jsonv.Value) (string, error) {
	text, err := f.Type.Parse(v)
	switch {
	case err != nil:
		return "", err
	case f.MaxLength > 0 && len(text) > f.MaxLength && !f.Hash() && utf8.RuneCountInString(text) > f.MaxLength:
		return "", fmt.Errorf("the value is longer than %d characters", f.MaxLength)
	case f.Precision > 0 && !f.fitsPrecision(text):
		return "", fmt.Errorf("%s has more than %d digits before the point", fault.Excerpt(text), f.Precision-f.Scale)
	case f.Type.SRID != 0 && strings.HasPrefix(text, "SRID=") && !strings.HasPrefix(text, sridPrefix(f.Type.SRID)):
		return "", fmt.Errorf(`the coordinates must be in EPSG:%d, which GeoJSON says with `+
			`"crs": {"type": "name", "properties": {"name": "EPSG:%[1]d"}}`, f.Type.SRID)
	}
	return text, nil
}

// fitsPrecision reports whether a number fits the column's precision once it is rounded to its scale.
func (f *Field) fitsPrecision(number string) bool {
	exact, ok := new(big.Rat).SetString(number)
	if !ok || f.Scale < 0 || f.Scale > f.Precision {
		return true
	}
	whole, _, _ := strings.Cut(exact.Abs(exact).FloatString(f.Scale), ".")
	return len(strings.TrimPrefix(whole, "0")) <= f.Precision-f.Scale
}
