package read

import (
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

// Changes is the plan of a subscription: it finds which logged changes the caller may see. It is immutable,
// and safe for concurrent use.
type Changes struct {
	// Collections are all that the statement reads, starting with the one that was asked for.
	Collections []*catalog.Collection
	// Where is the query's condition.
	Where filter.Node
	SQL   string

	// args are the parameters after the two arrays of row images.
	args    [][]byte
	encoder encoder
}

// VisibleChange is a change as one subscriber sees it.
type VisibleChange struct {
	// Index is the change's position in the arguments of Run.
	Index int
	// Was and Is say whether the item was readable, and matched the filter, before and after the change.
	Was, Is bool
	// Differs is whether a logged field that they may read changed.
	Differs bool
	// Key and Item are JSON. Item is the item as it is now, or nil if the subscriber can no longer read it.
	Key, Item []byte
}

// Changes plans a subscription.
func (p *Planner) Changes(c *catalog.Collection, q *query.Query) (*Changes, error) {
	if err := p.Access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	if err := RequireKey(c); err != nil {
		return nil, err
	}
	if !q.Aggregate.IsNull() || q.GroupBy != nil {
		return nil, invalidQuery("A subscription follows items; it takes no aggregate or groupBy.")
	}
	b := p.builderFor(c, q)
	images := b.Bind(nil) + "::bigint[], " + b.Bind(nil) + "::bigint[]"
	s, err := b.selection(c, q)
	if err != nil {
		return nil, err
	}
	where, err := b.where(c, q, 0)
	if err != nil {
		return nil, err
	}
	matches := func(image string) string {
		if filter.Always(where) {
			return image + " IS NOT NULL"
		}
		return "CASE WHEN " + image + " IS NULL THEN false ELSE EXISTS (SELECT FROM " + b.sql.Image(filter.Columns(where), image) + " " + Row +
			" WHERE " + b.sql.Condition(where, Row) + ") END"
	}
	values := append(b.values(s), "true")
	for i := range values {
		values[i] += " AS v" + strconv.Itoa(i)
	}
	sql := "SELECT item.*, c.n, " + matches("c.before") + ", " + matches("c.after") + ", c.before IS DISTINCT FROM c.after, to_json(" + keyValue(c, "k", forJSON) + ")" +
		" FROM daas.seen_changes(" + quote.Literal(c.Name) + ", " + quote.Literal(c.SQL()) + ", " + images + ") c" +
		" CROSS JOIN LATERAL " + b.sql.Image(c.Key, "coalesce(c.after, c.before)") + " k" +
		" LEFT JOIN LATERAL (SELECT " + strings.Join(values, ", ") + " FROM " + b.sql.Source(c) + " " + Row +
		" WHERE " + Matches(c.Key, func(i int) string { return "k." + c.Key[i].SQL() }) + b.And(where) + " LIMIT 1) item ON true" +
		" WHERE coalesce(c.after, c.before) IS NOT NULL ORDER BY c.n"
	return &Changes{Collections: b.sql.Sources, Where: where, SQL: sql, args: b.Args[2:], encoder: s.encoder()}, nil
}

// Run evaluates changes, each a pair of row images with the ids that daas.logged_image() takes. It returns those
// that the caller may see, in order. It stops once their items reach maxBytes, and `done` is how many pairs it covered.
func (p *Changes) Run(ctx context.Context, session *db.Session, befores, afters []int64, maxBytes int) (seen []VisibleChange, done int, err error) {
	done = len(befores)
	err = session.Run(ctx, &db.Statement{SQL: p.SQL, Args: append([][]byte{integers(befores), integers(afters)}, p.args...), Row: func(r db.Row) error {
		rest := r.Values[len(p.encoder.pieces)-1:]
		found, number, was, is, differs, key := rest[0], rest[1], rest[2], rest[3], rest[4], rest[5]
		n, err := strconv.Atoi(string(number))
		if maxBytes <= 0 {
			done = min(done, n-1)
			return err
		}
		s := VisibleChange{Index: n - 1, Was: was[0] == 't', Is: is[0] == 't', Differs: differs[0] == 't', Key: slices.Clone(key)}
		if found != nil {
			s.Item = p.encoder.appendRow(nil, r)
		}
		seen, maxBytes = append(seen, s), maxBytes-len(s.Item)
		return err
	}})
	return seen, done, err
}

// Size is about how many bytes the plan holds.
func (p *Changes) Size() int { return planSize(p.SQL, p.args) }

func integers(values []int64) []byte {
	var array quote.ArrayBuilder
	for _, value := range values {
		array.Add(strconv.FormatInt(value, 10))
	}
	return array.Bytes()
}
