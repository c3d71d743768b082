package filter

import (
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Parser reads the filters of one request, or of one rule. Whatever it does not understand is an error.
type Parser struct {
	// Access limits the fields and relations that may be named.
	Access *catalog.Access
	Budget *limit.Budget

	// Literals are all the values parsed so far, as the request gave them.
	Literals []string

	conditions int
	rule       bool
}

// ForRule returns a parser for a rule, which may name any field but a hash. Rules have the default
// limits, so that whether one compiles does not depend on which server compiles it.
func ForRule(cat *catalog.Catalog) *Parser {
	return &Parser{
		Access: &catalog.Access{Catalog: cat, Admin: true},
		Budget: &limit.Budget{Limits: limit.Default()},
		rule:   true,
	}
}

// ParseRule parses an item filter or a validation. Requests do not call it: their snapshot has the parsed filters.
func ParseRule(cat *catalog.Catalog, c *catalog.Collection, rule jsonv.Value) (Node, error) {
	return ForRule(cat).Parse(c, rule, 0)
}

// place is the parser's position in a filter: on an item, or on one of its operands.
type place struct {
	collection *catalog.Collection
	operand    Operand
	// depth counts nested objects, hops the relations followed.
	depth, hops int
}

func invalid(format string, args ...any) *fault.Error {
	return fault.New(fault.InvalidQuery, format, args...)
}

// Parse reads a filter on a collection that lies `hops` relations from the request's.
func (p *Parser) Parse(c *catalog.Collection, v jsonv.Value, hops int) (Node, error) {
	if v.IsNull() {
		return All{}, nil
	}
	return p.parse(place{collection: c, hops: hops}, v)
}

// ParseFor reads a field's validation, which is a filter on the item or just operators on the field.
func (p *Parser) ParseFor(f *catalog.Field, v jsonv.Value) (Node, error) {
	for name := range v.Members() {
		if _, isOperator := operators[name]; isOperator {
			return p.parse(place{collection: f.Collection, operand: Operand{Field: f}}, v)
		}
	}
	return p.Parse(f.Collection, v, 0)
}

// Field finds a field that may be named.
func (p *Parser) Field(c *catalog.Collection, name string) (*catalog.Field, error) {
	if f := c.Field(name); p.rule && f != nil && f.Hash() {
		return nil, invalid("A rule cannot use the hash field %q.", name).On(name)
	}
	if p.Alias(c, name, "m2a") {
		return nil, invalid("%q is a many-to-any field, and many-to-any is not supported.", name).On(name)
	}
	return p.Access.ReadableField(c, name)
}

// Alias reports whether the name is that of an alias field that has no relation and one of these specials,
// and that the caller may see.
func (p *Parser) Alias(c *catalog.Collection, name string, specials ...string) bool {
	return catalog.HasSpecial(c.Placeholders[name], specials...) &&
		(p.Access.ListsAll(c, catalog.Read) || p.Access.Lists(&catalog.Field{Name: name, Collection: c}, catalog.Read))
}

func (p *Parser) parse(at place, v jsonv.Value) (Node, error) {
	if at.depth++; at.depth > p.Budget.MaxFilterDepth {
		return nil, limit.Exceeded("levels in a filter", p.Budget.MaxFilterDepth, "max-filter-depth")
	}
	onField := at.operand.Field != nil
	switch {
	case onField && !v.IsObject():
		return p.operator(at, "_eq", v)
	case !v.IsObject():
		return nil, invalid("A filter must be an object, not %s.", fault.Excerpt(v.Raw()))
	case onField && v.Len() == 0:
		return nil, invalid("The filter on %q has no condition.", at.operand.Field.Name).On(at.operand.Field.Name)
	}

	var all All
	// Conditions on the fields of a relation must all hold for the same related item.
	var onRelated []string
	for name, member := range v.Members() {
		if onField && p.isAboutRelated(at, name, member) {
			onRelated = append(onRelated, jsonv.String(name).Raw()+":"+member.Raw())
			continue
		}
		n, err := p.member(at, name, member)
		if err != nil {
			return nil, err
		}
		all = append(all, n)
	}
	if onRelated != nil {
		at.depth--
		n, err := p.related(at, jsonv.Trusted("{"+strings.Join(onRelated, ",")+"}"), "")
		if err != nil {
			return nil, err
		}
		all = append(all, n)
	}
	if all = mergeDotted(all); len(all) == 1 {
		return all[0], nil
	}
	return all, nil
}

// dotted marks a Related that was written "relation.field", until its siblings have been seen.
type dotted struct{ *Related }

// mergeDotted makes {"a.x": .., "a.y": ..} mean what {"a": {"x": .., "y": ..}} means.
func mergeDotted(all All) All {
	merged := all[:0]
	byField := map[*catalog.Field]*Related{}
	for _, n := range all {
		d, ok := n.(dotted)
		switch {
		case !ok:
			merged = append(merged, n)
		case byField[d.Field] != nil:
			byField[d.Field].Where = All{byField[d.Field].Where, d.Where}
		default:
			byField[d.Field] = d.Related
			merged = append(merged, d.Related)
		}
	}
	return merged
}

// isAboutRelated reports whether a member of a relational field's object is about the related items.
func (p *Parser) isAboutRelated(at place, name string, member jsonv.Value) bool {
	other, _, _ := at.operand.Field.Related()
	if other == nil || at.operand.Func != "" {
		return false
	}
	if name != "_and" && name != "_or" {
		return !strings.HasPrefix(name, "_") || other.Field(name) != nil
	}
	for branch := range member.Elements() {
		for name, member := range branch.Members() {
			if p.isAboutRelated(at, name, member) {
				return true
			}
		}
	}
	return false
}

func (p *Parser) member(at place, name string, v jsonv.Value) (Node, error) {
	f := at.operand.Field
	_, isOperator := operators[name]
	switch {
	case name == "_and" || name == "_or":
		return p.group(at, name, v)
	case f == nil:
		return p.fieldCondition(at, name, v)
	case name == "_some" || name == "_none" || name == "_has":
		return p.related(at, v, name)
	case isOperator:
		return p.operator(at, name, v)
	case strings.HasPrefix(name, "_") && (f.Type.Kind != catalog.JSON || !v.IsObject()):
		return nil, invalid("There is no operator %s.", fault.Excerpt(name)).On(f.Name)
	case f.Type.Kind != catalog.JSON || at.operand.Func != "":
		return nil, invalid("%q is neither a relation nor JSON, so it has no %s.", f.Name, fault.Excerpt(name)).On(f.Name)
	}
	steps := strings.Split(name, ".")
	at.depth += len(steps) - 1
	at.operand.Path = append(slices.Clip(at.operand.Path), steps...)
	return p.parse(at, v)
}

func (p *Parser) group(at place, name string, v jsonv.Value) (Node, error) {
	if !v.IsArray() {
		return nil, invalid("%s takes a list of filters.", name)
	}
	parts := []Node{}
	for element := range v.Elements() {
		// An empty filter costs little, but a million of them do not.
		if element.Len() == 0 {
			if err := p.count(); err != nil {
				return nil, err
			}
		}
		n, err := p.parse(at, element)
		if err != nil {
			return nil, err
		}
		parts = append(parts, n)
	}
	if len(parts) == 0 {
		if err := p.count(); err != nil {
			return nil, err
		}
	}
	if name == "_or" {
		return Any(parts), nil
	}
	return All(parts), nil
}

func (p *Parser) count() error {
	if p.conditions++; p.conditions > p.Budget.MaxFilterConditions {
		return limit.Exceeded("conditions in a filter", p.Budget.MaxFilterConditions, "max-filter-conditions")
	}
	return nil
}

func (p *Parser) fieldCondition(at place, path string, v jsonv.Value) (Node, error) {
	name, rest, more := SplitPath(at.collection, path)
	if strings.HasPrefix(name, "_") && at.collection.Field(name) == nil {
		return nil, invalid("%s is neither a field nor _and or _or.", fault.Excerpt(name))
	}
	var err error
	if at.operand, err = p.Operand(at.collection, name, at.hops); err != nil {
		return nil, err
	}
	if !more {
		return p.parse(at, v)
	}
	n, err := p.parse(at, jsonv.Trusted("{"+jsonv.String(rest).Raw()+":"+v.Raw()+"}"))
	if related, ok := n.(*Related); ok && !strings.HasPrefix(rest, "_") {
		return dotted{related}, nil
	}
	return n, err
}

// related reads a condition on the operand's related items; with no quantifier it means _some.
func (p *Parser) related(at place, v jsonv.Value, quantifier string) (Node, error) {
	f := at.operand.Field
	if at.operand.Func != "" {
		return nil, invalid("%s does not apply to %s(%s).", quantifier, at.operand.Func, f.Name).On(f.Name)
	}
	if err := p.Access.RequireFollow(f); err != nil {
		return nil, err
	}
	if err := p.Budget.Follow(at.hops + 1); err != nil {
		return nil, err
	}
	if quantifier == "_has" && !v.IsObject() {
		has, err := parseFlag(f, quantifier, v)
		return &Related{Field: f, Where: All{}, None: !has}, err
	}
	other, _, _ := f.Related()
	where, err := p.parse(place{collection: other, depth: at.depth, hops: at.hops + 1}, v)
	if err != nil {
		return nil, err
	}
	return &Related{Field: f, Where: where, None: quantifier == "_none", Outer: quantifier == "" && f.ToOne != nil}, nil
}

func parseFlag(f *catalog.Field, operator string, v jsonv.Value) (bool, error) {
	set, err := strconv.ParseBool(v.Text())
	if err != nil {
		return false, invalid("%s on %q takes true or false, not %s.", operator, f.Name, fault.Excerpt(v.Text())).On(f.Name)
	}
	return set, nil
}
