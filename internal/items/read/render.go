package read

import (
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// values renders the members of the request's own items.
func (b *Builder) values(s *selection) []string {
	values := make([]string, len(s.entries))
	for i, e := range s.entries {
		values[i] = b.value(e, Row)
	}
	return values
}

func (b *Builder) value(e *entry, parent string) string {
	switch {
	case e.computed != nil:
		return e.computed.SQL(parent)
	case !e.relational():
		return forEncoder(e.shown(b.sql.Operand(e.operand, parent)))
	}
	f, alias := e.operand.Field, b.sql.Alias()
	other, _, _ := f.Related()
	b.addFormChoice(other, 0, f.ToMany != nil)
	from := " FROM " + b.sql.Source(other) + " " + alias + " WHERE " + filter.Join(f, parent, alias)
	if !filter.Always(e.rows.where) {
		from += " AND " + b.sql.Condition(e.rows.where, alias)
	}
	if f.ToOne != nil {
		return "(SELECT " + b.record(e, alias) + from + ")"
	}

	b.hasLists = true
	// One row past the limit is enough for daas.spend() to fail.
	limit := b.Limits.MaxNestedRows + 1
	if e.rows.limit != query.All {
		limit = min(limit, e.rows.limit)
	}
	within := "daas.spend(count(*), " + strconv.Itoa(b.Limits.MaxNestedRows) + ")"
	if parent == Row && b.uncounted > 0 {
		within = "count(*) <= " + strconv.Itoa(b.uncounted) + " OR " + within
	}
	list := "SELECT " + b.record(e, alias) + " AS item" + from
	if e.goSortKey() == nil {
		list += b.orderBy(e.rows.order, alias)
	}
	return "(SELECT string_agg(j.item::text, '') FROM (" + list + b.limitOffset(limit, e.rows.offset) + ") j HAVING " + within + ")"
}

// record renders one related item of an entry, in the form that related.go parses.
func (b *Builder) record(e *entry, row string) string {
	if e.nested == nil {
		other, _, _ := e.operand.Field.Related()
		return "ROW(" + keyValue(other, row, forEncoder) + ")"
	}
	var own []string
	relations := ""
	for _, member := range e.nested.entries {
		if value := b.value(member, row); member.relational() {
			relations += " || concat(" + value + ", '" + string(endOfRelation) + "')"
		} else {
			own = append(own, value)
		}
	}
	if key := e.goSortKey(); key != nil && e.nested.recordIndex(key) == len(own) {
		own = append(own, row+"."+key.SQL())
	}
	if relations == "" {
		return "ROW(" + strings.Join(own, ", ") + ")"
	}
	return "ROW(" + strings.Join(own, ", ") + ")::text" + relations
}

// allowUncountedLists lets the short lists of a page's own items skip daas.spend(), which makes such a read 9 to 21%
// faster. Together they cannot hold more than a hundredth of the limit on nested rows.
func (b *Builder) allowUncountedLists(s *selection, items int) {
	lists := 0
	for _, e := range s.entries {
		if e.relational() && e.operand.Field.ToMany != nil {
			lists++
		}
	}
	if lists > 0 && items > 0 {
		b.uncounted = b.Limits.MaxNestedRows / 100 / items / lists
	}
}

// limitOffset renders LIMIT and OFFSET. The limit is a literal: without it PostgreSQL could not use a
// generic plan, and would plan every request again.
func (b *Builder) limitOffset(limit, offset int) string {
	sql := ""
	if limit != query.All {
		sql = " LIMIT " + strconv.Itoa(limit)
	}
	if offset > 0 {
		sql += " OFFSET " + b.sql.Value(strconv.Itoa(offset), "bigint")
	}
	return sql
}

// keyValue renders an item's key as a response shows it. `represent` is forEncoder or forJSON.
func keyValue(c *catalog.Collection, row string, represent func(string, *catalog.Type) string) string {
	if len(c.Key) == 1 {
		return represent(row+"."+c.Key[0].SQL(), c.Key[0].Type)
	}
	parts := make([]string, len(c.Key))
	for i, f := range c.Key {
		parts[i] = "replace(replace(to_json(" + forJSON(row+"."+f.SQL(), f.Type) + ") #>> '{}', '%', '%25'), ',', '%2C')"
	}
	return "concat_ws(',', " + strings.Join(parts, ", ") + ")"
}

// forEncoder gives a value a type that appendValue knows.
func forEncoder(value string, t *catalog.Type) string {
	if t.Kind == catalog.Array {
		return "to_json(" + forJSON(value, t) + ")"
	}
	return value
}

// forJSON gives a value a type from which PostgreSQL makes the JSON that appendValue would.
func forJSON(value string, t *catalog.Type) string {
	switch {
	case t.Kind == catalog.Timestamptz:
		return "replace(to_json(" + value + ") #>> '{}', '+00:00', 'Z')"
	case t.Kind == catalog.Binary:
		return "translate(encode(" + value + ", 'base64'), chr(10), '')"
	case t.Kind == catalog.Other:
		return filter.Shown(value)
	case t.Kind != catalog.Array:
		return value
	case t.Element.Kind == catalog.Timestamptz:
		return "replace(to_json(" + value + ")::text, '+00:00', 'Z')::json"
	case t.Element.Kind == catalog.Binary:
		return "CASE WHEN " + value + " IS NOT NULL THEN ARRAY(SELECT " + forJSON("e", t.Element) + " FROM unnest(" + value + ") e) END"
	case t.Element.CustomDelimiter():
		return value + "::text[]"
	case t.Element.Kind == catalog.Other:
		return value + "::text::text[]"
	}
	return value
}

// columns returns the columns of the item's own row that the selection uses.
func (s *selection) columns() []*catalog.Field {
	var columns []*catalog.Field
	for _, e := range s.entries {
		used := s.collection.Key
		if f := e.operand.Field; f != nil && (f.ToMany != nil || e.nested != nil) {
			_, used, _ = f.Related()
		} else if f != nil {
			used = []*catalog.Field{f}
		}
		for _, f := range used {
			if !slices.Contains(columns, f) {
				columns = append(columns, f)
			}
		}
	}
	return columns
}

// Qualified renders columns of the request's own row.
func Qualified(fields []*catalog.Field) []string {
	columns := make([]string, len(fields))
	for i, f := range fields {
		columns[i] = Row + "." + f.SQL()
	}
	return columns
}
