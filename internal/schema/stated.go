package schema

import "maps"

// Defaults are what a description shows for the keys of its metadata that nobody has set.
type Defaults Meta

// The defaults of each kind of description.
var (
	CollectionDefaults = Defaults(collectionDefaults)
	FieldDefaults      = Defaults(fieldDefaults)
	RelationDefaults   = Defaults(relationDefaults)
)

// Stated returns the keys of the metadata that differ from the defaults.
func (d Defaults) Stated(m Meta) Meta {
	stated := m.without(Meta(d))
	for key, value := range stated {
		if value.IsNull() && !d[key].Exists() {
			delete(stated, key)
		}
	}
	return stated
}

// Replacing returns the patch that turns the metadata `old` into `wanted`, resetting every other key.
func (d Defaults) Replacing(old, wanted Meta) Meta {
	patch := Meta{}
	for key := range old {
		patch[key] = null
	}
	maps.Copy(patch, d)
	return patch.with(wanted)
}

// DataTypeOf returns the column type that a field type has unless another is asked for.
func DataTypeOf(fieldType string) string { return dataTypes[fieldType] }
