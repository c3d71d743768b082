package read

import (
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// maxAggregates keeps a statement within the columns that PostgreSQL allows.
const maxAggregates = 1000

// grouping is the result columns of an aggregate read: the group keys, then the aggregates.
type grouping struct {
	// names are what `sort` calls each value.
	names, values []string
	// sortable are the values without forEncoder's conversion to JSON, which cannot be sorted.
	sortable []string
	members  []Member
	pieces   []string
	// closing ends the object that the last value is in.
	closing string
}

func (g *grouping) add(name, value string, t *catalog.Type, opening string) {
	separator := ","
	if g.pieces == nil {
		separator = "{"
	}
	g.names, g.sortable = append(g.names, name), append(g.sortable, value)
	g.values = append(g.values, forEncoder(value, t))
	g.pieces, g.closing = append(g.pieces, g.closing+separator+opening), ""
}

func (b *Builder) aggregate(c *catalog.Collection, q *query.Query) (*List, error) {
	where, err := b.where(c, q, 0)
	switch {
	case err != nil:
		return nil, err
	case !q.Aggregate.IsNull() && !q.Aggregate.IsObject():
		return nil, invalidQuery("aggregate must be an object, such as aggregate[sum]=total.")
	}
	from := " FROM " + b.sql.Source(c) + " " + Row + " WHERE " + b.sql.Where(c, where, Row)

	g := &grouping{}
	var groups, groupValues []string
	for _, text := range q.GroupBy {
		if slices.Contains(g.names, text) {
			continue
		}
		p, err := b.path(c, text, 0)
		if err == nil {
			err = p.requireOrder("groupBy")
		}
		if err != nil {
			return nil, err
		}
		name := p.name()
		value, t := b.shown(b.comparable(p, Row))
		g.add(text, value, t, jsonKey(name))
		g.members, groups = append(g.members, Member{Name: name, Type: t}), append(groups, strconv.Itoa(len(g.values)))
		// JSON cannot be grouped or sorted, so a list is grouped as it is and turned into JSON afterwards.
		if t.Kind == catalog.Array {
			if p.column() == nil {
				return nil, invalidQuery("Items cannot be grouped by %s, a list behind a relation.", fault.Excerpt(text))
			}
			groups[len(groups)-1] = value
		}
		groupValues = append(groupValues, value)
	}
	for _, name := range []string{"fields", "deep", "sort"} {
		// Without groups there is one row, whatever the order.
		if !q.Parameters.Get(name).IsNull() && (name != "sort" || groups == nil) {
			b.ignore(name)
		}
	}
	l := &List{counting: q.Count, Ignored: b.ignored}
	if q.Count != query.CountNone {
		l.countSQL = "SELECT 1"
		if groups != nil {
			l.countSQL = "SELECT count(*) FROM (SELECT DISTINCT " + strings.Join(groupValues, ", ") + from + ") counted"
			l.countArgs = len(b.Args)
		}
	}
	for function, fields := range q.Aggregate.Members() {
		if err := b.addAggregates(g, c, function, fields); err != nil {
			return nil, err
		}
	}
	if len(g.values) == 0 || len(g.values) > maxAggregates {
		return nil, invalidQuery("An aggregate takes from 1 to %d values, such as aggregate[count]=*.", maxAggregates)
	}
	order, err := b.groupOrder(g, c, q.Sort, groups)
	if err != nil {
		return nil, err
	}
	if l.countSQL != "" {
		g.values = append(g.values, "count(*) OVER ()")
	}
	l.limit, l.offset = q.Window(defaultLimit)
	l.sql = "SELECT " + strings.Join(g.values, ", ") + from + clause(" GROUP BY ", groups) + order + b.limitOffset(l.fetchLimit(), l.offset)
	l.args, l.encoder, l.Members = b.Args, encoder{pieces: append(g.pieces, g.closing+"}")}, g.members
	return l, nil
}

var aggregateFunctions = []string{"count", "countDistinct", "countAll", "sum", "sumDistinct", "avg", "avgDistinct", "min", "max"}

func (b *Builder) addAggregates(g *grouping, c *catalog.Collection, function string, fields jsonv.Value) error {
	if !slices.Contains(aggregateFunctions, function) {
		return invalidQuery("There is no aggregate %s; there are %s.", fault.Excerpt(function), strings.Join(aggregateFunctions, ", "))
	}
	g.members = append(g.members, Member{Name: function})
	names, err := query.Names("aggregate", fields)
	switch {
	case function == "countAll", function == "count" && slices.Equal(names, []string{"*"}):
		g.add(function, "count(*)", catalog.BigintType, jsonKey(function))
		return nil
	case err != nil:
		return err
	case names == nil:
		return invalidQuery("The aggregate %s needs a field.", function)
	}
	opening := jsonKey(function) + "{"
	for _, name := range names {
		if slices.Contains(g.names, function+"."+name) {
			continue
		}
		a, err := b.aggregateOf(c, function, name)
		if err != nil {
			return err
		}
		value, t := b.shown(a.sql, a.Type)
		g.add(function+"."+name, value, t, opening+jsonKey(a.name))
		group := &g.members[len(g.members)-1]
		group.Members, opening = append(group.Members, Member{Name: a.name}), ""
	}
	g.closing = "}"
	return nil
}

// aggregated is one aggregate: the name under which it is shown, its SQL, and the type by which to encode it.
type aggregated struct {
	name, sql string
	*catalog.Type
}

func (b *Builder) aggregateOf(c *catalog.Collection, function, name string) (aggregated, error) {
	if name == "*" && function == "count" {
		return aggregated{name, "count(*)", catalog.BigintType}, nil
	}
	p, err := b.path(c, name, 0)
	if err != nil {
		return aggregated{}, err
	}
	argument, t := b.comparable(p, Row)
	plain, distinct := strings.CutSuffix(function, "Distinct")
	extreme := plain == "min" || plain == "max"
	if distinct && plain == "count" || extreme {
		if err := p.requireOrder(function); err != nil {
			return aggregated{}, err
		}
	}
	if p.operand.Path != nil && (plain == "sum" || plain == "avg") {
		argument, t = filter.JSONNumber(argument), catalog.DecimalType
	}
	if distinct {
		argument = "DISTINCT " + argument
	}
	a := aggregated{name: p.name(), Type: t}
	switch native := t.Aggregate(plain); {
	case plain == "count":
		a.sql, a.Type = "count("+argument+")", catalog.BigintType
	case native != "":
		a.sql = native + "(" + argument + ")"
	case !extreme:
		return a, invalidQuery("%s does not apply to %q, which is of type %s.", plain, a.name, p.operand.Type().Described()).On(p.operand.Field.Name)
	case t.Kind == catalog.Boolean:
		a.sql = map[string]string{"min": "bool_and(", "max": "bool_or("}[plain] + argument + ")"
	case t.Kind == catalog.UUID:
		// Their text, compared by bytes, has the same order, and min() and max() need no sort.
		a.sql = plain + "(" + argument + `::text COLLATE "C")`
	default:
		// The first or the last in the type's order.
		a.sql = "percentile_disc(" + map[string]string{"min": "0", "max": "1"}[plain] + ") WITHIN GROUP (ORDER BY " + argument + ")"
	}
	return a, nil
}

// groupOrder sorts by group keys and aggregates; the group keys break ties.
func (b *Builder) groupOrder(g *grouping, c *catalog.Collection, sort, groups []string) (string, error) {
	if len(sort) > maxSortKeys {
		return "", fault.New(fault.LimitExceeded, "The limit is %d fields in a sort.", maxSortKeys)
	}
	var terms []string
	for _, text := range sort {
		name, descending := strings.CutPrefix(text, "-")
		direction := sortKey{descending: descending}.direction()
		function, field, dotted := strings.Cut(name, ".")
		i := slices.Index(g.names, name)
		if i < 0 {
			i = slices.IndexFunc(g.members[:len(groups)], func(m Member) bool { return m.Name == name })
		}
		switch {
		case i >= len(groups) && g.sortable[i] != g.values[i]:
			terms = append(terms, g.sortable[i]+direction)
		case i >= len(groups):
			terms = append(terms, strconv.Itoa(i+1)+direction)
		case i >= 0:
			terms = append(terms, groups[i]+direction)
		case name == "count" || name == "countAll":
			terms = append(terms, "count(*)"+direction)
		case dotted && slices.Contains(aggregateFunctions, function) && function != "countAll":
			a, err := b.aggregateOf(c, function, field)
			if err != nil {
				return "", err
			}
			terms = append(terms, a.sql+direction)
		default:
			if _, err := b.path(c, name, 0); err != nil {
				return "", err
			}
			if groups != nil {
				return "", invalidQuery("Groups can be sorted only by groupBy fields and aggregates, not by %s.", fault.Excerpt(name))
			}
		}
	}
	return clause(" ORDER BY ", append(terms, groups...)), nil
}
