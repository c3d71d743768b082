package catalog

import "github.com/jackc/pgx/v5"

// pgType is a row of pg_type. A domain has a base, an array an element.
type pgType struct {
	Type
	base, element uint32
	modifier      int32
	notNull       bool
	fallback      string
}

func (l *loader) scanType(rows pgx.Rows) error {
	var oid uint32
	var t pgType
	err := rows.Scan(&oid, &t.SQL, &t.base, &t.modifier, &t.notNull, &t.fallback, &t.element, &t.Labels,
		&t.Ordered, &t.OperatorSchema, &t.Schema)
	t.Kind, t.Bits = builtinTypes[t.SQL].Kind, builtinTypes[t.SQL].Bits
	if t.Labels != nil {
		t.Kind = Enum
	}
	l.types[oid] = &t
	return err
}

// resolve follows domains down to their base.
func (l *loader) resolve(oid uint32) *Type {
	t := l.types[oid]
	switch {
	case t == nil:
		// The column was added between the two queries; the next generation will know it.
		return &Type{SQL: "text"}
	case t.base != 0:
		return l.resolve(t.base)
	case t.element != 0 && t.Element == nil:
		t.Kind, t.Element = Array, l.resolve(t.element)
		t.Ordered = t.Element.Ordered
	}
	return &t.Type
}

func (l *loader) setType(f *Field, oid uint32, modifier int32) {
	f.Type = l.resolve(oid)
	for domain := l.types[oid]; domain != nil && domain.base != 0; domain = l.types[domain.base] {
		modifier = max(modifier, domain.modifier)
		f.Nullable = f.Nullable && !domain.notNull
		if f.Default == "" && f.Generated == "" && domain.fallback != "" {
			// Nothing is known of what it calls, so it is never evaluated in the column's place.
			f.Default, f.Volatile = domain.fallback, true
		}
	}
	// A type modifier is offset by the size of a varlena header.
	if packed := int(modifier) - 4; packed >= 0 && f.Type.Kind == Text {
		f.MaxLength = packed
	} else if packed >= 0 && f.Type.Kind == Decimal {
		f.Precision, f.Scale = packed>>16, (packed&0x7ff^1024)-1024
	}
}
