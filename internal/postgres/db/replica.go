package db

import (
	"context"
	_ "embed"
	"errors"
	"log/slog"
	"net"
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

var errInterrupted = errors.New("a replica failed in the middle of a read")

// Replicas are streaming copies of the primary that answer reads, and never with anything stale: a read
// asks the primary how far its log has come, and runs once the replica has replayed that much. Nothing
// is remembered about a client, so this holds for every client on every server.
type Replicas struct {
	all       []*replica
	positions *positions
	maxLag    time.Duration
	log       *slog.Logger
	turn      atomic.Uint32

	stop    context.CancelFunc
	running sync.WaitGroup
}

type replica struct {
	address string
	// probes has a connection of its own, so that a busy replica is not taken for a dead one.
	reads, probes *Pool
	// service is nil while the replica is left out.
	service atomic.Pointer[service]
}

// service is what the last probe found out about a replica that is in use.
type service struct {
	timeline string
	// reachable ends when the replica stops answering, and ends the reads that hang on it.
	reachable context.Context
}

// OpenReplicas starts to watch the replicas at these URLs, and uses each from when it is found fit. They
// are reached as the API login, whatever user their URLs name.
func OpenReplicas(ctx context.Context, primary *Pool, urls []string, maxLag time.Duration, log *slog.Logger) (_ *Replicas, err error) {
	if maxLag < 0 {
		return nil, errors.New("--replica-max-lag cannot be negative")
	} else if maxLag == 0 {
		maxLag = defaultMaxLag
	}
	r := &Replicas{positions: &positions{wanted: make(chan struct{}, 1)}, maxLag: maxLag, log: log}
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
		config, err := ParseURL(likePrimary(url, login.ConnString()), "--replica-url")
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
	background.Loop(ctx, &r.running, log, "WAL position", func(ctx context.Context) { r.positions.answer(ctx, log) })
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
	if one.probes, err = NewPool(ctx, config, Options{Size: 1}); err != nil {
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
		one.probes.Close()
	}
	r.positions.primary.Close()
}

// await is the statement that holds a transaction on a replica back until it has replayed enough.
func (r *Replicas) await(p position) *Statement {
	return &Statement{
		SQL: "SELECT daas.await_replay($1::numeric, $2::float8)", anyRole: true,
		Args: Args(strconv.FormatUint(p.offset, 10), strconv.FormatFloat(r.maxLag.Seconds(), 'f', -1, 64)),
	}
}

// pick takes turns among the replicas in use, and returns nil if there is none.
func (r *Replicas) pick() (*replica, *service) {
	serving := make([]*replica, 0, 8)
	for _, one := range r.all {
		if one.service.Load() != nil {
			serving = append(serving, one)
		}
	}
	if len(serving) == 0 {
		return nil, nil
	}
	one := serving[r.turn.Add(1)%uint32(len(serving))]
	return one, one.service.Load()
}

// read runs statements on a replica. Unless it reports that this settled them, they have had no effect,
// and are for the primary to run.
func (r *Replicas) read(ctx context.Context, s *Session, statements []*Statement) (settled bool, err error) {
	one, service := r.pick()
	if service == nil {
		return false, nil
	}
	now, err := r.positions.current(ctx)
	if err != nil || now.timeline != service.timeline {
		return false, nil
	}
	reading, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(service.reachable, cancel)()

	await := r.await(now)
	conn, err := one.reads.acquire(reading, s.lane)
	if err == nil {
		defer conn.Release()
		err = s.guarded(reading, conn.pg(), await, statements)
	}
	delivered, refused := false, false
	for _, statement := range statements {
		delivered, refused = delivered || statement.delivered, refused || statement.abandoned
	}
	switch state := State(err); {
	case err == nil || refused || ctx.Err() != nil:
		return true, err
	case await.Affected == 0:
		if one.service.Swap(nil) != nil {
			r.logLeftOut(one, err)
		}
		return false, nil
	case state == queryCanceled || state == programLimitExceeded:
		// The primary would only do the same work to the same end.
		return true, err
	case delivered:
		return true, away(errors.Join(errInterrupted, err))
	}
	return false, nil
}
