package catalog

import (
	"cmp"
	"slices"

	"github.com/jackc/pgx/v5"
)

// pgType is a row of pg_type. A domain has a base, an array an element, a range a bound and a composite members.
type pgType struct {
	Type
	base, element, bound uint32
	members              []uint32
	modifier             int32
	notNull              bool
	defaultExpr          string
	resolved             bool
}

// stableTextTypes are the types with StableText, apart from strings, network addresses and bit strings.
var stableTextTypes = []string{"char", "xml", "macaddr", "macaddr8", "ltree"}

func (l *loader) scanType(rows pgx.Rows) error {
	var (
		oid                    uint32
		t                      pgType
		name, category, method string
		operators              []string
	)
	err := rows.Scan(&oid, &t.SQL, &name, &t.Schema, &category, &t.delimiter, &t.base, &t.modifier, &t.notNull, &t.defaultExpr,
		&t.element, &t.bound, &t.Multirange, &t.members, &t.Labels, &method, &t.comparisons, &t.OperatorSchema, &operators, &t.aggregates, &t.Unicode)
	t.Kind, t.Bits = builtinTypes[t.SQL].Kind, builtinTypes[t.SQL].Bits
	if t.Labels != nil {
		t.Kind = Enum
	}
	t.Ordered, t.hashed = method == "btree" || t.Kind == Enum || t.bound != 0, method == "hash"
	first := func(wanted ...string) string {
		if i := slices.IndexFunc(wanted, func(op string) bool { return slices.Contains(operators, op) }); i >= 0 {
			return wanted[i]
		}
		return ""
	}
	switch {
	case t.Kind != Other:
	case t.bound != 0:
		t.Containment, t.Overlaps = "@>", true
	case (name == "geometry" || name == "geography") && t.OperatorSchema != "":
		t.Spatial = Spatial(name)
	default:
		// The = of a box or a circle compares areas.
		t.equality, t.Overlaps, t.HoldsPoints = first("~=", "="), first("&&") != "", first("@> point") != ""
		t.StableText = slices.Contains([]string{"S", "I", "V"}, category) || slices.Contains(stableTextTypes, name)
		// The @> of an ltree means "is an ancestor of".
		if name != "ltree" {
			t.Containment = first("@>", ">>=")
		}
	}
	l.types[oid] = &t
	return err
}

// resolve follows domains down to their base, and works out what a type can do from its parts.
func (l *loader) resolve(oid uint32) *Type {
	t := l.types[oid]
	switch {
	case t == nil:
		// The column was added between the two queries; the next generation will know it.
		return &Type{SQL: "text"}
	case t.base != 0:
		return l.resolve(t.base)
	case t.resolved:
	case t.element != 0:
		t.Kind, t.Element = Array, l.resolve(t.element)
		t.Ordered, t.hashed = t.Element.Ordered, t.Element.hashed
		t.OfDomain = l.types[t.element] != nil && l.types[t.element].base != 0
	case t.bound != 0:
		// The operators of a range over a domain take that domain.
		t.Bound = new(*l.resolve(t.bound))
		if declared := l.types[t.bound]; declared != nil {
			t.Bound.SQL = declared.SQL
		}
	case t.members != nil:
		t.Composite = true
		t.Ordered = !slices.ContainsFunc(t.members, func(member uint32) bool { return !l.resolve(member).Ordered })
	}
	t.resolved = true
	return &t.Type
}

func (l *loader) setType(f *Field, oid uint32, modifier int32) {
	f.Type = l.resolve(oid)
	for domain := l.types[oid]; domain != nil && domain.base != 0; domain = l.types[domain.base] {
		modifier = max(modifier, domain.modifier)
		f.Nullable = f.Nullable && !domain.notNull
		if f.Default == "" && f.Generated == "" && domain.defaultExpr != "" {
			// The functions in a domain's default are unknown, so treat it as volatile.
			f.Default, f.Volatile = domain.defaultExpr, true
		}
	}
	if f.Type.Spatial != "" {
		f.Type = new(*f.Type)
		// PostGIS stores the SRID in these bits of the type modifier.
		f.Type.SRID = int(max(modifier, 0)&0x0FFFFF00) >> 8
		if f.Type.Spatial == Geography {
			f.Type.SRID = cmp.Or(f.Type.SRID, wgs84)
		}
	}
	// A type modifier is offset by the size of a varlena header.
	if packed := int(modifier) - 4; packed >= 0 && f.Type.Kind == Text {
		f.MaxLength = packed
	} else if packed >= 0 && f.Type.Kind == Decimal {
		f.Precision, f.Scale = packed>>16, (packed&0x7ff^1024)-1024
	}
}

func (l *loader) scanCollation(rows pgx.Rows) error {
	var at column
	var collation Collation
	if err := rows.Scan(&at.relation, &at.number, &collation.SQL, &collation.Deterministic, &collation.Like); err != nil {
		return err
	}
	if f := l.columns[at]; f != nil {
		f.Type = f.Type.collated(&collation)
	}
	return nil
}

var indexUses = map[string]IndexUse{"order": ByOrder, "trigrams": ByTrigrams, "parts": ByParts, "folded": ByFoldedText}

func (l *loader) scanIndexUse(rows pgx.Rows) error {
	var relation uint32
	var name, use string
	if err := rows.Scan(&relation, &name, &use); err != nil {
		return err
	}
	if c := l.byOID[relation]; c != nil && c.Field(name) != nil {
		f := c.Field(name)
		f.Type = new(*f.Type)
		f.Type.Indexes |= indexUses[use]
	}
	return nil
}
