// Package items reads and writes the items of any collection. A read goes one way: a query is resolved
// against the catalog into a plan, which holds its SQL and can be kept and run again. Only running a
// plan takes a connection.
//
// What the caller may do is for the database to say. This package looks at permissions only to expand
// "*", to word a refusal, and to pick the cheaper of two ways to ask.
package items

import (
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// Planner makes the plans of the holders of one profile.
type Planner struct {
	Access *catalog.Access
	Limits limit.Limits
	// Computed are further fields of the request's own collection.
	Computed []Computed
}

// Computed is a field that a route adds to its collection. "*" includes it, and it stands in for a
// to-many field of its name, through which no path may then lead.
type Computed struct {
	Name string
	// SQL renders its value on the row with the alias `row`, of which it may use the key.
	SQL func(row string) string
}

// builder resolves one request and renders its statement.
type builder struct {
	*Planner
	sql     filter.Renderer
	parser  filter.Parser
	args    [][]byte
	omitted []string
	// nests is whether the answer holds lists of related items.
	nests bool
	// uncounted is the length up to which the lists of the request's own items skip daas.spend().
	uncounted int
}

// row is the alias of the request's own collection.
const row = "t"

func (p *Planner) builder() *builder {
	b := &builder{Planner: p, parser: filter.Parser{Access: p.Access, Budget: &limit.Budget{Limits: p.Limits}}}
	b.sql = filter.Renderer{AsCaller: true, Bind: func(text string) string { return b.bind(append([]byte{}, text...)) }}
	return b
}

// bind adds a parameter, which is NULL if nil, and returns its placeholder.
func (b *builder) bind(value []byte) string {
	b.args = append(b.args, value)
	return "$" + strconv.Itoa(len(b.args))
}

func invalidQuery(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidQuery, format, args...)
}

func invalidPayload(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidPayload, format, args...)
}

func notFound(c *catalog.Collection, key string) error {
	return fault.New(fault.NotFound, "%q has no item %s, or you may not see it.", c.Name, fault.Excerpt(key))
}
