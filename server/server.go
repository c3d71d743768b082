// Package server is DaaS as an http.Handler: the REST API under /api and the Data Studio under /studio/.
//
// Handlers hold no access logic. They say who is asking and send plain queries; PostgreSQL decides.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/files"
	"github.com/daas-project/daas/internal/items/searchindex"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/advisory"
	"github.com/daas-project/daas/internal/postgres/blockers"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema/migrate"
	"github.com/daas-project/daas/internal/system"
)

// Limits bound what one request may ask for. A zero field means its default.
type Limits = limit.Limits

// SignIn holds the settings of logins and tokens. A zero field means its default.
type SignIn = auth.Config

// Config holds a server's settings. Only DatabaseURL is needed; the tags make flags of the others.
type Config struct {
	// DatabaseURL connects as the role that owns the tables and may create roles.
	DatabaseURL string `kong:"-"`

	APIDatabaseURL string        `name:"api-database-url" placeholder:"URL" help:"Run requests as this unprivileged login, instead of the one that DaaS creates."`
	PoolSize       int           `help:"Maximum number of connections for requests. By default four for each CPU, from 8 to 32."`
	PoolWait       time.Duration `default:"5s" help:"How long a request waits for a free connection."`

	SQLAddress string `name:"sql-address" placeholder:"HOST:PORT" help:"PostgreSQL's address in the URLs of SQL logins. By default the one that this server uses."`

	DatabaseTimeout time.Duration `default:"10s" help:"Time without a response after which the database is considered down."`
	ClientTimeout   time.Duration `default:"30s" help:"Time allowed for a client to send its headers, or to transfer 64 KB of a request or response body."`

	ReplicaURLs   []string      `name:"replica-url" sep:" " placeholder:"URL" help:"Send reads to this streaming replica. Repeat the flag for more, or separate URLs with spaces."`
	ReplicaMaxLag time.Duration `default:"100ms" help:"How long a read waits for a replica to catch up before the replica is taken out of use."`

	Adoption Adoption `embed:""`

	AdminEmail    string `help:"E-mail of the admin created on the first start (admin@example.com)."`
	AdminPassword string `help:"That admin's password, or its argon2id or bcrypt hash. By default one is generated and printed."`
	AdminToken    string `help:"A static token for that admin."`

	Delegation        string        `enum:"user,attribute" default:"user" help:"Under X-On-Behalf-Of, apply the user's policies (user) or only log them as the author (attribute)."`
	ActivityRetention time.Duration `help:"Delete activity older than this, such as 2160h. By default it is kept."`

	DefaultCount string `enum:"capped,exact,estimate,none" default:"capped" help:"How lists are counted when the request has no count parameter."`

	CORSOrigins []string `name:"cors-origins" placeholder:"ORIGIN" help:"Origins whose pages may call the API, such as https://app.example.com. By default none."`

	FileLinkTTL time.Duration `name:"file-link-ttl" default:"5m" group:"Files" help:"How long a link from POST /files/:id/url lasts."`

	Files         Files              `embed:"" group:"Files"`
	SignIn        SignIn             `embed:"" group:"Sign-in"`
	Limits        Limits             `embed:"" group:"Limits"`
	Subscriptions SubscriptionLimits `embed:"" group:"Limits"`
	MCP           MCP                `embed:"" group:"MCP"`

	// Logger is slog.Default() if nil.
	Logger *slog.Logger `kong:"-"`
}

// Server serves one database. Any number of servers can share it.
type Server struct {
	config Config
	log    *slog.Logger
	owner  *pgxpool.Pool
	pool   *db.Pool
	rules  *live.Rules
	auth   *auth.Service
	router *router

	itemService *items.Service
	fileStore   *files.Store

	origins  *origins
	metrics  *metrics
	monitor  *db.Monitor
	executor executor.Executor

	firstAdmin *auth.Credentials
	stop       context.CancelFunc
	background sync.WaitGroup
}

