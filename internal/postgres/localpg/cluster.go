// Package localpg runs the PostgreSQL cluster that DaaS uses when it is given no database URL.
//
// A cluster lives in one directory:
//
//	postgres/      PostgreSQL's data directory, which appears only once it is complete
//	postgres.json  the port and the passwords
//	postgres.log   PostgreSQL's log
//	postgres.lock  locked by the process that runs the cluster
package localpg

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/daas-project/daas/internal/base/background"
)

var (
	// ErrNotRunning is returned by Attach for a directory whose cluster does not answer.
	ErrNotRunning = errors.New("no embedded PostgreSQL is running")
	// ErrInUse is returned by Start for a directory whose cluster another process runs.
	ErrInUse = errors.New("another daas process is using the data directory")
)

// Options says where and how to run a cluster.
type Options struct {
	// Dir holds the cluster. It is created if need be.
	Dir string
	// Port is the loopback port. Zero means the last one used, or else any that is free.
	Port int
	// Settings are PostgreSQL settings for this run.
	Settings map[string]string
	// Bin is the directory of PostgreSQL's programs. If empty, it is found as [Bin] describes.
	Bin string
	// Env holds further variables for those programs, as NAME=value. It has no effect on Windows.
	Env []string
}

// Cluster is a running PostgreSQL. If the server dies, it is restarted on the same port.
type Cluster struct {
	dir      directory
	programs programs
	settings map[string]string
	login    login
	lock     *os.File

	cancel     context.CancelFunc
	supervised sync.WaitGroup // done when supervise has returned and server is ours to use
	server     *server
	ended      sync.Once
}

// Start runs the cluster in opts.Dir, creating it the first time, and returns once it accepts connections.
// The context bounds only the start.
func Start(ctx context.Context, opts Options) (_ *Cluster, err error) {
	dir, err := makeDirectory(opts.Dir)
	if err != nil {
		return nil, err
	}
	c := &Cluster{dir: dir, settings: opts.Settings}
	if c.lock, err = dir.lock(ctx); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			unlock(c.lock)
		}
	}()
	if err := c.prepare(ctx, opts); err != nil {
		return nil, err
	}
	if err := c.listen(ctx, opts.Port); err != nil {
		return nil, err
	}

	ctx, c.cancel = context.WithCancel(context.WithoutCancel(ctx))
	background.Loop(ctx, &c.supervised, slog.Default(), "embedded PostgreSQL", c.supervise)
	return c, nil
}

// prepare ensures that the data directory is complete and that no process is using it.
func (c *Cluster) prepare(ctx context.Context, opts Options) error {
	major, err := c.dir.major()
	if err != nil {
		return err
	}
	if c.programs.bin, err = findBin(ctx, opts.Bin, major); err != nil {
		return err
	}
	if c.programs.account, err = unprivilegedAccount(); err != nil {
		return err
	}
	c.programs.env = opts.Env
	if major == 0 {
		return c.create(ctx)
	}
	if err := c.programs.stopOrphans(ctx, c.dir.data()); err != nil {
		return err
	}
	c.login, err = c.dir.readLogin()
	if errors.Is(err, os.ErrNotExist) {
		return c.setPasswords(ctx, c.dir.data(), "")
	}
	return err
}

// Attach returns the URL of the cluster that another process runs in dir, or [ErrNotRunning].
func Attach(dir string) (string, error) {
	login, err := directory(dir).readLogin()
	if errors.Is(err, os.ErrNotExist) || err == nil && login.Port == 0 {
		return "", fmt.Errorf("%w in %s", ErrNotRunning, dir)
	} else if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	conn, err := pgconn.Connect(ctx, login.ownerURL())
	if err != nil {
		return "", fmt.Errorf("%w in %s", ErrNotRunning, dir)
	}
	return login.ownerURL(), conn.Close(ctx)
}

// URL connects to the database "daas" as its owner, who may create roles and is not a superuser.
func (c *Cluster) URL() string { return c.login.ownerURL() }

// SuperuserURL connects to the same database as the superuser.
func (c *Cluster) SuperuserURL() string { return c.login.superuserURL() }

// Port is the cluster's port on 127.0.0.1.
func (c *Cluster) Port() int { return c.login.Port }

// Stop ends all connections, shuts PostgreSQL down cleanly and frees the directory. A second call does nothing.
func (c *Cluster) Stop() error { return c.end((*server).stop) }

// Kill ends PostgreSQL as a crash would: the next start has to recover.
func (c *Cluster) Kill() error { return c.end((*server).kill) }

func (c *Cluster) end(how func(*server) error) (err error) {
	c.ended.Do(func() {
		c.cancel()
		c.supervised.Wait()
		err = how(c.server)
		unlock(c.lock)
	})
	return err
}
