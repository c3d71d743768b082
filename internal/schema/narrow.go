package schema

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// knows reports whether the caller may learn that a field exists. It is false of a nil field.
func knows(a *catalog.Access, f *catalog.Field) bool {
	switch {
	case f == nil:
		return false
	case a.Admin:
		return true
	case f.InKey() && (a.Can(f.Collection, catalog.Update) || a.Can(f.Collection, catalog.Delete)):
		return true
	}
	listed := a.Lists(f, catalog.Read) || a.Lists(f, catalog.Create) || a.Lists(f, catalog.Update)
	if f.ToMany != nil {
		return listed && knowsRelation(a, f.ToMany)
	}
	return listed
}

func knowsAll(a *catalog.Access, fields []*catalog.Field) bool {
	return !slices.ContainsFunc(fields, func(f *catalog.Field) bool { return !knows(a, f) })
}

func knowsRelation(a *catalog.Access, r *catalog.Relation) bool {
	return knowsAll(a, r.Columns) && knowsAll(a, r.References)
}

var placeholder = regexp.MustCompile(`\{\{\s*(.*?)\s*\}\}`)

// knowsTemplate reports whether the caller knows every field in a template such as "{{author.name}}".
func knowsTemplate(a *catalog.Access, c *catalog.Collection, template jsonv.Value) bool {
	for _, match := range placeholder.FindAllStringSubmatch(template.Text(), -1) {
		for at, path, more := c, match[1], true; more && at != nil; {
			var name string
			name, path, more = filter.SplitPath(at, path)
			if !knows(a, at.Field(name)) {
				return false
			}
			at, _, _ = at.Field(name).Related()
		}
	}
	return true
}

// narrowCollection takes out of a collection's metadata what would name a hidden field.
func narrowCollection(a *catalog.Access, c *catalog.Collection, meta Meta) {
	for key, value := range meta {
		known := knowsTemplate(a, c, value)
		if key == "primary_key" || strings.HasSuffix(key, "_field") || strings.HasSuffix(key, "_fields") {
			for name := range value.List() {
				known = known && knows(a, c.Field(name.Text()))
			}
		}
		if !known {
			meta[key] = null
		}
	}
}

// narrowField takes out of a field's description what would name a hidden field or collection.
func narrowField(a *catalog.Access, f *catalog.Field, d *Field) {
	if column := d.Schema; column != nil {
		column.DefaultExpression, column.GenerationExpression = "", ""
		if f.ToOne != nil && !knowsRelation(a, f.ToOne) {
			column.ForeignKeyTable, column.ForeignKeyColumn, column.IsCompositeForeignKey = given(""), given(""), false
		}
	}
	if validation := d.Meta["validation"]; !validation.IsNull() {
		n, err := filter.ForRule(a.Catalog).ParseFor(f, validation)
		if err != nil || !knowsAll(a, filter.Fields(n)) {
			d.Meta["validation"] = null
		}
	}
	for _, key := range []string{"options", "display_options"} {
		if d.Meta[key].IsObject() {
			d.Meta[key] = jsonv.Of(narrowOptions(a, f, metaOf(d.Meta[key])))
		}
	}
}

// narrowOptions keeps the options that refer to a related collection only if the caller knows what they name.
func narrowOptions(a *catalog.Access, f *catalog.Field, options Meta) Meta {
	related, _, _ := f.Related()
	related = cmp.Or(related, f.Collection)
	for key, value := range options {
		known := knowsTemplate(a, related, value)
		switch key {
		case "related_collection", "junction_collection":
			c := a.Catalog.Collection(value.Text())
			known = c != nil && a.Any(c)
		case "related_field", "fields":
			for name := range value.List() {
				known = known && knowsTemplate(a, related, jsonv.String("{{"+name.Text()+"}}"))
			}
		case "filter":
			n, err := filter.ParseRule(a.Catalog, related, value)
			known = err == nil && knowsAll(a, filter.Fields(n))
		}
		if !known {
			delete(options, key)
		}
	}
	return options
}
