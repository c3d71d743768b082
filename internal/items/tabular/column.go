package tabular

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Target is what a file's columns are matched against. The reader knows of no other field, so it
// cannot give one away.
type Target struct {
	Collection string
	// Fields are those that the caller may write.
	Fields []*catalog.Field
	// Computed are those that the caller can read and the database sets. An export has them, so they
	// are left out rather than refused.
	Computed []*catalog.Field
	// Complete is whether the collection has no field but these.
	Complete bool
}

// column is a field that the file gives values for.
type column struct {
	field *catalog.Field
	// name is as the file spells it.
	name string
	// convention is how its numbers or dates are read, if that is known.
	convention Convention
	// witness is the value that showed it.
	witness    string
	witnessRow int
}

// columns matches the names in a file with fields.
type columns struct {
	target        Target
	ignoreUnknown bool
	exact, loose  map[string][]*catalog.Field
	byField       map[string]*column
	ignored       []string
}

// maxIgnored bounds the list of ignored names, of which a JSON file can have any number.
const maxIgnored = 100

func newColumns(target Target, ignoreUnknown bool) *columns {
	c := &columns{
		target: target, ignoreUnknown: ignoreUnknown,
		exact: map[string][]*catalog.Field{}, loose: map[string][]*catalog.Field{}, byField: map[string]*column{},
	}
	for _, f := range slices.Concat(target.Fields, target.Computed) {
		c.exact[f.Name] = []*catalog.Field{f}
		if key := loosely(f.Name); key != "" {
			c.loose[key] = append(c.loose[key], f)
		}
	}
	return c
}

// loosely makes "First name", "firstName" and "first_name" the same. Other signs stay, since
// "price %" is not "price".
func loosely(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFC.String(name))
}

func (c *columns) candidates(name string) []*catalog.Field {
	if fields := c.exact[name]; fields != nil || len(name) > 1000 {
		return fields
	}
	return c.loose[loosely(name)]
}

// count returns how many different fields the cells name.
func (c *columns) count(cells []cell) int {
	named := map[*catalog.Field]bool{}
	for _, cell := range cells {
		if fields := c.candidates(unguard(cell.text)); fields != nil {
			named[fields[0]] = true
		}
	}
	return len(named)
}

// find returns the column of that name, or nil if it is to be left out.
func (c *columns) find(name string, row int) (*column, error) {
	fields := c.candidates(name)
	switch {
	case len(fields) > 1:
		return nil, refuseRow(row, "the column %s could be the field %q or %q. Spell it as the field is spelled",
			fault.Excerpt(name), fields[0].Name, fields[1].Name).On(name)
	case fields == nil && !c.ignoreUnknown:
		return nil, c.unknown(name, row)
	case fields == nil || slices.Contains(c.target.Computed, fields[0]):
		if name = shorten(name); len(c.ignored) < maxIgnored && !slices.Contains(c.ignored, name) {
			c.ignored = append(c.ignored, name)
		}
		return nil, nil
	}
	f := fields[0]
	if c.byField[f.Name] == nil {
		c.byField[f.Name] = &column{field: f, name: strings.Clone(name)}
	}
	return c.byField[f.Name], nil
}

func shorten(name string) string { return fmt.Sprintf("%.100s", name) }

func (c *columns) unknown(name string, row int) error {
	const remedy = "Rename the column, or leave it out with onUnknown=ignore"
	if c.target.Complete {
		return refuseRow(row, "%q has no field %s. %s", c.target.Collection, fault.Excerpt(name), remedy).On(shorten(name))
	}
	e := refuseRow(row, "you have no permission to write the field %s of %q, or it does not exist. %s",
		fault.Excerpt(name), c.target.Collection, remedy).On(shorten(name))
	e.Code = fault.Forbidden
	return e
}

func (c *column) dated() bool {
	kind := c.field.Type.Kind
	return kind == catalog.Date || kind == catalog.Timestamp || kind == catalog.Timestamptz
}

// observe learns the column's convention from a value that can be read in only one way.
func (c *column) observe(row int, text string, options Options) error {
	var shown Convention
	switch {
	case c.field.Type.Numeric() && options.Decimal == "":
		shown = numberShows(text)
	case c.dated() && options.DateOrder == "":
		shown = dateShows(text)
	}
	switch {
	case shown == "" || shown == c.convention:
	case c.convention == "":
		c.convention, c.witness, c.witnessRow = shown, strings.Clone(text), row
	default:
		return fmt.Errorf("%s %s, but %s in row %d %s. Write them all in one way",
			fault.Excerpt(text), shows[shown], fault.Excerpt(c.witness), c.witnessRow, shows[c.convention])
	}
	return nil
}

var shows = map[Convention]string{
	Point: "is written for a decimal point", Comma: "is written for a decimal comma",
	DayFirst: "has the day first", MonthFirst: "has the month first",
}

// settle gives a column that showed no convention the one that the others agree on.
func (c *columns) settle(options Options) {
	shown := map[Convention]bool{}
	for _, column := range c.byField {
		shown[column.convention] = true
	}
	agreed := func(one, other Convention) Convention {
		switch {
		case shown[one] == shown[other]:
			return ""
		case shown[one]:
			return one
		}
		return other
	}
	for _, column := range c.byField {
		if column.dated() {
			column.convention = cmp.Or(options.DateOrder, column.convention, agreed(DayFirst, MonthFirst))
		} else {
			column.convention = cmp.Or(options.Decimal, column.convention, agreed(Point, Comma))
		}
	}
}
