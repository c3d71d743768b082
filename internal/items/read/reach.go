package read

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// A rule that follows relations to the caller gathers the caller's keys for each statement, which suits a few keys
// and costs milliseconds for many. Its RLS policy can probe for each row instead, which suits a statement that
// meets few rows. All forms give the same rows, so what is remembered here can make a request slow but never wrong.

const (
	// fewKeys are gathered about as fast as a few rows are probed.
	fewKeys = 250
	// slowProbing is the least time that shows a statement to have probed far more rows than it wanted.
	slowProbing = 100 * time.Millisecond
)

// gathering is a collection of a statement whose rules gather keys.
type gathering struct {
	collection *catalog.Collection
	// mark is the comment that makes them probe, and views the array of what they gather from.
	mark, views string
	// otherwise is the comment for a caller with few keys, if they are not to go into an array.
	otherwise string
	// wanted is how many rows the statement reads in an index's order: 0 if it gets to them by their key or their
	// parent's, and query.All if it meets every row.
	wanted int
}

// worthProbing compares the rows that must be probed to find those wanted with the keys that would be gathered.
func (g gathering) worthProbing(known reach) bool {
	return known.keys > fewKeys && float64(g.wanted)*known.tableRows/known.keys < known.keys
}

// reaches notes that the statement reads a collection. The first note counts.
func (b *Builder) reaches(c *catalog.Collection, wanted int, asChildren bool) {
	if !b.probes || c.Storage != catalog.Table || slices.ContainsFunc(b.gatherings, func(g gathering) bool { return g.collection == c }) {
		return
	}
	var views []string
	for _, itemFilter := range b.itemFilters(c) {
		views = append(views, itemFilter.KeyViews...)
	}
	if views == nil {
		return
	}
	g := gathering{collection: c, mark: "/* " + compile.ProbeMark(c) + " */ ", views: quote.Array(views), wanted: wanted}
	if asChildren {
		g.otherwise = "/* " + compile.HashMark(c) + " */ "
	}
	b.gatherings = append(b.gatherings, g)
}

// wanted is a gathering's, for a page.
func (l *List) wanted(s scope) int {
	if l.limit == query.All || l.counting == query.CountExact {
		return query.All
	}
	ofParent := false
	for _, part := range filter.Conjuncts(s.where) {
		c, simple := part.(*filter.Compare)
		// Anything else may be tested only after the rule, and so after a probe.
		if !simple || !c.Operator.Test.Cheap() || c.Operand.Func != "" || c.Operand.Path != nil {
			return query.All
		}
		f := c.Operand.Field
		ofParent = ofParent || c.Operator == filter.Operator{Test: filter.Equal} && (f.Indexed && (f.Unique || f.ToOne != nil) || f.UniqueInScope())
	}
	switch {
	case ofParent:
		return 1
	case s.order == nil || s.order[0].column() == nil || !s.order[0].column().Indexed:
		return query.All
	}
	return max(l.most, l.offset+l.limit, 1)
}

// forms picks the form of the rules for each run of a plan.
type forms struct {
	reaches    *RuleStats
	gatherings []gathering
}

func (b *Builder) forms() forms {
	return forms{b.RuleStats, slices.DeleteFunc(b.gatherings, func(g gathering) bool { return g.wanted == query.All })}
}

// run runs a statement in the forms that suit the caller.
func (f forms) run(ctx context.Context, session *db.Session, statement *db.Statement) error {
	if len(f.gatherings) == 0 {
		return session.Run(ctx, statement)
	}
	role, user := session.Caller()
	// The caller's rows may all lie at the far end of an order, which only trying shows.
	slow, patience := reachKey{role, user, statement.SQL}, time.Duration(0)
	for _, g := range f.gatherings {
		known, err := f.reach(ctx, session, reachKey{role, user, g.mark}, g)
		if err != nil {
			return err
		}
		if !g.worthProbing(known) {
			statement.SQL = g.otherwise + statement.SQL
			continue
		}
		if g.wanted > 0 {
			if f.reaches.struckOut(slow) {
				continue
			}
			patience = max(slowProbing, 5*known.took)
		}
		statement.SQL = g.mark + statement.SQL
	}
	start := time.Now()
	err := session.Run(ctx, statement)
	if patience > 0 {
		f.reaches.judge(slow, start, session.Took() > patience)
	}
	return err
}

func (f forms) reach(ctx context.Context, session *db.Session, key reachKey, g gathering) (reach, error) {
	known, ok := f.reaches.counted.get(key)
	if ok {
		return known, nil
	}
	err := session.Run(ctx, &db.Statement{
		SQL:  "SELECT daas.count_keys($1::text[]), greatest(reltuples, 0) FROM pg_catalog.pg_class WHERE oid = $2::oid",
		Args: db.Args(g.views, strconv.FormatUint(uint64(g.collection.OID), 10)),
		Row: func(r db.Row) (err error) {
			if known.keys, err = strconv.ParseFloat(string(r.Values[0]), 64); err == nil {
				known.tableRows, err = strconv.ParseFloat(string(r.Values[1]), 64)
			}
			return err
		},
	})
	if known.took = session.Took(); err == nil {
		f.reaches.counted.keep(key, known)
	}
	return known, err
}
