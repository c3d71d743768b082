package scale_test

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTwoServers(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	first := harness.Start(t, schema)
	second := harness.Serve(t, first.DB)

	t.Run("a login made on one holds and ends on the other", func(t *testing.T) {
		login := first.Client("").In(t).Post("/auth/login", map[string]string{"email": harness.AdminEmail, "password": harness.AdminPassword}).OK()
		token := login.At("data.access_token").String()
		first.Client(token).In(t).Get("/items/notes").OK()
		second.Client(token).In(t).Post("/auth/logout", map[string]string{"refresh_token": login.At("data.refresh_token").String()}).OK()
		first.Client(token).In(t).Get("/items/notes").Refused(401, "UNAUTHORIZED")
	})
	t.Run("schema and rules change", func(t *testing.T) { followChanges(t, first, second) })

	// The other server has the caller cached, and its guard takes the short cut.
	ann := first.UserWith(map[string]any{"email": "ann@example.com", "password": "a long password", "policies": []any{
		map[string]string{"policy": ownNotes(first)},
	}})
	for _, revocation := range []string{
		"UPDATE daas.sessions SET expires_at = now()", "UPDATE daas.sessions SET studio = true", "DELETE FROM daas.sessions",
		"TRUNCATE daas.sessions", "UPDATE daas_users SET token = NULL WHERE email = 'ann@example.com'",
	} {
		t.Run(revocation, func(t *testing.T) {
			token := ann.Token
			if strings.Contains(revocation, "sessions") {
				login := first.Client("").In(t).Post("/auth/login", `{"email": "ann@example.com", "password": "a long password"}`)
				token = login.OK().At("data.access_token").String()
			}
			client := second.Client(token).In(t)
			for range 10 {
				client.Get("/items/notes").OK()
			}
			_, err := first.Owner.Exec(t.Context(), revocation)
			require.NoError(t, err)
			client.Get("/items/notes").Refused(401, "UNAUTHORIZED")
		})
	}
}

// followChanges adds a field, retypes another and revokes a permission, on either server in turn, while
// both are being read. Each change must show on the other server in the next request.
func followChanges(t *testing.T, first, second *harness.App) {
	one, two := first.Admin.In(t), second.Admin.In(t)
	one.Post("/collections", `{"collection": "parts", "fields": [{"field": "size", "type": "integer"}]}`).OK()
	two.Post("/items/parts", `{"size": 7}`).OK()
	policy := first.Policy("parts", `{"collection": "parts", "action": "read"}`)
	reader := first.User("reader", policy).In(t)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var load errgroup.Group
	for _, admin := range []*harness.Client{one, two} {
		load.Go(func() (err error) {
			for err == nil && ctx.Err() == nil {
				_, err = admin.Try(context.WithoutCancel(ctx), "GET", "/items/parts", "")
			}
			return err
		})
	}
	one.Post("/fields/parts", `{"field": "colour", "type": "string"}`).OK()
	on(second, reader).In(t).Get("/items/parts?fields=size,colour").Gives(`[{"size": 7, "colour": null}]`)
	two.Patch("/fields/parts/size", `{"type": "string"}`).OK()
	reader.Get("/items/parts?fields=size,colour").Gives(`[{"size": "7", "colour": null}]`)
	one.Delete("/permissions?filter[policy]=" + policy).OK()
	on(second, reader).In(t).Get("/items/parts?fields=size,colour").Refused(403, "FORBIDDEN")
	stop()
	require.NoError(t, load.Wait())
}

func TestManyUsersShareFewProfiles(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, schema)
	own, all := ownNotes(app), app.Policy("all notes", `{"collection": "notes", "action": "read"}`)
	third := app.Policy("third")
	for i, policies := range [][]string{{own}, {all}, {own, all}, {own, third}, {all, third}} {
		app.Role(strconv.Itoa(i), policies...)
	}
	ann := app.User("ann", own)
	plan := func() string {
		return ann.Login().Rows(`SELECT daas_test.plan('SELECT * FROM public.notes')`)
	}
	app.SQL(`
		CREATE SCHEMA daas_test;
		GRANT USAGE ON SCHEMA daas_test TO PUBLIC;
		CREATE FUNCTION daas_test.plan(query text) RETURNS SETOF text LANGUAGE plpgsql
		AS $$ BEGIN RETURN QUERY EXECUTE 'EXPLAIN (COSTS OFF) ' || query; END $$`)
	before := plan()
	require.Contains(t, before, "owner")

	app.SQL(`
		INSERT INTO daas_users (email, title) SELECT n || '@example.com', n % 5 FROM generate_series(1, 10000) n;
		INSERT INTO daas_user_roles (user_id, role_id) SELECT u.id, r.id FROM daas_users u JOIN daas_roles r ON r.name = u.title;
		WITH unheld AS (INSERT INTO daas_policies (name) SELECT 'unheld ' || n FROM generate_series(1, 50) n RETURNING id, name)
		INSERT INTO daas_permissions (policy, collection, action, permissions)
		SELECT id, 'notes', 'read', jsonb_build_object('text', name) FROM unheld`)

	assert.JSONEq(t, `[{"users": 10000, "profiles": 5}]`, app.Stored(`
		SELECT count(*) AS users, count(DISTINCT profile) AS profiles
		FROM daas.user_profiles JOIN daas_users ON id = user_id WHERE title IS NOT NULL`))
	assert.JSONEq(t, `[{"count": 6}]`, app.Stored(`SELECT count(*) FROM pg_roles WHERE starts_with(rolname, daas.role_name('profile_'))`),
		"five database roles, and the admin's")
	assert.Equal(t, before, plan(), "policies that Ann does not hold leave no trace in her plan")
}
