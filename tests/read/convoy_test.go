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

	"github.com/daas-project/daas/tests/internal/harness"
)

// Reading row n of gates waits while someone holds the advisory lock n.
const convoySchema = `
	CREATE TABLE notes (id int PRIMARY KEY, owner uuid, text text, done boolean);
	CREATE FUNCTION pass(n int) RETURNS int LANGUAGE sql AS 'SELECT pg_advisory_xact_lock_shared(n); SELECT n' STABLE;
	CREATE TABLE numbers (id int PRIMARY KEY);
	INSERT INTO numbers SELECT generate_series(1, 3);
	CREATE VIEW gates AS SELECT id, pass(id) FROM numbers`

func TestReadsThatShareAConnection(t *testing.T) {
	t.Parallel()
	app, w := serveOnWire(t, 2)
	app.SQL(convoySchema)
	t.Run("each is answered as if alone", func(t *testing.T) { strangersShare(t, app, w) })
	for _, ending := range []string{"waits", "hangs up"} {
		t.Run("none waits for one that "+ending, func(t *testing.T) {
			// A try counts if the two did share, which a busy machine can prevent.
			harness.Eventually(t, "two reads share a connection", func() bool { return passesTheBlocked(t, app, w, ending == "hangs up") })
		})
	}
}

func strangersShare(t *testing.T, app *harness.App, w *wire) {
	policies := []string{
		app.Policy("texts", `{"collection":"notes","action":"read","permissions":{"owner":"$CURRENT_USER"},"fields":["text"]}`),
		app.Policy("states", `{"collection":"notes","action":"read","permissions":{"owner":"$CURRENT_USER"},"fields":["done"]}`),
	}
	var users []*harness.Client
	for i := range 12 {
		users = append(users, app.User(fmt.Sprint("user", i), policies[i%2]))
		app.SQL(fmt.Sprintf("INSERT INTO notes VALUES (%d, '%s', '%[1]d', true)", i, users[i].ID))
	}
	crowd := func(suspended bool) {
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
	harness.Eventually(t, "reads share a connection", func() bool {
		app.SQL("UPDATE daas_users SET status = 'active'")
		crowd(false)
		// Their guards now fail amid those of the others.
		app.SQL("UPDATE daas_users SET status = 'suspended' WHERE id IN (SELECT owner FROM notes WHERE id % 3 = 0)")
		before := w.shared.Load()
		crowd(true)
		return w.shared.Load() > before+5
	})
}

// passesTheBlocked queues a read behind one that will wait for a lock, and reports whether they were sent together.
func passesTheBlocked(t *testing.T, app *harness.App, w *wire, hangsUp bool) bool {
	holder := harness.Dial(t, app.DB.URL)
	holder.Must("SELECT pg_advisory_lock(1), pg_advisory_lock(2)")
	ask := func(ctx context.Context, gate int) chan error {
		answered := make(chan error, 1)
		go func() {
			_, err := app.Admin.Try(ctx, "GET", fmt.Sprint("/items/gates?filter[id]=", gate), "")
			answered <- err
		}()
		return answered
	}
	waiting := func(n int) {
		harness.Eventually(t, "reads wait for the lock", func() bool {
			return len(gjson.Parse(holder.Rows("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND database = daas.database()")).Array()) == n
		})
	}
	// After a convoy was held up, none forms for a second, and then only of statements that have been brief.
	time.Sleep(1100 * time.Millisecond)
	for range 10 {
		require.NoError(t, <-ask(t.Context(), 3))
	}
	first := ask(t.Context(), 1)
	waiting(1)
	second := ask(t.Context(), 1)
	waiting(2)

	before := w.shared.Load()
	patience, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	blocked := ask(patience, 2)
	time.Sleep(10 * time.Millisecond)
	free := ask(t.Context(), 3)
	time.Sleep(10 * time.Millisecond)
	holder.Must("SELECT pg_advisory_unlock(1)")
	require.NoError(t, errors.Join(<-first, <-second))
	if waiting(1); hangsUp {
		hangUp()
		waiting(0)
	}
	require.NoError(t, <-free)
	shared := w.shared.Load() > before
	if !hangsUp {
		require.Empty(t, blocked)
	}
	holder.Must("SELECT pg_advisory_unlock(2)")
	require.Equal(t, hangsUp, <-blocked != nil)
	return shared
}
