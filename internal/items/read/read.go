// Package read reads the items of any collection. A read goes one way: a query is resolved against the
// catalog into a plan, which holds its SQL and can be kept and run again. Only running a plan takes a
// connection.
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

// Planner makes the plans of the holders of one profile.
type Planner struct {
	// Snapshot is the one that Access came from.
	Snapshot *live.Snapshot
	Access   *catalog.Access
	Limits   limit.Limits
	// Computed are further fields of the request's own collection.
	Computed []Computed
	// RuleStats, if set, lets reads pick the form of rules that follow relations.
	RuleStats *RuleStats
}

// Computed is a field that a route adds to its collection. "*" includes it, and it stands in for a
// to-many field of its name, through which no path may then lead.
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
	// geoJSON is whether shapes are shown as GeoJSON.
	geoJSON bool
	// probes is whether the statement may have rules probe, and gatherings are the collections where they could.
	probes     bool
	gatherings []gathering
	slots      []slot
	// nests is whether the answer holds lists of related items.
	nests bool
	// uncounted is the length up to which the lists of the request's own items skip daas.spend().
	uncounted int
}

// Row is the alias of the request's own collection.
const Row = "t"

// Builder starts a statement.
func (p *Planner) Builder() *Builder {
	b := &Builder{Planner: p, parser: filter.Parser{Access: p.Access, Budget: &limit.Budget{Limits: p.Limits}}}
	b.sql = filter.Renderer{AsCaller: true, Access: p.Access, Bind: func(text string) string { return b.Bind(append([]byte{}, text...)) }}
	return b
}

// builderFor starts the statement that answers a query on c.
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

// And renders a further condition on the request's own row, if there is one.
func (b *Builder) And(where filter.Node) string {
	if where == nil || filter.Always(where) {
		return ""
	}
	return " AND " + b.sql.Condition(where, Row)
}

// Pick renders what follows WHERE in a statement for the rows that a query picks, of which there may be
// `most`. It also returns the query's condition.
func (b *Builder) Pick(c *catalog.Collection, q *query.Query, most int) (string, filter.Node, error) {
	s, err := b.scope(c, q, 0, query.All)
	if err != nil {
		return "", nil, err
	}
	if s.limit == query.All || s.limit > most {
		s.limit = most
	}
	return b.sql.Condition(s.where, Row) + b.orderBy(s.order, Row) + b.window(s.limit, s.offset), s.where, nil
}
