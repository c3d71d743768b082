package read

import (
	"context"
	"regexp"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
)

// estimate asks PostgreSQL's planner for the number of rows. Its statistics cover hidden rows too, so it is used only
// for a caller who can read every row.
type estimate struct {
	sql string
	// args is how many of the plan's parameters it takes.
	args int
	// tableScans explain a plain scan of each collection in the condition. A filter in such a plan means hidden rows.
	tableScans []string
}

// planEstimate returns nil if an item filter hides rows of a collection, or values of a field, that the condition looks at.
func (b *Builder) planEstimate(c *catalog.Collection, where filter.Node, from string) *estimate {
	collections := []*catalog.Collection{c}
	for _, f := range filter.Fields(where) {
		if b.Access.Masks(f) {
			return nil
		}
		if !slices.Contains(collections, f.Collection) {
			collections = append(collections, f.Collection)
		}
	}
	e := &estimate{sql: "EXPLAIN SELECT" + from, args: len(b.Args)}
	for _, c := range collections {
		if b.itemFilters(c) != nil {
			return nil
		}
		e.tableScans = append(e.tableScans, "EXPLAIN (COSTS OFF) SELECT FROM "+c.Entry())
	}
	return e
}

var (
	explainRows      = regexp.MustCompile(`\(cost=\S+ rows=(\d+) width=\d+\)$`)
	explainCondition = regexp.MustCompile(`(Filter|Cond): `)
)

// run returns 0 if the database hides rows after all, as a scope or another application's RLS policy does.
func (e *estimate) run(ctx context.Context, session *db.Session, args [][]byte) (int, error) {
	rows, hidden := -1, false
	statements := []*db.Statement{{SQL: e.sql, Args: args[:e.args], Once: true, Row: func(r db.Row) error {
		if m := explainRows.FindSubmatch(r.Values[0]); m != nil && rows < 0 {
			rows, _ = strconv.Atoi(string(m[1]))
		}
		return nil
	}}}
	for _, scan := range e.tableScans {
		statements = append(statements, &db.Statement{SQL: scan, Once: true, Row: func(r db.Row) error {
			hidden = hidden || explainCondition.Match(r.Values[0])
			return nil
		}})
	}
	if err := session.Run(ctx, statements...); err != nil || hidden {
		return 0, err
	}
	return rows, nil
}
