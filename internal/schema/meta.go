package schema

import (
	"maps"
	"slices"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Meta is metadata. Keys that DaaS does not know are stored and returned unchanged.
type Meta map[string]jsonv.Value

var null, yes = jsonv.Trusted("null"), jsonv.Trusted("true")

// What a description shows for the keys that have not been set.
var (
	CollectionDefaults = metaOf(jsonv.Trusted(
		`{"note": null, "icon": null, "hidden": false, "display_template": null, "accountability": "all"}`))
	FieldDefaults = metaOf(jsonv.Trusted(`{"interface": null, "options": null, "display": null, "display_options": null,
		"special": null, "required": false, "readonly": false, "hidden": false, "sort": null, "width": "full", "note": null,
		"validation": null, "validation_message": null}`))
	RelationDefaults = metaOf(jsonv.Trusted(
		`{"one_field": null, "junction_field": null, "sort_field": null, "one_deselect_action": "nullify"}`))
)

// The values of meta.special that concern relations.
const (
	specialM2O  = "m2o"
	specialO2M  = "o2m"
	specialM2M  = "m2m"
	specialFile = "file"
	// specialFiles is a many-to-many to the files.
	specialFiles = "files"
	specialM2A   = "m2a"
)

func metaOf(object jsonv.Value) Meta { return maps.Collect(object.Members()) }

// with returns a copy in which the patch's keys replace its own.
func (m Meta) with(patch Meta) Meta {
	merged := Meta{}
	maps.Copy(merged, m)
	maps.Copy(merged, patch)
	return merged
}

// without returns a copy that lacks the keys whose values are the defaults.
func (m Meta) without(defaults Meta) Meta {
	rest := m.with(nil)
	maps.DeleteFunc(rest, func(key string, v jsonv.Value) bool { return v.Raw() == defaults[key].Raw() })
	return rest
}

// Stated returns the keys that differ from the defaults. A key with no default is left out if it is null.
func (m Meta) Stated(defaults Meta) Meta {
	stated := m.without(defaults)
	maps.DeleteFunc(stated, func(key string, v jsonv.Value) bool { return v.IsNull() && !defaults[key].Exists() })
	return stated
}

// Replacing returns the patch that turns `old` into m, resetting every other key.
func (m Meta) Replacing(old, defaults Meta) Meta {
	patch := Meta{}
	for key := range old {
		patch[key] = null
	}
	return patch.with(defaults).with(m)
}

// text returns a key's value if it is a string.
func (m Meta) text(key string) string {
	if !m[key].IsString() {
		return ""
	}
	return m[key].Text()
}

// option returns a string in meta.options.
func (m Meta) option(key string) string { return metaOf(m["options"]).text(key) }

func (m Meta) specials() []string { return m["special"].Texts() }

func (m Meta) is(special string) bool { return slices.Contains(m.specials(), special) }

// onlyInAlias reports whether meta.special holds a value that no column can have.
func (m Meta) onlyInAlias() bool {
	return slices.ContainsFunc([]string{specialO2M, specialM2M, specialM2A, specialFiles, aliasType, "group", "no-data"}, m.is)
}

// mark adds a value to meta.special, or takes it out.
func (m Meta) mark(special string, on bool) {
	if m.is(special) == on {
		return
	}
	specials := slices.DeleteFunc(m.specials(), func(s string) bool { return s == special })
	if on {
		specials = append(specials, special)
	}
	m["special"] = null
	if len(specials) > 0 {
		m["special"] = jsonv.Of(specials)
	}
}

// stampKinds gives the types that can hold what the database stamps or generates.
var stampKinds = map[string][]catalog.Kind{
	catalog.DateCreated: {catalog.Timestamptz, catalog.Timestamp, catalog.Date},
	catalog.DateUpdated: {catalog.Timestamptz, catalog.Timestamp, catalog.Date},
	catalog.UserCreated: {catalog.UUID},
	catalog.UserUpdated: {catalog.UUID},
	catalog.SpecialUUID: {catalog.UUID, catalog.Text},
	catalog.SpecialHash: {catalog.Text},
}

// checkField refuses the metadata that the database could not act on. Sync checks meta.validation.
func (m Meta) checkField(name string, t *catalog.Type) error {
	for _, key := range []string{"required", "readonly", "hidden"} {
		if !m[key].IsNull() && !m[key].IsBool() {
			return invalid("meta.%s of %q must be true or false.", key, name).On(name)
		}
	}
	if !m["validation"].IsNull() && !m["validation"].IsObject() {
		return invalid("meta.validation of %q must be a filter.", name).On(name)
	}
	acted := ""
	for special := range m["special"].List() {
		kinds := stampKinds[special.Text()]
		switch {
		case !special.IsString():
			return invalid("meta.special of %q must be a list of names.", name).On(name)
		case kinds == nil:
		case !slices.Contains(kinds, t.Kind):
			return invalid("The special %q does not suit the type of %q.", special.Text(), name).On(name)
		case acted != "" && acted != special.Text():
			return invalid("%q cannot be both %s and %s.", name, acted, special.Text()).On(name)
		default:
			acted = special.Text()
		}
	}
	return nil
}
