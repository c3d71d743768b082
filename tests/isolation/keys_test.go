package isolation_test

import (
	"fmt"
	"net/url"
	"strings"
)

// keyForm is how a table spells a key.
type keyForm string

const (
	intKey       keyForm = "int"
	uuidKey      keyForm = "uuid"
	textKey      keyForm = "text"
	compositeKey keyForm = "composite"
	// keyWithScope is the only form that is unique within a scope and not across all.
	keyWithScope keyForm = "composite with the scope"
)

// key is a row's key in any form. The numbers are few, so that the tenants often name each other's.
type key struct {
	number int
	scope  string
}

func (f keyForm) idType() string {
	if f == uuidKey || f == textKey {
		return string(f)
	}
	return "int"
}

// columns spells the key, or a foreign key to it, whose last column is `last`.
func (f keyForm) columns(last, scopeField string) []string {
	switch f {
	case compositeKey:
		return []string{last + "_region", last}
	case keyWithScope:
		return []string{scopeField, last}
	}
	return []string{last}
}

// definition leaves out the scope's field, which the table has anyway.
func (f keyForm) definition(last string) string {
	if f == compositeKey {
		return last + "_region text, " + last + " int"
	}
	return last + " " + f.idType()
}

func (f keyForm) id(k key) any {
	switch f {
	case uuidKey:
		return fmt.Sprintf("00000000-0000-4000-9000-%012d", k.number)
	case textKey:
		return fmt.Sprint("key-", k.number)
	}
	return k.number
}

func region(k key) string { return fmt.Sprint("r", k.number%2) }

// set puts the key into a row, but for the scope's field.
func (f keyForm) set(row object, last string, k key) {
	row[last] = f.id(k)
	if f == compositeKey {
		row[last+"_region"] = region(k)
	}
}

func (f keyForm) inPath(k key) string {
	switch f {
	case compositeKey:
		return fmt.Sprint(region(k), ",", k.number)
	case keyWithScope:
		return fmt.Sprint(url.QueryEscape(k.scope), ",", k.number)
	}
	return fmt.Sprint(f.id(k))
}

// literal spells a value that the test made, and that therefore holds no quote.
func literal(value any) string {
	if value == nil {
		return "NULL"
	}
	return fmt.Sprintf("'%v'", value)
}

func list(names []string) string { return strings.Join(names, ", ") }
