package read

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// selection is what a response shows of each item of a collection.
type selection struct {
	collection *catalog.Collection
	entries    []*entry
}

// entry is one member of an item.
type entry struct {
	name     string
	operand  filter.Operand
	computed *Computed
	// paths are the fields asked for of the related items, and nested what they resolve to. A to-many field
	// with neither gives keys.
	paths  []string
	nested *selection
	// fromWildcard is whether only a wildcard led here, so that a missing field is no error.
	fromWildcard bool
	rows         rowSet
	// geoJSON is whether a geometry is shown as GeoJSON.
	geoJSON bool
}

// rowSet is the condition, order, limit and offset with which a collection is read.
type rowSet struct {
	where         filter.Node
	order         []sortKey
	limit, offset int
}

// relational reports whether the entry shows its field's related items.
func (e *entry) relational() bool {
	return e.nested != nil || e.computed == nil && e.operand.Func == "" && e.operand.Field.ToMany != nil
}

// flat reports whether every value comes from the item's own row.
func (s *selection) flat() bool {
	return !slices.ContainsFunc(s.entries, func(e *entry) bool {
		return e.computed != nil || e.nested != nil || e.operand.Field.ToMany != nil
	})
}

func (s *selection) add(e entry) *entry {
	if i := slices.IndexFunc(s.entries, func(other *entry) bool { return other.name == e.name }); i >= 0 {
		s.entries[i].fromWildcard = s.entries[i].fromWildcard && e.fromWildcard
		return s.entries[i]
	}
	s.entries = append(s.entries, &e)
	return &e
}

// place is the position of a selection in a request.
type place struct {
	// prefix is the path to its fields, such as "author.". parameter is its part of `deep`, such as "deep[author]",
	// or "" if that part is already reported as ignored.
	prefix, parameter string
	hops              int
	fromWildcard      bool
}

func (b *Builder) selection(c *catalog.Collection, q *query.Query) (*selection, error) {
	paths := q.Fields
	if len(paths) == 0 {
		paths = []string{"*"}
	}
	return b.resolve(c, paths, q.Deep, place{parameter: "deep"})
}

