package auth

import (
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

func (d database) try(s *Service, email, guess string, from netip.Addr) fault.Code {
	d.Helper()
	_, err := s.Login(d.Context(), email, guess, from, false)
	return codeOf(d, err)
}

func TestFailedLoginsAreAlike(t *testing.T) {
	d := newDatabase(t)
	const stall = 150 * time.Millisecond
	s := d.service(Config{LoginAttempts: 1, LoginStall: stall})
	d.user("ann@example.com")
	d.user("gone@example.com")
	d.exec("UPDATE daas_users SET status = 'suspended' WHERE email = 'gone@example.com'")
	d.exec("INSERT INTO daas_users (email) VALUES ('no-password@example.com')")

	for _, email := range []string{"ann@example.com", "gone@example.com", "no-password@example.com", "nobody@example.com"} {
		began := time.Now()
		_, err := s.Login(t.Context(), email, "", home, true)
		assert.Equal(t, fault.New(fault.Unauthorized, "The e-mail or the password is wrong."), err, email)
		assert.GreaterOrEqual(t, time.Since(began), stall, email)
		assert.Equal(t, fault.TooManyAttempts, d.try(s, email, "", home), email)
	}
	assert.Equal(t, fault.Unauthorized, d.try(s, "\x00\xff", "", home))
}

func TestThrottle(t *testing.T) {
	d := newDatabase(t)
	cfg := Config{LoginAttempts: 3, LoginAddressAttempts: 5}
	servers := []*Service{d.service(cfg), d.service(cfg)}
	s := servers[0]
	ann := d.user("ann@example.com")
	d.user("bob@example.com")
	host := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(i)}) }
	scenario := func(name string, run func(t *testing.T)) {
		d.exec("DELETE FROM daas.login_attempts")
		t.Run(name, run)
	}

	scenario("an account, in any spelling, from anywhere, on any server", func(t *testing.T) {
		for i, email := range []string{"ann@example.com", "ANN@example.com", " Ann@Example.com "} {
			assert.Equal(t, fault.Unauthorized, d.try(servers[i%2], email, "guess", host(i)))
		}
		_, err := servers[1].Login(t.Context(), "ann@example.com", password, home, false)
		refusal, _ := errors.AsType[*fault.Error](err)
		require.Equal(t, fault.TooManyAttempts, codeOf(t, err))
		assert.InDelta(t, 15*60, refusal.RetryAfter, 120)
		assert.Empty(t, d.try(s, "bob@example.com", password, host(0)))

		d.exec("UPDATE daas.login_attempts SET since = since - interval '15 minutes'")
		assert.Equal(t, fault.Unauthorized, d.try(s, "ann@example.com", "guess", home))
		assert.Empty(t, d.try(s, "ann@example.com", password, home))
	})
	scenario("an IPv6 network, whatever logins succeed in between", func(t *testing.T) {
		for i := range 5 {
			from := netip.MustParseAddr(fmt.Sprintf("2001:db8::%d", i))
			assert.Empty(t, d.try(s, "bob@example.com", password, from))
			assert.Equal(t, fault.Unauthorized, d.try(servers[i%2], "bob@example.com", "guess", from))
		}
		assert.Equal(t, fault.TooManyAttempts, d.try(s, "ann@example.com", password, netip.MustParseAddr("2001:db8::ffff")))
		assert.Empty(t, d.try(s, "ann@example.com", password, netip.MustParseAddr("2001:db8:0:1::")))
	})
	scenario("guesses sent all at once", func(t *testing.T) {
		var checked atomic.Int32
		atOnce(40, func(i int) {
			if d.try(servers[i%2], "ann@example.com", "guess", host(i)) == fault.Unauthorized {
				checked.Add(1)
			}
		})
		assert.GreaterOrEqual(t, int(checked.Load()), 3)
		assert.Less(t, int(checked.Load()), 3+cap(hashSlots))
	})
	scenario("logins sent all at once", func(t *testing.T) {
		atOnce(20, func(int) { assert.Empty(t, d.try(s, "ann@example.com", password, home)) })
	})
	scenario("the current password, and a reset", func(t *testing.T) {
		require.NoError(t, s.CheckPassword(t.Context(), ann, password, home))
		tokens := d.login(s)
		for range 3 {
			assert.Equal(t, fault.Forbidden, codeOf(t, s.CheckPassword(t.Context(), ann, "guess", home)))
		}
		assert.Equal(t, fault.TooManyAttempts, d.try(s, "ann@example.com", password, home))

		made, err := ResetPassword(t.Context(), d.pool, "ANN@example.com", "")
		require.NoError(t, err)
		assert.Empty(t, d.try(s, "ann@example.com", made.Password, home))
		assert.Equal(t, fault.Unauthorized, d.identify(s, tokens.Access))

		_, err = ResetPassword(t.Context(), d.pool, "nobody@example.com", "")
		assert.ErrorContains(t, err, "no user has")
	})
}

func TestRefreshWithoutGrace(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{RefreshGrace: new(time.Duration(0))})
	d.user("ann@example.com")
	refresh := func(token string) fault.Code {
		_, err := s.Refresh(t.Context(), token)
		return codeOf(t, err)
	}

	first, other := d.login(s), d.login(s)
	second, err := s.Refresh(t.Context(), first.Refresh)
	require.NoError(t, err)
	third, err := s.Refresh(t.Context(), second.Refresh)
	require.NoError(t, err)
	for _, wrong := range []string{"", ".", "x.y", third.Access} {
		assert.Equal(t, fault.Unauthorized, refresh(wrong))
	}
	assert.Empty(t, d.identify(s, third.Access))
	assert.Equal(t, fault.Unauthorized, d.identify(s, third.Refresh))

	assert.Equal(t, fault.Unauthorized, refresh(first.Refresh))
	assert.Equal(t, fault.Unauthorized, d.identify(s, third.Access), "reuse ends the login")
	assert.Equal(t, fault.Unauthorized, refresh(third.Refresh))
	assert.Empty(t, d.identify(s, other.Access), "and no other")

	var won atomic.Int32
	atOnce(8, func(int) {
		if refresh(other.Refresh) == "" {
			won.Add(1)
		}
	})
	assert.EqualValues(t, 1, won.Load())

	suspended := d.login(s)
	d.exec("UPDATE daas_users SET status = 'suspended'")
	assert.Equal(t, fault.Unauthorized, refresh(suspended.Refresh))
	assert.Equal(t, fault.Unauthorized, d.try(s, "ann@example.com", password, home))
}

func TestWhatHasExpiredIsRefusedAndSwept(t *testing.T) {
	d := newDatabase(t)
	s := d.service(Config{})
	d.user("ann@example.com")
	old := d.login(s)
	d.login(s)
	d.try(s, "nobody@example.com", "guess", home)
	d.exec("UPDATE daas.sessions SET expires_at = now() - interval '1 second'")
	d.exec("UPDATE daas.login_attempts SET since = now() - interval '1 hour' WHERE subject LIKE 'account%'")
	assert.Equal(t, fault.Unauthorized, d.identify(s, old.Access))
	_, err := s.Refresh(t.Context(), old.Refresh)
	assert.Equal(t, fault.Unauthorized, codeOf(t, err))

	d.login(d.service(Config{}))
	assert.Equal(t, "1", d.text("SELECT count(*) FROM daas.sessions"))
	assert.Equal(t, "address 192.0.2.1", d.text("SELECT subject FROM daas.login_attempts"))
}
