package changes

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

var seed = flag.Uint64("seed", 1, "seeds the random writes")

const (
	writers, writesEach, keysEach = 3, 80, 8

	randomSchema = `
		CREATE TABLE projects (id int PRIMARY KEY, owner uuid);
		CREATE TABLE docs (id int PRIMARY KEY, owner uuid, project int REFERENCES projects, public bool, body text, secret text DEFAULT 'hidden')`
)

// doc is a state of a row. Its body spells the state, so that an item shows who may have it.
type doc struct {
	owner, project int
	public         bool
}

func (d doc) body() string { return fmt.Sprintf("%d %d %t", d.owner, d.project, d.public) }

// follower builds a copy from events alone.
type follower struct {
	client *harness.Client
	query  string
	sees   func(doc) bool

	mutex sync.Mutex
	copy  map[string]string
	// known are the keys that a committed write has given them, or is about to.
	known map[string]bool
}

func (f *follower) apply(t *testing.T, e harness.Event) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	key, item := gjson.Get(e.Data, "key").Raw, gjson.Get(e.Data, "item")
	assert.True(t, f.known[key], "told of a hidden key: %s", e)
	if e.Name == "delete" {
		delete(f.copy, key)
		return
	}
	var d doc
	_, err := fmt.Sscanf(item.Get("body").String(), "%d %d %t", &d.owner, &d.project, &d.public)
	assert.True(t, err == nil && f.sees(d) && !strings.Contains(e.Data, "hidden"), "told of a hidden value: %s", e)
	f.copy[key] = item.Raw
}

// follow hangs up now and then, and resumes on any of the servers that answers.
func (f *follower) follow(ctx context.Context, t *testing.T, stream *harness.Stream, servers []*harness.App, dice *rand.Rand) (resumed int) {
	for ctx.Err() == nil {
		e, err := stream.Read()
		if err == nil && e.Name != "" {
			f.apply(t, e)
		}
		if err == nil && dice.IntN(8) > 0 {
			continue
		}
		for stream.Close(); ctx.Err() == nil; {
			time.Sleep(time.Duration(dice.IntN(100)) * time.Millisecond)
			client := servers[dice.IntN(len(servers))].Client(f.client.Token).With("Last-Event-ID", stream.LastID)
			if next, err := client.TrySubscribe(ctx, "docs"+f.query); err == nil {
				stream, resumed = next, resumed+1
				break
			}
		}
	}
	return resumed
}

