package tabular

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

// heading is a column's name in a file, and the column that it matched.
type heading struct {
	name string
	// row is where it first occurs.
	row int
	// column is nil if the name matches none, or the option map ignores it.
	column *column
	fit    fit
	// superseded is set if another name matches the column at least as closely.
	superseded bool
}

// target returns the column that takes the values under a heading, or nil. The heading may be nil too.
func (h *heading) target() *column {
	if h == nil || h.column == nil || h.superseded || h.column.readOnly {
		return nil
	}
	return h.column
}

// columns matches the names in a file with fields.
type columns struct {
	target  Target
	options Options
	// inferring is set where there are no fields yet, and each name makes one.
	inferring bool
	index     index
	all       []*column
	// headings are in the file's order.
	headings []*heading
	byName   map[string]*heading
	// mapped and typed are Options.Map and Options.Types, keyed by loose name.
	mapped, typed map[string]string
}

// maxListed limits a list of names, since a JSON file can have any number.
const maxListed = 100

func newColumns(target Target, options Options) *columns {
	c := &columns{
		target: target, options: options, byName: map[string]*heading{}, mapped: byLooseKey(options.Map), typed: byLooseKey(options.Types),
	}
	add := func(readOnly bool, fields []*catalog.Field, links []Link) {
		for _, f := range fields {
			c.all = append(c.all, &column{Link: Link{Field: f}, readOnly: readOnly})
		}
		for _, link := range links {
			c.all = append(c.all, &column{Link: link, readOnly: readOnly})
		}
	}
	add(false, target.Fields, target.Links)
	add(true, target.Computed, target.Descriptions)
	for _, column := range c.all {
		c.index.add(column)
	}
	return c
}

// byLooseKey keys an option by loose name. Names whose loose forms collide are left out, and so match only exactly.
func byLooseKey(option map[string]string) map[string]string {
	loose, count := map[string]string{}, map[string]int{}
	for name, value := range option {
		key := looseName(name)
		loose[key] = value
		count[key]++
		if count[key] > 1 {
			delete(loose, key)
		}
	}
	return loose
}

// lookUp returns an option's value for a name, matched exactly or else loosely.
func lookUp(exact, loose map[string]string, name string) (value string, ok bool) {
	if value, ok = exact[name]; !ok && len(loose) > 0 {
		value, ok = loose[looseName(name)]
	}
	return value, ok
}

func (c *columns) match(name string) ([]*column, fit) {
	if field, ok := lookUp(c.options.Map, c.mapped, name); ok {
		return c.index[byName][field], byMap
	}
	return c.index.find(name)
}

// isFieldName reports whether a name matches a field without guessing.
func (c *columns) isFieldName(name string) bool {
	_, f := c.match(name)
	return f <= byLooseName
}

// isRelation reports whether an object under this name in a JSON item is a related item.
func (c *columns) isRelation(name string) bool {
	found := c.index[byName][name]
	return found != nil && found[0].Field.ToOne != nil && found[0].Field.Type.Kind != catalog.JSON
}

// count returns how many different columns the names match.
func (c *columns) count(names []string) int {
	named := map[*column]bool{}
	for _, name := range names {
		if found, _ := c.match(name); found != nil {
			named[found[0]] = true
		}
	}
	return len(named)
}

// headingFor returns the heading of a name, and matches it to a column on first use.
func (c *columns) headingFor(name string, row int) (*heading, error) {
	if h := c.byName[name]; h != nil {
		return h, nil
	}
	if c.inferring {
		return c.addField(name, len(c.headings), row)
	}
	found, f := c.match(name)
	h := &heading{name: strings.Clone(shorten(name)), row: row, fit: f}
	switch {
	case len(found) > 1 && f <= byLooseName:
		return nil, rowError(row, "the column %s could be the field %q or %q. Spell it as the field is spelled",
			fault.Excerpt(name), found[0].Name(), found[1].Name()).On(name)
	case len(found) == 1 && len(found[0].headings) == maxListed:
		return nil, rowError(row, "the file has more than %d names for the field %q", maxListed, found[0].Name())
	case len(found) == 1:
		h.column = found[0]
		h.compete()
	}
	if h.column != nil || len(c.headings) < maxCells && len(name) <= 1000 {
		c.headings, c.byName[strings.Clone(name)] = append(c.headings, h), h
	} else if len(c.headings) < maxCells && !slices.ContainsFunc(c.headings, func(other *heading) bool { return other.name == h.name }) {
		c.headings = append(c.headings, h)
	}
	return h, nil
}

// compete decides between names that match one column. If two match without a guess, both stay, and their row is rejected.
func (h *heading) compete() {
	for _, other := range h.column.headings {
		if looseName(other.name) == looseName(h.name) && h.fit != byMap && other.fit != byMap {
			continue
		}
		h.superseded = h.superseded || other.supersedes(h)
		other.superseded = other.superseded || h.supersedes(other)
	}
	h.column.headings = append(h.column.headings, h)
}

