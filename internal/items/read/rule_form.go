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

// The RLS policy of a rule that follows relations to the caller has three forms. By default it collects the caller's
// keys into an array once for each statement, which takes milliseconds if there are many. A comment in the statement
// switches it to a hash table, or to a lookup for each row, which suits a statement that scans few rows. All forms
// return the same rows, so a wrong choice makes a request slow but never wrong.

const (
	// fewKeys is the number of keys up to which the array is about as fast as a few per-row lookups.
	fewKeys = 250
	// minSlowRun is the shortest run that is taken to have scanned far more rows than estimated.
	minSlowRun = 100 * time.Millisecond
)

// formChoice is a collection of a statement whose RLS policies have several forms.
type formChoice struct {
	collection *catalog.Collection
	// perRowComment selects the per-row form. fallbackComment selects the form to use otherwise; "" is the array.
	perRowComment, fallbackComment string
	// keyViews is a text[] of the views from which the policies collect keys.
	keyViews string
	// estimatedRows is how many visible rows the statement reads in an index's order: 0 if it finds rows by their key
	// or their parent's, and query.All if it scans every row.
	estimatedRows int
}

// perRowIsCheaper compares the rows that a scan must check, hidden ones included, with the keys that would be collected.
func (c formChoice) perRowIsCheaper(count keyCount) bool {
	return count.keys > fewKeys && float64(c.estimatedRows)*count.tableRows/count.keys < count.keys
}

// addFormChoice records how the statement reads a collection. Only the first call for a collection counts.
func (b *Builder) addFormChoice(c *catalog.Collection, estimatedRows int, toMany bool) {
	if !b.choosesForms || c.Storage != catalog.Table || slices.ContainsFunc(b.formChoices, func(f formChoice) bool { return f.collection == c }) {
		return
	}
	var views []string
	for _, itemFilter := range b.itemFilters(c) {
		views = append(views, itemFilter.KeyViews...)
	}
	if views == nil {
		return
	}
	choice := formChoice{collection: c, perRowComment: "/* " + compile.PerRowMark(c) + " */ ", keyViews: quote.Array(views), estimatedRows: estimatedRows}
	if toMany {
		choice.fallbackComment = "/* " + compile.HashMark(c) + " */ "
	}
	b.formChoices = append(b.formChoices, choice)
}

// estimatedRows is how many visible rows the page and its count scan, or query.All.
func (l *List) estimatedRows(s rowSet) int {
	if l.limit == query.All || l.counting == query.CountExact {
		return query.All
	}
	byKey := false
	for _, part := range filter.Conjuncts(s.where) {
		c, simple := part.(*filter.Compare)
		// PostgreSQL may test any other condition after the rule, so that every row gets a lookup.
		if !simple || !c.Operator.Test.Cheap() || c.Operand.Func != "" || c.Operand.Path != nil {
			return query.All
		}
		f := c.Operand.Field
		byKey = byKey || c.Operator == filter.Operator{Test: filter.Equal} && (f.Indexed && (f.Unique || f.ToOne != nil) || f.UniqueInScope())
	}
	switch {
	case byKey:
		return 1
	case s.order == nil || s.order[0].column() == nil || !s.order[0].column().Indexed:
		return query.All
	}
	return max(l.maxTotal, l.offset+l.limit, 1)
}

// forms chooses the form of the RLS policies for each run of a plan.
type forms struct {
	stats   *RuleStats
	choices []formChoice
}

func (b *Builder) forms() forms {
	return forms{b.RuleStats, slices.DeleteFunc(b.formChoices, func(c formChoice) bool { return c.estimatedRows == query.All })}
}

// run runs a statement in the forms that suit the caller.
func (f forms) run(ctx context.Context, session *db.Session, statement *db.Statement) error {
	if len(f.choices) == 0 {
		return session.Run(ctx, statement)
	}
	role, user := session.Identity().Role, session.Identity().RulesUser()
	// The estimate assumes that the caller's rows are spread evenly. If they all sort last, only timing a run shows it.
	statementKey, slowAfter := statsKey{role, user, statement.SQL}, time.Duration(0)
	for _, choice := range f.choices {
		count, err := f.countKeys(ctx, session, statsKey{role, user, choice.perRowComment}, choice)
		if err != nil {
			return err
		}
		if !choice.perRowIsCheaper(count) {
			statement.SQL = choice.fallbackComment + statement.SQL
			continue
		}
		if choice.estimatedRows > 0 {
			if f.stats.tooSlow(statementKey) {
				continue
			}
			slowAfter = max(minSlowRun, 5*count.took)
		}
		statement.SQL = choice.perRowComment + statement.SQL
	}
	start := time.Now()
	err := session.Run(ctx, statement)
	if slowAfter > 0 {
		f.stats.recordRun(statementKey, start, session.Took() > slowAfter)
	}
	return err
}

// countKeys returns how many keys a collection's rules lead to for the caller, from the cache if possible.
func (f forms) countKeys(ctx context.Context, session *db.Session, key statsKey, choice formChoice) (keyCount, error) {
	count, ok := f.stats.counts.get(key)
	if ok {
		return count, nil
	}
	err := session.Run(ctx, &db.Statement{
		SQL:  "SELECT daas.count_keys($1::text[]), greatest(reltuples, 0) FROM pg_catalog.pg_class WHERE oid = $2::oid",
		Args: db.Args(choice.keyViews, strconv.FormatUint(uint64(choice.collection.OID), 10)),
		Row: func(r db.Row) (err error) {
			if count.keys, err = strconv.ParseFloat(string(r.Values[0]), 64); err == nil {
				count.tableRows, err = strconv.ParseFloat(string(r.Values[1]), 64)
			}
			return err
		},
	})
	if err == nil {
		count.took = session.Took()
		f.stats.counts.set(key, count)
	}
	return count, err
}
