package write

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// match separates new rows from those whose items exist, and returns the latter as updates. A row is
// recognised by its key or, if it has none, by the first unique set of fields that it has.
func (k *Bulk) match(ctx context.Context, drafts []*draft) (absent, present []*draft, err error) {
	c := k.collection
	if c.Key == nil {
		return drafts, nil, nil
	}
	updates, lookedUp := make([]*draft, len(drafts)), make([]bool, len(drafts))
	for n, id := range uniqueKeys(k.w.Access, c) {
		values := make([]Key, len(drafts))
		for i, d := range drafts {
			if !lookedUp[i] {
				values[i] = d.valuesOf(id.fields)
				lookedUp[i] = values[i] != nil
			}
		}
		keys, err := k.keysOf(ctx, id, values)
		if err == nil && n == 0 && k.onDuplicate == Overwrite {
			err = k.addHidden(ctx, values, keys)
		}
		if err != nil {
			return nil, nil, err
		}
		for i, key := range keys {
			if key != nil {
				updates[i] = &draft{key: key, repeatsKey: true, fields: slices.Clone(drafts[i].fields), values: slices.Clone(drafts[i].values)}
				for _, f := range slices.Concat(id.fields, c.Key) {
					updates[i].unset(f)
				}
				if id.inScope {
					updates[i].unset(c.Scoping.Field)
				}
			} else if values[i] != nil && !k.w.seesAll() && slices.ContainsFunc(id.fields, (*catalog.Field).HoldsScope) {
				// The row would be created in the active scope, whatever it says, and may have an item there.
				lookedUp[i] = false
			}
		}
	}
	for i, update := range updates {
		if update == nil {
			absent = append(absent, drafts[i])
		} else {
			present = append(present, update)
		}
	}
	return absent, present, nil
}

// keysOf returns, for each of the values, the key of the readable item that has it in the unique key's fields.
func (k *Bulk) keysOf(ctx context.Context, id uniqueKey, values []Key) ([]Key, error) {
	c, keys := k.collection, make([]Key, len(values))
	if !k.w.Access.Can(c, catalog.Read) {
		return keys, nil
	}
	// LIMIT keeps the lookup to one index scan for each value. The table may have been empty when
	// the statement was planned, and a join would go on scanning it as it grows.
	rest := " LIMIT 1"
	if id.inScope {
		// A unique key lets any number of items with no scope share a value.
		rest = andOwnScope(k.w.Access, c) + " LIMIT 2"
	}
	ambiguous := false
	err := k.queryValues(ctx, values, func(t *unnestTable, columns []string) string {
		return "SELECT k.n, found.* FROM " + t.sql() + ", LATERAL (SELECT " + strings.Join(read.Qualified(c.Key), ", ") + " FROM " +
			k.w.Access.Source(c) + " " + read.Row + " WHERE " + read.Matches(id.fields, func(i int) string { return columns[i] }) + rest + ") found"
	}, func(i int, found [][]byte) {
		ambiguous = ambiguous || keys[i] != nil
		keys[i] = keyOf(found)
	})
	if err == nil && ambiguous {
		name := id.fields[0].Name
		return nil, fault.New(fault.NotUnique, "Several items have this value of %q. Give the key of the one that is meant.", name).On(name)
	}
	return keys, err
}

// addHidden finds the keys of items that the user might update without being able to read them.
func (k *Bulk) addHidden(ctx context.Context, given, keys []Key) error {
	c, access := k.collection, k.w.Access
	if c.Storage != catalog.Table || access.Admin || !access.Can(c, catalog.Update) {
		return nil
	}
	missing := make([]Key, len(given))
	for i, key := range keys {
		if key == nil {
			missing[i] = given[i]
		}
	}
	return k.queryValues(ctx, missing, func(t *unnestTable, columns []string) string {
		return "SELECT k.n FROM " + t.sql() + " WHERE daas.open_item(" + strconv.FormatUint(uint64(c.OID), 10) + ", " +
			t.b.Value(quote.Array(catalog.Names(c.Key)), "name[]") + ", ARRAY[" + strings.Join(columns, ", ") + "])"
	}, func(i int, _ [][]byte) { keys[i] = given[i] })
}

// queryValues runs a query on a table of the values that are not nil. Each row of its result starts with k.n.
func (k *Bulk) queryValues(ctx context.Context, values []Key, query func(*unnestTable, []string) string, found func(i int, rest [][]byte)) error {
	var positions []int
	for i, value := range values {
		if value != nil {
			positions = append(positions, i)
		}
	}
	if positions == nil {
		return nil
	}
	t := &unnestTable{b: k.w.Builder()}
	columns := make([]string, len(values[positions[0]]))
	for part := range columns {
		columns[part] = t.add(len(positions), func(i int) []byte { return append([]byte{}, values[positions[i]][part]...) })
	}
	sql := query(t, columns)
	return k.w.Session.Run(ctx, &db.Statement{SQL: sql, Args: t.b.Args, Once: true, Row: func(r db.Row) error {
		n, err := strconv.Atoi(string(r.Values[0]))
		if err == nil {
			found(positions[n-1], r.Values[1:])
		}
		return err
	}})
}

// Ready returns the rows that refer to no item of their own collection that is still to be written,
// each after the rows that it refers to.
func (k *Bulk) Ready(ctx context.Context, rows []*Row) ([]*Row, error) {
	const missing = -1
	needs := make([][]int, len(rows))
	for _, f := range k.collection.Columns() {
		other, columns, references := f.Related()
		if other != k.collection || other.Key == nil || !k.w.Access.Follows(f) {
			continue
		}
		parents, rowByKey := make([]Key, len(rows)), map[string]int{}
		for i, r := range rows {
			parents[i] = r.draft.valuesOf(columns)
			if own := Key(r.draft.valuesOf(references)); own != nil {
				rowByKey[own.String()] = i
			}
		}
		existing, err := k.keysOf(ctx, uniqueKey{fields: references}, parents)
		if err != nil {
			return nil, err
		}
		for i, parent := range parents {
			if parent == nil || existing[i] != nil {
				continue
			}
			if at, here := rowByKey[parent.String()]; !here {
				needs[i] = append(needs[i], missing)
			} else if at != i {
				needs[i] = append(needs[i], at)
			}
		}
	}

	ordered := make([]*Row, 0, len(rows))
	visited, ready := make([]bool, len(rows)), make([]bool, len(rows))
	var blocked func(int) bool
	blocked = func(i int) bool {
		if i != missing && !visited[i] {
			visited[i] = true
			if ready[i] = !slices.ContainsFunc(needs[i], blocked); ready[i] {
				ordered = append(ordered, rows[i])
			}
		}
		return i == missing || !ready[i]
	}
	for i := range rows {
		blocked(i)
	}
	return ordered, nil
}
