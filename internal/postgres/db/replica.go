package db

import (
	"context"
	_ "embed"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed replica.sql
var replicaFile string

var replicaStatements = sqlfile.Statements(replicaFile)

const defaultMaxLag = 100 * time.Millisecond

// ErrReplica marks the error of a read that a replica could not answer, and the primary may.
var ErrReplica = errors.New("a replica failed a read")

// Replicas are streaming copies of the primary that answer reads, and never with anything stale: a read
// asks the primary for its WAL position, and runs once the replica has replayed up to it. Nothing
// is remembered about a client, so this holds for every client on every server.
type Replicas struct {
	all       []*replica
	positions *positions
	maxLag    time.Duration
	log       *slog.Logger
	next      atomic.Uint32

	stop    context.CancelFunc
	running sync.WaitGroup
}

type replica struct {
	address string
	// checks has a connection of its own, so that a busy replica is not taken for a dead one.
	reads, checks *Pool
	// health is nil while the replica is out of use.
	health atomic.Pointer[health]
}

// health is what the last check found out about a replica that is in use.
type health struct {
	timeline string
	// reachable is cancelled when the replica stops answering, which cancels the reads that hang on it.
	reachable context.Context
}

// OpenReplicas starts to watch the replicas at these URLs, and uses each once it has passed a check. They
// are reached as the API login, whatever user their URLs name.
func OpenReplicas(ctx context.Context, primary *Pool, urls []string, maxLag time.Duration, log *slog.Logger) (_ *Replicas, err error) {
	if maxLag < 0 {
		return nil, errors.New("--replica-max-lag cannot be negative")
	} else if maxLag == 0 {
		maxLag = defaultMaxLag
	}
	r := &Replicas{positions: &positions{requested: make(chan struct{}, 1)}, maxLag: maxLag, log: log}
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	login, single := primary.pool.Config(), Options{Size: 1}
	if r.positions.primary, err = NewPool(ctx, login, single); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			r.Close()
		}
	}()
	for _, url := range urls {
		config, err := ParseURL(inheritTLS(url, login.ConnString()), "--replica-url")
		if err != nil {
			return nil, err
		}
		conn := config.ConnConfig
		conn.User, conn.Password = login.ConnConfig.User, login.ConnConfig.Password
		if conn.Database == "" {
			conn.Database = login.ConnConfig.Database
		}
		one, err := newReplica(ctx, config, primary.options)
		if err != nil {
			return nil, err
		}
		r.all = append(r.all, one)
	}
	background.Loop(ctx, &r.running, log, "WAL position", func(ctx context.Context) { r.positions.serve(ctx, log) })
	for _, one := range r.all {
		background.Loop(ctx, &r.running, log, "replica health", func(ctx context.Context) { r.watch(ctx, one) })
	}
	return r, nil
}

func newReplica(ctx context.Context, config *pgxpool.Config, options Options) (one *replica, err error) {
	one = &replica{address: net.JoinHostPort(config.ConnConfig.Host, strconv.Itoa(int(config.ConnConfig.Port)))}
	if one.reads, err = NewPool(ctx, config, options); err != nil {
		return nil, err
	}
	if one.checks, err = NewPool(ctx, config, Options{Size: 1}); err != nil {
		one.reads.Close()
		return nil, err
	}
	return one, nil
}

// Close closes all connections, once the running reads are done.
func (r *Replicas) Close() {
	for _, one := range r.all {
		one.reads.Close()
	}
	r.stop()
	r.running.Wait()
	for _, one := range r.all {
		one.checks.Close()
	}
	r.positions.primary.Close()
}

// await is the statement that waits, for at most maxLag, until the replica has replayed up to p.
func (r *Replicas) await(p position) *Statement {
	return &Statement{
		SQL: "SELECT daas.await_replay($1::numeric, $2::float8)", anyRole: true,
		Args: Args(strconv.FormatUint(p.offset, 10), strconv.FormatFloat(r.maxLag.Seconds(), 'f', -1, 64)),
	}
}

// pick chooses among the replicas in use, round robin, and returns nil if there is none.
func (r *Replicas) pick() (*replica, *health) {
	serving := make([]*replica, 0, 8)
	for _, one := range r.all {
		if one.health.Load() != nil {
			serving = append(serving, one)
		}
	}
	if len(serving) == 0 {
		return nil, nil
	}
	one := serving[r.next.Add(1)%uint32(len(serving))]
	return one, one.health.Load()
}

// replicaRead is a session's use of one replica.
type replicaRead struct {
	replicas *Replicas
	replica  *replica
	health   *health
	// position is the primary's WAL position at the session's first statement.
	position position
}

// start picks a replica for a session, or returns nil if none can be used.
func (r *Replicas) start(ctx context.Context) *replicaRead {
	one, health := r.pick()
	if health == nil {
		return nil
	}
	now, err := r.positions.current(ctx)
	if err != nil || now.timeline != health.timeline {
		return nil
	}
	return &replicaRead{r, one, health, now}
}

// run is Session.Run on the replica.
func (r *replicaRead) run(ctx context.Context, s *Session, statements []*Statement) (err error) {
	reading, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.health.reachable, cancel)()

	var await *Statement
	if s.lease == nil {
		await = r.replicas.await(r.position)
		s.lease, err = r.replica.reads.acquire(reading, s.options.Lane)
	}
	if err == nil {
		err = s.send(reading, s.lease.pg(), await, statements)
	}
	switch state := State(err); {
	case err == nil || ctx.Err() != nil || slices.ContainsFunc(statements, func(s *Statement) bool { return s.aborted }):
		return err
	case await != nil && await.Affected == 0:
		if r.replica.health.Swap(nil) != nil {
			r.replicas.logOutOfUse(r.replica, err)
		}
	case state == queryCanceled || state == programLimitExceeded:
		// The primary would do the same work, with the same result.
		return err
	}
	return databaseDown(errors.Join(ErrReplica, err))
}
