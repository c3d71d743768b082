package tabular

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// NewField is a field inferred from a file.
type NewField struct {
	Name string
	// Label is the file's name for it, and empty for a key that the file does not have.
	Label string
	// Type is the API's name for it. A dateTime that is Local has no time zone.
	Type  string
	Local bool
	Key   bool
}

const (
	keyName = "id"
	// maxFields leaves room under PostgreSQL's 1600 columns, and maxNameBytes for a number under its 63 bytes.
	maxFields    = 1500
	maxNameBytes = 57
)

// systemColumns are in every table. Files of bounding boxes have two of them.
var systemColumns = wordSet("xmin xmax cmin cmax ctid tableoid")

// Infer is Open for a collection that does not exist yet. It returns fields, with a key, that hold the values without loss.
func Infer(file *io.SectionReader, options Options) (*Reader, []NewField, error) {
	r := &Reader{options: options, columns: newColumns(Target{Complete: true}, options)}
	r.columns.inferring = true
	if err := r.detectLayout(file); err != nil {
		return r, nil, err
	}
	items, firstRow := 0, 0
	err := r.each(func(row int, entries []entry) error {
		items, firstRow = items+1, cmp.Or(firstRow, row)
		for _, e := range entries {
			e.column.guess.observe(e, items == 1, r.report.Format != CSV, e.column.Field.Name == keyName)
		}
		return nil
	})
	if err != nil {
		return r, nil, err
	}
	if len(r.columns.all) == 0 {
		return r, nil, fault.New(fault.InvalidPayload, "The file has no items to make fields from.")
	}
	if options.FirstRow == 0 && r.report.Format != JSON && r.columns.startWithUnits() {
		return r, nil, rowError(firstRow, "it has text where all rows below have numbers or dates, as a row of units or a second header does. "+
			"Leave it out with firstRow=%d, or keep it with firstRow=%d", firstRow+1, firstRow)
	}
	fields, err := r.columns.newFields(items)
	if err != nil {
		return r, nil, err
	}
	return r, fields, r.prescan()
}

// addField makes a field for a name, unless the option map ignores it.
func (c *columns) addField(name string, position, row int) (*heading, error) {
	if len(c.headings) == maxFields {
		return nil, rowError(row, "a collection can be made of at most %d columns", maxFields)
	}
	h := &heading{name: strings.Clone(name), row: row, fit: byName}
	c.headings, c.byName[h.name] = append(c.headings, h), h
	field, mapped := lookUp(c.options.Map, c.mapped, name)
	if mapped {
		h.fit = byMap
	} else {
		field = fieldName(name, position)
	}
	if field != "" {
		h.column = &column{
			Link: Link{Field: &catalog.Field{Name: field, Type: catalog.TextType, Nullable: true}}, headings: []*heading{h},
			guess: &guess{position: position, first: anyReading, rest: anyReading},
		}
		c.all = append(c.all, h.column)
	}
	return h, nil
}

func fieldName(heading string, position int) string {
	name := SnakeCase(heading)
	switch first, _ := utf8.DecodeRuneInString(name); {
	case name == "":
		name = fmt.Sprint("column_", position+1)
	case unicode.IsDigit(first):
		// In a query string, a name of digits would be an array index.
		name = "column_" + name
	case systemColumns[name]:
		name += "_value"
	}
	return strings.TrimRight(strings.ToValidUTF8(name[:min(len(name), maxNameBytes)], ""), "_")
}

// startWithUnits reports whether only the first item keeps columns from being numbers or dates, as a row of units does.
func (c *columns) startWithUnits() bool {
	blocked, other := 0, 0
	for _, column := range c.all {
		switch g := column.guess; {
		case g.first == anyReading:
		case g.first != 0:
			return false
		case g.rest&(anyNumber|anyDate|asTime) != 0 && g.values > 2:
			blocked++
		default:
			other++
		}
	}
	return blocked > 1 || blocked == 1 && other == 0 && len(c.all) > 1
}

// newFields gives each column its type, and a name that no other has. A column named id is the key if it can be.
func (c *columns) newFields(items int) ([]NewField, error) {
	slices.SortStableFunc(c.all, func(a, b *column) int { return a.guess.position - b.guess.position })
	// A name from the map is never changed.
	taken := map[string]bool{}
	for _, column := range c.all {
		taken[column.Field.Name] = taken[column.Field.Name] || column.headings[0].fit == byMap
	}
	var fields []NewField
	hasKey := false
	for _, column := range c.all {
		h, t := column.headings[0], column.guess.bestType(c.options.Decimal)
		if name, given := lookUp(c.options.Types, c.typed, h.name); given && name != t.name {
			var known bool
			if t, known = typeNamed(name); !known {
				return nil, fault.New(fault.InvalidQuery, "In types, %s is not string, text, integer, bigInteger, decimal, float, boolean, "+
					"date, time, dateTime, uuid or json.", fault.Excerpt(name))
			}
		}
		name := column.Field.Name
		key := name == keyName && (h.fit == byMap || !taken[name]) && column.guess.unique(items) &&
			slices.Contains([]string{"integer", "bigInteger", "uuid", "string"}, t.name)
		if name == keyName && h.fit == byMap && !key {
			return nil, fault.New(fault.InvalidPayload, "The column %s cannot be the key: each item needs a whole number, a uuid or a short text of its own in it.",
				fault.Excerpt(h.name))
		}
		for n := 2; h.fit != byMap && (taken[name] || name == keyName && !key); n++ {
			name = fmt.Sprintf("%s_%d", column.Field.Name, n)
		}
		column.Field.Name, column.Field.Type, column.guess.digests = name, t.parsed, nil
		taken[name], hasKey = true, hasKey || key
		fields = append(fields, NewField{Name: name, Label: h.name, Type: t.name, Local: t.parsed == catalog.TimestampType, Key: key})
	}
	if !hasKey {
		fields = slices.Insert(fields, 0, NewField{Name: keyName, Type: "integer", Key: true})
	}
	return fields, nil
}

// Bind makes a reader from Infer yield the fields of the collection that was created for it.
func (r *Reader) Bind(c *catalog.Collection) error {
	for _, column := range r.columns.all {
		created := c.Field(column.Field.Name)
		if created == nil || created.Type == nil {
			return fault.New(fault.Conflict, "The field %q of %q was deleted during the import.", column.Field.Name, c.Name)
		}
		column.Field = created
	}
	return nil
}
