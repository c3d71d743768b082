package items

import (
	"net/url"
	"slices"
	"strings"
)

var comparisons = []string{"_eq", "_neq", "_lt", "_lte", "_gt", "_gte"}

// maxValues bounds the quadratic search for repeated names.
const maxValues = 16

// cutValues takes the values of plain comparisons, such as filter[views][_gt]=5, out of a query string, and
// returns the shape that is left. Without any it returns no values.
func cutValues(parameters string) (shape string, values []string) {
	if !strings.Contains(parameters, "filter") {
		return parameters, nil
	}
	var rest strings.Builder
	rest.Grow(len(parameters) + 1)
	names := make([]string, 0, 4)
	for pair := range strings.SplitSeq(parameters, "&") {
		escapedName, escapedValue, _ := strings.Cut(pair, "=")
		if name, _ := url.QueryUnescape(escapedName); isComparison(name) {
			value, err := url.QueryUnescape(escapedValue)
			// A repeated parameter is parsed as a list, which needs a different statement.
			if err != nil || slices.Contains(names, name) || len(names) == maxValues {
				return parameters, nil
			}
			pair, names, values = escapedName, append(names, name), append(values, value)
		}
		rest.WriteString(pair)
		rest.WriteByte('&')
	}
	return rest.String(), values
}

// isComparison reports whether a parameter is like filter[views][_gt]. No operator but _and and _or may precede the last step.
func isComparison(name string) bool {
	steps, isFilter := strings.CutPrefix(name, "filter[")
	last := strings.LastIndex(steps, "][")
	if !isFilter || last < 0 || !slices.Contains(comparisons, strings.TrimSuffix(steps[last+2:], "]")) {
		return false
	}
	for step := range strings.SplitSeq(steps[:last], "][") {
		if strings.HasPrefix(step, "_") && step != "_and" && step != "_or" {
			return false
		}
	}
	return true
}
