package tabular

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// column is a place that a file can give values for.
type column struct {
	Link
	// readOnly is set where values are left out: for a computed field, and one that only describes a related item.
	readOnly bool
	// headings are the file's names that fit it.
	headings []*heading
	// convention is how its numbers or dates are read, if that is known.
	convention Convention
	// witness is the value that showed it.
	witness    string
	witnessRow int
	// guess is set while the field is being made from the file.
	guess *guess
}

// name is as the file spells it, or "" if the file gives the column no values.
func (c *column) name() string {
	for _, h := range c.headings {
		if !h.outdone && !c.readOnly {
			return h.name
		}
	}
	return ""
}

// valued is the field whose type the values have.
func (c *column) valued() *catalog.Field { return cmp.Or(c.Via, c.Field) }

func (c *column) dated() bool {
	kind := c.valued().Type.Kind
	return kind == catalog.Date || kind == catalog.Timestamp || kind == catalog.Timestamptz
}

// observe learns the column's convention from a value that can be read in only one way.
func (c *column) observe(row int, text string, options Options) error {
	var shown Convention
	switch {
	case c.valued().Type.Numeric() && options.Decimal == "":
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
	for _, column := range c.all {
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
	for _, column := range c.all {
		if column.dated() {
			column.convention = cmp.Or(options.DateOrder, column.convention, agreed(DayFirst, MonthFirst))
		} else {
			column.convention = cmp.Or(options.Decimal, column.convention, agreed(Point, Comma))
		}
	}
}
