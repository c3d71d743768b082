package guest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/guest/lift"
	"github.com/daas-project/daas/internal/guest/uninstall"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestScopesFieldsPerRowAndSearchAreLiftedAndUninstalled(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, notes+"ALTER TABLE notes ADD tenant varchar(900), ADD price numeric; CREATE INDEX ON notes (price)")
	untouched := onNotes(&harness.App{T: t, Owner: harness.Connect(t, db.URL)})
	process := harness.Launch(t, "--database-url", db.URL).Ready(t)
	app := harness.Attach(t, db, process.URL)
	app.Admin.Post("/scope/collection-config", `{"collection":"notes","field_name":"tenant","inheritance_mode":"down"}`).OK()
	app.Admin.Patch("/collections/notes", `{"meta":{"fields_per_row":true}}`).OK()
	app.Admin.Patch("/fields/notes/body", `{"meta":{"searchable":true}}`).OK()
	app.User("ada", app.Policy("team", theRule), app.Policy("all", `{"collection":"notes","action":"read","fields":["team"]}`)).Login()
	const ours = `SELECT name FROM (
		SELECT relname FROM pg_class UNION ALL SELECT polname FROM pg_policy UNION ALL SELECT tgname FROM pg_trigger
		UNION ALL SELECT nspname FROM pg_namespace
		UNION ALL SELECT rolname FROM pg_roles, pg_database d WHERE datname = current_database() AND rolname ~ ('_' || d.oid || '(_|$)')
	) n (name) WHERE name ~ 'daas|^ada_'`
	for _, prefix := range []string{"daas_scope_index", "daas_fields_", "daas_index_", "daas_search_"} {
		harness.Eventually(t, prefix, func() bool { return app.Stored(ours+" AND starts_with(name, '"+prefix+"')") != "[]" })
	}
	harness.Eventually(t, "the index is built", func() bool { return app.Stored("SELECT FROM pg_index WHERE NOT indisvalid") == "[]" })
	process.Stop()

	result, err := lift.While(t.Context(), app.Owner, func() {
		script(t, db.URL, "ALTER TABLE notes ALTER id TYPE bigint, ALTER body TYPE text, ALTER team TYPE text, ALTER tenant TYPE text")
	})
	require.NoError(t, err)
	require.Empty(t, result.Catalog.Problems)

	removal, err := uninstall.Run(t.Context(), app.Owner)
	require.NoError(t, err)
	require.Empty(t, removal.Blockers)
	require.JSONEq(t, `[]`, app.Stored(ours))
	require.Equal(t, untouched, onNotes(app))
}
