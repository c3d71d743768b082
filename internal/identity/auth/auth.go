// Package auth finds out who is asking: it checks passwords, keeps logins, and turns a credential
// into a [Caller].
//
// It decides nothing. A Caller is a claim, which daas.admit checks again at the start of every
// request, and that is what makes it safe to cache one.
package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/time/rate"

	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed auth.sql
var statementFile string

var statements = sqlfile.Statements(statementFile)

const (
	minSecret = 32
	cacheSize = 32768
)

// Config holds the settings; the tags make them flags of the command line. A zero value means the default.
type Config struct {
	Secret          string        `help:"Secret that signs access tokens, at least 32 characters. By default one is generated and stored in the database."`
	AccessTokenTTL  time.Duration `default:"15m" name:"access-token-ttl" help:"How long an access token lasts."`
	RefreshTokenTTL time.Duration `default:"168h" name:"refresh-token-ttl" help:"How long a login lasts without a refresh."`
	// RefreshGrace is a pointer because zero turns it off.
	RefreshGrace *time.Duration `default:"10s" help:"How long a refresh token still works after its first use; 0 disables reuse."`

	LoginAttempts        int           `default:"10" help:"Failed logins allowed for one account in a window."`
	LoginAddressAttempts int           `default:"100" help:"Failed logins allowed from one address in a window."`
	LoginWindow          time.Duration `default:"15m" help:"How long failed logins are counted."`
	LoginStall           time.Duration `default:"500ms" help:"Minimum duration of a failed login, to prevent timing attacks."`
	TrustedProxies       []string      `placeholder:"CIDR" help:"Addresses or networks of proxies whose X-Forwarded-For is trusted."`

	Outside Outside `embed:"" prefix:"outside-"`
}

func (c Config) withDefaults() (Config, error) {
	c.AccessTokenTTL = cmp.Or(c.AccessTokenTTL, 15*time.Minute)
	c.RefreshTokenTTL = cmp.Or(c.RefreshTokenTTL, 7*24*time.Hour)
	c.RefreshGrace = cmp.Or(c.RefreshGrace, new(10*time.Second))
	c.LoginAttempts = cmp.Or(c.LoginAttempts, 10)
	c.LoginAddressAttempts = cmp.Or(c.LoginAddressAttempts, 100)
	c.LoginWindow = cmp.Or(c.LoginWindow, 15*time.Minute)
	c.LoginStall = cmp.Or(c.LoginStall, 500*time.Millisecond)
	switch {
	case c.Secret != "" && len(c.Secret) < minSecret:
		return c, fmt.Errorf("--secret must have %d characters or more", minSecret)
	case min(c.AccessTokenTTL, c.RefreshTokenTTL) < time.Second:
		return c, fmt.Errorf("--access-token-ttl and --refresh-token-ttl must be a second or more")
	case *c.RefreshGrace < 0:
		return c, fmt.Errorf("--refresh-grace cannot be negative")
	case min(c.LoginAttempts, c.LoginAddressAttempts) < 0 || c.LoginWindow < 0:
		return c, fmt.Errorf("--login-attempts, --login-address-attempts and --login-window must be positive")
	}
	return c, nil
}

// Service signs users in and recognises them afterwards. It is safe for concurrent use.
type Service struct {
	owner   db.Owner
	cfg     Config
	log     *slog.Logger
	secret  []byte
	proxies proxies
	// outside is nil unless an outside issuer's tokens are accepted, and openID unless the Studio signs in there.
	outside *issuer
	openID  *relyingParty
	// callers is keyed by a credential's digest, which bounds an entry's size.
	callers *lru.Cache[[sha256.Size]byte, cachedCaller]
	users   *lru.Cache[string, *User]
	holders *lru.Cache[holder, *User]
	// touches bounds the updates of last_access that requests wait for, and seen queues the others.
	touches *rate.Limiter
	seen    chan string
	// swept is when expired logins were last deleted, in Unix nanoseconds.
	swept atomic.Int64
}

// New returns a service on a migrated database. It keeps no state in the pool's connections.
func New(ctx context.Context, owner *pgxpool.Pool, cfg Config, log *slog.Logger) (*Service, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	s := &Service{owner: db.Owner{Pool: owner}, cfg: cfg, log: log, touches: rate.NewLimiter(10, 50), seen: make(chan string, 4096)}
	if s.proxies, err = parseProxies(cfg.TrustedProxies); err != nil {
		return nil, err
	}
	if s.outside, err = newIssuer(cfg.Outside, log); err != nil {
		return nil, err
	}
	if s.openID, err = newRelyingParty(cfg.Outside, log); err != nil {
		return nil, err
	}
	secret := cfg.Secret
	if secret == "" {
		if err := s.owner.QueryRow(ctx, statements["secret"], rand.Text()+rand.Text()).Scan(&secret); err != nil {
			return nil, fmt.Errorf("reading the secret for access tokens: %w", err)
		}
	}
	s.secret = []byte(secret)
	// Only a size below one is an error.
	s.callers, _ = lru.New[[sha256.Size]byte, cachedCaller](cacheSize)
	s.holders, _ = lru.New[holder, *User](cacheSize)
	s.users, _ = lru.New[string, *User](cacheSize)
	return s, nil
}
