package compile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// shareRule is one way in which an item can be shared.
type shareRule struct {
	When   string
	Fields []string
}

// shares compiles the function through which daas.shareable() asks what a user may share of an item.
func (u *unit) shares() {
	c, rules := u.Collection, u.rulesFor(catalog.Share)
	if c.Key == nil || len(rules) == 0 && c.Storage == catalog.Table && c.Scoping == nil {
		return
	}
	listed := func(lists func(*catalog.Field) bool) []string {
		return catalog.Names(slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool { return !lists(f) }))
	}
	allowed := []shareRule{{"admin", listed(func(f *catalog.Field) bool { return !f.Hash() })}}
	for _, r := range rules {
		allowed = append(allowed, shareRule{
			quote.Literal(r.Policy) + " = ANY (policies) AND " + definerRenderer().Condition(r.filter, "item"), listed(r.Lists),
		})
	}
	parts := make([]string, len(c.Key))
	for i, f := range c.Key {
		value := "key"
		if len(c.Key) > 1 {
			value = fmt.Sprintf("daas.key_part(key, %d)", i+1)
		}
		parts[i] = quote.Literal(f.SQL()+" = ") + " || quote_literal(" + value + ")"
	}
	if c.Scoping != nil {
		// The key of a view may repeat in another scope.
		parts = append(parts, quote.Literal(u.inScope(c, c.SQL())))
	}
	u.function("share", "(sharer uuid, policies uuid[], admin boolean, key text, OUT fields text[], OUT matches text)",
		"the share permissions on "+c.Name, "share", struct {
			Relation, Matches string
			Rules             []shareRule
		}{c.SQL(), strings.Join(parts, " || ' AND ' || "), allowed})
}
