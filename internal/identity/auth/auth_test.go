package auth

import (
	"cmp"
	"log/slog"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/schema/migrate"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

const (
	password    = "correct horse"
	adminPolicy = "00000000-0000-0000-0000-000000000001"
)

var home = netip.MustParseAddr("192.0.2.1")

// database is a migrated database, on which a test may start several services.
type database struct {
	testing.TB
	pool *pgxpool.Pool
}

func newDatabase(t testing.TB) database {
	t.Helper()
	pool, err := pgxpool.New(t.Context(), pgtest.Database(t).URL)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	require.NoError(t, migrate.System(t.Context(), pool))
	return database{t, pool}
}

func (d database) service(cfg Config) *Service {
	d.Helper()
	cfg.LoginStall = cmp.Or(cfg.LoginStall, time.Nanosecond)
	s, err := New(d.Context(), d.pool, cfg, slog.Default())
	require.NoError(d, err)
	return s
}

func (d database) exec(statement string, args ...any) {
	d.Helper()
	_, err := d.pool.Exec(d.Context(), statement, args...)
	require.NoError(d, err)
}

func (d database) text(query string, args ...any) (value string) {
	d.Helper()
	require.NoError(d, d.pool.QueryRow(d.Context(), "SELECT coalesce(("+query+")::text, '')", args...).Scan(&value))
	return value
}

// user adds a user whose password is the cheapest kind of imported hash, and whose static token is their e-mail.
func (d database) user(email string) (id string) {
	d.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	require.NoError(d, err)
	d.exec("INSERT INTO daas_users (email, password, token) VALUES ($1, $2, $3)", email, string(hash), TokenDigest(email))
	return d.text("SELECT id FROM daas_users WHERE email = $1", email)
}

// login signs Ann in.
func (d database) login(s *Service) *Tokens {
	d.Helper()
	tokens, err := s.Login(d.Context(), "ann@example.com", password, home, false)
	require.NoError(d, err)
	return tokens
}

// identify returns the code with which a credential is refused, or "".
func (d database) identify(s *Service, credential string) fault.Code {
	d.Helper()
	_, err := s.Identify(d.Context(), credential, true)
	return codeOf(d, err)
}

func codeOf(t testing.TB, err error) fault.Code {
	t.Helper()
	if fault.CodeOf(err) == "" {
		assert.NoError(t, err)
	}
	return fault.CodeOf(err)
}

func atOnce(n int, work func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { work(i) })
	}
	group.Wait()
}

func TestServersThatStartAtOnceAgree(t *testing.T) {
	d := newDatabase(t)
	var services [4]*Service
	made := make(chan *Credentials, len(services))
	atOnce(len(services), func(i int) {
		services[i] = d.service(Config{})
		admin, err := services[i].FirstAdmin(t.Context(), "", "", "")
		assert.NoError(t, err)
		if admin != nil {
			made <- admin
		}
	})
	require.Len(t, made, 1)
	admin := <-made
	assert.Equal(t, "admin@example.com", admin.Email)
	assert.True(t, admin.GeneratedPassword)

	tokens, err := services[0].Login(t.Context(), admin.Email, admin.Password, home, true)
	require.NoError(t, err)
	for _, s := range services {
		caller, err := s.Identify(t.Context(), tokens.Access, false)
		require.NoError(t, err)
		assert.True(t, caller.Admin)
		assert.Equal(t, []string{adminPolicy}, caller.Policies)
	}
}

func TestFirstAdminTakesWhatIsGiven(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	_, err := s.FirstAdmin(t.Context(), "root@example.com", password, "short")
	require.ErrorContains(t, err, "16 characters")

	made, err := s.FirstAdmin(t.Context(), "root@example.com", password, "a-long-enough-token")
	require.NoError(t, err)
	assert.Equal(t, &Credentials{Email: "root@example.com", Password: password}, made)
	assert.Empty(t, d.identify(s, "a-long-enough-token"))

	made, err = s.FirstAdmin(t.Context(), "other@example.com", "another", "")
	require.NoError(t, err)
	assert.Nil(t, made)
}

func TestBadSettingsAreNamed(t *testing.T) {
	const secret = "0123456789abcdef0123456789abcdef"
	for _, c := range []struct {
		cfg  Config
		want string
	}{
		{Config{Secret: "short"}, "--secret"},
		{Config{AccessTokenTTL: -time.Hour}, "--access-token-ttl"},
		{Config{RefreshGrace: new(-time.Second)}, "--refresh-grace"},
		{Config{Outside: Outside{ClientID: "studio"}}, "--outside-issuer"},
		{Config{Outside: Outside{Issuer: "http://idp.invalid", ClientID: "studio"}}, "https"},
		{Config{Outside: Outside{Issuer: "https://idp.invalid", ClientID: "studio", Audience: "app"}}, "--outside-jwks"},
		{Config{Outside: Outside{Issuer: "https://idp.invalid", ClientID: "studio", RedirectURL: "https://daas.invalid/"}}, CallbackPath},
		{Config{Outside: Outside{Issuer: "idp", Audience: "app", Secret: secret, ClientSecret: secret}}, "--outside-client-id"},
		{Config{LoginAttempts: -1}, "--login-attempts"},
		{Config{TrustedProxies: []string{"the balancer"}}, "--trusted-proxies"},
		{Config{Outside: Outside{Issuer: "idp", Secret: secret}}, "--outside-audience"},
		{Config{Outside: Outside{Issuer: "idp", Audience: "app"}}, "--outside-jwks"},
		{Config{Outside: Outside{Issuer: "daas", Audience: "app", Secret: secret}}, "--outside-issuer"},
		{Config{Outside: Outside{Issuer: "idp", Audience: "app", Secret: "short"}}, "--outside-secret"},
		{Config{Outside: Outside{Issuer: "idp", Audience: "app", Secret: secret, Role: "User"}}, "--outside-create-users"},
		{Config{Outside: Outside{Issuer: "idp", Audience: "app", JWKS: "http://idp.invalid/keys"}}, "https"},
	} {
		_, err := New(t.Context(), nil, c.cfg, slog.Default())
		assert.ErrorContains(t, err, c.want)
	}
}
