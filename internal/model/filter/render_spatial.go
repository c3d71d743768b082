package filter

import (
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// intersects tests two shapes of PostGIS, or their bounding boxes.
func (r *Renderer) intersects(test Test, left side, v Value) string {
	shape := r.shape(left, v)
	if test == IntersectsBox {
		return left.sql + " " + left.Operator("&&") + " " + shape
	}
	return left.PostGIS("st_intersects") + "(" + left.sql + ", " + shape + ")"
}

// shape renders a value in the coordinate system of the side, since PostGIS fails on shapes of two systems.
// A shape without an SRID is assumed to have the other's.
func (r *Renderer) shape(left side, v Value) string {
	var shape string
	if v.Variable != nil {
		shape = r.variable(v.Variable, Equal) + "::" + v.Type.SQL
	} else {
		shape = r.Value(v.Text, v.Type.SQL)
	}
	srid := strconv.Itoa(left.SRID)
	if left.SRID == 0 {
		srid = left.PostGIS("st_srid") + "(" + left.sql + ")"
	}
	if !strings.HasPrefix(v.Text, "SRID="+srid+";") {
		shape = "(CASE WHEN 0 IN (" + left.PostGIS("st_srid") + "(" + shape + "), " + srid + ")" +
			" THEN " + left.PostGIS("st_setsrid") + "(" + shape + ", " + srid + ")" +
			" ELSE " + left.PostGIS("st_transform") + "(" + shape + ", " + srid + ") END)"
	}
	if left.Spatial == catalog.Geography {
		shape += "::" + left.SQL
	}
	return shape
}
