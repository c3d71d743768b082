package unruly_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestChecksOnAccessSeeThePresent(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	var manages []string
	for _, collection := range []string{"daas_users", "daas_user_roles", "daas_access"} {
		for _, action := range []string{"read", "create", "update", "delete"} {
			manages = append(manages, fmt.Sprintf(`{"collection":%q,"action":%q}`, collection, action))
		}
	}
	manager := app.User("manager", app.Policy("Manager", manages...)).Login()
	more := app.Policy("More", readTitles)
	promote := func(user, _, _ string) { app.Admin.Patch("/users/"+user, map[string]string{"role": adminRole}).OK() }
	enrich := func(user, _, _ string) {
		app.Admin.Post("/access", map[string]string{"user": user, "policy": more}).OK()
	}
	for _, c := range []struct {
		meanwhile func(user, role, policy string)
		statement string
	}{
		{promote, "UPDATE public.daas_users SET password = '$2b$known' WHERE id = '%[1]s'"},
		{promote, "UPDATE public.daas_users SET title = 'x' WHERE id = '%[1]s'"},
		{promote, "DELETE FROM public.daas_users WHERE id = '%[1]s'"},
		{enrich, "UPDATE public.daas_users SET email = 'mine@example.com' WHERE id = '%[1]s'"},
		{func(_, role, _ string) {
			app.Admin.Post("/access", map[string]string{"role": role, "policy": more}).OK()
		},
			"INSERT INTO daas_user_roles (user_id, role_id) VALUES ('%[1]s', '%[2]s')"},
		{func(_, _, policy string) {
			app.Admin.Post("/permissions", map[string]string{"policy": policy, "collection": "posts", "action": "read"}).OK()
		}, `INSERT INTO daas_access ("user", policy) VALUES ('%[1]s', '%[3]s')`},
	} {
		for _, level := range []string{"REPEATABLE READ", "SERIALIZABLE"} {
			user, role, policy := app.UserWith(map[string]any{}).ID, app.Role("empty"), app.Policy("empty")
			statement := fmt.Sprintf(c.statement, user, role, policy)
			manager.Must("BEGIN; " + statement + "; ROLLBACK")
			manager.Must("BEGIN ISOLATION LEVEL " + level + "; SELECT")
			c.meanwhile(user, role, policy)
			manager.Refused(statement, "40001")
			manager.Must("ROLLBACK")
			manager.Refused(statement, harness.Denied)
		}
	}
}

func TestAWriteSeesItsUserAsTheyAreNow(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, posts)
	ada := app.User("ada", app.Policy("Own place", `{"collection":"posts","action":"create","permissions":{"title":"$CURRENT_USER.location"}}`))
	login := ada.Login()
	app.Admin.Patch("/users/"+ada.ID, `{"location":"Oslo"}`).OK()
	login.Must("BEGIN ISOLATION LEVEL REPEATABLE READ; INSERT INTO public.posts (id, title) VALUES (2, 'Oslo')")
	app.Admin.Patch("/users/"+ada.ID, `{"location":"Rome"}`).OK()
	login.Refused("INSERT INTO public.posts (id, title) VALUES (3, 'Oslo')", "40001")
}

func TestNowIsThePresent(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `CREATE TABLE bids (id int PRIMARY KEY, closes timestamptz, made timestamptz, note text)`)
	app.Admin.Patch("/fields/bids/made", `{"meta":{"special":["date-created"]}}`).OK()
	const open = `{"closes":{"_gt":"$NOW"}}`
	login := app.User("ada", app.Policy("Bidder", `{"collection":"bids","action":"create","permissions":`+open+`}`,
		`{"collection":"bids","action":"read"}`, `{"collection":"bids","action":"update","permissions":`+open+`}`)).Login()
	const soon = "statement_timestamp() + interval '0.3 s'"
	for _, late := range []string{
		"DO $$ BEGIN PERFORM pg_sleep(0.4); COMMIT; INSERT INTO bids VALUES (1, " + soon + "); END $$",
		"SELECT pg_sleep(0.4); INSERT INTO bids VALUES (1, " + soon + ")",
		"INSERT INTO bids SELECT i, " + soon + " FROM generate_series(0, 1) i WHERE pg_sleep(i * 0.4) IS NOT NULL",
	} {
		login.Refused(late, harness.Denied)
	}

	login.Must("DO $$ BEGIN PERFORM pg_sleep(0.4); INSERT INTO bids VALUES (1, 'infinity', NULL, now()); END $$")
	require.Equal(t, "true", value(app, "SELECT made >= note::timestamptz + interval '0.4 s' FROM bids"))

	require.EqualValues(t, 1, login.Must("UPDATE bids SET note = 'in time' || pg_sleep(0)"))

	// Found while it is open, and written when it has closed.
	_, err := app.Owner.Exec(t.Context(), "UPDATE bids SET closes = now() + interval '0.5 s', note = NULL")
	require.NoError(t, err)
	_, _ = login.Exec("UPDATE bids SET note = 'late' || pg_sleep(0.6)")
	require.Equal(t, "true", value(app, "SELECT note IS NULL FROM bids"))
}
