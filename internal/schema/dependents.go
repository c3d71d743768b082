package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// aliasesOver returns the to-many fields whose foreign keys use any of these columns.
func aliasesOver(cat *catalog.Catalog, columns ...*catalog.Field) []*catalog.Field {
	var aliases []*catalog.Field
	for _, r := range cat.Relations {
		if r.OneField != nil && overlap(r.Columns, columns) {
			aliases = append(aliases, r.OneField)
		}
	}
	return aliases
}

func overlap(a, b []*catalog.Field) bool {
	return slices.ContainsFunc(a, func(f *catalog.Field) bool { return slices.Contains(b, f) })
}

// refuseIfUsed names the rules that depend on fields which are about to be dropped. The rules of the collection
// `going`, and the validation of the fields themselves, go with them.
func refuseIfUsed(cat *catalog.Catalog, what string, fields []*catalog.Field, going *catalog.Collection) error {
	var users []string
	for _, p := range cat.Permissions {
		if c := cat.Collection(p.Collection); c != nil && c != going && overlap(permissionFields(cat, c, p), fields) {
			users = append(users, p.String())
		}
	}
	for _, c := range cat.Collections {
		for _, f := range c.Fields {
			validation := f.Meta.Get("validation")
			if validation.IsNull() || slices.Contains(fields, f) {
				continue
			}
			if n, err := filter.ForRule(cat).ParseFor(f, validation); err == nil && overlap(filter.Fields(n), fields) {
				users = append(users, fmt.Sprintf("the validation of the field %q of %q", f.Name, c.Name))
			}
		}
	}
	const maxListed = 5
	if len(users) > maxListed {
		users = append(users[:maxListed:maxListed], fmt.Sprintf("%d more", len(users)-maxListed))
	}
	if users != nil {
		return conflict("%s is used by %s. Change that first.", what, strings.Join(users, ", and by "))
	}
	return nil
}

// permissionFields returns what a permission's filter, validation and presets name. A part that does not
// parse names nothing: the permission grants nothing already.
func permissionFields(cat *catalog.Catalog, c *catalog.Collection, p *catalog.Permission) []*catalog.Field {
	var fields []*catalog.Field
	for _, rule := range []jsonv.Value{p.Filter, p.Validation} {
		if n, err := filter.ParseRule(cat, c, rule); err == nil {
			fields = append(fields, filter.Fields(n)...)
		}
	}
	for name, value := range p.Presets.Members() {
		fields = append(fields, c.Field(name))
		if variable, err := filter.ForRule(cat).Variable(value); err == nil && variable != nil {
			fields = append(fields, variable.Path...)
		}
	}
	return fields
}
