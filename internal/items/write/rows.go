package write

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// unnestTable passes rows to a statement as one array for each column, so that its text is the same for any
// number of rows. In SQL it is `k`, with the columns v0, v1... and the position n.
type unnestTable struct {
	b       *read.Builder
	columns []string
}

func (t *unnestTable) add(rows int, value func(row int) []byte) string {
	var array quote.ArrayBuilder
	for i := range rows {
		if v := value(i); v == nil {
			array.AddNull()
		} else {
			array.Add(string(v))
		}
	}
	t.columns = append(t.columns, t.b.Bind(array.Bytes())+"::text[]")
	return "k.v" + strconv.Itoa(len(t.columns)-1)
}

// addField adds the drafts' values of a field, which each must have.
func (t *unnestTable) addField(f *catalog.Field, drafts []*draft) string {
	return t.add(len(drafts), func(i int) []byte {
		return drafts[i].values[slices.Index(drafts[i].fields, f)]
	}) + "::" + f.Type.SQL
}

// addKeys adds keys, and returns the condition that joins them to their rows.
func (t *unnestTable) addKeys(c *catalog.Collection, keys []Key) string {
	return read.Matches(c.Key, func(part int) string {
		return t.add(len(keys), func(i int) []byte { return append([]byte{}, keys[i][part]...) })
	})
}

func (t *unnestTable) sql() string {
	names := make([]string, len(t.columns))
	for i := range names {
		names[i] = "v" + strconv.Itoa(i)
	}
	return "unnest(" + strings.Join(t.columns, ", ") + ") WITH ORDINALITY k (" + strings.Join(names, ", ") + ", n)"
}

// keyOf is nil if a value is NULL.
func keyOf(values [][]byte) Key {
	key := make(Key, len(values))
	for i, value := range values {
		if value == nil {
			return nil
		}
		key[i] = string(value)
	}
	return key
}

// lookUp reads columns of the rows that a condition picks, as the user. A row with a NULL gives nil.
func (w *Writer) lookUp(ctx context.Context, b *read.Builder, c *catalog.Collection, fields []*catalog.Field, rest string) ([]Key, error) {
	var found []Key
	err := w.Session.Run(ctx, &db.Statement{
		SQL:  "SELECT " + strings.Join(read.Qualified(fields), ", ") + " FROM " + w.Access.Source(c) + " " + read.Row + " WHERE " + rest,
		Args: b.Args,
		Row: func(r db.Row) error {
			found = append(found, keyOf(r.Values))
			return nil
		},
	})
	return found, err
}

// canReadItem reports whether the user can read the item, and it matches the condition if there is one.
func (w *Writer) canReadItem(ctx context.Context, c *catalog.Collection, key Key, where filter.Node) (bool, error) {
	if !w.Access.Can(c, catalog.Read) {
		return false, nil
	}
	b := w.Builder()
	found, err := w.lookUp(ctx, b, c, c.Key, b.Equal(c.Key, key)+b.And(where))
	return found != nil, err
}

// canonicalKey returns a key in the database's text form, which may differ from a request's for the same value.
func (w *Writer) canonicalKey(ctx context.Context, c *catalog.Collection, key Key) (Key, error) {
	if !slices.ContainsFunc(c.Key, func(f *catalog.Field) bool { return f.Type.Kind != catalog.Integer && f.Type.Kind != catalog.UUID }) {
		return key, nil
	}
	b := w.Builder()
	found, err := w.lookUp(ctx, b, c, c.Key, b.Equal(c.Key, key))
	if found == nil {
		return key, err
	}
	return found[0], err
}

// lockClause is the clause with which a read locks rows, or is empty if the user can lock none. It takes
// the same grant and passes the same policies as an update.
func (w *Writer) lockClause(c *catalog.Collection) string {
	updatable := func(f *catalog.Field) bool { return w.canWrite(f, catalog.Update) }
	if c.Storage != catalog.Table || !w.Access.Can(c, catalog.Update) || !slices.ContainsFunc(c.Columns(), updatable) {
		return ""
	}
	return " FOR NO KEY UPDATE OF " + read.Row
}

// openCursor locks a row, readable or not, and points the cursor daas_item at it.
func (w *Writer) openCursor(ctx context.Context, c *catalog.Collection, key Key) (bool, error) {
	found, err := w.Session.Value(ctx, "SELECT daas.open_item($1::oid, $2, $3)",
		strconv.FormatUint(uint64(c.OID), 10), quote.Array(catalog.Names(c.Key)), quote.Array(key))
	return string(found) == "t", err
}

// exists reports whether there is an item with the key, as far as a write by the user could tell.
func (w *Writer) exists(ctx context.Context, c *catalog.Collection, key Key) (bool, error) {
	if c.Storage == catalog.Table && !w.Access.Admin && w.Access.Can(c, catalog.Update) {
		return w.openCursor(ctx, c, key)
	}
	return w.canReadItem(ctx, c, key, nil)
}
