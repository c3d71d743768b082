// Package query reads the parameters of a request, from a query string or from JSON. It knows their
// syntax and nothing of the schema.
package query

import (
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// Counting says how the total of a list is computed.
type Counting int

// CountDefault leaves it to the server's default. CountCapped stops counting a fixed number of rows after the page.
const (
	CountDefault Counting = iota
	CountExact
	CountNone
	CountEstimate
	CountCapped
)

// Countings are the values of the parameter count.
var Countings = map[string]Counting{"exact": CountExact, "none": CountNone, "estimate": CountEstimate, "capped": CountCapped}

// All is the limit that means every item.
const All = -1

// Query is the parameters of a read, or of a write's response.
type Query struct {
	Fields, Sort, GroupBy   []string
	Filter, Deep, Aggregate jsonv.Value
	Search, Cursor          string
	// Limit is valid only if HasLimit. Page is 0 if not given.
	Limit, Offset, Page int
	HasLimit            bool
	Count               Counting
	DryRun              bool
	// KeepStamps lets an admin's write set the fields that the database would set, such as date-created.
	KeepStamps bool
	// GeoJSON shows geometries as objects, and not as their text.
	GeoJSON bool
	// Parameters has every parameter, also those that only some route knows.
	Parameters jsonv.Value
	// Ignored are the parameters that have no effect; see IgnoreUnused.
	Ignored []string

	taken []string
}

func invalid(format string, args ...any) error { return fault.New(fault.InvalidQuery, format, args...) }

// FromJSON reads parameters that came as an object.
func FromJSON(v jsonv.Value) (*Query, error) {
	if !v.IsNull() && !v.IsObject() {
		return nil, invalid("A query must be an object.")
	}
	q := &Query{Parameters: v}
	for name, value := range v.Members() {
		if err := q.set(name, value); err != nil {
			return nil, err
		}
	}
	if v.Get("meta").Text() != "" && !v.Get("count").Exists() {
		q.Count = CountExact
	}
	return q, nil
}

// Deep reads the parameters of one relation in `deep`, and leaves those of its own relations in Deep.
func Deep(v jsonv.Value, isField func(string) bool) (*Query, error) {
	if !v.IsNull() && !v.IsObject() {
		return nil, invalid("deep takes an object for each relation, not %s.", fault.Excerpt(v.Text()))
	}
	q := &Query{}
	var nested []string
	for name, value := range v.Members() {
		switch name {
		case "_filter", "_sort", "_limit", "_offset", "_page", "_search":
			if err := q.set(name[1:], value); err != nil {
				return nil, err
			}
		default:
			if strings.HasPrefix(name, "_") && !isField(name) {
				return nil, invalid("deep has no parameter %s.", fault.Excerpt(name))
			}
			nested = append(nested, jsonv.String(name).Raw()+":"+value.Raw())
		}
	}
	q.Deep = jsonv.Trusted("{" + strings.Join(nested, ",") + "}")
	return q, nil
}

// blank reports whether a parameter is what @directus/sdk sends for an empty option. An empty
// filter is not blank: it is how a batch says "every item".
func blank(name string, v jsonv.Value) bool {
	switch name {
	case "fields", "sort", "groupBy":
		return v.Text() == "[]"
	case "aggregate", "alias":
		return v.Text() == "{}"
	}
	return false
}

func (q *Query) set(name string, v jsonv.Value) (err error) {
	if v.IsNull() || blank(name, v) {
		return nil
	}
	switch name {
	case "fields":
		q.Fields, err = Names(name, v)
	case "sort":
		q.Sort, err = Names(name, v)
	case "groupBy":
		q.GroupBy, err = Names(name, v)
	case "filter":
		q.Filter, err = jsonParameter(name, v)
	case "deep":
		q.Deep, err = jsonParameter(name, v)
	case "aggregate":
		q.Aggregate, err = jsonParameter(name, v)
	case "search":
		q.Search, err = single(name, v)
	case "cursor":
		q.Cursor, err = single(name, v)
	case "limit":
		q.Limit, err = number(name, v, All)
		q.HasLimit = true
	case "offset":
		q.Offset, err = number(name, v, 0)
	case "page":
		q.Page, err = number(name, v, 0)
		q.Page = max(q.Page, 1)
	case "count":
		var known bool
		if q.Count, known = Countings[v.Text()]; !known {
			err = invalid("count is exact, estimate, capped or none, not %s.", fault.Excerpt(v.Text()))
		}
	case "geometry":
		q.GeoJSON = v.Text() == "geojson"
		if !q.GeoJSON && v.Text() != "text" {
			q.Ignored = append(q.Ignored, name)
		}
	case "dry_run":
		q.DryRun, err = boolean(name, v)
	case "keep_stamps":
		q.KeepStamps, err = boolean(name, v)
	case "alias", "version", "export":
		err = invalid("The parameter %s is not supported.", name)
	}
	return err
}

const maxNames = 10_000

// Names reads names that are separated by commas, listed, or both.
func Names(parameter string, v jsonv.Value) ([]string, error) {
	if v.IsString() && strings.HasPrefix(v.Text(), `["`) {
		if list, err := jsonv.Parse(v.Text()); err == nil {
			v = list
		}
	}
	var names []string
	for element := range v.List() {
		if !element.IsString() {
			return nil, invalid("%s takes names, not %s.", parameter, fault.Excerpt(element.Raw()))
		}
		for name := range strings.SplitSeq(element.Text(), ",") {
			if name = strings.TrimSpace(name); name != "" {
				names = append(names, name)
			}
			if len(names) > maxNames {
				return nil, invalid("%s takes at most %d names.", parameter, maxNames)
			}
		}
	}
	return names, nil
}

// jsonParameter returns a JSON parameter, and parses it first if it came as a string.
func jsonParameter(parameter string, v jsonv.Value) (jsonv.Value, error) {
	if !v.IsString() {
		return v, nil
	}
	if v.Text() == "" {
		return jsonv.Value{}, nil
	}
	parsed, err := jsonv.Parse(v.Text())
	if err != nil {
		return parsed, invalid("%s is not valid JSON: %v.", parameter, err)
	}
	return parsed, nil
}

func single(parameter string, v jsonv.Value) (string, error) {
	if !v.IsScalar() {
		return "", invalid("%s takes a single value.", parameter)
	}
	return v.Text(), nil
}

func boolean(parameter string, v jsonv.Value) (bool, error) {
	value, err := strconv.ParseBool(v.Text())
	if err != nil {
		return false, invalid("%s is true or false, not %s.", parameter, fault.Excerpt(v.Text()))
	}
	return value, nil
}

func number(parameter string, v jsonv.Value, minimum int) (int, error) {
	n, err := strconv.ParseInt(v.Text(), 10, 32)
	if err != nil || int(n) < minimum {
		return 0, invalid("%s takes a whole number from %d to 2147483647, not %s.", parameter, minimum, fault.Excerpt(v.Text()))
	}
	return int(n), nil
}

// Window returns the limit and the offset, with the page number converted to an offset.
func (q *Query) Window(defaultLimit int) (limit, offset int) {
	limit = q.Limit
	if !q.HasLimit {
		limit = defaultLimit
	}
	if q.Page > 0 && limit > 0 {
		return limit, q.Offset + (q.Page-1)*limit
	}
	return limit, q.Offset
}

// Narrow adds a filter that must hold as well.
func (q *Query) Narrow(filter string) {
	if !q.Filter.IsNull() {
		filter = `{"_and":[` + q.Filter.Raw() + "," + filter + "]}"
	}
	q.Filter = jsonv.Trusted(filter)
}
