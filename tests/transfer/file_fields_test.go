package transfer

import (
	"testing"

	"github.com/jackc/pgx/v5"
	tern "github.com/jackc/tern/v2/migrate"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/sql"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestFieldsThatFileManagersSend(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	const theirs = "?fields=location,focal_point_x,focal_point_y"

	t.Run("in a new database", func(t *testing.T) {
		admin := harness.Start(t, "").Admin
		id := upload(admin, text("storage", "local"), text("location", "Oslo"), file("a.txt", "", "a")).ID()
		admin.Patch("/files/"+id+theirs, `{"focal_point_x":3,"focal_point_y":null}`).
			Gives(`{"location":"Oslo","focal_point_x":3,"focal_point_y":null}`)
		admin.Delete("/fields/daas_files/location").Refused(403, "FORBIDDEN")

		// A script that adds one of them still works, unless values would be lost.
		admin.Post("/fields/daas_files", `{"field":"location","type":"json"}`).Refused(409, "CONFLICT")
		admin.Post("/fields/daas_files", `{"field":"focal_point_y","type":"float"}`).OK()
		admin.Patch("/files/"+id+"?fields=focal_point_y", `{"focal_point_y":0.5}`).Gives(`{"focal_point_y":0.5}`)
	})

	t.Run("an admin's own are kept", func(t *testing.T) {
		db := pgtest.Database(t)
		conn, err := pgx.Connect(t.Context(), db.URL)
		require.NoError(t, err)
		defer conn.Close(t.Context())
		migrator, err := tern.NewMigrator(t.Context(), conn, "public.daas_schema_version")
		require.NoError(t, err)
		require.NoError(t, migrator.LoadMigrations(sql.Migrations))
		require.NoError(t, migrator.MigrateTo(t.Context(), 12))
		_, err = conn.Exec(t.Context(), `ALTER TABLE daas_files ADD location jsonb, ADD storage text;
			INSERT INTO daas_files (location) VALUES ('{"lat": 1}')`)
		require.NoError(t, err)

		admin := harness.Serve(t, db).Admin
		admin.Get("/files" + theirs).Gives(`[{"location":{"lat":1},"focal_point_x":null,"focal_point_y":null}]`)
		sendForm(admin, "POST", "/files?fields=storage", text("storage", "cold"), file("a.txt", "", "a")).Gives(`{"storage":"cold"}`)
		admin.Delete("/fields/daas_files/location").OK()
	})
}