// New migrates the database, compiles its rules and makes the first admin if there is none. The context
// bounds only this start; the server then watches the database until Close.
func New(ctx context.Context, config Config) (_ *Server, err error) {
	if config.Delegation != "" && config.Delegation != "user" && config.Delegation != "attribute" {
		return nil, errors.New(`the delegation setting must be "user" or "attribute"`)
	}
	config.Limits = config.Limits.OrDefault()
	config.DatabaseTimeout, config.ClientTimeout = cmp.Or(config.DatabaseTimeout, 10*time.Second), cmp.Or(config.ClientTimeout, 30*time.Second)
	if min(config.DatabaseTimeout, config.ClientTimeout, config.PoolWait) < 0 {
		return nil, errors.New("--database-timeout, --client-timeout and --pool-wait cannot be negative")
	}
	config.FileLinkTTL = cmp.Or(config.FileLinkTTL, 5*time.Minute)
	if config.FileLinkTTL < time.Second {
		return nil, errors.New("--file-link-ttl must be a second or more")
	}
	if _, _, err := net.SplitHostPort(config.SQLAddress); err != nil && config.SQLAddress != "" {
		return nil, errors.New("--sql-address must be a host and a port, such as db.example.com:5432")
	}
	s := &Server{config: config, metrics: newMetrics(), log: cmp.Or(config.Logger, slog.Default()), stop: func() {}}
	if s.origins, err = newOrigins(config.CORSOrigins); err != nil {
		return nil, err
	}
	s.monitor = db.NewMonitor(config.DatabaseTimeout, s.log)
	if s.owner, err = db.OpenOwner(ctx, config.DatabaseURL, s.monitor.Attach); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if s.fileStore, err = files.NewStore(s.owner, config.Files, s.log); err != nil {
		return nil, err
	}
	if err := migrate.Adopting(blockers.LogTo(ctx, s.log), s.owner, config.Adoption); err != nil {
		return nil, err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.stop = stop
	s.startLoop(running, "blocking logins", func(ctx context.Context) { blockers.Watch(ctx, s.owner.Config().ConnConfig, s.log) })
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	if err := s.undoInterruptedImports(ctx); err != nil {
		return nil, err
	}
	if s.auth, err = auth.New(ctx, s.owner, config.SignIn, s.log); err != nil {
		return nil, err
	}
	if s.firstAdmin, err = s.auth.FirstAdmin(ctx, config.AdminEmail, config.AdminPassword, config.AdminToken); err != nil {
		return nil, err
	}
	s.itemService = items.NewService(config.Limits, system.Conventions)
	if err := s.itemService.SetDefaultCount(config.DefaultCount); err != nil {
		return nil, err
	}
	if warning, err := advisory.Of(ctx, s.owner); err != nil {
		return nil, err
	} else if warning != nil {
		s.log.Warn(warning.Message + " " + warning.Fix)
	}
	s.routes()
	s.mcpRoutes(config.MCP)
	s.startChanges(running, config.Subscriptions)

	s.startLoop(running, "rules", s.rules.Watch)
	s.startLoop(running, "database health", func(ctx context.Context) { s.monitor.Watch(ctx, s.owner, s.pool) })
	s.startLoop(running, "last access", s.auth.RecordAccess)
	s.startLoop(running, "file sweep", s.fileStore.RunSweeper)
	s.startLoop(running, "search indexes", func(ctx context.Context) { searchindex.Maintain(ctx, s.owner, s.rules, s.log) })
	if config.ActivityRetention > 0 {
		s.startLoop(running, "activity retention", s.expireActivity)
	}
	return s, nil
}

// startLoop runs a loop until ctx ends, and restarts it if it panics. Close waits for it.
func (s *Server) startLoop(ctx context.Context, task string, loop func(context.Context)) {
	background.Loop(ctx, &s.background, s.log, task, loop)
}

// connect syncs the rules, which creates the API login, and opens that login's pool.
func (s *Server) connect(ctx context.Context) (err error) {
	var login *pgxpool.Config
	setting := "--api-database-url"
	if url := s.config.APIDatabaseURL; url != "" {
		if login, err = db.ParseURL(url, setting); err != nil {
			return err
		}
		s.monitor.Attach(login)
		if err := db.AdoptAPILogin(ctx, s.owner, login.ConnConfig.User); err != nil {
			return err
		}
	}
	if s.rules, err = live.Start(ctx, s.owner, s.log); err != nil {
		return err
	}
	if login == nil {
		setting += ", which can name another login for requests"
		if login, err = db.APILogin(ctx, s.owner, s.rules.Snapshot().APIRole()); err != nil {
			return err
		}
	}
	s.pool, err = db.NewPool(ctx, login, db.Options{
		Size: s.config.PoolSize, Wait: s.config.PoolWait, StatementTimeout: s.config.Limits.StatementTimeout,
	})
	if err != nil {
		return err
	}
	if err := s.pool.Ping(ctx); err != nil {
		return db.ConnectAdvice(err, login.ConnConfig, setting)
	}
	s.executor = executor.Executor{Pool: s.pool, Rules: s.rules}
	if len(s.config.ReplicaURLs) > 0 {
		s.executor.Replicas, err = db.OpenReplicas(ctx, s.pool, s.config.ReplicaURLs, s.config.ReplicaMaxLag, s.log)
	}
	return err
}

// FirstAdmin returns the e-mail of the admin that New made, or "" if there already was one, and the
// password if it was generated. It cannot be found out later.
func (s *Server) FirstAdmin() (email, password string) {
	if s.firstAdmin == nil {
		return "", ""
	}
	if s.firstAdmin.GeneratedPassword {
		password = s.firstAdmin.Password
	}
	return s.firstAdmin.Email, password
}

// Close stops the background tasks and closes its connections, once the running requests are done.
func (s *Server) Close() {
	s.stop()
	s.background.Wait()
	if s.executor.Replicas != nil {
		s.executor.Replicas.Close()
	}
	if s.pool != nil {
		s.pool.Close()
	}
	s.owner.Close()
}
