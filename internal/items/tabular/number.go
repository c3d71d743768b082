package tabular

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

var (
	// Groups of two are India's: 1,23,456.
	numberPatterns = map[Convention]*regexp.Regexp{
		Point: regexp.MustCompile(`^([+-]?)(\d*|[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+)|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?([eE][+-]?\d+)?$`),
		Comma: regexp.MustCompile(`^([+-]?)(\d*|[1-9]\d{0,2}(?:(?:\.\d{3})+|(?: \d{3})+))(?:,(\d*))?([eE][+-]?\d+)?$`),
	}
	signs   = strings.NewReplacer("−", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "'", " ", "’", " ")
	ungroup = strings.NewReplacer(",", "", ".", "", " ", "")
)

// plainNumber reports whether text is digits with an optional sign and point, and whether that point could be a thousands
// separator. It is a fast path that avoids the regular expressions.
func plainNumber(text string) (plain, point, ambiguous bool) {
	whole, fraction, point := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	plain = whole != "" && digits(whole) && digits(fraction)
	return plain, point, plain && len(fraction) == 3 && len(whole) <= 3 && whole[0] != '0'
}

func digits(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// numberAs parses text under a convention, and returns "" if it is not a number.
func numberAs(text string, convention Convention) string {
	text = signs.Replace(width.Narrow.String(strings.TrimSpace(text)))
	if strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")") {
		text = "-" + text[1:len(text)-1]
	} else if unsigned, ok := strings.CutSuffix(text, "-"); ok {
		text = "-" + unsigned
	}
	m := numberPatterns[convention].FindStringSubmatch(text)
	if m == nil || m[2]+m[3] == "" {
		return ""
	}
	return m[1] + ungroup.Replace(m[2]) + strings.TrimSuffix("."+m[3], ".") + m[4]
}

// impliedDecimal returns the convention, if text is a valid number under only one of them.
func impliedDecimal(text string) Convention {
	if plain, point, ambiguous := plainNumber(text); text == "" || plain && (!point || ambiguous) {
		return ""
	} else if plain {
		return Point
	}
	switch point, comma := numberAs(text, Point), numberAs(text, Comma); {
	case point != "" && comma == "":
		return Point
	case comma != "" && point == "":
		return Comma
	}
	return ""
}

// readNumber converts a number to the API's format.
func readNumber(text string, t *catalog.Type, convention Convention, file *Report) (string, error) {
	if plain, point, _ := plainNumber(text); plain && (!point || convention == Point) {
		return text, nil
	}
	point, comma := numberAs(text, Point), numberAs(text, Comma)
	if point == "" && comma == "" {
		return text, nil
	}
	if convention == "" {
		if convention = defaultDecimal(text, t, file); convention == "" && point != comma {
			return "", fmt.Errorf("%s could be %s or %s, and nothing in the file says which. Settle it with decimal=point or decimal=comma",
				fault.Excerpt(text), point, comma)
		}
	}
	number := point
	if convention == Comma {
		number = comma
	}
	switch {
	case number == "":
		return "", fmt.Errorf("%s is not a number under decimal=%s", fault.Excerpt(text), convention)
	case t.Kind == catalog.Integer && lostDigits(number):
		return "", fmt.Errorf("%s has lost its last digits, as long numbers do in a spreadsheet. Format the column as text there",
			fault.Excerpt(text))
	}
	return number, nil
}

// defaultDecimal returns the convention that the file's format implies for a number such as 1.234 or 1,234. In JSON and
// comma-separated files a decimal point is the standard. A thousands separator is assumed only for an integer field, and
// only the one that goes with the delimiter.
func defaultDecimal(text string, t *catalog.Type, file *Report) Convention {
	hasPoint, whole := strings.Contains(text, "."), t.Kind == catalog.Integer
	switch {
	case file.Format == JSON && hasPoint, file.Delimiter == "," && (hasPoint || whole):
		return Point
	case file.Delimiter == ";" && hasPoint && whole:
		return Comma
	}
	return ""
}

// lostDigits recognises 1.23457E+15, which is what a spreadsheet saves for twelve digits or more.
func lostDigits(number string) bool {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(number), "e")
	_, fraction, _ := strings.Cut(mantissa, ".")
	power, _ := strconv.Atoi(exponent)
	return power >= 11 && fraction != "" && len(fraction) < power
}
