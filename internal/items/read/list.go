package read

import (
	"bytes"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

const (
	defaultLimit = 25
	// cappedCountRows is how many rows beyond the page count=capped counts.
	cappedCountRows = 10_000
	// estimatedCountRows is how many count=estimate counts before it asks the query planner.
	estimatedCountRows = 1000
)

// List is the plan of a list or an aggregate. It is immutable, and safe for concurrent use.
type List struct {
	// Collections are all that the statement reads, starting with the one that was asked for.
	Collections []*catalog.Collection
	Members     []Member
	// Omitted are the fields that were asked for but cannot be read, and Ignored the parameters that have no effect.
	Omitted, Ignored []string
	// Nests is whether items hold lists of related items, so that the limit on nested rows can fail the read after its first items.
	Nests bool

	sql     string
	args    [][]byte
	encoder encoder
	forms   forms
	// once is whether the statement is not prepared, so that PostgreSQL plans each run for its values.
	once bool
	// literals are all the values of the request's filters, and slots the parameters that hold some of them.
	literals []string
	slots    []slot

	limit, offset int
	// fromCursor is whether the page starts at a cursor, and hasTies whether that cursor has tiesPrefix.
	fromCursor, hasTies bool
	// cursorAt are the result columns that make up the next cursor, and checksum identifies the sort in it.
	cursorAt []int
	checksum string
	// offsetCursor is the next cursor of a list that is paged by offset.
	offsetCursor string
	// cursorArgs are the positions in args of the values of the cursor, or -1 where it has a NULL.
	cursorArgs []int

	// If the plan counts, one row may have the total in its last column. If none does, countSQL may run on its own.
	counting query.Counting
	countSQL string
	// countArgs is how many of args it takes.
	countArgs int
	// maxTotal is the total at which counting stops, or 0 if it does not.
	maxTotal int
	// estimate, if set, is asked for the total when counting has stopped.
	estimate *estimate
}

// List plans a read of many items.
func (p *Planner) List(c *catalog.Collection, q *query.Query) (l *List, err error) {
	if err := p.Access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	b := p.builderFor(c, q)
	b.choosesForms, b.sql.Lookup = p.RuleStats != nil, p.lookupView
	b.sql.OnBind = func(v filter.Value) {
		b.slots = append(b.slots, slot{source: v.Source, arg: len(b.Args), Type: v.Type})
	}
	switch {
	case !q.Aggregate.IsNull() || q.GroupBy != nil:
		l, err = pagedByOffset(c, q, b.aggregate)
	case c.Key == nil:
		l, err = pagedByOffset(c, q, b.list)
	default:
		l, err = b.list(c, q)
	}
	if err != nil {
		return nil, err
	}
	l.Collections, l.forms, l.once, l.literals, l.slots = b.sql.Sources, b.forms(), b.sql.ValuesMatter, b.parser.Literals, b.slots
	return l, nil
}

func (b *Builder) list(c *catalog.Collection, q *query.Query) (*List, error) {
	s, err := b.selection(c, q)
	if err != nil {
		return nil, err
	}
	rows, err := b.rowSet(c, q, 0, defaultLimit)
	if err != nil {
		return nil, err
	}
	l := &List{
		Members: s.members(), Omitted: b.omitted, Ignored: b.ignored, encoder: s.encoder(), limit: rows.limit, offset: rows.offset,
		counting: q.Count, fromCursor: q.Cursor != "", checksum: sortChecksum(c, q.Sort),
	}
	if l.fromCursor && l.offset > 0 {
		return nil, errCursorAndOffset
	}
	from := " FROM " + b.sql.Source(c) + " " + Row + " WHERE " + b.sql.Where(c, rows.where, Row) + b.andIsMember(c)
	if l.counting == query.CountEstimate {
		l.estimate = b.planEstimate(c, rows.where, from)
	}
	l.planCount(b, from)
	b.addFormChoice(c, l.estimatedRows(rows), false)
	if err := l.planPage(b, s, rows.order, from, q.Cursor); err != nil {
		return nil, err
	}
	l.args, l.Nests = b.Args, b.hasLists
	return l, nil
}

// planCount must come before anything else is bound, since its statement can also run alone.
func (l *List) planCount(b *Builder, from string) {
	switch {
	case l.counting == query.CountNone:
		return
	case l.counting == query.CountExact || l.limit == query.All:
		l.countSQL = "SELECT count(*)" + from
	default:
		l.maxTotal = l.offset + l.limit + cappedCountRows
		if l.counting == query.CountEstimate {
			l.maxTotal = l.offset + l.limit + estimatedCountRows
		}
		stop := strconv.Itoa(l.maxTotal + 1)
		if l.offset > 0 {
			stop = b.sql.Value(stop, "bigint")
		}
		l.countSQL = "SELECT count(*) FROM (SELECT" + from + " LIMIT " + stop + ") counted"
	}
	l.countArgs = len(b.Args)
}

// fetchLimit is the statement's LIMIT: one row more than the page, which shows whether there is a next page.
func (l *List) fetchLimit() int {
	if l.limit == query.All {
		return query.All
	}
	return l.limit + 1
}

// planPage picks the rows in an inner query, so that related items are read only for those on the page.
func (l *List) planPage(b *Builder, s *selection, order []sortKey, from, cursor string) error {
	c := s.collection
	b.allowUncountedLists(s, l.fetchLimit())
	columns, values := Qualified(s.columns()), b.values(s)
	var keys []sortTerm
	var terms []string
	for i, k := range order {
		sql, t := b.comparable(k.path, Row)
		name, column := quote.Ident("daas_sort_"+strconv.Itoa(i)), sql
		if f := k.column(); f != nil && sql == Row+"."+f.SQL() {
			name = f.SQL()
		} else {
			column += " AS " + name
		}
		if k.operand.Func != "" {
			t = catalog.DecimalType
		}
		keys, terms = append(keys, sortTerm{k, sql, t}), append(terms, name+k.direction())
		if !slices.Contains(columns, column) {
			columns = append(columns, column)
		}
		if c.Key != nil && l.limit > 0 {
			if !slices.Contains(values, Row+"."+name) {
				values = append(values, Row+"."+name)
			}
			l.cursorAt = append(l.cursorAt, slices.Index(values, Row+"."+name))
		}
	}

	head, tail := "SELECT "+strings.Join(columns, ", ")+from, clause(" ORDER BY ", terms)+b.limitOffset(l.fetchLimit(), l.offset)
	page := head + tail
	if l.fromCursor {
		after, tied, err := decodeCursor(cursor, l.checksum, len(keys))
		if err != nil {
			return err
		}
		var ranges []string
		ranges, l.cursorArgs = b.rangesAfter(keys, after, tied)
		l.hasTies = tied
		page = head + " AND " + strings.Join(ranges, tail+") UNION ALL ("+head+" AND ") + tail
		if len(ranges) > 1 {
			page = "(" + page + ")" + tail
		}
	}

	// PostgreSQL runs the subquery only when it gets to that row, so a short page is never counted. A statement
	// that is planned for each run would still pay for it, and leaves the count to a second one.
	switch countAt := l.fetchLimit(); {
	case l.countSQL == "":
	case b.sql.ValuesMatter, !l.fromCursor && countAt == query.All:
		values = append(values, "NULL")
	case l.fromCursor:
		values = append(values, "CASE row_number() OVER () WHEN 1 THEN ("+l.countSQL+") END")
	default:
		values = append(values, "CASE row_number() OVER () WHEN "+strconv.Itoa(countAt)+" THEN ("+l.countSQL+") END")
	}
	l.sql = "SELECT " + strings.Join(values, ", ") + " FROM (" + page + ") " + Row
	return nil
}

// Run reads the list and gives each item to emit, as JSON that is valid only during the call.
func (l *List) Run(ctx context.Context, session *db.Session, emit func(item []byte) error) (*Page, error) {
	page := &Page{Limit: l.limit, Offset: l.offset, Total: -1, Omitted: l.Omitted, Ignored: slices.Clip(l.Ignored)}
	item, last, more := make([]byte, 0, 512), l.offsetCursor, false
	var first []byte
	err := l.forms.run(ctx, session, &db.Statement{SQL: l.sql, Args: l.args, Once: l.once, Row: func(r db.Row) error {
		if l.countSQL != "" && r.Values[len(r.Values)-1] != nil {
			page.Total, _ = strconv.Atoi(string(r.Values[len(r.Values)-1]))
		}
		if page.Count == l.limit {
			page.NextCursor, more = last, true
			return nil
		}
		page.Count++
		if page.Count == 1 && len(l.cursorAt) > 1 {
			first = slices.Clone(r.Values[l.cursorAt[0]])
		}
		if page.Count == l.limit && l.cursorAt != nil {
			checksum := l.checksum
			if first != nil && bytes.Equal(first, r.Values[l.cursorAt[0]]) {
				checksum = tiesPrefix + checksum
			}
			last = encodeCursor(checksum, r.Values, l.cursorAt)
		}
		item = l.encoder.appendRow(item[:0], r)
		return emit(item)
	}})
	if err != nil {
		if l.fromCursor && strings.HasPrefix(db.State(err), "22") {
			return nil, errCursor
		}
		return nil, err
	}
	return page, l.setTotal(ctx, session, page, more)
}

// setTotal sets page.Total and page.Exact. `more` is whether a row follows the page.
func (l *List) setTotal(ctx context.Context, session *db.Session, page *Page, more bool) error {
	switch {
	case l.countSQL == "":
		return nil
	case page.Total >= 0:
	case !l.fromCursor && !more && (page.Count > 0 || l.offset == 0):
		page.Total = l.offset + page.Count
	default:
		err := session.Run(ctx, &db.Statement{SQL: l.countSQL, Args: l.args[:l.countArgs], Once: l.once, Row: func(r db.Row) (err error) {
			page.Total, err = strconv.Atoi(string(r.Values[0]))
			return err
		}})
		if err != nil {
			return err
		}
		if page.Count > 0 {
			// Items may have been deleted since the page was read.
			page.Total = max(page.Total, l.offset+page.Count)
		}
	}
	if page.Exact = l.maxTotal == 0 || page.Total <= l.maxTotal; page.Exact {
		return nil
	}
	page.Total = l.maxTotal
	if l.estimate == nil {
		return nil
	}
	rows, err := l.estimate.run(ctx, session, l.args)
	page.Total = max(page.Total, rows)
	return err
}

// Size is about how many bytes the plan holds.
func (l *List) Size() int { return planSize(l.sql, l.args) }

func planSize(sql string, args [][]byte) int {
	size := len(sql)
	for _, arg := range args {
		size += len(arg)
	}
	return size
}