func (b *Builder) resolve(c *catalog.Collection, paths []string, deep jsonv.Value, at place) (*selection, error) {
	s, seen := &selection{collection: c}, map[string]bool{}
	for _, path := range paths {
		if !seen[path] {
			seen[path] = true
			if err := b.addPath(s, path, at); err != nil {
				return nil, err
			}
		}
	}
	if !deep.IsNull() && !deep.IsObject() {
		return nil, invalidQuery("deep must be an object.")
	}
	for name := range deep.Members() {
		if b.isLayoutAlias(c, name) {
			b.ignoreDeep(at, name)
			continue
		}
		f, err := b.parser.Field(c, name)
		if err == nil {
			err = b.Access.RequireFollow(f)
		}
		// Parameters for a relation that is not selected have no effect, but must still be valid.
		if err == nil && !slices.ContainsFunc(s.entries, func(e *entry) bool { return e.name == name && e.follows() }) {
			b.ignoreDeep(at, name)
			err = b.follow(&entry{name: name, operand: filter.Operand{Field: f}}, deep.Get(name), place{prefix: at.prefix, hops: at.hops})
		}
		if err != nil {
			return nil, err
		}
	}
	for _, e := range s.entries {
		e.geoJSON = b.geoJSON
		if e.follows() {
			if err := b.follow(e, deep.Get(e.name), at); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// isLayoutAlias reports whether the name is an alias that only arranges a form, and so has no value.
func (b *Builder) isLayoutAlias(c *catalog.Collection, name string) bool {
	return b.parser.Alias(c, name, "group", "no-data")
}

func (b *Builder) ignoreDeep(at place, member string) {
	if at.parameter != "" {
		b.ignore(at.parameter + "[" + member + "]")
	}
}

func (e *entry) follows() bool { return e.paths != nil || e.relational() }

func (b *Builder) addPath(s *selection, path string, at place) error {
	c := s.collection
	name, rest, more := filter.SplitPath(c, path)
	if name == "*" {
		b.addAll(s, rest, more, at)
		return nil
	}
	if i := slices.IndexFunc(b.Computed, func(c Computed) bool { return c.Name == path }); i >= 0 && at.hops == 0 &&
		(c.Field(path) == nil || c.Field(path).ToMany != nil) {
		s.add(entry{name: path, computed: &b.Computed[i]})
		return nil
	}
	if b.isLayoutAlias(c, name) {
		return nil
	}
	operand, err := b.parser.Operand(c, name, at.hops)
	if err == nil && more {
		err = b.Access.RequireFollow(operand.Field)
		if operand.Func != "" {
			err = invalidQuery("%s is not a relation.", fault.Excerpt(name))
		}
	}
	switch code := fault.CodeOf(err); {
	case err == nil:
	case at.fromWildcard && code != fault.LimitExceeded:
		return nil
	case code == fault.Forbidden:
		if !slices.Contains(b.omitted, at.prefix+name) && len(b.omitted) < 1000 {
			b.omitted = append(b.omitted, at.prefix+name)
		}
		return nil
	default:
		return err
	}
	e := s.add(entry{name: operand.Name(), operand: operand, fromWildcard: at.fromWildcard})
	if more {
		e.paths = append(e.paths, rest)
	}
	return nil
}

// addAll expands "*", or "*.rest", which also follows every relation that can be followed.
func (b *Builder) addAll(s *selection, rest string, more bool, at place) {
	for _, f := range s.collection.Fields {
		if !b.Access.Reads(f) || f.ToMany != nil && !more {
			continue
		}
		e := s.add(entry{name: f.Name, operand: filter.Operand{Field: f}, fromWildcard: true})
		if more && b.Access.Follows(f) {
			e.paths = append(e.paths, rest)
		}
	}
	for i := range b.Computed {
		if at.hops == 0 {
			s.add(entry{name: b.Computed[i].Name, computed: &b.Computed[i]})
		}
	}
}

// follow resolves the fields and parameters of an entry's relation.
func (b *Builder) follow(e *entry, deep jsonv.Value, at place) error {
	f := e.operand.Field
	other, _, _ := f.Related()
	at = place{prefix: at.prefix + e.name + ".", parameter: at.parameter, hops: at.hops + 1, fromWildcard: e.fromWildcard}
	if at.parameter != "" {
		at.parameter += "[" + e.name + "]"
	}
	if err := b.parser.Budget.Follow(at.hops); err != nil {
		return err
	}
	q, err := query.Deep(deep, func(name string) bool { return other.Field(name) != nil })
	if err != nil {
		return err
	}
	if e.rows, err = b.rowSet(other, q, at.hops, query.All); err != nil {
		return err
	}
	for _, member := range []string{"_sort", "_limit", "_offset", "_page"} {
		if !deep.Get(member).IsNull() && (f.ToOne != nil || member == "_page" && q.Page > 1 && e.rows.limit <= 0) {
			b.ignoreDeep(at, member)
		}
	}
	if f.ToMany != nil && q.Sort == nil {
		e.rows.order = append(b.defaultOrder(f.ToMany), e.rows.order...)
	}
	if e.paths == nil && f.ToMany != nil && other.Key == nil {
		e.paths = []string{"*"}
	}
	nested, err := b.resolve(other, e.paths, q.Deep, at)
	if e.paths != nil {
		e.nested = nested
	}
	return err
}

func (b *Builder) rowSet(c *catalog.Collection, q *query.Query, hops, defaultLimit int) (s rowSet, err error) {
	if s.where, err = b.where(c, q, hops); err != nil {
		return s, err
	}
	s.limit, s.offset = q.Window(defaultLimit)
	s.order, err = b.order(c, q.Sort, hops)
	return s, err
}

func (b *Builder) where(c *catalog.Collection, q *query.Query, hops int) (filter.Node, error) {
	where, err := b.parser.Parse(c, q.Filter, hops)
	if term := strings.TrimSpace(q.Search); err == nil && term != "" {
		where = filter.All{where, b.parser.Search(c, term)}
	}
	return where, err
}
