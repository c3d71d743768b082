package catalog

import (
	"slices"

	"github.com/jackc/pgx/v5"
)

var deleteActions = map[string]string{"a": "NO ACTION", "r": "RESTRICT", "c": "CASCADE", "n": "SET NULL", "d": "SET DEFAULT"}

func (l *loader) scanConstraint(rows pgx.Rows) error {
	var (
		many, one            uint32
		name, kind, onDelete string
		from, to             []int16
	)
	err := rows.Scan(&many, &name, &kind, &from, &one, &to, &onDelete)
	columns := l.numbered(many, from)
	if err != nil || columns == nil {
		return err
	}
	l.byOID[many].Constraints[name] = Names(columns)
	references := l.numbered(one, to)
	if kind != "f" || references == nil {
		return nil
	}
	// Single-column keys come first. A composite key takes the last of its columns that is still free,
	// since the first is usually a tenant or a parent that several keys share.
	for _, f := range slices.Backward(columns) {
		if f.ToOne == nil {
			f.ToOne = &Relation{
				Many: l.byOID[many], One: l.byOID[one], Columns: columns, References: references,
				Field: f, Constraint: name, OnDelete: deleteActions[onDelete],
			}
			l.Relations = append(l.Relations, f.ToOne)
			break
		}
	}
	return nil
}

// numbered returns the columns with these numbers, or nil unless all belong to a collection.
func (l *loader) numbered(relation uint32, numbers []int16) []*Field {
	var fields []*Field
	for _, number := range numbers {
		f := l.columns[column{relation, number}]
		if f == nil {
			return nil
		}
		fields = append(fields, f)
	}
	return fields
}

func (l *loader) scanRelationMeta(rows pgx.Rows) error {
	c, field, meta, err := l.scanMeta(rows)
	if c == nil || c.Field(field) == nil || c.Field(field).ToOne == nil {
		return err
	}
	r := c.Field(field).ToOne
	r.Meta = meta
	if name := meta.Get("one_field"); name.IsString() && name.Text() != "" && r.One.Field(name.Text()) == nil {
		r.OneField = &Field{Name: name.Text(), ToMany: r, Type: &Type{}, Nullable: true}
		r.One.add(r.OneField)
	}
	return nil
}
