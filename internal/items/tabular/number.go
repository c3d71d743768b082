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

// plainNumber reports whether text is digits with perhaps a sign and a point, and if so whether that
// point could as well stand between thousands. It spares most values the patterns.
func plainNumber(text string) (plain, point, doubtful bool) {
	whole, fraction, point := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	plain = whole != "" && digits(whole) && digits(fraction)
	return plain, point, plain && len(fraction) == 3 && len(whole) <= 3 && whole[0] != '0'
}

func digits(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// numberAs reads text under a convention, and returns "" if it is no number there.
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

// numberShows returns the convention under which alone text is a number, if there is one.
func numberShows(text string) Convention {
	if plain, point, doubtful := plainNumber(text); text == "" || plain && (!point || doubtful) {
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

// readNumber spells a number as the API does. The delimiter is "" for JSON, and none of the four for a workbook.
func readNumber(text string, t *catalog.Type, convention Convention, delimiter string) (string, error) {
	if plain, point, _ := plainNumber(text); plain && (!point || convention == Point) {
		return text, nil
	}
	point, comma := numberAs(text, Point), numberAs(text, Comma)
	if point == "" && comma == "" {
		return text, nil
	}
	if convention == "" {
		if convention = customary(text, t, delimiter); convention == "" && point != comma {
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
	case t.Kind == catalog.Integer && shortened(number):
		return "", fmt.Errorf("%s has lost its last digits, as long numbers do in a spreadsheet. Format the column as text there",
			fault.Excerpt(text))
	}
	return number, nil
}

// customary is the convention that the kind of file implies for a number such as 1.234 or 1,234.
// Between commas and in JSON a point is the standard. Separators of thousands are assumed only in a
// whole number, and only if they are the ones that go with the delimiter.
func customary(text string, t *catalog.Type, delimiter string) Convention {
	hasPoint, whole := strings.Contains(text, "."), t.Kind == catalog.Integer
	switch {
	case delimiter == "" && hasPoint, delimiter == "," && (hasPoint || whole):
		return Point
	case delimiter == ";" && hasPoint && whole:
		return Comma
	}
	return ""
}

// shortened recognises 1.23457E+15, which is what a spreadsheet saves for twelve digits or more.
func shortened(number string) bool {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(number), "e")
	_, fraction, _ := strings.Cut(mantissa, ".")
	power, _ := strconv.Atoi(exponent)
	return power >= 11 && fraction != "" && len(fraction) < power
}
