package tabular

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/daas-project/daas/internal/model/catalog"
)

// looseName makes "First name", "firstName" and "first_name" the same. Other symbols stay, since "price %" may not be "price".
func looseName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFC.String(name))
}

// alphanumeric leaves only the letters and digits: "Tax 5%" is "tax_5".
func alphanumeric(name string) string { return strings.ReplaceAll(SnakeCase(name), "_", "") }

var unitPattern = regexp.MustCompile(`^(.*?\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|([%\p{Sc}]))[\s*:]*$`)

// splitUnit takes "Weight (g)", "Weight [g]" or "Share %" apart.
func splitUnit(name string) (rest, unit string) {
	m := unitPattern.FindStringSubmatch(norm.NFKC.String(name))
	if m == nil {
		return name, ""
	}
	return m[1], looseName(m[2] + m[3] + m[4])
}

// labelsOf returns what the Studio and other clients call a field.
func labelsOf(f *catalog.Field) (labels []string) {
	if label := f.Meta.Get("label"); label.IsString() {
		labels = append(labels, label.Text())
	}
	for entry := range f.Meta.Get("translations").Elements() {
		if label := entry.Get("translation"); label.IsString() {
			labels = append(labels, label.Text())
		}
	}
	return labels
}

// SnakeCase turns "Culmen Length (mm)" into culmen_length_mm, and "studyName" into study_name. Latin letters
// lose their accents, and those of other scripts stay as they are.
func SnakeCase(name string) string {
	var out []rune
	var previous rune
	for _, r := range norm.NFKD.String(name) {
		switch {
		case r == '\'' || r == '’' || unicode.Is(unicode.Cf, r), unicode.IsMark(r) && (previous == 0 || unicode.Is(unicode.Latin, previous)):
			continue
		case !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r):
			previous = 0
			continue
		case len(out) > 0 && (previous == 0 || unicode.IsUpper(r) && unicode.IsLower(previous)):
			out = append(out, '_')
		}
		out, previous = append(out, unicode.ToLower(r)), r
	}
	return norm.NFC.String(strings.ReplaceAll(string(out), "ß", "ss"))
}
