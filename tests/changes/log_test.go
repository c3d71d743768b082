package changes

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestEveryWayToAddARowIsLoggedOnce(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE plain (id int PRIMARY KEY, gone int, added float8, image text);
		ALTER TABLE plain DROP COLUMN gone;
		CREATE TABLE child (PRIMARY KEY (id)) INHERITS (plain);
		CREATE VIEW front AS SELECT id FROM plain;
		CREATE TABLE parted (id int PRIMARY KEY) PARTITION BY HASH (id);
		CREATE TABLE part PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0)`)
	owner := harness.Dial(t, app.DB.URL)
	for _, sql := range []string{
		"SET extra_float_digits = -10; INSERT INTO plain VALUES (1, 0.123456789), (2, NULL)",
		"INSERT INTO plain VALUES (2), (3) ON CONFLICT (id) DO NOTHING",
		"MERGE INTO plain USING (VALUES (4)) v (id) ON false WHEN NOT MATCHED THEN INSERT VALUES (v.id)",
		"WITH first AS (INSERT INTO front VALUES (5) RETURNING id) INSERT INTO plain SELECT id + 1 FROM first",
		"INSERT INTO child VALUES (7); INSERT INTO parted VALUES (8); INSERT INTO part VALUES (9)",
		"ALTER TABLE plain ADD later int DEFAULT 1; INSERT INTO plain VALUES (10)",
	} {
		owner.Must(sql)
	}
	_, err := owner.Conn.PgConn().CopyFrom(t.Context(), strings.NewReader("11\n"), "COPY plain (id) FROM STDIN")
	require.NoError(t, err)

	require.JSONEq(t, `[{"logged":"plain 1,plain 2,plain 3,plain 4,plain 5,plain 6,child 7,parted 8,parted 9,plain 10,plain 11"}]`, app.Stored(`
		SELECT string_agg(collection || ' ' || item, ',' ORDER BY item::int) AS logged FROM daas_activity WHERE collection !~ '^daas_' AND action = 'create'`))
	require.JSONEq(t, `[
		{"revisions":{"before":null,"after":{"id":1,"added":0.123456789,"image":null}}},
		{"revisions":{"before":null,"after":{"id":10,"added":null,"image":null,"later":1}}}]`,
		app.Stored("SELECT revisions FROM daas_activity WHERE collection = 'plain' AND item IN ('1', '10') ORDER BY id"))

	// From PostgreSQL 18 a generated column can be virtual, and is then null in the log.
	virtual := owner.Conn.PgConn().ParameterStatus("server_version") >= "18"
	app.SQL("CREATE TABLE doubled (id int PRIMARY KEY, twice int GENERATED ALWAYS AS (id * 2) " + map[bool]string{true: "VIRTUAL", false: "STORED"}[virtual] + ")")
	harness.Eventually(t, "the collection is served", func() bool { return app.Admin.Get("/items/doubled").Status == 200 })
	path := "doubled?filter[twice][_gt]=1"
	if virtual {
		require.Equal(t, "twice", refusal(t, app.Admin, path).Refused(400, "INVALID_QUERY").Field())
		path = "doubled"
	}
	stream := app.Admin.Subscribe(path)
	owner.Must("INSERT INTO doubled VALUES (1)")
	stream.Gets(`create 1 {"id":1,"twice":2}`)
}
