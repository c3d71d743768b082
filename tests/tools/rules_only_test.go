package tools_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const migratedSchema = `
	CREATE TYPE mood AS ENUM ('good', 'bad');
	CREATE TABLE lists (id serial PRIMARY KEY, name text NOT NULL DEFAULT upper('x') CHECK (name <> ''), mood mood);
	CREATE TABLE notes (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, body text, owner uuid,
		list int REFERENCES lists ON UPDATE CASCADE ON DELETE CASCADE DEFERRABLE);
	CREATE INDEX ON notes (owner, id);
	COMMENT ON TABLE notes IS 'Made by a migration';
	CREATE VIEW names AS SELECT name FROM lists`

const rulesOnlyFile = `version: 1
rules_only: true
collections:
  - collection: notes
    fields:
      - {field: owner, meta: {special: [user-created]}}
  - collection: lists
    fields:
      - {field: name, meta: {note: Shown}}
  - collection: names
    meta: {primary_key: name}
    fields:
      - {field: name, meta: {note: Shown}}
relations:
  - {collection: notes, field: list, meta: {one_field: notes}}
policies:
  - {name: Admin Policy, admin_access: true}
  - name: Lists with own notes
    permissions:
      - {collection: lists, action: read, filter: {notes: {owner: {_eq: $CURRENT_USER}}}}
      - {collection: notes, action: create}
roles:
  - {name: Administrator, policies: [Admin Policy]}
public: [Lists with own notes]
`

// schemaObjects has the oids, so it also differs if something was dropped and made again.
const schemaObjects = `
	SELECT oid, conname::text AS what FROM pg_constraint WHERE conrelid IN ('lists'::regclass, 'notes'::regclass)
	UNION ALL SELECT indexrelid, 'index' FROM pg_index WHERE indrelid IN ('lists'::regclass, 'notes'::regclass)
	UNION ALL SELECT oid, pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid IN ('lists'::regclass, 'notes'::regclass)
	UNION ALL SELECT attrelid, concat_ws(' ', attname, atttypid, attnotnull, attidentity, obj_description(attrelid, 'pg_class'))
	          FROM pg_attribute WHERE attrelid IN ('lists'::regclass, 'notes'::regclass, 'names'::regclass)
	ORDER BY 1, 2`

func TestARulesOnlyFileLeavesTheSchemaAlone(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, migratedSchema+"; INSERT INTO lists (name) VALUES ('mine'), ('other')")
	before, file := app.Stored(schemaObjects), save(t, rulesOnlyFile)
	daas(t, app.DB, 0, "apply", "--drop-data", file)
	assert.Equal(t, before, app.Stored(schemaObjects))

	user := app.User("user")
	user.Post("/items/notes", `{"list": 1}`).OK()
	user.Get("/items/lists?fields=name").Gives(`[{"name": "mine"}]`)

	app.SQL("ALTER TABLE notes ADD pinned boolean; CREATE TABLE later (id int PRIMARY KEY, list int REFERENCES lists)")
	assert.Equal(t, "The database matches the file.\n", daas(t, app.DB, 0, "apply", file))

	// Metadata that the file no longer has is removed.
	changes := daas(t, app.DB, 0, "apply", save(t, strings.ReplaceAll(rulesOnlyFile, "    fields:\n      - {field: name, meta: {note: Shown}}\n", "")))
	assert.Equal(t, "~ field lists.name: meta.note \"Shown\" -> (none)\n- field names.name\nApplied.\n", changes)
}

func TestARulesOnlySnapshotCarriesAllButTheSchema(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	source, target := harness.Start(t, migratedSchema), harness.Start(t, migratedSchema)
	daas(t, source.DB, 0, "apply", save(t, rulesOnlyFile))
	source.Admin.Patch("/fields/lists/notes", `{"meta": {"note": "Newest first"}}`).OK()

	rules := daas(t, source.DB, 0, "snapshot", "--rules-only")
	assert.NotRegexp(t, `mood|definition|constraints|Made by a migration|CASCADE`, rules)
	daas(t, target.DB, 0, "apply", save(t, rules))
	assert.Equal(t, rules, daas(t, target.DB, 0, "snapshot", "--rules-only"))
	assert.JSONEq(t, source.Admin.Get("/fields").Data(), target.Admin.Get("/fields").Data())
}

func TestARulesOnlyFileCannotDescribeTheSchema(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, migratedSchema)
	for _, c := range []struct{ old, wrong, message string }{
		{"- collection: notes", "- collection: nodes", `line 4: the database has no collection "nodes"`},
		{"field: owner,", "field: author,", `line 6: no migration has made the column "author" of "notes"`},
		{"field: owner,", "field: owner, type: text,", `line 6: with rules_only, "owner" takes only meta`},
		{"field: owner,", "field: owner, type: alias,", `line 6: "owner" is a column of "notes"`},
		{"meta: {primary_key: name}", "primary_key: [name]", `line 10: with rules_only, "names" takes only meta`},
		{"field: list,", "field: body,", "line 15: the database has no foreign key on notes.body"},
		{"field: list,", "field: list, on_delete: RESTRICT,", `line 15: with rules_only, "notes.list" takes only meta`},
		{"relations:", "enums: [{name: size, labels: [big]}]\nrelations:", "line 14: with rules_only there are no enums"},
	} {
		file := save(t, strings.Replace(rulesOnlyFile, c.old, c.wrong, 1))
		_, complaint, code := harness.Run(t, "apply", "--database-url", app.DB.URL, "--drop-data", file)
		require.Equal(t, 1, code, c.wrong)
		assert.Contains(t, complaint, c.message)
	}
}
