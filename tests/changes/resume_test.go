package changes

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

const notes = `CREATE TABLE notes (id int PRIMARY KEY, owner uuid, team text); CREATE TABLE others (id int PRIMARY KEY)`

func TestResumingAndEnding(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, notes)
	second := harness.Serve(t, app.DB, func(c *server.Config) {
		c.Subscriptions = server.SubscriptionLimits{MaxSubscriptions: 3, MaxUserSubscriptions: 2}
		c.SignIn.AccessTokenTTL = 3 * time.Second
	})
	policy := app.Policy("own", reads("notes", own, `["id"]`))
	ann, bob := app.User("ann", policy), app.User("bob", policy)
	add := func(t *testing.T, id int, user *harness.Client) {
		write(t, app, "INSERT INTO notes VALUES ($1, $2)", id, user.ID)
	}

	t.Run("a long transaction holds nothing back, and is not missed on another server", func(t *testing.T) {
		stream := ann.In(t).Subscribe("notes")
		opening := stream.LastID
		slow := harness.Dial(t, app.DB.URL)
		slow.Must("BEGIN; INSERT INTO notes VALUES (1, '" + ann.ID + "')")
		add(t, 2, ann)
		stream.Gets(`create 2 {"id":2}`)
		stream.Close()
		slow.Must("COMMIT")
		add(t, 3, ann)
		resume(t, second.Client(ann.Token), "notes", stream.LastID).Gets(`create 1 {"id":1}`, `create 3 {"id":3}`)
		ann.In(t).Subscribe("notes?last_event_id="+opening).Gets(`create 1 {"id":1}`, `create 2 {"id":2}`, `create 3 {"id":3}`)
	})

	t.Run("a position that no longer holds gets a reset, and the stream goes on", func(t *testing.T) {
		for i, c := range []struct{ name, sql string }{
			{"the log has expired", "INSERT INTO others VALUES (1); DELETE FROM daas_activity"},
			{"the log was emptied", "TRUNCATE daas_activity"},
			{"the table was emptied", "TRUNCATE notes"},
			{"the database was restored", "UPDATE daas.feed SET home = 'elsewhere'"},
		} {
			t.Log(c.name)
			before := ann.In(t).Subscribe("notes")
			before.Close()
			write(t, app, c.sql)
			after := resume(t, ann, "notes", before.LastID)
			after.Gets("reset")
			add(t, 10+i, ann)
			assert.Equal(t, "create", after.Next().Name)
			after.Close()
		}
		resume(t, bob, "notes", ann.In(t).Subscribe("notes").LastID).Gets("reset")
	})

	t.Run("entries restored from another cluster are not told again", func(t *testing.T) {
		write(t, app, `INSERT INTO daas_activity (action, collection, item, revisions, daas_xid)
			SELECT 'delete', 'others', '9', '{"before":{"id":9},"after":null}', (pg_current_xact_id()::text::bigint + n)::text::xid8
			FROM generate_series(1, 1000) n; UPDATE daas.feed SET home = 'elsewhere'`)
		stream := app.Admin.In(t).Subscribe("others")
		write(t, app, "INSERT INTO others VALUES (2)")
		stream.Gets(`create 2 {"id":2}`)
	})

	t.Run("only a change to the subscriber's own rules resets them", func(t *testing.T) {
		cay := app.User("cay", policy)
		stream := cay.In(t).Subscribe("notes")
		app.Admin.In(t).Post("/access", map[string]any{"user": cay.ID, "policy": app.Policy("others", reads("others", "null", `["*"]`))}).OK()
		add(t, 20, cay)
		stream.Gets(`create 20 {"id":20}`)
		old := stream.LastID

		team := app.Policy("team", reads("notes", `{"team":{"_eq":"$CURRENT_USER.title"}}`, `["id"]`))
		app.Admin.In(t).Post("/access", map[string]any{"user": cay.ID, "policy": team}).OK()
		stream.Gets("reset")
		resume(t, cay, "notes", old).Gets("reset")
		app.Admin.In(t).Patch("/users/"+cay.ID, `{"title":"red"}`).OK()
		stream.Gets("reset")
		write(t, app, "INSERT INTO notes (id, team) VALUES (21, 'blue'), (22, 'red')")
		stream.Gets(`create 22 {"id":22}`)

		write(t, app, `DELETE FROM daas_access WHERE "user" = $1`, cay.ID)
		stream.Gets("reset")
		stream.Ends()
	})

	t.Run("suspension, logout and an expired token end the stream", func(t *testing.T) {
		dan := app.UserWith(map[string]any{"email": "dan@example.com", "password": "dan's password", "policies": []any{map[string]string{"policy": policy}}})
		signIn := func(app *harness.App) *harness.Client {
			return app.Client(app.Client("").In(t).Post("/auth/login", `{"email":"dan@example.com","password":"dan's password"}`).
				OK().At("data.access_token").String()).In(t)
		}
		session, static := signIn(app), dan.In(t).Subscribe("notes")
		stream := session.Subscribe("notes")
		session.Post("/auth/logout", nil).OK()
		stream.Ends()

		var brief *harness.Client
		harness.Eventually(t, "a brief token is used in time", func() bool {
			var err error
			brief = app.Client(signIn(second).Token).In(t)
			stream, err = brief.TrySubscribe(t.Context(), "notes")
			return err == nil
		})
		harness.Eventually(t, "it expires", func() bool { return brief.Get("/users/me").Status == 401 })
		add(t, 30, dan)
		stream.Ends()

		static.Gets(`create 30 {"id":30}`)
		write(t, app, "UPDATE daas_users SET status = 'suspended' WHERE id = $1", dan.ID)
		static.Ends()
	})

	t.Run("limits", func(t *testing.T) {
		subscribe := func(user *harness.Client) (stream *harness.Stream) {
			harness.Eventually(t, "a place is free", func() bool {
				var err error
				stream, err = second.Client(user.Token).In(t).TrySubscribe(t.Context(), "notes")
				return err == nil
			})
			return stream
		}
		first, _ := subscribe(ann), subscribe(ann)
		assert.Contains(t, refusal(t, second.Client(ann.Token), "notes").Refused(429, "TOO_MANY_ATTEMPTS").Message(), "--max-user-subscriptions")
		subscribe(bob)
		assert.Contains(t, refusal(t, second.Client(bob.Token), "notes").Refused(429, "TOO_MANY_ATTEMPTS").Message(), "--max-subscriptions")
		first.Close()
		subscribe(bob)
	})

	t.Run("a stream outlives its database connections", func(t *testing.T) {
		stream := ann.In(t).Subscribe("notes")
		superuser := harness.Dial(t, app.DB.SuperuserURL)
		superuser.Must("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'daas'")
		add(t, 40, ann)
		stream.Gets(`create 40 {"id":40}`)
	})
}

func TestIdleSubscribersHoldNoConnection(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, notes, func(c *server.Config) { c.PoolSize = 1 })
	var streams []*harness.Stream
	for range 20 {
		streams = append(streams, app.Admin.Subscribe("others"))
	}
	app.Admin.Post("/items/others", `{"id":1}`).OK()
	for _, stream := range streams {
		require.Equal(t, `create 1 {"id":1}`, stream.Next().String())
	}
}
