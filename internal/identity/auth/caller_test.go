package auth

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/daas-project/daas/internal/base/fault"
)

// admitted reports whether the database's guard agrees with what Identify found.
func (d database) admitted(c *Caller) bool {
	_, err := d.pool.Exec(d.Context(), "SELECT daas.admit($1, $2, $3, $4, generation) FROM daas.state", c.ID, c.Kind, c.Proof, c.Profile)
	return err == nil
}

func TestCachedCallersAreCheckedByTheDatabase(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	id := d.user("ann@example.com")
	for _, credential := range []string{"ann@example.com", d.login(s).Access} {
		d.exec("UPDATE daas_users SET status = 'active', last_access = NULL")
		caller, err := s.Identify(t.Context(), credential, false)
		require.NoError(t, err)
		assert.Equal(t, id, caller.ID)
		assert.True(t, d.admitted(caller))
		assert.NotEmpty(t, d.text("SELECT last_access FROM daas_users"))

		d.exec("UPDATE daas_users SET status = 'suspended'")
		trips := d.pool.Stat().AcquireCount()
		cached, err := s.Identify(t.Context(), credential, false)
		require.NoError(t, err)
		assert.Equal(t, trips, d.pool.Stat().AcquireCount())
		assert.False(t, d.admitted(cached))

		assert.Equal(t, fault.Unauthorized, d.identify(s, credential))
		_, err = s.Identify(t.Context(), credential, false)
		assert.Equal(t, fault.Unauthorized, codeOf(t, err), "a refusal empties the cache")
	}
}

func TestLastAccessOfACrowd(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	s.touches = rate.NewLimiter(0, 1)
	for _, email := range []string{"ann@example.com", "bob@example.com", "cat@example.com"} {
		d.user(email)
		_, err := s.Identify(t.Context(), email, false)
		require.NoError(t, err)
	}
	const recorded = "SELECT count(last_access) FROM daas_users"
	require.Equal(t, "1", d.text(recorded))
	go s.RecordAccess(t.Context())
	assert.Eventually(t, func() bool { return d.text(recorded) == "3" }, time.Minute, 10*time.Millisecond)
}

func TestAccessTokens(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	id := d.user("ann@example.com")
	good := d.login(s).Access
	session := d.text("SELECT id FROM daas.sessions")
	sign := func(method jwt.SigningMethod, key any, change jwt.MapClaims) string {
		return signed(t, method, key, "", jwt.MapClaims{"iss": ownIssuer, "sid": session}, change)
	}
	require.Empty(t, d.identify(s, sign(jwt.SigningMethodHS256, s.secret, nil)))

	for name, credential := range map[string]string{
		"empty":             "",
		"cut short":         good[:len(good)-2],
		"too long":          strings.Repeat("a", 1<<20),
		"not text":          "\x00\xff",
		"stored digest":     TokenDigest("ann@example.com"),
		"another secret":    sign(jwt.SigningMethodHS256, []byte("another"), nil),
		"another algorithm": sign(jwt.SigningMethodHS512, s.secret, nil),
		"no algorithm":      sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, nil),
		"no expiry":         sign(jwt.SigningMethodHS256, s.secret, jwt.MapClaims{"exp": nil}),
		"no login":          sign(jwt.SigningMethodHS256, s.secret, jwt.MapClaims{"sid": "x", "sub": id}),
	} {
		assert.Equal(t, fault.Unauthorized, d.identify(s, credential), name)
	}

	t.Run("a cached token expires", func(t *testing.T) {
		brief, err := s.signAccessToken(id, session, 2*time.Second)
		require.NoError(t, err)
		assert.Eventually(t, func() bool {
			_, err := s.Identify(t.Context(), brief, false)
			return fault.CodeOf(err) == fault.TokenExpired
		}, time.Minute, 20*time.Millisecond)
	})
}

func TestLastAccessNeverBlocksARequest(t *testing.T) {
	d := newDatabase(t)
	d.user("ann@example.com")
	tx, err := d.pool.Begin(t.Context())
	require.NoError(t, err)
	defer tx.Rollback(t.Context())
	_, err = tx.Exec(t.Context(), "UPDATE daas_users SET title = 'locked'")
	require.NoError(t, err)
	_, err = d.service(Config{}).Identify(t.Context(), "ann@example.com", false)
	assert.NoError(t, err)
}

func TestOnBehalf(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	ann, gone, root := d.user("ann@example.com"), d.user("gone@example.com"), d.user("root@example.com")
	d.exec(`INSERT INTO daas_access (policy, "user") VALUES ($1, $2)`, adminPolicy, root)
	d.exec("UPDATE daas_users SET status = 'suspended' WHERE id = $1", gone)
	admin, delegate := &Caller{User: User{Admin: true}}, &Caller{User: User{Delegate: true}}

	for _, c := range []struct {
		caller          *Caller
		target, refusal string
	}{
		{delegate, ann, ""},
		{delegate, strings.ToUpper(ann), ""},
		{admin, root, ""},
		{&Caller{}, ann, "delegate access"},
		{delegate, root, "Only an admin"},
		{delegate, gone, "no active user"},
		{delegate, adminPolicy, "no active user"},
		{delegate, "ann@example.com", "takes a user's id"},
	} {
		user, err := s.OnBehalf(t.Context(), &c.caller.User, c.target, false)
		if c.refusal == "" {
			require.NoError(t, err)
			assert.Equal(t, strings.ToLower(c.target), user.ID)
		} else {
			assert.Equal(t, fault.Forbidden, codeOf(t, err))
			assert.ErrorContains(t, err, c.refusal)
		}
	}
}

func BenchmarkIdentify(b *testing.B) {
	d := newDatabase(b)
	s := d.service(Config{})
	d.user("ann@example.com")
	token := d.login(s).Access
	for _, fresh := range []bool{false, true} {
		b.Run(fmt.Sprint("fresh=", fresh), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := s.Identify(b.Context(), token, fresh); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
