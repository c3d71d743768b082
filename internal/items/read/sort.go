package read

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// maxSortKeys bounds a cursor's statement, which grows with the square of their number.
const maxSortKeys = 16

// path is a value to sort or group by, such as author.name: many-to-one relations, then an operand.
type path struct {
	through []*catalog.Field
	operand filter.Operand
}

// column returns the field if the path is just a column of the item's own row.
func (p path) column() *catalog.Field {
	if p.through == nil && p.operand.Func == "" && p.operand.Path == nil {
		return p.operand.Field
	}
	return nil
}

// name is the name of the path's value in a response.
func (p path) name() string {
	return strings.Join(append(catalog.Names(p.through), p.operand.Name()), ".")
}

// requireOrder rejects values that PostgreSQL cannot sort. The order of their text would mislead.
func (p path) requireOrder(purpose string) error {
	if t := p.operand.Type(); !t.Sorts() {
		return invalidQuery("%s needs values that have an order, and %q is of type %s.", purpose, p.name(), t.Described()).On(p.operand.Field.Name)
	}
	return nil
}

func (b *Builder) path(c *catalog.Collection, text string, hops int) (p path, err error) {
	for rest, more := text, true; more; hops++ {
		var name string
		name, rest, more = filter.SplitPath(c, rest)
		if p.operand, err = b.parser.Operand(c, name, hops); err != nil {
			return p, err
		}
		f := p.operand.Field
		switch {
		case f.ToMany != nil && p.operand.Func == "":
			return p, invalidQuery("%s has many values for each item; use count(%s).", fault.Excerpt(text), f.Name).On(f.Name)
		case more && p.operand.Func != "":
			return p, invalidQuery("%s is not a relation.", fault.Excerpt(name))
		case more && f.Type.Kind == catalog.JSON:
			if p.operand.Path = strings.Split(rest, "."); len(p.operand.Path) > b.Limits.MaxFilterDepth {
				return p, limit.Exceeded("levels in a path", b.Limits.MaxFilterDepth, "max-filter-depth")
			}
			return p, nil
		case more:
			if err := b.Access.RequireFollow(f); err != nil {
				return p, err
			}
			if err := b.parser.Budget.Follow(hops + 1); err != nil {
				return p, err
			}
			p.through, c = append(p.through, f), f.ToOne.One
		}
	}
	return p, nil
}

// comparable renders the path's value in a form that can be sorted and grouped. It is NULL if the path
// passes through an item that the caller cannot read.
func (b *Builder) comparable(p path, row string) (string, *catalog.Type) {
	if p.through == nil && p.operand.Path != nil {
		// As in a filter, JSON's null is no value.
		return "nullif(" + b.sql.Operand(p.operand, row) + ", 'null')", catalog.JSONType
	}
	if p.through == nil {
		return p.operand.Type().Comparable(b.sql.Operand(p.operand, row))
	}
	f, alias := p.through[0], b.sql.Alias()
	if p.through = p.through[1:]; len(p.through) == 0 {
		p.through = nil
	}
	value, t := b.comparable(p, alias)
	return "(SELECT " + value + " FROM " + b.sql.Source(f.ToOne.One) + " " + alias + " WHERE " + filter.Join(f, row, alias) + ")", t
}

type sortKey struct {
	path
	descending bool
}

func (k sortKey) direction() string {
	if k.descending {
		return " DESC"
	}
	return ""
}

// order resolves a sort, and ends it with the key so that there are no ties.
func (b *Builder) order(c *catalog.Collection, sort []string, hops int) ([]sortKey, error) {
	if len(sort) > maxSortKeys {
		return nil, fault.New(fault.LimitExceeded, "The limit is %d fields in a sort.", maxSortKeys)
	}
	var keys []sortKey
	hasKey := func(f *catalog.Field) bool {
		return f != nil && slices.ContainsFunc(keys, func(k sortKey) bool { return k.column() == f })
	}
	for _, text := range sort {
		name, descending := strings.CutPrefix(text, "-")
		p, err := b.path(c, name, hops)
		if err == nil {
			err = p.requireOrder("sort")
		}
		if err != nil {
			return nil, err
		}
		if !hasKey(p.column()) {
			keys = append(keys, sortKey{p, descending})
		}
	}
	for _, f := range c.Key {
		if !hasKey(f) {
			keys = append(keys, sortKey{path: path{operand: filter.Operand{Field: f}}})
		}
	}
	return keys, nil
}

// defaultOrder is the sort of a to-many field for which the request gives none: its relation's sort_field. A caller who may not
// read that field cannot sort by it.
func (b *Builder) defaultOrder(relation *catalog.Relation) []sortKey {
	f := relation.Many.Field(relation.Meta.Get("sort_field").Text())
	if f == nil || !f.Type.Sorts() || !b.Access.Reads(f) {
		return nil
	}
	return []sortKey{{path: path{operand: filter.Operand{Field: f}}}}
}

func (b *Builder) orderBy(keys []sortKey, row string) string {
	terms := make([]string, len(keys))
	for i, k := range keys {
		value, _ := b.comparable(k.path, row)
		terms[i] = value + k.direction()
	}
	return clause(" ORDER BY ", terms)
}

// clause is the keyword with its terms, or nothing if there are none.
func clause(keyword string, terms []string) string {
	if len(terms) == 0 {
		return ""
	}
	return keyword + strings.Join(terms, ", ")
}
