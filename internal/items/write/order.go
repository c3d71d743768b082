package write

import (
	"context"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// sortEntry is an item in an ordered list. number is the value of its sort field, or nil.
type sortEntry struct {
	key    Key
	number []byte
}

// sortEntries lists the items that a condition picks, in the order in which a read shows them. `order` may be nil.
func (w *Writer) sortEntries(ctx context.Context, b *read.Builder, c *catalog.Collection, order *catalog.Field, condition string) ([]sortEntry, error) {
	number := "NULL"
	if order != nil && w.Access.Reads(order) {
		number = read.Row + "." + order.SQL()
	}
	key := strings.Join(read.Qualified(c.Key), ", ")
	var entries []sortEntry
	err := w.Session.Run(ctx, &db.Statement{
		SQL: "SELECT " + number + ", " + key + " FROM " + w.Access.Source(c) + " " + read.Row + " WHERE " + condition +
			" ORDER BY 1, " + key + " LIMIT " + strconv.Itoa(w.Limits.MaxNestedRows+1),
		Args: b.Args,
		Row: func(r db.Row) error {
			entries = append(entries, sortEntry{keyOf(r.Values[1:]), slices.Clone(r.Values[0])})
			return nil
		},
	})
	if len(entries) > w.Limits.MaxNestedRows {
		return nil, limit.Exceeded("nested rows", w.Limits.MaxNestedRows, "max-nested-rows")
	}
	return entries, err
}

// numberOf is nil for NULL and for what is not a finite number.
func numberOf(text []byte) *big.Rat {
	number, _ := new(big.Rat).SetString(string(text))
	return number
}

// avoidSortCollisions lets items swap numbers under a unique index, which PostgreSQL checks row by row. An item whose number
// another is about to take first gets a temporary one, above all others.
func (w *Writer) avoidSortCollisions(ctx context.Context, order *catalog.Field, entries []sortEntry, updates []*draft) error {
	c := order.Collection
	if !order.Type.Numeric() || !slices.ContainsFunc(c.Uniques, func(unique []*catalog.Field) bool { return slices.Contains(unique, order) }) {
		return nil
	}
	highest, newOwners, moving := new(big.Rat), map[string]string{}, map[string]bool{}
	raise := func(number *big.Rat) {
		if number != nil && number.Cmp(highest) > 0 {
			highest = number
		}
	}
	for _, d := range updates {
		if at := slices.Index(d.fields, order); at >= 0 {
			moving[d.key.String()] = true
			if number := numberOf(d.values[at]); number != nil {
				newOwners[number.String()] = d.key.String()
				raise(number)
			}
		}
	}
	var temporary []*draft
	for _, p := range entries {
		number, key := numberOf(p.number), p.key.String()
		raise(number)
		if number == nil || !moving[key] {
			continue
		}
		if newOwner, wanted := newOwners[number.String()]; wanted && newOwner != key {
			temporary = append(temporary, &draft{key: p.key, depth: 1})
		}
	}
	if temporary == nil {
		return nil
	}
	for _, d := range temporary {
		highest = new(big.Rat).Add(highest, big.NewRat(1, 1))
		d.set(order, []byte(highest.FloatString(0)))
	}
	return w.update(ctx, c, temporary)
}

// Sort takes {item, to}, and puts the one item after the other, or first if `to` is null.
func (w *Writer) Sort(c *catalog.Collection, body jsonv.Value) (*Prepared, error) {
	order, err := w.sortField(c)
	if err != nil {
		return nil, err
	}
	if !body.Get("item").Exists() || !body.Get("to").Exists() {
		return nil, invalidPayload("The body must be {item, to}: the key of an item, and that of the one to put it after, or null.")
	}
	w.ignoreOthers(body, "item", "to")
	return w.batch(c, catalog.Update, func(ctx context.Context) ([]Key, error) {
		entries, err := w.lockSortEntries(ctx, order)
		if err != nil {
			return nil, err
		}
		from, err := w.position(ctx, c, entries, body.Get("item"))
		to := -1
		if err == nil && !body.Get("to").IsNull() {
			to, err = w.position(ctx, c, entries, body.Get("to"))
		}
		if err != nil {
			return nil, err
		}
		if to < from {
			to++
		}
		drafts := renumber(order, entries, slices.Insert(slices.Delete(slices.Clone(entries), from, from+1), to, entries[from]))
		if err := w.avoidSortCollisions(ctx, order, entries, drafts); err != nil {
			return nil, err
		}
		err = w.update(ctx, c, drafts)
		return w.writtenKeys(drafts), err
	})
}

// sortField is the field that the collection's meta.sort_field names, or else the field sort.
func (w *Writer) sortField(c *catalog.Collection) (*catalog.Field, error) {
	name := "sort"
	if named := c.Meta.Get("sort_field"); named.IsString() {
		name = named.Text()
	}
	if err := w.Access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	order, err := w.Access.ReadableField(c, name)
	if err != nil {
		return nil, err
	}
	if !order.Type.Numeric() {
		return nil, fault.New(fault.InvalidQuery, "Items are ordered by a number, and the field %q of %q holds none.", name, c.Name).On(name)
	}
	return order, read.RequireKey(c)
}

// lockSortEntries waits for any other reordering of the collection, and then lists its items.
func (w *Writer) lockSortEntries(ctx context.Context, order *catalog.Field) ([]sortEntry, error) {
	c := order.Collection
	if locking := w.lockClause(c); locking != "" {
		sql := "SELECT FROM " + c.Entry() + " " + read.Row + " ORDER BY " + strings.Join(read.Qualified(c.Key), ", ") +
			" LIMIT " + strconv.Itoa(w.Limits.MaxNestedRows+1) + locking
		if err := w.Session.Run(ctx, &db.Statement{SQL: sql}); err != nil {
			return nil, err
		}
	}
	return w.sortEntries(ctx, w.Builder(), c, order, "true")
}

func (w *Writer) position(ctx context.Context, c *catalog.Collection, entries []sortEntry, v jsonv.Value) (int, error) {
	key, err := read.KeyFromJSON(c, v)
	if err != nil {
		return 0, err
	}
	stored, err := w.canonicalKey(ctx, c, key)
	at := slices.IndexFunc(entries, func(p sortEntry) bool { return slices.Equal(p.key, stored) })
	if err == nil && at < 0 {
		err = read.NotFound(c, key.String())
	}
	return at, err
}

// renumber returns the updates that turn one order into another. The items swap the numbers that are there,
// so that few have to change; if some are missing or repeated, all are counted from 1.
func renumber(order *catalog.Field, before, after []sortEntry) (drafts []*draft) {
	distinct := true
	for i, p := range before {
		distinct = distinct && numberOf(p.number) != nil && (i == 0 || numberOf(p.number).Cmp(numberOf(before[i-1].number)) != 0)
	}
	for i, p := range after {
		number := before[i].number
		if !distinct {
			number = []byte(strconv.Itoa(i + 1))
		}
		if !slices.Equal(number, p.number) {
			drafts = append(drafts, &draft{key: p.key, fields: []*catalog.Field{order}, values: [][]byte{number}})
		}
	}
	return drafts
}
