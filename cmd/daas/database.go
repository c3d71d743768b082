package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/localpg"
)

// database holds the flags that say which database a command is for.
type database struct {
	DatabaseURL string `name:"database-url" env:"DAAS_DATABASE_URL,DATABASE_URL" placeholder:"URL" help:"Connection URL of the role that owns the tables and has CREATEROLE. Without it DaaS runs an embedded PostgreSQL."`
	DataDir     string `default:"daas-data" type:"path" placeholder:"DIR" help:"Data directory of the embedded PostgreSQL (./daas-data)."`
}

// start runs the embedded PostgreSQL unless there is a URL.
func (d database) start(ctx context.Context, port int) (url string, stop func(), err error) {
	if d.DatabaseURL != "" {
		return d.DatabaseURL, func() {}, nil
	}
	cluster, err := localpg.Start(ctx, localpg.Options{Dir: d.DataDir, Port: port})
	if err != nil {
		return "", nil, err
	}
	return cluster.URL(), func() {
		if err := cluster.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, "daas:", err)
		}
	}, nil
}

// connect runs fn as the owner. With no URL it uses the embedded PostgreSQL of a running server, or else
// runs that for the moment; only with `create` does it make a new one.
func (d database) connect(ctx context.Context, create bool, fn func(*pgxpool.Pool) error) error {
	return d.connectWith(ctx, db.OpenOwner, create, fn)
}

type opener func(ctx context.Context, url string, adjust ...func(*pgxpool.Config)) (*pgxpool.Pool, error)

func (d database) connectWith(ctx context.Context, open opener, create bool, fn func(*pgxpool.Pool) error) error {
	if d.DatabaseURL == "" {
		if _, err := os.Stat(d.DataDir); err != nil && !create {
			return fmt.Errorf("there is no database in %s; set --database-url or --data-dir, or run `daas serve` first", d.DataDir)
		}
		var err error
		if d.DatabaseURL, err = localpg.Attach(d.DataDir); err != nil && !errors.Is(err, localpg.ErrNotRunning) {
			return err
		}
	}
	url, stop, err := d.start(ctx, 0)
	if err != nil {
		return err
	}
	defer stop()
	owner, err := open(ctx, url)
	if err != nil {
		return err
	}
	defer owner.Close()
	return fn(owner)
}
