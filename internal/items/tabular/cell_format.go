package tabular

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// cellFormat is what a cell's number format implies about its value.
type cellFormat struct {
	text, date, time bool
	// elapsed is set for a duration, whose hours may exceed 24.
	elapsed bool
	// digits and decimals are the zeros of a format such as 0000 or 0.00, which are kept.
	digits, decimals int
}

var (
	zerosFormat = regexp.MustCompile(`^(0+)(?:\.(0+))?$`)
	// decoration is the literal text, padding, colours and locales of a format.
	decoration = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm|a/p`)
	// digitFormat matches a digit placeholder that is not a fraction of a second, as in 0.00 USD.
	digitFormat   = regexp.MustCompile(`[#?]|(^|[^.,0])0`)
	elapsedFormat = regexp.MustCompile(`\[(h+|m+|s+)\]`)
)

// builtinFormat returns a format like the one that has this number in every workbook.
func builtinFormat(id int) string {
	switch {
	case id >= 14 && id <= 17, id >= 27 && id <= 31, id == 36, id >= 50 && id <= 58, id >= 71 && id <= 74, id == 81:
		return "yyyy-mm-dd"
	case id >= 18 && id <= 21, id >= 32 && id <= 35, id == 45, id == 47, id == 75, id == 76:
		return "hh:mm:ss"
	}
	return map[int]string{2: "0.00", 22: "yyyy-mm-dd hh:mm", 46: "[h]:mm:ss", 49: "@"}[id]
}

func parseFormat(code string) cellFormat {
	if m := zerosFormat.FindStringSubmatch(code); m != nil {
		return cellFormat{digits: min(len(m[1]), 30), decimals: min(len(m[2]), 30)}
	}
	code = strings.ToLower(code)
	letters, _, _ := strings.Cut(decoration.ReplaceAllString(code, ""), ";")
	if digitFormat.MatchString(letters) {
		return cellFormat{}
	}
	f := cellFormat{text: code == "@", elapsed: elapsedFormat.MatchString(code)}
	f.time = f.elapsed || strings.ContainsAny(letters, "hs")
	// An m is a month, unless it stands with hours or seconds.
	f.date = strings.ContainsAny(letters, "yd") || !f.time && strings.Contains(letters, "m")
	return f
}

// cell reads the stored value of a cell that holds a number.
func (f cellFormat) cell(stored string, from1904 bool) cell {
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil || math.IsInf(value, 0) || math.IsNaN(value) {
		return cell{text: stored}
	}
	if f.date || f.time {
		if text := f.isoDateTime(value, from1904); text != "" {
			return cell{text: text}
		}
	}
	text := stored
	// A plain integer is left as it is, even if it has more digits than a double holds.
	if plain, point, _ := plainNumber(stored); !plain || point || stored[0] == '0' || strings.HasPrefix(stored, "-0") {
		text = formatDouble(value)
	}
	whole, fraction, _ := strings.Cut(text, ".")
	switch {
	case strings.Contains(text, "e"):
	case len(fraction) < f.decimals:
		text = whole + "." + fraction + strings.Repeat("0", f.decimals-len(fraction))
	case len(text) < f.digits && digits(text):
		return cell{text: strings.Repeat("0", f.digits-len(text)) + text}
	}
	return cell{text: text, kind: numberCell}
}

// formatDouble formats a double with the fewest digits that identify it. It drops rounding error beyond the fifteen digits that
// a spreadsheet shows, as in 0.30000000000000004.
func formatDouble(value float64) string {
	if value == 0 {
		return "0"
	}
	if size := math.Abs(value); size < 1e-20 || size >= 1e21 {
		return strconv.FormatFloat(value, 'e', -1, 64)
	}
	exact := strconv.FormatFloat(value, 'f', -1, 64)
	if len(exact) > 16 && strings.Contains(exact, ".") {
		if short := strconv.FormatFloat(round15(value), 'f', -1, 64); len(short) <= len(exact)-3 {
			return short
		}
	}
	return exact
}

// trimFloatNoise applies formatDouble to text that is a double with all 17 digits, such as 3.6360000000000001.
func trimFloatNoise(text string) string {
	if len(text) > 16 && strings.Contains(text, ".") {
		if value, err := strconv.ParseFloat(text, 64); err == nil && strconv.FormatFloat(value, 'g', 17, 64) == text {
			return formatDouble(value)
		}
	}
	return text
}

// round15 rounds to the fifteen digits of a spreadsheet.
func round15(value float64) float64 {
	shown, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 14, 64), 64)
	return shown
}

const (
	millisecondsADay = 24 * 60 * 60 * 1000
	// lastSerial is the day after 9999-12-31.
	lastSerial = 2958466
	// afterLeapDay is 1 March 1900. Spreadsheets count a 29 February before it.
	afterLeapDay = 61
)

var (
	epoch1900 = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	epoch1904 = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
)

// isoDateTime formats a serial number of days in ISO 8601, to the millisecond. It returns "" if that is not a valid date.
func (f cellFormat) isoDateTime(serial float64, from1904 bool) string {
	if serial < 0 || serial >= lastSerial {
		return ""
	}
	total := int64(math.Round(serial * millisecondsADay))
	days, ms := int(total/millisecondsADay), total%millisecondsADay
	clock := func(ms int64) string {
		text := fmt.Sprintf("%02d:%02d:%02d.%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, ms%1000)
		return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	epoch := epoch1900
	switch {
	case f.elapsed, !f.date && total <= millisecondsADay:
		return clock(total)
	case from1904:
		epoch = epoch1904
	case days == 0 && f.time:
		return clock(total)
	case days == 0 || days == afterLeapDay-1:
		return ""
	case days < afterLeapDay:
		days++
	}
	date := epoch.AddDate(0, 0, days).Format(time.DateOnly)
	if ms == 0 && !f.time {
		return date
	}
	return date + "T" + clock(ms)
}
