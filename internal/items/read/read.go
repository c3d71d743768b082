package read

import (
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/live"
)

// Planner makes plans for the users of one profile.
type Planner struct {
	// Snapshot is the one that Access came from.
	Snapshot *live.Snapshot
	Access   *catalog.Access
	Limits   limit.Limits
	// Computed are extra fields of the request's own collection.
	Computed []Computed
	// RuleStats, if set, lets reads choose the form of RLS policies; see rule_form.go.
	RuleStats *RuleStats
}

// Computed is a field that a route adds to its collection. "*" includes it, and it replaces a
// to-many field of the same name, which no path may then follow.
type Computed struct {
	Name string
	// SQL renders its value on the row with the alias `row`, of which it may use the key.
	SQL func(row string) string
}

// Builder resolves one request and renders its statement. Writes use it for their conditions.
type Builder struct {
	*Planner
	sql    filter.Renderer
	parser filter.Parser
	// Args are the parameters so far.
	Args [][]byte
	// omitted are the fields that cannot be read, and ignored the parameters that have no effect.
	omitted, ignored []string
	// geoJSON is whether geometries are shown as GeoJSON.
	geoJSON bool
	// choosesForms is whether the statement may choose the form of RLS policies, and formChoices are where it can.
	choosesForms bool
	formChoices  []formChoice
	slots        []slot
	// hasLists is whether the response holds lists of related items.
	hasLists bool
	// uncounted is the length up to which a top-level item's lists are not counted against the limit on nested rows.
	uncounted int
}

// Row is the SQL alias of the collection that the request names.
const Row = "t"

// Builder starts a statement.
func (p *Planner) Builder() *Builder {
	b := &Builder{Planner: p, parser: filter.Parser{Access: p.Access, Budget: &limit.Budget{Limits: p.Limits}}}
	b.sql = filter.Renderer{AsCaller: true, Access: p.Access, Bind: func(text string) string { return b.Bind(append([]byte{}, text...)) }}
	return b
}

// builderFor starts the statement for a query on c.
func (p *Planner) builderFor(c *catalog.Collection, q *query.Query) *Builder {
	b := p.Builder()
	b.sql.Sources, b.ignored, b.geoJSON = []*catalog.Collection{c}, slices.Clip(q.Ignored), q.GeoJSON
	return b
}

func (b *Builder) ignore(parameter string) {
	if !slices.Contains(b.ignored, parameter) {
		b.ignored = append(b.ignored, parameter)
	}
}

// Bind adds a parameter, which is NULL if nil, and returns its placeholder.
func (b *Builder) Bind(value []byte) string {
	b.Args = append(b.Args, value)
	return "$" + strconv.Itoa(len(b.Args))
}

func invalidQuery(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidQuery, format, args...)
}

func invalidPayload(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidPayload, format, args...)
}

// NotFound is the error for an item that is missing or hidden.
func NotFound(c *catalog.Collection, key string) error {
	return fault.New(fault.NotFound, "%q has no item %s, or you may not see it.", c.Name, fault.Excerpt(key))
}

// Value binds a value and casts it to a type.
func (b *Builder) Value(text, sqlType string) string { return b.sql.Value(text, sqlType) }

// And renders " AND <condition>" on the request's own row, or "" if there is no condition.
func (b *Builder) And(where filter.Node) string {
	if where == nil || filter.Always(where) {
		return ""
	}
	return " AND " + b.sql.Condition(where, Row)
}

// Pick renders what follows WHERE in a statement for the rows that a query selects, at most
// maxRows of them. It also returns the query's condition.
func (b *Builder) Pick(c *catalog.Collection, q *query.Query, maxRows int) (string, filter.Node, error) {
	s, err := b.rowSet(c, q, 0, query.All)
	if err != nil {
		return "", nil, err
	}
	if s.limit == query.All || s.limit > maxRows {
		s.limit = maxRows
	}
	return b.sql.Condition(s.where, Row) + b.orderBy(s.order, Row) + b.limitOffset(s.limit, s.offset), s.where, nil
}
