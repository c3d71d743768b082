package scale_test

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// site is a primary with one replica. Its subtests share them, and each has a database of its own.
type site struct {
	primary, replica *pgtest.Server
	// wire is how servers reach the replica.
	wire *harness.Wire
}

// deployment is two servers on one database of a site.
type deployment struct {
	site
	t             *testing.T
	first, second *harness.App
	log           *journal
	// ann is a user of the first server, and annElsewhere the same user on the second.
	ann, annElsewhere *harness.Client
	policy            string
	// standby connects to the replica as its superuser.
	standby *pgxpool.Pool
}

func (s site) deploy(t *testing.T, maxLag time.Duration, script string) *deployment {
	db := s.primary.Database(t)
	_, err := harness.Connect(t, db.URL).Exec(t.Context(), schema+script)
	require.NoError(t, err)
	d := &deployment{site: s, t: t, log: &journal{}, standby: harness.Connect(t, s.replica.Locate(t, db).SuperuserURL)}
	configure := func(c *server.Config) {
		c.ReplicaURLs, c.ReplicaMaxLag = []string{"postgres://" + s.wire.Address}, maxLag
	}
	d.first, d.second = harness.Serve(t, db, configure), harness.Serve(t, db, configure, d.log.attach)
	d.policy = ownNotes(d.first)
	d.ann = d.first.User("ann", d.policy)
	d.annElsewhere = on(d.second, d.ann)
	d.awaitReplica()
	return d
}

// port is that of the PostgreSQL that answers a read of the second server.
func (d *deployment) port() int {
	return int(d.annElsewhere.Get("/items/place").OK().At("data.0.port").Int())
}

func (d *deployment) awaitReplica() {
	d.t.Helper()
	harness.Eventually(d.t, "the replica answers", func() bool { return d.port() == d.replica.Port() })
}

func (d *deployment) onStandby(statement string) {
	d.t.Helper()
	_, err := d.standby.Exec(context.WithoutCancel(d.t.Context()), statement)
	require.NoError(d.t, err)
}

func (d *deployment) pause() {
	d.onStandby("SELECT pg_wal_replay_pause()")
	harness.Eventually(d.t, "replay is paused", func() (paused bool) {
		require.NoError(d.t, d.standby.QueryRow(d.t.Context(), "SELECT pg_get_wal_replay_pause_state() = 'paused'").Scan(&paused))
		return paused
	})
}

func (d *deployment) resume() { d.onStandby("SELECT pg_wal_replay_resume()") }

// writeAndRead has Ann write on one server and read on the other.
func (d *deployment) writeAndRead(text string) {
	d.t.Helper()
	id := d.ann.Post("/items/notes", map[string]string{"text": text}).ID()
	d.annElsewhere.Get("/items/notes/" + id + "?fields=text").Gives(`{"text": "` + text + `"}`)
}

func TestReplica(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := site{primary: pgtest.ClusterWithTools(t, nil)}
	s.replica = s.primary.Replica(t, map[string]string{"wal_retrieve_retry_interval": "100ms", "hot_standby_feedback": "on", "wal_receiver_status_interval": "1s"})
	s.wire = harness.NewWire(t, s.replica.Port())

	// With a bound that is never reached, every read is the replica's.
	for _, commit := range []string{"on", "off"} {
		t.Run("clients read their own writes with synchronous_commit "+commit, func(t *testing.T) {
			d := s.deploy(t, time.Minute, `
				DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET synchronous_commit = `+commit+`', current_database()); END $$;
				CREATE VIEW placed_notes AS SELECT *, inet_server_port() AS port FROM notes;`)
			var group errgroup.Group
			for range 4 {
				id := d.ann.Post("/items/notes", `{}`).ID()
				group.Go(func() error { return alternate(t.Context(), d, id) })
			}
			require.NoError(t, group.Wait())
		})
	}

	t.Run("a read waits for replay that is late but within the bound", func(t *testing.T) {
		d := s.deploy(t, time.Minute, "")
		d.pause()
		id := d.ann.Post("/items/notes", `{"text": "late"}`).ID()
		var group errgroup.Group
		var answer string
		group.Go(func() (err error) {
			answer, err = d.annElsewhere.Try(t.Context(), "GET", "/items/notes/"+id+"?fields=text", "")
			return err
		})
		// The two servers' probes wait too.
		harness.Eventually(t, "the read waits on the replica", func() (waiting bool) {
			require.NoError(t, d.standby.QueryRow(t.Context(),
				"SELECT count(*) = 3 FROM pg_stat_activity WHERE wait_event = 'PgSleep'").Scan(&waiting))
			return waiting
		})
		d.resume()
		require.NoError(t, group.Wait())
		assert.JSONEq(t, `{"data": {"text": "late"}}`, answer)
	})

	// The primary then flushes whole pages only, and the last of them ends inside a record.
	t.Run("a transaction that has written and stays open is not lag", func(t *testing.T) {
		d := s.deploy(t, 8*time.Second, "")
		harness.Dial(t, d.first.DB.URL).Must("BEGIN; INSERT INTO notes (text) SELECT repeat('x', 1500) FROM generate_series(1, 100)")
		for range 25 {
			require.Equal(t, s.replica.Port(), d.port())
			time.Sleep(20 * time.Millisecond)
		}
	})

	t.Run("faults", func(t *testing.T) {
		d := s.deploy(t, 50*time.Millisecond, `
			CREATE UNLOGGED TABLE scratch AS SELECT 1 AS id;
			CREATE FUNCTION late_failure(n int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
				IF n = 3 AND pg_is_in_recovery() THEN RAISE 'conflict with recovery' USING ERRCODE = '40001'; END IF;
				RETURN n;
			END $$;
			CREATE VIEW fragile AS SELECT late_failure(n) AS n FROM generate_series(1, 4) n;`)
		for _, fault := range faults {
			t.Log(fault.name)
			d.awaitReplica()
			fault.run(d)
		}
	})
}

// alternate writes a note on either server in turn, and reads it back from the replica through the other.
func alternate(ctx context.Context, d *deployment, id string) error {
	servers := []*harness.App{d.first, d.second}
	for round := range 30 {
		text := strconv.Itoa(round)
		if _, err := on(servers[round%2], d.ann).Try(ctx, "PATCH", "/items/notes/"+id, `{"text": "`+text+`"}`); err != nil {
			return err
		}
		answer, err := servers[1-round%2].Admin.Try(ctx, "GET", "/items/placed_notes?filter[id]="+id, "")
		if err != nil {
			return err
		}
		note := gjson.Get(answer, "data.0")
		if note.Get("text").String() != text || round%2 == 0 && int(note.Get("port").Int()) != d.replica.Port() {
			return fmt.Errorf("after writing %s, with the replica on port %d: %s", text, d.replica.Port(), answer)
		}
	}
	return nil
}

func TestReplicaURLsThatAreOfNoUse(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db, log := pgtest.Database(t), &journal{}
	app := harness.Serve(t, db, log.attach, func(c *server.Config) { c.ReplicaURLs = []string{db.URL} })
	log.await(t, "it is not a replica")
	app.Admin.Get("/roles").OK()

	_, err := server.New(t.Context(), server.Config{DatabaseURL: db.URL, ReplicaURLs: []string{"postgres://me:secret@127.0.0.1:port"}})
	require.ErrorContains(t, err, "--replica-url")
	assert.NotContains(t, err.Error(), "secret")
}
