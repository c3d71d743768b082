package schema

import (
	"cmp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// renamer rewrites rules and metadata for the new name of one field or collection. A name is resolved
// where it stands, so the same name elsewhere, a key inside JSON and plain text stay as they are. What does
// not change is returned byte for byte.
type renamer struct {
	cat        *catalog.Catalog
	collection *catalog.Collection
	field      *catalog.Field
	to         string
}

// path rewrites a dotted path that starts at c, or at the field f if that is not nil, and returns where it
// ends. Behind a plain field there is no collection, and so nothing more is a name.
func (r renamer) path(c *catalog.Collection, f *catalog.Field, path string) (string, *catalog.Collection, *catalog.Field) {
	if c == nil {
		return path, nil, f
	}
	step, rest, more := filter.SplitPath(c, path)
	before, name, after := "", step, ""
	if function, argument, ok := strings.Cut(step, "("); ok && c.Field(step) == nil && strings.HasSuffix(argument, ")") {
		before, name, after = function+"(", strings.TrimSuffix(argument, ")"), ")"
	}
	// Anything but a field is an operator or a group, and leads nowhere.
	if named := c.Field(name); named != nil {
		f = named
		if f == r.field {
			step = before + r.to + after
		}
		c, _, _ = f.Related()
	}
	if !more {
		return step, c, f
	}
	rest, c, f = r.path(c, f, rest)
	return step + "." + rest, c, f
}

// filter rewrites a filter on the items of c, or on the field f, which then leads to c.
func (r renamer) filter(c *catalog.Collection, f *catalog.Field, v jsonv.Value) jsonv.Value {
	switch {
	case v.IsArray():
		return eachElement(v, func(element jsonv.Value) jsonv.Value { return r.filter(c, f, element) })
	case v.IsObject():
		return eachMember(v, func(name string, member jsonv.Value) (string, jsonv.Value) {
			name, behind, last := r.path(c, f, name)
			return name, r.filter(behind, last, member)
		})
	case f != nil && f.Name == "collection" && f.Collection.System():
		// A rule on the log or on shares can pick or bar a collection by name.
		return r.collectionName(v)
	}
	return r.variable(v)
}

func (r renamer) variable(v jsonv.Value) jsonv.Value {
	variable, _ := filter.ForRule(r.cat).Variable(v)
	if variable == nil || !slices.Contains(variable.Path, r.field) {
		return v
	}
	root, path, _ := strings.Cut(v.Text(), ".")
	path, _, _ = r.path(variable.Path[0].Collection, nil, path)
	return jsonv.String(root + "." + path)
}

func (r renamer) presets(c *catalog.Collection, v jsonv.Value) jsonv.Value {
	return eachMember(v, func(name string, value jsonv.Value) (string, jsonv.Value) {
		name, _, _ = r.path(c, nil, name)
		return name, r.variable(value)
	})
}

func (r renamer) collectionName(v jsonv.Value) jsonv.Value {
	if r.collection != nil && v.IsString() && v.Text() == r.collection.Name {
		return jsonv.String(r.to)
	}
	return v
}

// paths rewrites a path or a list of them.
func (r renamer) paths(c *catalog.Collection, v jsonv.Value) jsonv.Value {
	if v.IsArray() {
		return eachElement(v, func(element jsonv.Value) jsonv.Value { return r.paths(c, element) })
	}
	path, _, _ := r.path(c, nil, v.Text())
	return withText(v, path)
}

func (r renamer) template(c *catalog.Collection, v jsonv.Value) jsonv.Value {
	return withText(v, placeholder.ReplaceAllStringFunc(v.Text(), func(match string) string {
		at := placeholder.FindStringSubmatchIndex(match)
		path, _, _ := r.path(c, nil, match[at[2]:at[3]])
		return match[:at[2]] + path + match[at[3]:]
	}))
}

func (r renamer) collectionMeta(c *catalog.Collection) jsonv.Value {
	return eachMember(c.Meta, func(key string, v jsonv.Value) (string, jsonv.Value) {
		switch {
		case key == "primary_key" || strings.HasSuffix(key, "_field") || strings.HasSuffix(key, "_fields"):
			return key, r.paths(c, v)
		case key == "group":
			return key, r.collectionName(v)
		}
		return key, r.template(c, v)
	})
}

func (r renamer) relationMeta(relation *catalog.Relation) jsonv.Value {
	return eachMember(relation.Meta, func(key string, v jsonv.Value) (string, jsonv.Value) {
		switch key {
		case "one_field":
			v = r.paths(relation.One, v)
		case "junction_field", "sort_field":
			v = r.paths(relation.Many, v)
		}
		return key, v
	})
}

func (r renamer) fieldMeta(f *catalog.Field) jsonv.Value {
	related, _, _ := f.Related()
	related = cmp.Or(related, f.Collection)
	return eachMember(f.Meta, func(key string, v jsonv.Value) (string, jsonv.Value) {
		switch key {
		case "validation":
			v = r.filter(f.Collection, nil, v)
		case "options", "display_options":
			v = r.options(related, v)
		}
		return key, v
	})
}

// options rewrites the options of a field, which refer to the collection c.
func (r renamer) options(c *catalog.Collection, options jsonv.Value) jsonv.Value {
	return eachMember(options, func(key string, v jsonv.Value) (string, jsonv.Value) {
		switch key {
		case "related_collection", "junction_collection":
			return key, r.collectionName(v)
		case "related_field", "fields":
			return key, r.paths(c, v)
		case "filter":
			return key, r.filter(c, nil, v)
		}
		return key, r.template(c, v)
	})
}

// withText replaces a string, and leaves any other value alone.
func withText(v jsonv.Value, text string) jsonv.Value {
	if !v.IsString() || text == v.Text() {
		return v
	}
	return jsonv.String(text)
}

func eachElement(list jsonv.Value, change func(jsonv.Value) jsonv.Value) jsonv.Value {
	var parts []string
	changed := false
	for element := range list.Elements() {
		part := change(element).Raw()
		parts, changed = append(parts, part), changed || part != element.Raw()
	}
	if !changed {
		return list
	}
	return jsonv.Trusted("[" + strings.Join(parts, ",") + "]")
}

func eachMember(object jsonv.Value, change func(string, jsonv.Value) (string, jsonv.Value)) jsonv.Value {
	var parts []string
	changed := false
	for name, member := range object.Members() {
		newName, newMember := change(name, member)
		parts = append(parts, jsonv.String(newName).Raw()+":"+newMember.Raw())
		changed = changed || newName != name || newMember.Raw() != member.Raw()
	}
	if !changed {
		return object
	}
	return jsonv.Trusted("{" + strings.Join(parts, ",") + "}")
}