func (f *follower) current() bool {
	fresh := map[string]string{}
	for _, item := range f.client.Get("/items/docs" + f.query + "&limit=-1").OK().At("data").Array() {
		fresh[item.Get("id").Raw] = item.Raw
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return maps.Equal(fresh, f.copy)
}

// writer has keys of its own, so that no write waits for another.
type writer struct {
	app       *harness.App
	dice      *rand.Rand
	first     int
	users     []string
	followers []*follower
}

func (w *writer) key() int { return w.first + w.dice.IntN(keysEach) }

func (w *writer) doc() doc { return doc{w.dice.IntN(2), w.dice.IntN(2), w.dice.IntN(4) == 0} }

// commits returns a state that is about to be committed.
func (w *writer) commits(key int) doc {
	d := w.doc()
	for _, f := range w.followers {
		f.mutex.Lock()
		f.known[fmt.Sprint(key)] = f.known[fmt.Sprint(key)] || f.sees(d)
		f.mutex.Unlock()
	}
	return d
}

func (w *writer) upsert(key int, d doc, body string) string {
	return fmt.Sprintf(`INSERT INTO docs VALUES (%d, '%s', %d, %t, '%s') ON CONFLICT (id) DO UPDATE
		SET (owner, project, public, body) = (excluded.owner, excluded.project, excluded.public, excluded.body);`, key, w.users[d.owner], d.project, d.public, body)
}

func (w *writer) write(ctx context.Context) (err error) {
	key, sql := w.key(), ""
	switch w.dice.IntN(8) {
	case 0, 1:
		d := w.commits(key)
		_, err = w.app.Admin.Try(ctx, "PUT", fmt.Sprint("/items/docs/", key),
			fmt.Sprintf(`{"owner":%q,"project":%d,"public":%t,"body":%q}`, w.users[d.owner], d.project, d.public, d.body()))
		return err
	case 2:
		_, err = w.app.Admin.Try(ctx, "DELETE", fmt.Sprint("/items/docs?filter[id][_eq]=", key), "")
		return err
	case 3:
		sql = fmt.Sprintf("DELETE FROM docs WHERE id IN (%d, %d); UPDATE docs SET secret = 'hidden too' WHERE id = %d", key, w.key(), w.key())
	case 4:
		sql = "BEGIN;" + w.upsert(key, w.doc(), "hidden") + "ROLLBACK"
	case 5:
		// States that are gone again by the commit.
		d := w.commits(key)
		sql = w.upsert(-key, w.doc(), "hidden") + w.upsert(key, w.doc(), "hidden") + w.upsert(key, d, d.body()) + fmt.Sprint("DELETE FROM docs WHERE id = ", -key)
	default:
		d := w.commits(key)
		sql = w.upsert(key, d, d.body()) + fmt.Sprintf("SELECT pg_sleep(%f)", w.dice.Float64()/8)
	}
	_, err = w.app.Owner.Exec(ctx, sql, pgx.QueryExecModeSimpleProtocol)
	return err
}

func TestCopiesBuiltFromEventsEndEqualToAFreshRead(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, randomSchema)
	doomed := harness.Launch(t, "--database-url="+app.DB.URL).Ready(t)
	servers := []*harness.App{app, harness.Attach(t, app.DB, doomed.URL)}

	const fields = `["body","public"]`
	mine, public := app.Policy("own", reads("docs", own, fields)), app.Policy("public", reads("docs", `{"public":{"_eq":true}}`, fields))
	ann, bob := app.User("ann", mine), app.User("bob", mine, public)
	cay := app.User("cay", app.Policy("projects", reads("docs", `{"project":`+own+`}`, fields)))
	write(t, app, "INSERT INTO projects VALUES (0, $1), (1, NULL)", cay.ID)
	followers := []*follower{
		{client: ann, query: "?fields=*", sees: func(d doc) bool { return d.owner == 0 }},
		{client: ann, query: "?filter[public][_eq]=false", sees: func(d doc) bool { return d.owner == 0 && !d.public }},
		{client: bob, query: "?fields=*", sees: func(d doc) bool { return d.owner == 1 || d.public }},
		{client: cay, query: "?fields=*", sees: func(d doc) bool { return d.project == 0 }},
		{client: app.Admin, query: "?fields=id,body&filter[project][_eq]=1", sees: func(d doc) bool { return d.project == 1 }},
	}

	ctx, stop := context.WithCancel(t.Context())
	var following sync.WaitGroup
	var resumed, written atomic.Int64
	defer following.Wait()
	defer stop()
	for i, f := range followers {
		f.copy, f.known = map[string]string{}, map[string]bool{}
		stream, err := servers[1].Client(f.client.Token).TrySubscribe(ctx, "docs"+f.query)
		require.NoError(t, err)
		following.Go(func() {
			resumed.Add(int64(f.follow(ctx, t, stream, servers, rand.New(rand.NewPCG(*seed, uint64(100+i))))))
		})
	}
	var writing errgroup.Group
	for i := range writers {
		w := &writer{app: app, dice: rand.New(rand.NewPCG(*seed, uint64(i))), first: 1 + i*keysEach, users: []string{ann.ID, bob.ID}, followers: followers}
		writing.Go(func() (err error) {
			for n := 0; n < writesEach && err == nil; n++ {
				if err = w.write(ctx); written.Add(1) == writers*writesEach/2 {
					doomed.Kill()
				}
			}
			return err
		})
	}
	require.NoError(t, writing.Wait())

	// Everyone sees one of these, so no copy is equal before it has had every event.
	const last = "1000"
	for _, f := range followers {
		f.mutex.Lock()
		f.known[last], f.known[last+"1"] = true, true
		f.mutex.Unlock()
	}
	write(t, app, "INSERT INTO docs VALUES ("+last+", $1, 0, false, '0 0 false'), ("+last+"1, $2, 1, false, '1 1 false')", ann.ID, bob.ID)
	for i, f := range followers {
		harness.Eventually(t, fmt.Sprintf("copy %d equals a fresh read", i), f.current)
	}
	stop()
	following.Wait()
	assert.Positive(t, resumed.Load())
}

func TestStreamsDoNotHoldUpAStop(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, notes)
	process := harness.Launch(t, "--database-url="+app.DB.URL, "--drain-timeout=1h").Ready(t)
	stream := harness.Attach(t, app.DB, process.URL).Admin.Subscribe("notes")
	go process.Stop()
	stream.Ends()
	<-process.Done
}
