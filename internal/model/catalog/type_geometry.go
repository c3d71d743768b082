package catalog

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// Spatial is one of the two types of PostGIS.
type Spatial string

// A Geometry lies on a plane, and a Geography on the globe.
const (
	Geometry  Spatial = "geometry"
	Geography Spatial = "geography"
)

// wgs84 is the SRID of GeoJSON that names none.
const wgs84 = 4326

// PostGIS qualifies the name of one of that extension's functions or types, for a spatial type.
func (t *Type) PostGIS(name string) string { return t.OperatorSchema + "." + name }

func sridPrefix(srid int) string { return "SRID=" + strconv.Itoa(srid) + ";" }

var crsPattern = regexp.MustCompile(`^(?:urn:ogc:def:crs:)?(?:EPSG:(?:[\d.]*:)?(\d{1,6})|OGC:(?:[\d.]*:)?CRS84)$`)

// parseGeoJSON turns a geometry, or a feature's, into EWKT, which both types take as their text.
func (t *Type) parseGeoJSON(v jsonv.Value) (string, error) {
	srid := wgs84
	if crs := v.Get("crs"); !crs.IsNull() {
		m := crsPattern.FindStringSubmatch(crs.Get("properties").Get("name").Text())
		if m == nil {
			return "", errors.New(`the "crs" of the GeoJSON must have a name such as EPSG:3857`)
		}
		if m[1] != "" {
			srid, _ = strconv.Atoi(m[1])
		}
	}
	if v.Get("type").Text() == "Feature" {
		v = v.Get("geometry")
	}
	w := &wktWriter{degrees: t.Spatial == Geography && srid == wgs84}
	text, err := w.geometry(v, false)
	if err != nil {
		return "", fmt.Errorf("the GeoJSON is not valid: %w", err)
	}
	return sridPrefix(srid) + text, nil
}

// wktWriter formats one geometry as WKT.
type wktWriter struct {
	// degrees is whether positions must be on the globe. PostGIS would move the others there.
	degrees bool
	// dimensions is the length of the first position, which all must have.
	dimensions int
}

func (w *wktWriter) geometry(v jsonv.Value, member bool) (string, error) {
	kind, parts := v.Get("type").Text(), v.Get("coordinates")
	var part func(jsonv.Value) (string, error)
	switch kind {
	case "Point":
		part = w.point
	case "LineString":
		part = w.line
	case "Polygon":
		part = w.polygon
	case "MultiPoint":
		part = listOf(w.point)
	case "MultiLineString":
		part = listOf(w.line)
	case "MultiPolygon":
		part = listOf(w.polygon)
	case "GeometryCollection":
		if member {
			return "", errors.New("a GeometryCollection cannot hold another")
		}
		parts, part = v.Get("geometries"), listOf(func(v jsonv.Value) (string, error) { return w.geometry(v, true) })
	default:
		return "", fmt.Errorf("%s is not a type of geometry", fault.Excerpt(kind))
	}
	if parts.IsArray() && parts.Len() == 0 {
		return strings.ToUpper(kind) + " EMPTY", nil
	}
	text, err := part(parts)
	return strings.ToUpper(kind) + text, err
}

// listOf turns the formatter of a part into one for a list of parts.
func listOf(part func(jsonv.Value) (string, error)) func(jsonv.Value) (string, error) {
	return func(list jsonv.Value) (string, error) {
		parts, err := formatEach(list, part)
		return "(" + strings.Join(parts, ",") + ")", err
	}
}

func formatEach(list jsonv.Value, part func(jsonv.Value) (string, error)) ([]string, error) {
	var parts []string
	for element := range list.Elements() {
		text, err := part(element)
		if err != nil {
			return nil, err
		}
		parts = append(parts, text)
	}
	if parts == nil {
		return nil, fmt.Errorf("%s stands where a list of coordinates belongs", fault.Excerpt(list.Raw()))
	}
	return parts, nil
}

func (w *wktWriter) point(v jsonv.Value) (string, error) {
	text, err := w.position(v)
	return "(" + text + ")", err
}

func (w *wktWriter) line(v jsonv.Value) (string, error) {
	if v.IsArray() && v.Len() < 2 {
		return "", errors.New("a line has two positions or more")
	}
	return listOf(w.position)(v)
}

func (w *wktWriter) polygon(v jsonv.Value) (string, error) {
	return listOf(func(ring jsonv.Value) (string, error) {
		positions, err := formatEach(ring, w.position)
		if err == nil && (len(positions) < 4 || positions[0] != positions[len(positions)-1]) {
			err = errors.New("a ring has four positions or more, and ends where it starts")
		}
		return "(" + strings.Join(positions, ",") + ")", err
	})(v)
}

// position also takes numbers in strings, since a URL has nothing else.
func (w *wktWriter) position(v jsonv.Value) (string, error) {
	var numbers []float64
	for element := range v.Elements() {
		n, err := strconv.ParseFloat(element.Text(), 64)
		if err != nil {
			n = math.NaN()
		}
		numbers = append(numbers, n)
	}
	if w.dimensions == 0 {
		w.dimensions = len(numbers)
	}
	switch {
	case len(numbers) < 2 || len(numbers) > 3 || slices.ContainsFunc(numbers, func(n float64) bool { return math.IsNaN(n) || math.IsInf(n, 0) }):
		return "", fmt.Errorf("%s is not a position of two or three numbers", fault.Excerpt(v.Raw()))
	case len(numbers) != w.dimensions:
		return "", errors.New("some positions have a height and some have none")
	case w.degrees && (math.Abs(numbers[0]) > 180 || math.Abs(numbers[1]) > 90):
		return "", fmt.Errorf("%s is not a longitude and a latitude", fault.Excerpt(v.Raw()))
	}
	formatted := make([]string, len(numbers))
	for i, n := range numbers {
		formatted[i] = strconv.FormatFloat(n, 'g', -1, 64)
	}
	return strings.Join(formatted, " "), nil
}
