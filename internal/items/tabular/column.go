package tabular

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// column is a field, or a lookup through one, that a file can give values for.
type column struct {
	Link
	// readOnly is set if the file's values are ignored: for a computed field, or a related item's field that is not unique.
	readOnly bool
	// headings are the names in the file that match it.
	headings []*heading
	// convention is how its numbers or dates are read, if that is known.
	convention Convention
	// example is the first value that implied the convention.
	example    string
	exampleRow int
	// guess is set while the field's type is being inferred.
	guess *guess
}

// name returns the column's heading in the file, or "" if the file gives it no values.
func (c *column) name() string {
	for _, h := range c.headings {
		if !h.superseded && !c.readOnly {
			return h.name
		}
	}
	return ""
}

// valueField returns the field whose type the values have.
func (c *column) valueField() *catalog.Field { return cmp.Or(c.Via, c.Field) }

func (c *column) isDate() bool {
	kind := c.valueField().Type.Kind
	return kind == catalog.Date || kind == catalog.Timestamp || kind == catalog.Timestamptz
}

// observe learns the column's convention from a value that can be read in only one way.
func (c *column) observe(row int, text string, options Options) error {
	var implied Convention
	switch {
	case c.valueField().Type.Numeric() && options.Decimal == "":
		implied = impliedDecimal(text)
	case c.isDate() && options.DateOrder == "":
		implied = impliedDateOrder(text)
	}
	switch {
	case implied == "" || implied == c.convention:
	case c.convention == "":
		c.convention, c.example, c.exampleRow = implied, strings.Clone(text), row
	default:
		return fmt.Errorf("%s %s, but %s in row %d %s. Write them all in one way",
			fault.Excerpt(text), conventionPhrases[implied], fault.Excerpt(c.example), c.exampleRow, conventionPhrases[c.convention])
	}
	return nil
}

var conventionPhrases = map[Convention]string{
	Point: "is written for a decimal point", Comma: "is written for a decimal comma",
	DayFirst: "has the day first", MonthFirst: "has the month first",
}

// resolveConventions gives a column whose values implied no convention the one that the other columns agree on.
func (c *columns) resolveConventions(options Options) {
	implied := map[Convention]bool{}
	for _, column := range c.all {
		implied[column.convention] = true
	}
	agreed := func(one, other Convention) Convention {
		switch {
		case implied[one] == implied[other]:
			return ""
		case implied[one]:
			return one
		}
		return other
	}
	for _, column := range c.all {
		if column.isDate() {
			column.convention = cmp.Or(options.DateOrder, column.convention, agreed(DayFirst, MonthFirst))
		} else {
			column.convention = cmp.Or(options.Decimal, column.convention, agreed(Point, Comma))
		}
	}
}
