// Package openapi describes the API as one caller sees it: as an OpenAPI document, and as TypeScript types.
package openapi

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// subject is the collections that a caller may use.
type subject struct {
	*catalog.Access
	collections []*catalog.Collection
	// names are identifiers, for components and types. Each is also free with the suffixes Create and Update.
	names map[*catalog.Collection]string
}

var word = regexp.MustCompile(`[A-Za-z0-9]+`)

func newSubject(access *catalog.Access) *subject {
	s := &subject{Access: access, names: map[*catalog.Collection]string{}}
	taken := map[string]bool{"Schema": true, "Json": true, "Errors": true, "ListMeta": true, "Tokens": true}
	for _, c := range access.Catalog.Collections {
		if !c.Owned || !access.Any(c) {
			continue
		}
		stem := ""
		for _, part := range word.FindAllString(c.Name, -1) {
			stem += strings.ToUpper(part[:1]) + part[1:]
		}
		if stem == "" || stem[0] <= '9' {
			stem = "Collection" + stem
		}
		name := stem
		for n := 2; taken[name] || taken[name+"Create"] || taken[name+"Update"]; n++ {
			name = stem + strconv.Itoa(n)
		}
		taken[name], taken[name+"Create"], taken[name+"Update"] = true, true, true
		s.collections, s.names[c] = append(s.collections, c), name
	}
	return s
}

// fields returns those that an answer can hold, or that a body for the action can set.
func (s *subject) fields(c *catalog.Collection, action catalog.Action) []*catalog.Field {
	return slices.DeleteFunc(slices.Clone(c.Fields), func(f *catalog.Field) bool {
		switch {
		case action == catalog.Read:
			return !s.Reads(f)
		case f.ToMany != nil:
			return !s.Can(f.ToMany.Many, catalog.Create) && !s.Can(f.ToMany.Many, catalog.Update)
		}
		return !s.Lists(f, action) || !f.Updatable || f.Stamped() || f.Identity == "a"
	})
}

// needed reports whether a create fails without the field. A foreign key never counts, since a nested
// create leaves it out.
func (s *subject) needed(f *catalog.Field) bool {
	return f.ToMany == nil && f.ToOne == nil && !f.HoldsScope() && (!f.Nullable || f.Meta.Get("required").Raw() == "true") &&
		f.Default == "" && f.Identity == "" && !f.Is(catalog.SpecialUUID) && !s.Presets(f, catalog.Create)
}

// nested names the items that can stand in a relational field in place of a key.
func (s *subject) nested(f *catalog.Field, action catalog.Action) (names []string) {
	other, _, _ := f.Related()
	for _, shape := range shapes {
		if other != nil && s.Can(other, shape) && (shape == catalog.Read) == (action == catalog.Read) && (shape != catalog.Read || s.Follows(f)) {
			names = append(names, s.name(other, shape))
		}
	}
	return names
}

// nullable is also true of a relation that can be followed, since a hidden item is null.
func (s *subject) nullable(f *catalog.Field, action catalog.Action) bool {
	return f.Nullable || action == catalog.Read && (s.Follows(f) || s.Masks(f))
}

func (s *subject) name(c *catalog.Collection, action catalog.Action) string {
	return s.names[c] + map[catalog.Action]string{catalog.Create: "Create", catalog.Update: "Update"}[action]
}

// shapes are the actions that have an item of their own shape.
var shapes = []catalog.Action{catalog.Read, catalog.Create, catalog.Update}

// keyType is the type of an item's key in a body or an answer. A composite key is its parts, joined.
func keyType(c *catalog.Collection) *catalog.Type {
	if len(c.Key) == 1 {
		return c.Key[0].Type
	}
	return catalog.TextType
}

func note(f *catalog.Field) string {
	if v := f.Meta.Get("note"); v.IsString() {
		return v.Text()
	}
	return ""
}
