package write

import (
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// draft is one row that is to be written.
type draft struct {
	// key is the row's once it is known.
	key    Key
	fields []*catalog.Field
	// values are in PostgreSQL's text form; nil is NULL.
	values [][]byte
	// parents are written before the row and children after it.
	parents, children []nested
	// depth counts the relations between the request's collection and this row.
	depth int
	// linkedBy is the relation by which a child is about to refer to this item.
	linkedBy *catalog.Relation
	// repeatsKey is whether an update gave the item's key beside its other fields.
	repeatsKey bool
	// lockAndRead sets seen if the user can read the item, and locked if they can update it.
	seen, locked bool
	// skipped is whether a trigger or a rewrite rule left the row out.
	skipped bool
}

func clones(drafts []*draft) []*draft {
	copies := make([]*draft, len(drafts))
	for i, d := range drafts {
		copies[i] = new(*d)
		copies[i].fields, copies[i].values = slices.Clone(d.fields), slices.Clone(d.values)
	}
	return copies
}

// label names a field of the draft in meta.ignored.
func (d *draft) label(c *catalog.Collection, field string) string {
	if d.depth == 0 {
		return field
	}
	return c.Name + "." + field
}

// nested is the value of a relational field that holds related items.
type nested struct {
	field *catalog.Field
	value jsonv.Value
}

func (d *draft) set(f *catalog.Field, value []byte) {
	if i := slices.Index(d.fields, f); i >= 0 {
		d.values[i] = value
		return
	}
	d.fields, d.values = append(d.fields, f), append(d.values, value)
}

func (d *draft) unset(f *catalog.Field) {
	if i := slices.Index(d.fields, f); i >= 0 {
		d.fields, d.values = slices.Delete(d.fields, i, i+1), slices.Delete(d.values, i, i+1)
	}
}

// valuesOf returns the values that the draft has for these columns, or nil if it lacks any.
func (d *draft) valuesOf(fields []*catalog.Field) []string {
	var values []string
	for _, f := range fields {
		if i := slices.Index(d.fields, f); i >= 0 && d.values[i] != nil {
			values = append(values, string(d.values[i]))
		} else if i := slices.Index(f.Collection.Key, f); i >= 0 && d.key != nil {
			values = append(values, d.key[i])
		} else {
			return nil
		}
	}
	return values
}

// setKey makes the draft an update of the item with this key, which the draft may repeat.
func (d *draft) setKey(c *catalog.Collection, key Key) error {
	d.key = key
	if err := d.requireSameKey(c); err != nil {
		return err
	}
	for _, f := range c.Key {
		d.repeatsKey = d.repeatsKey || slices.Contains(d.fields, f)
		d.unset(f)
	}
	return nil
}

// requireSameKey refuses values that differ from the draft's key, if it has one.
func (d *draft) requireSameKey(c *catalog.Collection) error {
	for i, part := range d.key {
		f := c.Key[i]
		if at := slices.Index(d.fields, f); at >= 0 && (d.values[at] == nil || !f.Type.Same(string(d.values[at]), part)) {
			return invalidPayload("An update cannot change the key %q.", f.Name).On(f.Name)
		}
	}
	return nil
}

// omitsKey reports whether the draft sets no part of the key.
func (d *draft) omitsKey(c *catalog.Collection) bool {
	return !slices.ContainsFunc(c.Key, func(f *catalog.Field) bool { return slices.Contains(d.fields, f) })
}

func (d *draft) flat() bool { return d.parents == nil && d.children == nil }

// draft reads an item of a body. `action` is Create wherever the item may turn out to be new.
func (w *Writer) draft(ctx context.Context, c *catalog.Collection, action catalog.Action, v jsonv.Value, depth int) (*draft, error) {
	switch {
	case !v.IsObject():
		return nil, invalidPayload("An item of %q must be an object, not %s.", c.Name, fault.Excerpt(v.Raw()))
	case depth > w.Limits.MaxRelationDepth:
		return nil, limit.Exceeded("relations in a path", w.Limits.MaxRelationDepth, "max-relation-depth")
	}
	d := &draft{depth: depth}
	for name, value := range v.Members() {
		f := c.Field(name)
		if f == nil {
			if meant, list := w.Conventions.Shorthand(c, name, value); meant != nil {
				d.children = append(d.children, nested{meant, list})
				continue
			}
		}
		switch {
		case f == nil && depth == 0 && slices.ContainsFunc(w.Computed, func(c read.Computed) bool { return c.Name == name }):
			// A client may send back what it has read.
		case f == nil && catalog.HasSpecial(c.Placeholders[name], "m2a"):
			return nil, invalidPayload("The field %q is many-to-any, which is not supported.", name).On(name)
		case f == nil && catalog.HasSpecial(c.Placeholders[name], "group", "no-data"):
			w.ignore(d.label(c, name))
		case f == nil && w.Access.ListsAll(c, action):
			return nil, invalidPayload("%q has no field %s.", c.Name, fault.Excerpt(name)).On(name)
		case f == nil || !w.mayRevealField(f):
			return nil, forbiddenField(c, name)
		case action == catalog.Create && value.IsNull() && f.InKey() && (Serial(f) || f.Default != "" || f.Is(catalog.SpecialUUID)):
			// Forms send a null key for an item that has none yet.
		case f.ToMany != nil:
			d.children = append(d.children, nested{f, value})
		case f.ToOne != nil && value.IsObject() && f.Type.Kind != catalog.JSON:
			d.parents = append(d.parents, nested{f, value})
		default:
			text, err := w.columnValue(ctx, f, value)
			if err != nil {
				return nil, err
			}
			d.set(f, text)
		}
	}
	return d, w.countItems(1)
}

// mayRevealField reports whether the user may learn from an error what type the field has.
func (w *Writer) mayRevealField(f *catalog.Field) bool {
	return f.InKey() || f.ToMany != nil && w.Access.Any(f.ToMany.Many) || w.Access.Lists(f, catalog.Read) ||
		w.canWrite(f, catalog.Create) || w.canWrite(f, catalog.Update)
}

func (w *Writer) canWrite(f *catalog.Field, action catalog.Action) bool {
	return w.Access.Lists(f, action) || w.Access.Presets(f, action)
}

func forbiddenField(c *catalog.Collection, name string) error {
	return fault.New(fault.Forbidden, "You have no permission to write the field %s of %q, or it does not exist.",
		fault.Excerpt(name), c.Name).On(name)
}

// checkWritable names the field that the column grants would refuse, as PostgreSQL's own error does not.
func (w *Writer) checkWritable(d *draft, action catalog.Action) error {
	for i, f := range d.fields {
		if !w.canWrite(f, action) {
			return forbiddenField(f.Collection, f.Name)
		}
		if f.Stamped() && !w.keepStamps && (action != catalog.Create || d.values[i] != nil) {
			w.ignore(d.label(f.Collection, f.Name))
		}
		if !f.Updatable || f.Identity == "a" && (!w.overriding || action != catalog.Create) {
			return invalidPayload("The field %q is computed by the database and cannot be written.", f.Name).On(f.Name)
		}
	}
	return nil
}

func (w *Writer) columnValue(ctx context.Context, f *catalog.Field, v jsonv.Value) ([]byte, error) {
	if v.IsNull() {
		return nil, nil
	}
	if f.Hash() {
		// The error never quotes the value.
		if !v.IsString() || v.Text() == "" {
			return nil, invalidPayload("The field %q takes a string that is not empty, or null.", f.Name).On(f.Name)
		}
		hash, err := w.Conventions.Hash(ctx, f, v.Text())
		return []byte(hash), err
	}
	text, err := f.Parse(v)
	if err != nil {
		return nil, invalidPayload("In the field %q, %v.", f.Name, err).On(f.Name)
	}
	return append([]byte{}, text...), nil
}

// needsGiven reports whether the field must be listed in the setting daas.given, by which triggers tell a value that
// the request gave from a default; see daas.given().
func (w *Writer) needsGiven(f *catalog.Field, action catalog.Action) bool {
	c := f.Collection
	return c.Storage != catalog.Table || w.keepStamps && f.Stamped() ||
		!w.Access.Admin && (w.Access.Presets(f, action) || len(w.Access.Permissions(c, action)) > 1)
}

// settings are the values of daas.given and daas.keep_stamps.
type settings struct{ given, keepStamps string }

// forgetSettings has the next write send them again, as it must after a rollback to a savepoint.
func (w *Writer) forgetSettings() { w.sent = settings{given: "unknown"} }

// settingsFor returns the statement that must precede a write of these fields, if any.
func (w *Writer) settingsFor(action catalog.Action, fields []*catalog.Field) []*db.Statement {
	var s settings
	if named := slices.DeleteFunc(slices.Clone(fields), func(f *catalog.Field) bool { return !w.needsGiven(f, action) }); len(named) > 0 {
		s.given = quote.Array(append([]string{named[0].Collection.Name}, catalog.Names(named)...))
	}
	if w.keepStamps {
		s.keepStamps = "on"
	}
	if s == w.sent {
		return nil
	}
	if w.Session.InTransaction() {
		w.sent = s
	}
	return []*db.Statement{{
		SQL: "SELECT set_config('daas.given', $1, true), set_config('daas.keep_stamps', $2, true)", Args: db.Args(s.given, s.keepStamps),
	}}
}

// signature is equal for drafts that name the same fields.
func (d *draft) signature() string {
	return strings.Join(slices.Sorted(slices.Values(catalog.Names(d.fields))), "\x00")
}
