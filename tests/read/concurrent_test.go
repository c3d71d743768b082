package read

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestConcurrentUsersOfOneConnectionGetTheirOwnAnswers(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (id int PRIMARY KEY, owner uuid, text text, done boolean)", func(c *server.Config) { c.PoolSize = 2 })
	policies := []string{
		app.Policy("texts", `{"collection":"notes","action":"read","permissions":{"owner":"$CURRENT_USER"},"fields":["text"]}`),
		app.Policy("states", `{"collection":"notes","action":"read","permissions":{"owner":"$CURRENT_USER"},"fields":["done"]}`),
	}
	var users []*harness.Client
	for i := range 12 {
		users = append(users, app.User(fmt.Sprint("user", i), policies[i%2]))
		app.SQL(fmt.Sprintf("INSERT INTO notes VALUES (%d, '%s', '%[1]d', true)", i, users[i].ID))
	}
	readAll := func(suspended bool) {
		var group sync.WaitGroup
		for i, user := range users {
			group.Go(func() {
				for range 10 {
					body, err := user.Try(t.Context(), "GET", "/items/notes", "")
					if refusal, _ := errors.AsType[*harness.Refusal](err); suspended && i%3 == 0 {
						assert.True(t, refusal != nil && refusal.Status == 401, "%s %v", body, err)
					} else if assert.NoError(t, err) {
						want := fmt.Sprintf(`[{"id":%d,%s}]`, i, []string{fmt.Sprintf(`"text":"%d"`, i), `"done":true`}[i%2])
						assert.Equal(t, want, gjson.Get(body, "data").Raw)
					}
				}
			})
		}
		group.Wait()
	}
	readAll(false)
	// Their guards now fail among those of the others.
	app.SQL("UPDATE daas_users SET status = 'suspended' WHERE id IN (SELECT owner FROM notes WHERE id % 3 = 0)")
	readAll(true)
}

func TestAReadDoesNotWaitForOneThatIsBlocked(t *testing.T) {
	t.Parallel()
	// Reading row n of gates waits while someone holds the advisory lock n.
	app := harness.Start(t, `
		CREATE FUNCTION pass(n int) RETURNS int LANGUAGE sql AS 'SELECT pg_advisory_xact_lock_shared(n); SELECT n' STABLE;
		CREATE TABLE numbers (id int PRIMARY KEY);
		INSERT INTO numbers VALUES (1), (2);
		CREATE VIEW gates AS SELECT id, pass(id) FROM numbers`)
	holder := harness.Dial(t, app.DB.URL)
	waiting := func(n int) {
		harness.Eventually(t, "reads wait for the lock", func() bool {
			return len(gjson.Parse(holder.Rows("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND database = daas.database()")).Array()) == n
		})
	}
	for _, hangsUp := range []bool{false, true} {
		holder.Must("SELECT pg_advisory_lock(1)")
		ctx, hangUp := context.WithCancel(t.Context())
		blocked := make(chan error, 1)
		go func() {
			_, err := app.Admin.Try(ctx, "GET", "/items/gates?filter[id]=1", "")
			blocked <- err
		}()
		waiting(1)
		if hangsUp {
			hangUp()
			waiting(0)
		}
		app.Admin.Get("/items/gates?filter[id]=2").OK()
		require.True(t, hangsUp || len(blocked) == 0)
		holder.Must("SELECT pg_advisory_unlock(1)")
		require.Equal(t, hangsUp, <-blocked != nil)
		hangUp()
	}
}

func TestAViewThatWritesRunsOnceForEachRequest(t *testing.T) {
	t.Parallel()
	const clients, requests = 60, 20
	app := harness.Start(t, `
		CREATE TABLE visits (id serial PRIMARY KEY);
		CREATE FUNCTION visit() RETURNS int LANGUAGE sql SECURITY DEFINER AS 'INSERT INTO public.visits DEFAULT VALUES RETURNING id';
		CREATE VIEW counter AS SELECT visit() AS visit`, func(c *server.Config) { c.PoolSize, c.PoolWait = 4, time.Minute })
	var group sync.WaitGroup
	for range clients {
		group.Go(func() {
			for range requests {
				_, err := app.Admin.Try(t.Context(), "GET", "/items/counter", "")
				assert.NoError(t, err)
			}
		})
	}
	group.Wait()
	// The sequence also counts inserts that were rolled back.
	require.JSONEq(t, `[{"count":1200,"max":1200}]`, harness.Dial(t, app.DB.URL).Rows("SELECT count(*), max(id) FROM visits"))
}

func TestAViewMayWriteLateOrCatchItsErrors(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE visits (what text);
		CREATE FUNCTION visit(what text) RETURNS int LANGUAGE sql SECURITY DEFINER AS 'INSERT INTO public.visits VALUES (what) RETURNING 1';
		CREATE FUNCTION try_visit() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN public.visit(''caught''); EXCEPTION WHEN OTHERS THEN RETURN 0; END';
		CREATE FUNCTION said_stable() RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN public.visit(''undeclared''); END';
		CREATE VIEW inner_view AS SELECT try_visit() AS done;
		CREATE VIEW catching AS SELECT * FROM inner_view;
		CREATE VIEW undeclared AS SELECT said_stable() AS done;
		CREATE VIEW late AS SELECT repeat('x', 4000) AS body, CASE i WHEN 590 THEN visit('late') END AS done FROM generate_series(1, 600) i`)
	for _, view := range []string{"catching", "undeclared"} {
		assert.Equal(t, `[{"done":1}]`, app.Admin.Get("/items/"+view).OK().At("data").Raw, view)
	}
	assert.EqualValues(t, 600, app.Admin.Get("/items/late?limit=-1&count=none").OK().At("data.#").Int())
	assert.JSONEq(t, `[{"what":"caught"},{"what":"late"},{"what":"undeclared"}]`, harness.Dial(t, app.DB.URL).Rows("SELECT what FROM visits ORDER BY 1"))
}
