package ops_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

var soakFor = flag.Duration("soak", 5*time.Second, "how long TestSoak runs")

// soak is two servers under load, while their rules change and their database comes and goes.
type soak struct {
	t     *testing.T
	ctx   context.Context
	sites [2]site
	// revoked is odd while nobody may read "gate", and changes before that stops being certain.
	revoked                          atomic.Int64
	answered, unavailable, ruleEdits atomic.Int64
	// sqlReads counts the reads over SQL logins that were answered.
	sqlReads atomic.Int64
}

// call returns an acknowledged answer, or status 503 if the database was away.
func (s *soak) call(token, method, path, body string, expected ...int) (gjson.Result, int) {
	answer, err := s.sites[rand.N(2)].Client(token).Try(s.t.Context(), method, path, body)
	status := http.StatusOK
	if refused, ok := errors.AsType[*harness.Refusal](err); ok {
		status = refused.Status
	} else if !assert.NoError(s.t, err) {
		return gjson.Result{}, 0
	}
	if status == http.StatusServiceUnavailable {
		s.unavailable.Add(1)
		time.Sleep(20 * time.Millisecond)
	} else {
		s.answered.Add(1)
		assert.Contains(s.t, expected, status, "%s %s: %s", method, path, answer)
	}
	return gjson.Get(answer, "data"), status
}

// worker is one user, and what the servers have acknowledged to them.
type worker struct {
	*harness.Client
	login, note, foreign string
	batches              []string
	counter              int
}

func (s *soak) work(w *worker) {
	for round := 1; s.ctx.Err() == nil && !s.t.Failed(); round++ {
		text := fmt.Sprint(w.ID, round)
		if _, status := s.call(w.Token, "POST", "/items/notes", "["+repeated(`{"text": "`+text+`"}`, 3)+"]", 200); status == 200 {
			w.batches = append(w.batches, text)
		}
		if _, status := s.call(w.Token, "PATCH", w.note, fmt.Sprintf(`{"n": %d}`, round), 200); status == 200 {
			w.counter = round
		}
		if note, status := s.call(w.Token, "GET", w.note, "", 200); status == 200 {
			assert.GreaterOrEqual(s.t, int(note.Get("n").Int()), w.counter)
		}
		s.call(w.Token, "GET", w.foreign, "", 404)
		// A new query each time keeps the caches turning over.
		page, _ := s.call(w.Token, "GET", fmt.Sprintf("/items/notes?sort=-id&count=none&filter[id][_neq]=-%d", round), "", 200)
		for _, owner := range page.Get("#.owner").Array() {
			assert.Equal(s.t, w.ID, owner.Str)
		}
		before := s.revoked.Load()
		if _, status := s.call(w.Token, "GET", "/items/gate", "", 200, 403); before%2 == 1 && before == s.revoked.Load() {
			assert.NotEqual(s.t, 200, status, "a revoked permission still held")
		}
		if round%10 == 1 {
			s.readInSQL(w)
		}
	}
}

// readInSQL checks that the worker's SQL login sees their notes and no others. It fails on any error that a
// restart of the database or a change of the rules does not explain.
func (s *soak) readInSQL(w *worker) (answered bool) {
	var own, foreign int
	conn, err := pgx.Connect(s.t.Context(), w.login)
	if err == nil {
		defer conn.Close(s.t.Context())
		err = conn.QueryRow(s.t.Context(), "SELECT count(*) FILTER (WHERE owner = $1), count(*) FILTER (WHERE owner <> $1) FROM notes", w.ID).
			Scan(&own, &foreign)
	}
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok {
		// Class 57 is a shutdown, a start or an ended connection. 40P01 is a deadlock with a sync.
		assert.Regexp(s.t, "^(57|40P01)", refused.Code, "%v", err)
	}
	if err != nil {
		return false
	}
	s.sqlReads.Add(1)
	assert.Zero(s.t, foreign)
	assert.Greater(s.t, own, 3*len(w.batches))
	return true
}

// usage is a series of samples of each server's metrics.
type usage [2]struct{ megabytes, goroutines []float64 }

func (u *usage) sample(sites [2]site) {
	for i, site := range sites {
		u[i].megabytes = append(u[i].megabytes, site.metric("process_resident_memory_bytes")/1e6)
		u[i].goroutines = append(u[i].goroutines, site.metric("go_goroutines"))
	}
}

