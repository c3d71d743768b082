package catalog

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	timePattern = regexp.MustCompile(`^(([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?|24:00(:00)?)$`)
	// A space may stand for the plus of an offset, as it does in a URL that was not escaped.
	dateTimePattern = regexp.MustCompile(`^(\d{4,7})-(\d\d)-(\d\d)` +
		`(?:[Tt ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(\.\d{1,9})?)?(?:[Zz]|([ +-])(0\d|1[0-5])(?::?([0-5]\d))?)?)?( BC)?$`)
)

// parseDateTime reads an ISO 8601 date or date and time over PostgreSQL's whole range, and formats it in
// UTC. Text without a zone is taken as UTC.
func parseDateTime(text string, kind Kind) (parsed, expected string) {
	expected, lastYear := "a date and time such as 2026-01-31T14:30:00Z", 294276
	if kind == Date {
		expected, lastYear = "a date such as 2026-01-31", 5874897
	}
	if text == "infinity" || text == "-infinity" {
		return text, ""
	}
	// Fast path for the usual format, without the regular expression.
	if kind == Timestamptz && len(text) == len("2026-01-31T14:30:00Z") && text[0] != '0' {
		if at, err := time.Parse(time.RFC3339, text); err == nil && at.Location() == time.UTC {
			return text[:10] + " " + text[11:19] + "+00", ""
		}
	}
	m := dateTimePattern.FindStringSubmatch(text)
	if m == nil {
		return "", expected
	}
	number := func(group int) int {
		n, _ := strconv.Atoi(m[group])
		return n
	}
	year, fraction := number(1), m[7]
	if m[11] != "" {
		year = 1 - year
	}
	at := time.Date(year, time.Month(number(2)), number(3), number(4), number(5), number(6), 0, time.UTC)
	if number(1) == 0 || int(at.Month()) != number(2) || at.Day() != number(3) {
		return "", expected
	}
	offset := time.Duration(number(9))*time.Hour + time.Duration(number(10))*time.Minute
	if m[8] == "-" {
		offset = -offset
	}
	at = at.Add(-offset)

	year, era := at.Year(), ""
	if year > lastYear || year < -4712 {
		return "", expected
	}
	if year < 1 {
		year, era = 1-year, " BC"
	}
	date := fmt.Sprintf("%04d-%02d-%02d", year, at.Month(), at.Day())
	clock := at.Format(time.TimeOnly)
	switch {
	case kind == Timestamptz:
		return date + " " + clock + fraction + "+00" + era, ""
	case kind == Timestamp:
		return date + " " + clock + fraction + era, ""
	case clock != "00:00:00" || strings.Trim(fraction, ".0") != "":
		return "", expected
	}
	return date + era, ""
}
