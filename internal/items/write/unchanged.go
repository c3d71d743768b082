package write

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// isResaved reports whether an update looks like an item that was read and is being sent back: it repeats the
// key, or names a field that the user can read but not set. Only what it changes is then written.
func (w *Writer) isResaved(d *draft) bool {
	return len(d.fields) > 0 && (d.repeatsKey || slices.ContainsFunc(d.fields, func(f *catalog.Field) bool {
		return !w.settable(f) && w.Access.Reads(f)
	}))
}

func (w *Writer) settable(f *catalog.Field) bool {
	return w.canWrite(f, catalog.Update) && f.Updatable && f.Identity != "a" && (!f.Stamped() || w.keepStamps)
}

// dropUnchanged takes out of such updates the values that their items already show to the user. What is
// hidden from the user is never compared, or the answer would tell whether a guess was right.
func (w *Writer) dropUnchanged(ctx context.Context, c *catalog.Collection, all []*draft) error {
	drafts := slices.DeleteFunc(slices.Clone(all), func(d *draft) bool { return !w.isResaved(d) })
	if len(drafts) == 0 || !w.Access.Can(c, catalog.Read) {
		return nil
	}
	items, err := w.lockAndRead(ctx, c, drafts)
	if err != nil {
		return err
	}
	unchanged, changing := make([][]*catalog.Field, len(drafts)), map[*catalog.Field]bool{}
	for i, d := range drafts {
		shown := maps.Collect(items[i].Members())
		for at, f := range d.fields {
			if w.hasValue(f, shown[f.Name], d.values[at]) {
				unchanged[i] = append(unchanged[i], f)
			} else {
				changing[f] = true
			}
		}
	}
	for i, d := range drafts {
		allUnchanged := len(unchanged[i]) == len(d.fields)
		for _, f := range unchanged[i] {
			// An unchanged field stays in the write where naming it prevents a preset or a stamp. It also stays if other
			// rows change it: they are then one statement, in which a deferrable constraint lets them swap values.
			named := w.Access.Presets(f, catalog.Update) && w.Access.Lists(f, catalog.Update) || f.Stamped()
			uniform := changing[f] && !w.Access.Masks(f) && !w.needsGiven(f, catalog.Update) && f.Type.Kind != catalog.JSON && f.Type.Kind != catalog.Array
			if allUnchanged || !w.settable(f) || !named && !uniform {
				d.unset(f)
			}
		}
	}
	return nil
}

// lockAndRead locks those of the drafts' items that the user may update, and reads all as a GET would.
func (w *Writer) lockAndRead(ctx context.Context, c *catalog.Collection, drafts []*draft) ([]jsonv.Value, error) {
	planner := w.Planner
	planner.Computed = nil
	plan, err := planner.Returning(c, &query.Query{})
	if err != nil {
		return nil, err
	}
	items, keys := make([]jsonv.Value, len(drafts)), make([]Key, len(drafts))
	for i, d := range drafts {
		keys[i] = d.key
	}
	// each runs a query of one item for every key.
	each := func(b *read.Builder, sql, locking string, found func(i int, r db.Row)) *db.Statement {
		t := &unnestTable{b: b}
		sql += " WHERE " + t.addKeys(c, keys) + " LIMIT 1" + locking
		return &db.Statement{SQL: "SELECT item.*, k.n FROM " + t.sql() + ", LATERAL (" + sql + ") item", Args: b.Args, Row: func(r db.Row) error {
			n, err := strconv.Atoi(string(r.Values[len(r.Values)-1]))
			if err == nil {
				found(n-1, r)
			}
			return err
		}}
	}
	var statements []*db.Statement
	if locking := w.lockClause(c); locking != "" {
		statements = append(statements, each(w.Builder(), "SELECT FROM "+c.Entry()+" "+read.Row, locking,
			func(i int, _ db.Row) { drafts[i].locked = true }))
	}
	b := planner.Builder()
	return items, w.Session.Run(ctx, append(statements, each(b, plan.Select(b), "", func(i int, r db.Row) {
		items[i], drafts[i].seen = jsonv.Trusted(string(plan.AppendItem(nil, r))), true
	}))...)
}

// hasValue reports whether a field that reads as `shown` has the value that a write gives it.
func (w *Writer) hasValue(f *catalog.Field, shown jsonv.Value, given []byte) bool {
	if shown.IsNull() || given == nil {
		return shown.Exists() && shown.IsNull() && given == nil
	}
	stored, err := f.Type.Parse(shown)
	switch {
	case err != nil:
		return false
	case f.Type.Kind == catalog.JSON:
		return stored == string(given) || sameJSON(stored, string(given))
	case f.Type.Kind == catalog.Decimal && f.Precision == 0 && w.settable(f):
		// Such a column keeps the zeros that a number is written with.
		return stored == string(given)
	}
	return f.Type.Same(stored, string(given))
}

// sameJSON ignores what a client's JSON library changes: spaces, escapes, the order of members and the
// spelling of numbers.
func sameJSON(a, b string) bool {
	var values [2]any
	for i, text := range []string{a, b} {
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.UseNumber()
		if decoder.Decode(&values[i]) != nil {
			return false
		}
	}
	return sameValue(values[0], values[1])
}

func sameValue(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, sameValue)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, sameValue)
	case json.Number:
		b, ok := b.(json.Number)
		// An exponent could ask for a number of any size.
		return ok && (a == b || !strings.ContainsAny(string(a+b), "eE") && len(a+b) < 200 && catalog.DecimalType.Same(string(a), string(b)))
	}
	return a == b
}