// assertSteady compares the last third of the samples with those before. Goroutines are compared at their fewest,
// since each running request has some.
func (u *usage) assertSteady(t *testing.T) {
	for _, server := range u {
		last := len(server.megabytes) * 2 / 3
		assert.Less(t, slices.Max(server.megabytes[last:]), slices.Max(server.megabytes[:last])*1.1+15, "memory grows: %.0f", server.megabytes)
		assert.Less(t, slices.Min(server.goroutines[last:]), slices.Min(server.goroutines[:last])+40, "goroutines leak: %.0f", server.goroutines)
	}
}

func (s *soak) changeRules(policy string) {
	change := func(method, path, body string, expected ...int) bool {
		time.Sleep(200 * time.Millisecond)
		_, status := s.call(harness.AdminToken, method, path, body, append(expected, 200)...)
		s.ruleEdits.Add(1)
		return status == 200
	}
	for s.ctx.Err() == nil {
		change("POST", "/permissions", `{"policy": "`+policy+`", "collection": "gate", "action": "read"}`)
		// A change that got 503 may have been made, so the next may find nothing to do.
		change("POST", "/fields/notes", `{"field": "extra", "type": "string"}`, 409)
		if change("DELETE", "/permissions?filter[collection]=gate", "") {
			s.revoked.Add(1)
			change("DELETE", "/fields/notes/extra", "", 404)
			s.revoked.Add(1)
		}
	}
}

func TestSoak(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	cluster := pgtest.Cluster(t, nil)
	db := prepared(t, cluster.Database(t))
	s := &soak{t: t, sites: [2]site{serve(t, db), serve(t, db)}}
	app := s.sites[0].App
	policy, workers := ownNotes(app), make([]*worker, 6)
	app.SQL("CREATE INDEX ON notes (owner, id)")
	for i := range workers {
		user := app.User(fmt.Sprint("user", i), policy, app.Policy(fmt.Sprint("profile ", i)))
		login := app.Admin.Post("/users/"+user.ID+"/sql-login", nil).OK().At("data.url").String()
		workers[i] = &worker{Client: user, login: login, note: "/items/notes/" + user.Post("/items/notes", `{"n": 0}`).ID()}
	}

	var stop func()
	s.ctx, stop = context.WithCancel(t.Context())
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	for i, w := range workers {
		w.foreign = workers[(i+1)%len(workers)].note
		load.Go(func() { s.work(w) })
	}
	load.Go(func() { s.changeRules(policy) })
	const samplesPerPeriod = 20
	var used usage
	period, periods := min(*soakFor/3, 30*time.Second), 0
	for ; time.Duration(periods)*period < *soakFor-period/2 && !t.Failed(); periods++ {
		if periods%2 == 1 {
			cluster.Kill(t)
		}
		if periods > 0 {
			cluster.Restart(t)
		}
		start := time.Now()
		for n := range time.Duration(samplesPerPeriod) {
			time.Sleep(time.Until(start.Add(period * (n + 1) / samplesPerPeriod)))
			used.sample(s.sites)
		}
	}
	stop()
	load.Wait()
	assert.Positive(t, s.sqlReads.Load(), "no SQL login was answered under load")

	owner, batches := harness.Dial(t, db.URL), 0
	require.JSONEq(t, `[]`, owner.Rows("SELECT text FROM notes WHERE text IS NOT NULL GROUP BY text HAVING count(*) <> 3"), "batches that are not whole")
	for _, w := range workers {
		var lost, counter int
		require.NoError(t, owner.Conn.QueryRow(t.Context(), `
			SELECT (SELECT count(*) FROM (SELECT unnest($1::text[]) EXCEPT SELECT text FROM notes WHERE owner = $2) lost), max(n)
			FROM notes WHERE owner = $2`, w.batches, w.ID).Scan(&lost, &counter))
		assert.Zero(t, lost)
		assert.GreaterOrEqual(t, counter, w.counter)
		assert.True(t, s.readInSQL(w), "a SQL login cannot read after the restarts")
		batches += len(w.batches)
	}
	assert.Positive(t, batches)
	assert.Positive(t, s.unavailable.Load())
	used.assertSteady(t)
	t.Logf("%d answers, %d of 503, %d SQL reads, %d batches, %d rule edits, %d restarts; at most %.0f and %.0f MB",
		s.answered.Load(), s.unavailable.Load(), s.sqlReads.Load(), batches, s.ruleEdits.Load(), periods-1,
		slices.Max(used[0].megabytes), slices.Max(used[1].megabytes))
}
