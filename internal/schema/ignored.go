package schema

import (
	"reflect"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
)

// The keys of metadata that DaaS or its Studio acts on, beside those that have defaults. Any other is stored
// for the client that sent it, and reported as ignored.
var (
	collectionSettings = []string{"collection", "activity", "primary_key", "sort_field", "fields_per_row"}
	fieldSettings      = []string{"collection", "field", "searchable", "activity", "label", "translations"}
	relationSettings   = []string{"many_collection", "many_field", "one_collection"}
	// columnSettings have nothing to act on in an alias.
	columnSettings = []string{"validation", "validation_message", "searchable", "activity"}
)

// knownSpecials are those beside stampKinds. The casts ask for what a field's type gives anyway.
var knownSpecials = []string{
	specialM2O, specialO2M, specialM2M, specialFile, specialFiles, aliasType, "group", "no-data",
	"cast-boolean", "cast-json", "cast-csv",
}

// Ignored returns the paths of the members of a description that have no effect.
func Ignored[T Collection | Field | Relation](v jsonv.Value) []string {
	ignored := unknownMembers(v, reflect.TypeFor[T]())
	meta := v.Get("meta")
	switch any(new(T)).(type) {
	case *Collection:
		ignored = append(ignored, unknownSettings(meta, CollectionDefaults, collectionSettings)...)
		if log := meta.Get("accountability"); !log.IsNull() && log.Text() != "all" && log.Text() != "users" {
			ignored = append(ignored, "meta.accountability")
		}
		for f := range v.Get("fields").Elements() {
			for _, path := range Ignored[Field](f) {
				ignored = append(ignored, "fields."+f.Get("field").Text()+"."+path)
			}
		}
		if v.Get("fields").Exists() && isSet(meta.Get("primary_key")) {
			// What is created here is a table, which has a key of its own.
			ignored = append(ignored, "meta.primary_key")
		}
	case *Field:
		ignored = slices.Concat(ignored, unknownSettings(meta, FieldDefaults, fieldSettings), ignoredInField(v))
	case *Relation:
		ignored = append(ignored, unknownSettings(meta, RelationDefaults, relationSettings)...)
	}
	return ignored
}

// isSet reports whether a value is not blank. Clients send whole forms, which are mostly blank.
func isSet(v jsonv.Value) bool {
	return !v.IsNull() && !slices.Contains([]string{"false", `""`, "[]", "{}"}, v.Raw())
}

// unknownMembers returns the members of an object, and of those in it, for which a struct has no field.
func unknownMembers(v jsonv.Value, t reflect.Type) (unknown []string) {
	fields := reflect.VisibleFields(t)
	for name, value := range v.Members() {
		at := slices.IndexFunc(fields, func(f reflect.StructField) bool {
			tag, _, _ := strings.Cut(f.Tag.Get("json"), ",")
			return strings.EqualFold(tag, name)
		})
		switch {
		case at < 0 && isSet(value):
			unknown = append(unknown, name)
		case at >= 0 && name == "schema":
			inner := fields[at].Type
			if inner.Kind() == reflect.Pointer {
				inner = inner.Elem()
			}
			for _, path := range unknownMembers(value, inner) {
				unknown = append(unknown, name+"."+path)
			}
		}
	}
	return unknown
}

func unknownSettings(meta jsonv.Value, defaults Meta, settings []string) (unknown []string) {
	for key, value := range meta.Members() {
		if isSet(value) && !defaults[key].Exists() && !slices.Contains(settings, key) {
			unknown = append(unknown, "meta."+key)
		}
	}
	return unknown
}

// ignoredInField returns the specials that DaaS does not know, and the settings that this kind of field cannot have.
func ignoredInField(v jsonv.Value) (idle []string) {
	meta := metaOf(v.Get("meta"))
	for _, special := range meta.specials() {
		if stampKinds[special] == nil && !slices.Contains(knownSpecials, special) {
			idle = append(idle, "meta.special."+special)
		}
	}
	for _, key := range columnSettings {
		if isSet(meta[key]) && (v.Get("type").Text() == aliasType || meta.onlyInAlias()) {
			idle = append(idle, "meta."+key)
		}
	}
	return idle
}
