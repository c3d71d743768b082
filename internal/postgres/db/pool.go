package db

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
)

// Options tune a Pool.
type Options struct {
	// Size is the maximum number of connections; 0 picks a number that suits the machine.
	Size int
	// Wait is how long a request waits for a free connection.
	Wait             time.Duration
	StatementTimeout time.Duration
}

// Pool holds connections of the API login.
type Pool struct {
	pool    *pgxpool.Pool
	options Options
	lanes   *lanes
}

// settingsSQL sets the PostgreSQL parameters that responses depend on, for the session or the transaction. A pooler
// refuses most of them as connection parameters. Self-join elimination, new in PostgreSQL 18, would merge an
// index look-up of keys back into the slow scan under RLS that it replaces.
func settingsSQL(timeout time.Duration, local bool) string {
	return fmt.Sprintf(`SELECT pg_catalog.set_config(name, value, %t) FROM (VALUES ('TimeZone', 'UTC'), ('DateStyle', 'ISO'),
		('extra_float_digits', '1'), ('bytea_output', 'hex'), ('jit', 'off'), ('default_transaction_isolation', 'read committed'),
		('enable_self_join_elimination', 'off'), ('statement_timeout', '%d')) s (name, value)
		WHERE pg_catalog.current_setting(name, true) IS NOT NULL`, local, timeout.Milliseconds())
}

// NewPool makes a pool, which connects on first use.
func NewPool(ctx context.Context, config *pgxpool.Config, options Options) (*Pool, error) {
	config = config.Copy()
	config.MaxConns = int32(max(8, min(32, 4*runtime.GOMAXPROCS(0))))
	if options.Size > 0 {
		config.MaxConns = int32(options.Size)
	}
	if options.Wait == 0 {
		options.Wait = 5 * time.Second
	}
	p := &Pool{options: options, lanes: newLanes(int(config.MaxConns))}
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		pg := conn.PgConn()
		if pooled, err := enableKeepalives(ctx, pg); err != nil || pooled {
			return err
		}
		pg.CustomData()[statementCacheKey] = newStatementCache()
		return pg.Exec(ctx, settingsSQL(options.StatementTimeout, false)).Close()
	}
	var err error
	if p.pool, err = pgxpool.NewWithConfig(ctx, config); err != nil {
		return nil, err
	}
	return p, nil
}

// behindPooler recognises a pooler by the process id that it reports, which is not the backend's.
func behindPooler(ctx context.Context, conn *pgconn.PgConn) (bool, error) {
	result := conn.ExecParams(ctx, "SELECT pg_catalog.pg_backend_pid()", nil, nil, nil, nil).Read()
	if result.Err != nil {
		return false, result.Err
	}
	return string(result.Rows[0][0]) != strconv.FormatUint(uint64(conn.PID()), 10), nil
}

// enableKeepalives has PostgreSQL notice soon when this server has died or been cut off, and free its locks. A
// pooler's connections keep no settings, so those are left alone.
func enableKeepalives(ctx context.Context, conn *pgconn.PgConn) (pooled bool, err error) {
	if pooled, err = behindPooler(ctx, conn); err != nil || pooled {
		return pooled, err
	}
	err = conn.Exec(ctx, `SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
		SET client_connection_check_interval = '1s'`).Close()
	// invalid_parameter_value: not every operating system supports these settings.
	if State(err) == "22023" {
		return false, nil
	}
	return false, err
}

// Full reports whether requests hold every connection.
func (p *Pool) Full() bool {
	stat := p.pool.Stat()
	return stat.AcquiredConns() >= stat.MaxConns()
}

// Close waits for the connections in use, and closes all.
func (p *Pool) Close() { p.pool.Close() }

// Reset closes the idle connections, and the others once they are given back.
func (p *Pool) Reset() { p.pool.Reset() }

// Ping checks that the API login can connect.
func (p *Pool) Ping(ctx context.Context) error { return p.pool.Ping(ctx) }

// Stat describes the pool's use.
func (p *Pool) Stat() *pgxpool.Stat { return p.pool.Stat() }

// Waited is how long requests have waited for connections, all together.
func (p *Pool) Waited() time.Duration {
	return time.Duration(p.lanes.waited.Load()) + p.pool.Stat().EmptyAcquireWaitTime()
}

// Stuck reports whether requests have held every connection for this long, without one of them ending.
func (p *Pool) Stuck(timeout time.Duration) bool { return p.Full() && p.lanes.idle() > timeout }

func (p *Pool) acquire(ctx context.Context, lane string) (*lease, error) {
	waiting, cancel := context.WithTimeout(ctx, p.options.Wait)
	defer cancel()
	conn, err := p.lanes.acquire(waiting, p.pool, lane)
	switch {
	case err == nil || ctx.Err() != nil:
		return conn, err
	case errors.Is(err, context.DeadlineExceeded):
		return nil, &fault.Error{
			Code: fault.Unavailable, RetryAfter: 1, Cause: err,
			Message: "No database connection came free in time (--pool-size); try again shortly.",
		}
	}
	return nil, databaseDown(err)
}
