// Package ops_test runs the binary through faults, limits, a restore and a soak.
package ops_test

import (
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// A read of "gate" waits while the test holds advisory lock 1, and one of "flood" does so after 20 MB. One of "sleep" just waits.
const schema = `
	CREATE TABLE notes (id serial PRIMARY KEY, owner uuid, parent int REFERENCES notes, text text, n int);
	CREATE INDEX ON notes (owner);
	CREATE VIEW gate AS SELECT pg_advisory_xact_lock_shared(1)::text AS passed;
	CREATE VIEW sleep AS SELECT pg_sleep(600)::text AS slept;
	CREATE VIEW flood AS SELECT repeat('x', 1000) || CASE WHEN n = 20000 THEN pg_advisory_xact_lock_shared(1)::text ELSE '' END AS text
		FROM generate_series(1, 40000) n`

func ownNotes(app *harness.App) string {
	const own = `"permissions": {"owner": {"_eq": "$CURRENT_USER"}}`
	return app.Policy("own notes", `{"collection": "notes", "action": "read", `+own+`}`, `{"collection": "notes", "action": "update", `+own+`}`,
		`{"collection": "notes", "action": "create", "fields": ["text", "n"], "presets": {"owner": "$CURRENT_USER"}}`)
}

// site is a running binary.
type site struct {
	*harness.App
	process *harness.Process
}

func prepared(t *testing.T, db pgtest.DB) pgtest.DB {
	_, err := harness.Connect(t, db.URL).Exec(t.Context(), schema)
	require.NoError(t, err)
	return db
}

func start(t *testing.T, flags ...string) site {
	return serve(t, prepared(t, pgtest.Database(t)), flags...)
}

func serve(t *testing.T, db pgtest.DB, flags ...string) site {
	p := harness.Launch(t, append([]string{"--database-url", db.URL, "--metrics-listen", "127.0.0.1:0"}, flags...)...).Ready(t)
	return site{harness.Attach(t, db, p.URL), p}
}

// shut closes the gate until the function that it returns is called.
func (s site) shut() (open func()) {
	holder := harness.Dial(s.T, s.DB.URL)
	holder.Must("SELECT pg_advisory_lock(1)")
	return func() { holder.Must("SELECT pg_advisory_unlock(1)") }
}

// awaitBackends waits until this many connections to the database match the condition.
func awaitBackends(t testing.TB, db pgtest.DB, n int, condition string) {
	t.Helper()
	watcher := harness.Dial(t, db.SuperuserURL)
	harness.Eventually(t, strconv.Itoa(n)+" backends with "+condition, func() bool {
		return watcher.Rows("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND "+condition) == `[{"count":`+strconv.Itoa(n)+`}]`
	})
}

const atTheGate = "wait_event = 'advisory'"

// later makes a request in the background.
func later(c *harness.Client, method, path, body string) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := c.Try(c.T.Context(), method, path, body)
		result <- err
	}()
	return result
}

func (s site) metrics() string {
	s.T.Helper()
	response, err := http.Get(regexp.MustCompile(`Metrics (\S+)`).FindStringSubmatch(s.process.Output())[1])
	require.NoError(s.T, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.T, err)
	return string(text)
}

func (s site) metric(name string) float64 {
	s.T.Helper()
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + ` (\S+)$`).FindStringSubmatch(s.metrics())
	require.NotNil(s.T, match, name)
	value, err := strconv.ParseFloat(match[1], 64)
	require.NoError(s.T, err)
	return value
}

func requireUnavailable(t testing.TB, answer *harness.Response) {
	t.Helper()
	require.NotEmpty(t, answer.Refused(503, "SERVICE_UNAVAILABLE").Header.Get("Retry-After"))
}

func refusal(t testing.TB, err error) *harness.Response {
	t.Helper()
	var refused *harness.Refusal
	require.ErrorAs(t, err, &refused)
	return refused.Response
}

func repeated(part string, n int) string { return strings.TrimSuffix(strings.Repeat(part+",", n), ",") }
