package read

import "github.com/daas-project/daas/internal/model/catalog"

// shown returns the entry's value in the form that the request asked for, and the type of that form.
func (e *entry) shown(value string) (string, *catalog.Type) {
	if e.geoJSON {
		return asGeoJSON(value, e.operand.Type())
	}
	return value, e.operand.Type()
}

// shown is entry.shown for a group's key or an aggregate.
func (b *Builder) shown(value string, t *catalog.Type) (string, *catalog.Type) {
	if b.geoJSON {
		return asGeoJSON(value, t)
	}
	return value, t
}

// asGeoJSON turns a PostGIS geometry, or a list of them, into GeoJSON, and leaves other values alone.
func asGeoJSON(value string, t *catalog.Type) (string, *catalog.Type) {
	switch {
	case t.Spatial != "":
		// GeoJSON has no curves or surfaces. The digits are enough for any coordinate to be saved as it was,
		// and option 8 names the coordinate system unless it is GeoJSON's own.
		plain := t.PostGIS("st_forcesfs") + "(" + value + "::" + t.PostGIS("geometry") + ")"
		return t.PostGIS("st_asgeojson") + "(" + plain + ", 30, 8)::jsonb", catalog.JSONType
	case t.Kind == catalog.Array && t.Element.Spatial != "":
		element, _ := asGeoJSON("e", t.Element)
		return "CASE WHEN " + value + " IS NOT NULL THEN to_jsonb(ARRAY(SELECT " + element + " FROM unnest(" + value + ") e)) END", catalog.JSONType
	}
	return value, t
}
