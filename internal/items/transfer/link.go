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

// related gives, for the values in a file's columns such as author.email, what their relations must hold.
type related map[tabular.Link]map[string]jsonv.Value

// findRelated looks the items up as the caller, so one that they may not read is one that does not exist.
func findRelated(ctx context.Context, session *db.Session, access *catalog.Access, items []tabular.Item) (related, error) {
	found := related{}
	for _, item := range items {
		for _, cell := range item.Cells {
			if cell.Via == nil {
				continue
			}
			if found[cell.Link] == nil {
				found[cell.Link] = map[string]jsonv.Value{}
			}
			if !cell.Value.IsNull() {
				found[cell.Link][viaText(cell)] = jsonv.Value{}
			}
		}
	}
	for link, keys := range found {
		values := slices.Collect(maps.Keys(keys))
		err := session.Run(ctx, &db.Statement{SQL: lookUpSQL(access, link), Args: db.Args(quote.Array(values)), Once: true, Row: func(r db.Row) error {
			n, err := strconv.Atoi(string(r.Values[0]))
			if err == nil {
				keys[values[n-1]] = jsonv.Trusted(string(r.Values[1]))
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
	return "SELECT k.n, to_json(t." + far[0].SQL() + ") FROM unnest($1::text[]) WITH ORDINALITY k (v, n) JOIN " +
		access.Source(other) + " t ON " + stored + " " + t.Operator("=") + " " + given
}

// unlinked is why a relation has no value.
type unlinked struct {
	fault *fault.Error
	via   string
	// mayCome is set if the related item may be another row of the file.
	mayCome bool
}

// link returns one cell for each field. Where several columns give a relation, the filled ones must agree.
func (found related) link(cells []tabular.Cell) ([]tabular.Cell, *unlinked) {
	if len(found) == 0 {
		return cells, nil
	}
	linked := make([]tabular.Cell, 0, len(cells))
	for _, cell := range cells {
		f, via := cell.Field, ""
		if cell.Via != nil && !cell.Value.IsNull() {
			key := found[cell.Link][viaText(cell)]
			if via = cell.Via.Name; key.IsNull() {
				e := fault.New(fault.InvalidForeignKey, "%q has no item whose %q is %s, or you may not see it.",
					cell.Via.Collection.Name, via, fault.Excerpt(cell.Value.Text()))
				return nil, &unlinked{e.On(f.Name), via, cell.Via.Collection == f.Collection}
			}
			cell.Value = key
		}
		switch i := slices.IndexFunc(linked, func(other tabular.Cell) bool { return other.Field == f }); {
		case i < 0:
			linked = append(linked, cell)
		case linked[i].Value.IsNull():
			linked[i] = cell
		case !cell.Value.IsNull():
			one, _ := f.Parse(linked[i].Value)
			if other, _ := f.Parse(cell.Value); !f.Type.Same(one, other) {
				return nil, &unlinked{fault: fault.New(fault.InvalidPayload, "The columns for %q name different items.", f.Name).On(f.Name), via: via}
			}
		}
	}
	return linked, nil
}

// holdBack parts off the items that name another of these items by a unique field.
func holdBack(items []tabular.Item) (free, held []tabular.Item) {
	type offer struct{ field, value string }
	toSibling := func(c tabular.Cell) bool { return c.Via != nil && c.Via.Collection == c.Field.Collection }
	if !slices.ContainsFunc(items, func(item tabular.Item) bool { return slices.ContainsFunc(item.Cells, toSibling) }) {
		return items, nil
	}
	offered := map[offer]int{}
	for _, item := range items {
		for _, c := range item.Cells {
			if c.Via == nil && (c.Field.Unique || isEmail(c.Field)) {
				offered[offer{c.Field.Name, c.Value.Text()}] = item.Row
			}
		}
	}
	for _, item := range items {
		if slices.ContainsFunc(item.Cells, func(c tabular.Cell) bool {
			if !toSibling(c) || c.Value.IsNull() {
				return false
			}
			row, here := offered[offer{c.Via.Name, c.Value.Text()}]
			return here && row != item.Row
		}) {
			held = append(held, item)
		} else {
			free = append(free, item)
		}
	}
	return free, held
}
