package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/base/cork"
	"github.com/daas-project/daas/internal/demo"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/server"
)

type serveCommand struct {
	Database database      `embed:""`
	Listen   string        `default:"127.0.0.1:3000" placeholder:"HOST:PORT" help:"Address to serve on (127.0.0.1:3000)."`
	PGPort   int           `name:"pg-port" placeholder:"PORT" help:"Loopback port of the embedded PostgreSQL. By default the last one used, or any free port."`
	Demo     bool          `help:"Add a small blog with three users, whose credentials are public."`
	Config   server.Config `embed:""`

	DrainTimeout  time.Duration `default:"30s" help:"How long running requests get to finish after SIGTERM."`
	MetricsListen string        `group:"Monitoring" placeholder:"HOST:PORT" help:"Serve Prometheus metrics at /metrics on this address, without credentials. Off by default."`
	LogFormat     string        `group:"Monitoring" enum:"text,json" default:"text" help:"Log as text or json."`
	LogLevel      slog.Level    `group:"Monitoring" default:"info" help:"Minimum log level: debug (every request), info, warn or error."`
}

func listen(address, flag string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is in use; stop the program that has it, or choose another address with %s", address, flag)
	} else if err != nil {
		return nil, fmt.Errorf("cannot listen on %q; give %s a host and port of this machine (%w)", address, flag, err)
	}
	return listener, nil
}

func (c *serveCommand) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

func (c *serveCommand) Run(ctx context.Context) error {
	// Before anything slow, and before anything is changed.
	listener, err := listen(c.Listen, "--listen")
	if err != nil {
		return err
	}
	defer listener.Close()
	var metrics net.Listener
	if c.MetricsListen != "" {
		if metrics, err = listen(c.MetricsListen, "--metrics-listen"); err != nil {
			return err
		}
		defer metrics.Close()
	}
	slog.SetDefault(c.logger())

	url, stop, err := c.Database.start(ctx, c.PGPort)
	if err != nil {
		return err
	}
	defer stop()
	c.Config.DatabaseURL, c.Config.Logger = url, slog.Default()
	handler, err := server.New(ctx, c.Config)
	if err != nil {
		return err
	}
	defer handler.Close()

	// At once, since a generated password is lost if the start fails later on.
	if email, password := handler.FirstAdmin(); password != "" {
		fmt.Printf("Made the admin %s with the password %s (shown only now).\n\n", email, password)
	} else if email != "" {
		fmt.Printf("Made the admin %s.\n\n", email)
	}
	if err := c.greet(ctx, handler); err != nil {
		return err
	}
	origin, tour := "http://"+reachable(listener.Addr().String()), ""
	if c.Demo {
		if tour, err = c.startDemo(ctx, url, origin); err != nil {
			return err
		}
	}
	if metrics != nil {
		routes := http.NewServeMux()
		routes.Handle("GET /metrics", handler.Metrics())
		private := &http.Server{Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
		defer private.Close()
		go background.Run(slog.Default(), "metrics server", func() { _ = private.Serve(metrics) })
		tour = "  Metrics http://" + reachable(metrics.Addr().String()) + "/metrics\n" + tour
	}
	fmt.Printf("DaaS is ready.\n  API     %[1]s/api\n  Studio  %[1]s/studio/\n%s", origin, tour)
	return c.serve(ctx, listener, handler)
}

// serve answers requests until ctx ends, and then lets those that are running finish.
func (c *serveCommand) serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	// Bodies and answers have no deadline as a whole; the handler enforces a minimum transfer rate.
	web := &http.Server{
		Handler: handler, ReadHeaderTimeout: cmp.Or(c.Config.ClientTimeout, 30*time.Second), IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 2*c.Config.Limits.MaxURL + 64<<10,
		ErrorLog:       slog.NewLogLogger(c.Config.Logger.Handler(), slog.LevelError),
	}
	failed := make(chan error, 1)
	go func() {
		failed <- background.Call(slog.Default(), "HTTP server", func() error { return cork.Serve(web, listener) })
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	slog.Info("stopping once the running requests are done")
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.DrainTimeout)
	defer cancel()
	if web.Shutdown(draining) != nil {
		slog.Warn("requests were cut off (--drain-timeout)")
		return web.Close()
	}
	return nil
}

// reachable turns an address that stands for every interface into one to connect to.
func reachable(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}

// startDemo installs the demo and returns what to try with it.
func (c *serveCommand) startDemo(ctx context.Context, url, origin string) (string, error) {
	owner, err := db.OpenOwner(ctx, url)
	if err != nil {
		return "", err
	}
	defer owner.Close()
	if err := demo.Install(ctx, owner); err != nil {
		return "", err
	}
	login, err := demo.SQLLogin(ctx, owner, "author")
	if err != nil || login == "" {
		return "", err
	}
	if c.Database.DatabaseURL == "" {
		if err := os.WriteFile(filepath.Join(c.Database.DataDir, "demo-author.url"), []byte(login+"\n"), 0o600); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf(`
The demo users are %s@example.com,
with the password %s. The author sees the same posts both ways:

  curl -H 'Authorization: Bearer %s' '%s/api/items/posts?fields=title,status'
  psql '%s' -c 'SELECT title, status FROM posts'
`, strings.Join(demo.Users, "@example.com, "), demo.Password, demo.Token("author"), origin, login), nil
}
