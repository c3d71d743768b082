package types

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const (
	// The triangle's bounding box holds the points 1 and 2, and the triangle itself only the first.
	triangle = `{"type":"Polygon","coordinates":[[[0,0],[10,0],[0,10],[0,0]]]}`
	places   = `
		CREATE TABLE arcs AS SELECT 1 AS id, 'CIRCULARSTRING(0 0,1 1,2 0)'::gis.geometry AS shape;
		ALTER TABLE arcs ADD PRIMARY KEY (id);
		CREATE TABLE places (
			id int PRIMARY KEY, twin int REFERENCES places,
			plane gis.geometry(Geometry, 4326), globe gis.geography, web gis.geometry(Point, 3857), loose gis.geometry, stops gis.geometry[]
		);
		CREATE INDEX ON places USING gist (plane);
		CREATE INDEX ON places USING gist (globe);
		INSERT INTO places (id, plane) VALUES (1, 'SRID=4326;POINT(1 1)'), (2, 'SRID=4326;POINT(6 6)'), (3, 'SRID=4326;POINT(-100 40)'), (4, NULL);
		UPDATE places SET globe = plane, web = gis.st_transform(plane, 3857),
			loose = CASE id WHEN 1 THEN gis.st_transform(plane, 3857) WHEN 2 THEN gis.st_setsrid(plane, 0) ELSE plane END`
)

// withPostGIS returns a database that has the extension, which only a superuser can add.
func withPostGIS(t *testing.T) pgtest.DB {
	const install = "CREATE SCHEMA gis; GRANT USAGE ON SCHEMA gis TO PUBLIC; CREATE EXTENSION postgis SCHEMA gis"
	db := pgtest.Database(t)
	if _, err := harness.Dial(t, db.SuperuserURL).Exec(install); err == nil {
		return db
	}
	// It may be installed only where the client tools are.
	db = pgtest.ClusterWithTools(t, nil).Database(t)
	if _, err := harness.Dial(t, db.SuperuserURL).Exec(install); err != nil {
		pgtest.Missing(t, "PostGIS")
	}
	return db
}

func TestPostGIS(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := withPostGIS(t)
	_, err := harness.Connect(t, db.URL).Exec(t.Context(), places)
	require.NoError(t, err)
	app := harness.Serve(t, db)

	t.Run("filters and rules", func(t *testing.T) { spatialFilters(t, app) })
	t.Run("GeoJSON comes back as it was saved", func(t *testing.T) {
		admin := app.Admin.In(t)
		admin.Post("/items/places", `{"id":9,"twin":9}`).OK()
		for _, shape := range []string{
			`{"type":"Point","coordinates":[13.404954123456788,0.00000001234567890123]}`, `{"type":"Point","coordinates":[1,2,3.5]}`,
			`{"type":"LineString","coordinates":[[0,0],[1,1]]}`, `{"type":"LineString","coordinates":[]}`, triangle,
			`{"type":"MultiPoint","coordinates":[[0,0],[1,1]]}`, `{"type":"MultiLineString","coordinates":[[[0,0],[1,1]]]}`,
			`{"type":"MultiPolygon","coordinates":[[[[0,0],[1,0],[0,1],[0,0]]]]}`,
			`{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2]},` + triangle + `]}`,
		} {
			fields := fmt.Sprintf(`"globe":%[1]s,"loose":%[1]s,"stops":[%[1]s,null,%[1]s]`, shape)
			admin.Patch("/items/places/9?geometry=geojson&fields=globe,loose,stops,twin.globe,twin.loose,twin.stops", "{"+fields+"}").
				Gives("{" + fields + `,"twin":{` + fields + "}}")
		}
		const metres = `{"web":{"type":"Point","crs":{"type":"name","properties":{"name":"EPSG:3857"}},"coordinates":[1000,2000]}}`
		admin.Patch("/items/places/9?geometry=geojson&fields=web", metres).Gives(metres)
		admin.Patch("/items/places/9?geometry=geojson&fields=plane", `{"plane":{"type":"Feature","geometry":`+triangle+`}}`).
			Gives(`{"plane":` + triangle + `}`)
		assert.JSONEq(t, `[{"text":"SRID=4326;POLYGON((0 0,10 0,0 10,0 0))"}]`, app.Stored("SELECT gis.st_asewkt(plane) AS text FROM places WHERE id = 9"))
		curve := admin.Get("/items/arcs/1?geometry=geojson").OK()
		assert.Equal(t, "LineString", curve.At("data.shape.type").String())
	})
	t.Run("without the parameter a shape is its text", func(t *testing.T) {
		admin := app.Admin.In(t)
		item := admin.Get("/items/places/9?fields=plane,stops").OK()
		assert.JSONEq(t, app.Stored("SELECT plane::text, stops::text[] FROM places WHERE id = 9"), "["+item.Data()+"]")
		admin.Patch("/items/places/9?fields=plane,stops", item.Data()).Gives(item.Data())
		admin.Get("/items/places?geometry=geojson&groupBy=plane&aggregate[count]=*&filter[id]=1").
			Gives(`[{"plane":{"type":"Point","coordinates":[1,1]},"count":1}]`)
	})
	t.Run("refusals", func(t *testing.T) {
		admin := app.Admin.In(t)
		for body, cause := range map[string]string{
			`{"plane":{"type":"Circle","coordinates":[1,2]}}`:                           "not a type of geometry",
			`{"plane":{"type":"Point","coordinates":[1]}}`:                              "two or three numbers",
			`{"plane":{"type":"Point","coordinates":["1) --",2]}}`:                      "two or three numbers",
			`{"plane":{"type":"Point"}}`:                                                "two or three numbers",
			`{"plane":{"type":"LineString","coordinates":[[1,2],[1,2,3]]}}`:             "have a height",
			`{"plane":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1]]]}}`:    "ends where it starts",
			`{"globe":{"type":"Point","coordinates":[1,200]}}`:                          "longitude and a latitude",
			`{"web":{"type":"Point","coordinates":[1,2]}}`:                              "EPSG:3857",
			`{"web":"SRID=3857;LINESTRING(0 0,1 1)"}`:                                   "does not match",
			`{"plane":"nowhere"}`:                                                       "parse error",
			`{"plane":{"type":"Point","coordinates":[1,2],"crs":{"properties":"WGS"}}}`: "crs",
		} {
			assert.Contains(t, admin.Patch("/items/places/9", body).Refused(400, "INVALID_PAYLOAD").Message(), cause)
		}
		for _, filter := range []string{
			`{"plane":{"_intersects":"nowhere"}}`, `{"plane":{"_contains":"0101"}}`,
			`{"id":{"_intersects":` + triangle + `}}`, `{"plane":{"_intersects":"$CURRENT_USER"}}`,
		} {
			answer := admin.Get("/items/places?" + where(filter))
			assert.Equal(t, 400, answer.Status, answer.String())
			answer = admin.Post("/policies", `{"name":"Bad","permissions":[{"collection":"places","action":"read","permissions":`+filter+`}]}`)
			assert.Equal(t, 400, answer.Status, answer.String())
		}
	})
}

