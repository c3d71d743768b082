package transfer

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// related maps the values in a file's columns such as author.email to the items that have them. A value that is unique only
// within a scope may have several.
type related map[tabular.Link]map[string][]match

// match is a related item.
type match struct {
	// key is the value for the foreign key.
	key jsonv.Value
	// scope is "" if the item has none, or the caller cannot read it.
	scope string
}

// findRelated looks the items up as the caller, so it does not find those that they may not read.
func findRelated(ctx context.Context, session *db.Session, access *catalog.Access, items []tabular.Item) (related, error) {
	found := related{}
	for _, item := range items {
		for _, cell := range item.Cells {
			if cell.Via == nil {
				continue
			}
			if found[cell.Link] == nil {
				found[cell.Link] = map[string][]match{}
			}
			if !cell.Value.IsNull() {
				found[cell.Link][viaText(cell)] = nil
			}
		}
	}
	for link, keys := range found {
		values := slices.Collect(maps.Keys(keys))
		err := session.Run(ctx, &db.Statement{SQL: lookUpSQL(access, link), Args: db.Args(quote.Array(values)), Once: true, Row: func(r db.Row) error {
			n, err := strconv.Atoi(string(r.Values[0]))
			if err == nil {
				keys[values[n-1]] = append(keys[values[n-1]], match{jsonv.Trusted(string(r.Values[1])), string(r.Values[2])})
			}
			return err
		}})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// viaText is a cell's value as PostgreSQL takes it. The reader has checked it.
func viaText(cell tabular.Cell) string {
	text, _ := cell.Via.Parse(cell.Value)
	return text
}

func lookUpSQL(access *catalog.Access, link tabular.Link) string {
	other, _, far := link.Field.Related()
	stored, t := link.Via.Type.Comparable("t." + link.Via.SQL())
	given, _ := link.Via.Type.Comparable("k.v::" + link.Via.Type.SQL)
	if isEmail(link.Via) {
		stored, given = "lower("+stored+")", "lower("+given+")"
	}
	scope := "NULL"
	if link.Via.UniqueInScope() && access.Reads(other.Scoping.Field) {
		scope = "t." + other.Scoping.Field.SQL()
	}
	return "SELECT k.n, to_json(t." + far[0].SQL() + "), " + scope + " FROM unnest($1::text[]) WITH ORDINALITY k (v, n) JOIN " +
		access.Source(other) + " t ON " + stored + " " + t.Operator("=") + " " + given
}

// linkError says why a relation could not be resolved.
type linkError struct {
	fault *fault.Error
	via   string
	// maybeInFile is set if the related item may be another row of the file.
	maybeInFile bool
}

// link returns one cell for each field. Where several columns give a relation, the filled ones must agree.
func (found related) link(cells []tabular.Cell) ([]tabular.Cell, *linkError) {
	if len(found) == 0 {
		return cells, nil
	}
	linked := make([]tabular.Cell, 0, len(cells))
	for _, cell := range cells {
		f, via := cell.Field, ""
		if cell.Via != nil && !cell.Value.IsNull() {
			via = cell.Via.Name
			matches := found.matches(cell, cells)
			switch {
			case len(matches) > 1:
				e := fault.New(fault.InvalidForeignKey, "%q has several items whose %q is %s. Import within the scope of the one that is meant, or give its key.",
					cell.Via.Collection.Name, via, fault.Excerpt(cell.Value.Text()))
				return nil, &linkError{fault: e.On(f.Name), via: via}
			case len(matches) == 0 || matches[0].key.IsNull():
				e := fault.New(fault.InvalidForeignKey, "%q has no item whose %q is %s, or you may not see it.",
					cell.Via.Collection.Name, via, fault.Excerpt(cell.Value.Text()))
				return nil, &linkError{e.On(f.Name), via, cell.Via.Collection == f.Collection}
			}
			cell.Value = matches[0].key
		}
		switch i := slices.IndexFunc(linked, func(other tabular.Cell) bool { return other.Field == f }); {
		case i < 0:
			linked = append(linked, cell)
		case linked[i].Value.IsNull():
			linked[i] = cell
		case !cell.Value.IsNull():
			if !sameValue(f, linked[i].Value, cell.Value) {
				return nil, &linkError{fault: fault.New(fault.InvalidPayload, "The columns for %q name different items.", f.Name).On(f.Name), via: via}
			}
		}
	}
	return linked, nil
}

// matches returns the items that a cell may mean. If there are several, it keeps those that fit the rest of the
// row: another column for the same relation, or else the row's own scope.
func (found related) matches(cell tabular.Cell, row []tabular.Cell) []match {
	matches := found[cell.Link][viaText(cell)]
	keep := func(fits func(match) bool) {
		if len(matches) > 1 && slices.ContainsFunc(matches, fits) {
			matches = slices.DeleteFunc(slices.Clone(matches), func(m match) bool { return !fits(m) })
		}
	}
	for _, other := range row {
		if other.Field != cell.Field || other.Via == cell.Via || other.Value.IsNull() {
			continue
		}
		named := []match{{key: other.Value}}
		if other.Via != nil {
			named = found[other.Link][viaText(other)]
		}
		keep(func(m match) bool {
			return slices.ContainsFunc(named, func(n match) bool { return sameValue(cell.Field, m.key, n.key) })
		})
	}
	for _, other := range row {
		if other.Field.HoldsScope() && other.Via == nil && !other.Value.IsNull() {
			keep(func(m match) bool { return m.scope == other.Value.Text() })
		}
	}
	return matches
}

func sameValue(f *catalog.Field, a, b jsonv.Value) bool {
	one, _ := f.Parse(a)
	other, _ := f.Parse(b)
	return f.Type.Same(one, other)
}

// splitDependent separates the items that refer to another of these items by a unique field.
func splitDependent(items []tabular.Item) (independent, dependent []tabular.Item) {
	type uniqueValue struct{ field, value string }
	toSibling := func(c tabular.Cell) bool { return c.Via != nil && c.Via.Collection == c.Field.Collection }
	if !slices.ContainsFunc(items, func(item tabular.Item) bool { return slices.ContainsFunc(item.Cells, toSibling) }) {
		return items, nil
	}
	rowOf := map[uniqueValue]int{}
	for _, item := range items {
		for _, c := range item.Cells {
			if c.Via == nil && identifiesItem(c.Field) {
				rowOf[uniqueValue{c.Field.Name, c.Value.Text()}] = item.Row
			}
		}
	}
	for _, item := range items {
		if slices.ContainsFunc(item.Cells, func(c tabular.Cell) bool {
			if !toSibling(c) || c.Value.IsNull() {
				return false
			}
			row, ok := rowOf[uniqueValue{c.Via.Name, c.Value.Text()}]
			return ok && row != item.Row
		}) {
			dependent = append(dependent, item)
		} else {
			independent = append(independent, item)
		}
	}
	return independent, dependent
}
