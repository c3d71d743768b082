package ops_test

import (
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// halfDone is a batch that has written a note when it reads the view.
func halfDone(view string) string {
	return `{"requests": [{"method": "POST", "path": "/items/notes", "body": {"text": "half"}}, {"method": "GET", "path": "/items/` + view + `"}]}`
}

func (s site) awaitHealth() {
	harness.Eventually(s.T, "the server is ready", func() bool { return s.Client("").Get("/health").Status == 200 })
}

func TestPostgreSQLIsKilledAndRestarted(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	cluster := pgtest.Cluster(t, nil)
	s := serve(t, prepared(t, cluster.Database(t)))
	for i, end := range []func(testing.TB){cluster.Kill, cluster.Stop} {
		s.Admin.Post("/items/notes", `{"text": "acknowledged"}`).OK()
		// The gate would open if a shutdown reached its holder first.
		running := later(s.Admin, "POST", "/batch", halfDone("sleep"))
		awaitBackends(t, s.DB, 1, "wait_event = 'PgSleep'")

		end(t)
		requireUnavailable(t, refusal(t, <-running))
		requireUnavailable(t, s.Admin.Get("/items/notes"))
		requireUnavailable(t, s.Admin.Post("/policies", `{"name": "p"}`))
		requireUnavailable(t, s.Client("a-token-that-nobody-has").Get("/items/notes"))
		requireUnavailable(t, s.Client("").Post("/auth/login", `{"email": "a@example.com", "password": "a password"}`))
		requireUnavailable(t, s.Client("").Get("/health"))

		cluster.Restart(t)
		s.awaitHealth()
		s.Admin.Get("/items/notes?groupBy=text&aggregate[count]=*").Gives(`[{"text": "acknowledged", "count": ` + strconv.Itoa(i+1) + `}]`)
	}
	require.NotContains(t, s.process.Output(), "level=ERROR")
}

func TestPostgreSQLFallsSilent(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	cluster := pgtest.Cluster(t, nil)
	db, wire := prepared(t, cluster.Database(t)), harness.NewWire(t, cluster.Port())
	db.URL = strings.Replace(db.URL, "127.0.0.1:"+strconv.Itoa(cluster.Port()), wire.Address, 1)
	s := serve(t, db, "--database-timeout", "2s")
	s.Admin.Post("/items/notes", `{"text": "before"}`).OK()

	func() {
		wire.Block()
		defer wire.Unblock()
		requireUnavailable(t, s.Admin.Get("/items/notes"))
		requireUnavailable(t, s.Client("").Get("/health"))
	}()
	s.awaitHealth()
	s.Admin.Get("/items/notes?fields=text").Gives(`[{"text": "before"}]`)
}

func TestAFullPoolRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	s := start(t, "--pool-size", "2", "--pool-wait", "1s")
	open := s.shut()
	first, second := later(s.Admin, "GET", "/items/gate", ""), later(s.Admin, "GET", "/items/gate", "")
	awaitBackends(t, s.DB, 2, atTheGate)

	answer := s.Admin.Get("/items/notes")
	requireUnavailable(t, answer)
	require.Contains(t, answer.Message(), "--pool-size")
	require.Greater(t, s.metric("daas_pool_wait_seconds_total"), 0.9, "the refused request has waited")
	s.Client("").Get("/health").OK()
	open()
	require.NoError(t, <-first)
	require.NoError(t, <-second)
	s.Admin.Get("/items/notes").OK()
}

func TestAFailureInMidStreamIsNoWholeAnswer(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t)
	s.shut()
	for _, path := range []string{"/items/flood?limit=-1", "/utils/export/flood?format=csv"} {
		running := later(s.Admin, "GET", path, "")
		awaitBackends(t, s.DB, 1, atTheGate)
		harness.Dial(t, s.DB.SuperuserURL).Must("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = current_database() AND " + atTheGate)
		require.ErrorIs(t, <-running, io.ErrUnexpectedEOF, path)
	}
	require.EqualValues(t, 2, s.metric("daas_http_broken_answers_total"))
}

func TestRulesChangeBesideALongTransaction(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t)
	policy := ownNotes(s.App)
	ada := s.User("ada", policy)
	ada.Post("/items/notes", `{"text": "hers"}`).OK()
	s.Admin.Post("/items/notes", `{"text": "another"}`).OK()
	reader := s.User("bob", policy).Login()
	reader.Must("BEGIN")
	reader.Rows("TABLE notes")

	widen := `[{"policy": "` + policy + `", "collection": "gate", "action": "read"}, {"policy": "` + policy + `", "collection": "notes", "action": "read"}]`
	change := later(s.Admin, "POST", "/permissions", widen)
	reads := 0
	for ; len(change) == 0; reads++ {
		ada.Get("/items/notes?fields=text").Gives(`[{"text": "hers"}]`)
	}
	require.Greater(t, reads, 10, "reads queued behind the change")
	answer := refusal(t, <-change)
	requireUnavailable(t, answer)
	require.Contains(t, answer.Message(), `long transaction holds a lock on "notes"`)
	ada.Get("/items/gate").Refused(403, "FORBIDDEN")

	reader.Must("COMMIT")
	s.Admin.Post("/permissions", widen).OK()
	ada.Get("/items/notes?fields=text").Gives(`[{"text": "hers"}, {"text": "another"}]`)
}