func spatialFilters(t *testing.T, app *harness.App) {
	app.SQL("ALTER TABLE daas_users ADD area gis.geography")
	policy := app.Policy("Near", `{"collection":"places","action":"read"}`, `{"collection":"places","action":"update"}`)
	permission := func(action string) string {
		return "/permissions/" + app.Admin.Get("/permissions?filter[collection]=places&filter[action]="+action).OK().At("data.0.id").String()
	}
	admin, ann := app.Admin.In(t), app.User("ann", policy).In(t)
	admin.Patch("/users/"+ann.ID, `{"area":`+triangle+`}`).OK()
	login := ann.Login()

	check := func(filter, want string, inRequest bool) {
		if inRequest {
			assert.Equal(t, want, ids(admin.Get("/items/places?"+where(filter))), filter)
		}
		admin.Patch(permission("read"), `{"permissions":`+filter+`}`).OK()
		assert.Equal(t, want, ids(ann.Get("/items/places")), "as a rule: %s", filter)
		assert.Equal(t, want, gjson.Get(login.Rows("SELECT id FROM places ORDER BY id"), "#.id").Raw, "over SQL: %s", filter)
	}
	for _, field := range []string{"plane", "globe", "web", "loose"} {
		for operator, want := range map[string]string{
			"_intersects": "[1]", "_nintersects": "[2,3]", "_intersects_bbox": "[1,2]", "_nintersects_bbox": "[3]",
		} {
			check(fmt.Sprintf(`{%q:{%q:%s}}`, field, operator, triangle), want, true)
		}
		check(fmt.Sprintf(`{%q:{"_intersects":"$CURRENT_USER.area"}}`, field), "[1]", false)
	}
	// Under a rule the index is asked for the bounding boxes, and the shapes still decide.
	check(`{"id":{"_lte":3}}`, "[1,2,3]", false)
	for _, field := range []string{"plane", "globe"} {
		assert.Equal(t, "[1]", ids(ann.Get("/items/places?"+where(fmt.Sprintf(`{%q:{"_intersects":%s}}`, field, triangle)))), field)
	}
	for _, value := range []string{triangle, "POLYGON((0 0,10 0,0 10,0 0))"} {
		assert.Equal(t, "[1]", ids(admin.Get("/items/places?filter[plane][_intersects]="+url.QueryEscape(value))))
	}
	assert.Equal(t, "[2]", ids(admin.Get("/items/places?filter[plane][_intersects][type]=Point"+
		"&filter[plane][_intersects][coordinates][0]=6&filter[plane][_intersects][coordinates][1]=6")))

	admin.Patch(permission("update"), `{"validation":{"plane":{"_intersects":`+triangle+`}}}`).OK()
	ann.Patch("/items/places/1", `{"plane":{"type":"Point","coordinates":[6,6]}}`).Refused(400, "FAILED_VALIDATION")
	login.Refused("UPDATE places SET plane = 'SRID=4326;POINT(6 6)' WHERE id = 1", "23514")
	assert.EqualValues(t, 1, login.Must("UPDATE places SET plane = 'SRID=4326;POINT(1 1)' WHERE id = 1"))
}
