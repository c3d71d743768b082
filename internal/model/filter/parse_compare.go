package filter

import (
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/model/catalog"
)

// operator reads one operator and its argument.
func (p *Parser) operator(at place, name string, v jsonv.Value) (Node, error) {
	if err := p.count(); err != nil {
		return nil, err
	}
	c := &Compare{Operand: at.operand, Operator: operators[name]}
	f, test := at.operand.Field, c.Operator.Test
	switch {
	case test == Equal && v.IsNull():
		c.Operator.Test = Null
	case test == Null || test == Empty:
		set, err := parseFlag(f, name, v)
		if err != nil {
			return nil, err
		}
		c.Operator.Negated = c.Operator.Negated == set
	}
	if f.ToMany != nil && at.operand.Func == "" {
		return p.onChildren(at, c.Operator, name, v)
	}
	if c.Operator.Test == Null || c.Operator.Test == Empty {
		return c, nil
	}

	t, err := resolveOperator(c, name)
	if err != nil {
		return nil, err
	}
	arguments, err := p.arguments(c, name, v)
	if err != nil {
		return nil, err
	}
	for _, argument := range arguments {
		value, err := p.value(c, t, argument)
		if err != nil {
			return nil, err
		}
		c.Values = append(c.Values, value)
	}
	return c, nil
}

// onChildren reads an operator on a to-many field itself, which applies it to the keys of the related items.
func (p *Parser) onChildren(at place, op Operator, name string, v jsonv.Value) (Node, error) {
	f := at.operand.Field
	if op.Test == Null || op.Test == Empty {
		return &Related{Field: f, Where: All{}, None: !op.Negated}, p.Budget.Follow(at.hops + 1)
	}
	key := f.ToMany.Many.Key
	if len(key) != 1 {
		return nil, invalid("Name a field of %q to apply %s to.", f.Name, name).On(f.Name)
	}
	return p.related(at, jsonv.Trusted("{"+jsonv.String(key[0].Name).Raw()+`:{"`+name+`":`+v.Raw()+"}}"), "_some")
}

func (p *Parser) arguments(c *Compare, name string, v jsonv.Value) ([]jsonv.Value, error) {
	f, test := c.Operand.Field, c.Operator.Test
	if test != In && test != Between {
		return []jsonv.Value{v}, nil
	}
	if v.IsNull() || v.IsObject() {
		return nil, invalid("%s on %q takes a list.", name, f.Name).On(f.Name)
	}
	list := v.Head(p.Budget.MaxIn + 1)
	if len(list) > p.Budget.MaxIn {
		return nil, limit.Exceeded("values in a list", p.Budget.MaxIn, "max-in")
	}
	if test == Between && len(list) != 2 {
		return nil, invalid("%s on %q takes two values, not %d.", name, f.Name, len(list)).On(f.Name)
	}
	return list, nil
}

func (p *Parser) value(c *Compare, t *catalog.Type, v jsonv.Value) (Value, error) {
	f := c.Operand.Field
	if v.IsNull() {
		return Value{}, invalid("The filter on %q compares with null; use _null.", f.Name).On(f.Name)
	}
	p.Literals = append(p.Literals, v.Text())
	variable, err := p.Variable(v)
	if err != nil {
		return Value{}, err
	}
	if c.Operator.Test == Holds {
		t, v = containedType(t, v, variable)
	}
	if variable != nil {
		if err := p.count(); err != nil {
			return Value{}, err
		}
		return Value{Variable: variable, Type: t}, checkVariable(c, t, variable)
	}
	if t.Kind == catalog.JSON {
		return jsonValue(c, v)
	}
	text, err := t.Parse(v)
	// An integer can be compared with 1.5, and a date with a time of day.
	if wider := widerType(t); err != nil && wider != nil && c.Operator.Test != Holds {
		if text, err := wider.Parse(v); err == nil {
			return Value{Text: text, Type: wider}, nil
		}
	}
	if err != nil {
		return Value{}, invalid("In the filter on %q, %v.", c.Operand.Name(), err).On(f.Name)
	}
	value := Value{Text: text, Type: t}
	if kind := c.Operand.Type().Kind; tests[c.Operator.Test].binary && kind != catalog.Array && kind != catalog.JSON {
		value.Source = v.Text()
	}
	return value, nil
}

func widerType(t *catalog.Type) *catalog.Type {
	switch t.Kind {
	case catalog.Integer:
		return catalog.DecimalType
	case catalog.Date:
		return catalog.TimestampType
	}
	return nil
}

// jsonValue types a value that is compared with a part of a JSON document. A URL has only strings, so
// a string matches by its text, and orders as a number if it is one.
func jsonValue(c *Compare, v jsonv.Value) (Value, error) {
	ordering := tests[c.Operator.Test].ordering
	if text, err := catalog.DecimalType.Parse(v); ordering && err == nil {
		return Value{Text: text, Type: catalog.DecimalType}, nil
	}
	switch f := c.Operand.Field; {
	case v.IsString():
		return Value{Text: v.Text(), Type: catalog.TextType}, nil
	case ordering:
		return Value{}, invalid("A part of %q can be ordered only against a number or a string.", f.Name).On(f.Name)
	}
	return Value{Text: v.Raw(), Type: catalog.JSONType}, nil
}
