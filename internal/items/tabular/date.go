package tabular

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

var (
	// The patterns take text in lower case. What follows a date is its time, if anything.
	yearFirst    = regexp.MustCompile(`^(\d{4})(?:[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?|(\d\d)(\d\d))` + thenTime)
	yearLast     = regexp.MustCompile(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)` + thenTime)
	dayThenName  = regexp.MustCompile(`^(\d\d?)(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de |of )?(\pL+)\.?,?[-/ ]?(?:de )?(\d{4}|\d\d)` + thenTime)
	nameThenDay  = regexp.MustCompile(`^(\pL+)\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d{4}|\d\d)` + thenTime)
	weekday      = regexp.MustCompile(`^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? `)
	serialNumber = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	clockPattern = regexp.MustCompile(`^(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)?` +
		` ?(z|utc|gmt)?(?:([+-])(\d\d?)(?::?(\d\d))?)?$`)

	months = monthNames(
		"january jan januar jänner janvier janv enero ene gennaio gen janeiro januari",
		"february feb februar février févr febrero febbraio fevereiro fev februari",
		"march mar märz mär mrz mars marzo março maart mrt",
		"april apr avril avr abril abr aprile",
		"may mai mayo maggio mag maio mei",
		"june jun juni juin junio giugno giu junho",
		"july jul juli juillet juil julio luglio lug julho",
		"august aug août agosto ago augustus",
		"september sep sept septembre septiembre settembre set setembro",
		"october oct oktober okt octobre octubre ottobre ott outubro out",
		"november nov novembre noviembre novembro",
		"december dec dezember dez décembre déc diciembre dic dicembre dezembro",
	)
)

const thenTime = `(?:(?:t|,? (?:at )?)(\d.*))?$`

func monthNames(lists ...string) map[string]int {
	numbers := map[string]int{}
	for i, names := range lists {
		for name := range strings.FieldsSeq(names) {
			numbers[name] = i + 1
		}
	}
	return numbers
}

// date is a parsed date. If ambiguous is set, day and month may be swapped.
type date struct {
	year       string
	month, day int
	ambiguous  bool
	dotted     bool
	time       string
}

// normalizeText lowers the case and makes every run of spaces, no-break ones included, one space.
func normalizeText(text string) string {
	return strings.ToLower(strings.Join(strings.Fields(text), " "))
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// isISO8601 reports whether text is ISO 8601 as programs write it, which needs no conversion.
func isISO8601(text string) bool {
	return len(text) >= 10 && text[4] == '-' && text[7] == '-' && digits(text[:4]) &&
		(len(text) == 10 && digits(text[8:]) || len(text) >= 20 && text[10] == 'T' && text[len(text)-1] == 'Z')
}

func splitDate(text string) (date, bool) {
	if text == "" || len(text) > 100 || isISO8601(text) {
		return date{}, false
	}
	text = weekday.ReplaceAllString(normalizeText(text), "")
	if m := yearLast.FindStringSubmatch(text); m != nil {
		return date{year: m[4], month: number(m[3]), day: number(m[1]), ambiguous: true, dotted: m[2] == ".", time: m[5]}, true
	}
	if m := yearFirst.FindStringSubmatch(text); m != nil {
		return date{year: m[1], month: number(m[2] + m[4]), day: number(m[3] + m[5]), time: m[6]}, true
	}
	if m := dayThenName.FindStringSubmatch(text); m != nil && months[m[2]] > 0 {
		return date{year: m[3], month: months[m[2]], day: number(m[1]), time: m[4]}, true
	}
	if m := nameThenDay.FindStringSubmatch(text); m != nil && months[m[1]] > 0 {
		return date{year: m[3], month: months[m[1]], day: number(m[2]), time: m[4]}, true
	}
	return date{}, false
}

// impliedDateOrder returns the order of day and month, if text is a valid date in only one of them.
func impliedDateOrder(text string) Convention {
	switch d, _ := splitDate(text); {
	case !d.ambiguous || max(d.day, d.month) > 31:
	case d.day > 12 && d.month <= 12:
		return DayFirst
	case d.month > 12 && d.day <= 12:
		return MonthFirst
	}
	return ""
}

// readDate converts a date, with its time if it has one, to ISO 8601.
func readDate(text string, order Convention, firstYear int) (string, error) {
	d, ok := splitDate(text)
	if !ok {
		if !isISO8601(text) && serialNumber.MatchString(text) {
			return "", fmt.Errorf("%s may be a spreadsheet's number for a date. Format the column as a date there", fault.Excerpt(text))
		}
		return text, nil
	}
	if d.ambiguous && order == MonthFirst {
		d.day, d.month = d.month, d.day
	}
	year := number(d.year)
	switch {
	case d.month > 12 && d.ambiguous && order != "":
		return "", fmt.Errorf("%s is not a date under dateOrder=%s", fault.Excerpt(text), order)
	case d.month < 1 || d.month > 12 || d.day < 1 || d.day > 31:
		return text, nil
	// No locale puts the month first between dots.
	case d.ambiguous && order == "" && d.day != d.month && !d.dotted:
		return "", fmt.Errorf("%s could have the day or the month first, and nothing in the file says which. "+
			"Settle it with dateOrder=dmy or dateOrder=mdy", fault.Excerpt(text))
	case len(d.year) == 2 && firstYear == 0:
		return "", fmt.Errorf("%s does not say its century. Settle it with the earliest year that the file may mean, "+
			"as in firstYear=1950", fault.Excerpt(text))
	case len(d.year) == 2:
		year = firstYear + (year-firstYear%100+100)%100
	}
	day := fmt.Sprintf("%04d-%02d-%02d", year, d.month, d.day)
	if d.time == "" {
		return day, nil
	}
	if clock, zone, ok := readClock(d.time); ok {
		return day + "T" + clock + zone, nil
	}
	return text, nil
}

// readClock converts a time of day, and its zone if it has one, to ISO 8601.
func readClock(text string) (clock, zone string, ok bool) {
	m := clockPattern.FindStringSubmatch(normalizeText(text))
	if m == nil || m[2]+m[5] == "" {
		return "", "", false
	}
	hour := number(m[1])
	if m[5] != "" {
		if hour > 12 {
			return "", "", false
		}
		hour %= 12
		if m[5] == "p" {
			hour += 12
		}
	}
	if m[7] != "" {
		zone = fmt.Sprintf("%s%02d:%02d", m[7], number(m[8]), number(m[9]))
	} else if m[6] != "" {
		zone = "Z"
	}
	return fmt.Sprintf("%02d:%s:%s%s", hour, cmp.Or(m[2], "00"), cmp.Or(m[3], "00"), strings.TrimSuffix("."+m[4], ".")), zone, true
}