func (h *heading) supersedes(other *heading) bool {
	return other.fit >= byLabel && h.fit <= other.fit || h.fit == byMap && other.fit != byMap
}

// find returns the file's column for a field, or nil. If via is not empty, the column must have that Via.
func (c *columns) find(field, via string) *column {
	for _, column := range c.all {
		if column.Field.Name == field && column.name() != "" && (via == "" || column.Via != nil && column.Via.Name == via) {
			return column
		}
	}
	return nil
}

// Heading says what became of a column of the file.
type Heading struct {
	Name string `json:"name"`
	// Field is nil unless the status is Matched.
	Field  *string `json:"field"`
	Status string  `json:"status"`
}

// The statuses of a heading.
const (
	Matched = "matched"
	Ignored = "ignored"
	Unknown = "unknown"
)

func (c *columns) status(h *heading) string {
	switch {
	case h.target() != nil:
		return Matched
	case h.column == nil && h.fit == byMap:
		return Ignored
	case h.column == nil || !h.column.readOnly:
		return Unknown
	case slices.Contains(c.target.Computed, h.column.Field) || c.find(h.column.Field.Name, "") != nil:
		return Ignored
	}
	return Unknown
}

// Headings returns the file's columns in order.
func (r *Reader) Headings() []Heading {
	headings := make([]Heading, len(r.columns.headings))
	for i, h := range r.columns.headings {
		headings[i] = Heading{Name: h.name, Status: r.columns.status(h)}
		if h.target() != nil {
			headings[i].Field = new(h.column.Name())
		}
	}
	return headings
}

func (c *columns) ignored() (names []string) {
	for _, h := range c.headings {
		if status := c.status(h); len(names) < maxListed && (status == Ignored || status == Unknown && c.options.IgnoreUnknown) {
			names = append(names, h.name)
		}
	}
	return names
}

// check rejects options that name a missing column or field, and then all unknown columns at once. namesKnown is false for
// JSON, where a file with no items has no names.
func (c *columns) check(namesKnown bool) error {
	present := map[string]bool{}
	for _, h := range c.headings {
		present[looseName(h.name)] = true
	}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(c.options.Map)), slices.Sorted(maps.Keys(c.options.Types))) {
		if field := c.options.Map[name]; field != "" && !c.inferring && c.index[byName][field] == nil {
			return c.noSuchFields(fault.New(fault.InvalidQuery, "In map, "), []string{field}, "")
		}
		if !present[looseName(shorten(name))] && (namesKnown || len(c.headings) > 0) && (!c.inferring || !strings.HasPrefix(name, "Column ")) {
			return fault.New(fault.InvalidQuery, "The option map or types names the column %s, which the file does not have.", fault.Excerpt(name))
		}
	}
	var first *heading
	var unknown []string
	var hint string
	for _, h := range c.headings {
		if c.options.IgnoreUnknown || c.status(h) != Unknown {
			continue
		}
		first, unknown = cmp.Or(first, h), append(unknown, h.name)
		if h.superseded {
			hint = cmp.Or(hint, fmt.Sprintf(" Another column fits the field %q as well as %s does.", h.column.Name(), fault.Excerpt(h.name)))
		} else if h.column != nil {
			hint = cmp.Or(hint, fmt.Sprintf(" %s cannot name a related item, since %q is not unique.", fault.Excerpt(h.name), h.column.Via.Name))
		}
	}
	if first == nil {
		return nil
	}
	e := fault.New(fault.InvalidPayload, "Row %d: ", first.row)
	e.Row = first.row
	return c.noSuchFields(e, unknown, hint+" Rename such a column, name its field with map, or leave it out with onUnknown=ignore.")
}

// noSuchFields completes an error. Only a caller who can see every field is told that these do not exist.
func (c *columns) noSuchFields(e *fault.Error, names []string, remedy string) error {
	if c.target.Complete {
		e.Message += fmt.Sprintf("%q has no field %s.", c.target.Collection, quoteList(names, "or"))
	} else {
		e.Code = fault.Forbidden
		e.Message += fmt.Sprintf("you have no permission to write the field %s of %q, or it does not exist.", quoteList(names, "or"), c.target.Collection)
	}
	e.Message += remedy
	return e.On(shorten(names[0]))
}

// quoteList quotes names as in `"a", "b" or "c"`.
func quoteList(names []string, conjunction string) string {
	var quoted []string
	for _, name := range names[:min(len(names), maxListed)] {
		quoted = append(quoted, fault.Excerpt(name))
	}
	if len(names) > maxListed {
		quoted = append(quoted, fmt.Sprintf("%d more", len(names)-maxListed))
	}
	if last := len(quoted) - 1; last > 0 {
		return strings.Join(quoted[:last], ", ") + " " + conjunction + " " + quoted[last]
	}
	return cmp.Or(strings.Join(quoted, ""), "none")
}

func shorten(name string) string { return fmt.Sprintf("%.100s", name) }
