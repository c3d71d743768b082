package auth

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

func TestRefreshGrace(t *testing.T) {
	d := newDatabase(t)
	cfg := Config{RefreshGrace: new(time.Hour)}
	servers := []*Service{d.service(cfg), d.service(cfg)}
	s := servers[0]
	d.user("ann@example.com")
	trade := func(t *testing.T, tokens *Tokens) *Tokens {
		next, err := s.Refresh(t.Context(), tokens.Refresh)
		require.NoError(t, err)
		assert.Empty(t, d.identify(s, next.Access))
		return next
	}
	refused := func(t *testing.T, token string) {
		_, err := s.Refresh(t.Context(), token)
		assert.Equal(t, fault.Unauthorized, codeOf(t, err))
	}
	pass := func(interval string) {
		d.exec("UPDATE daas.sessions SET refreshed_at = ARRAY(SELECT at - $1::interval FROM unnest(refreshed_at) at)", interval)
	}

	t.Run("tabs that refresh at once, on two servers, share one login", func(t *testing.T) {
		first := d.login(s)
		var got [8]*Tokens
		atOnce(len(got), func(i int) {
			var err error
			got[i], err = servers[i%2].Refresh(t.Context(), first.Refresh)
			assert.NoError(t, err)
		})
		assert.Equal(t, "1", d.text("SELECT count(*) FROM daas.sessions"))
		pass("2 hours")
		for _, tokens := range got {
			require.NotNil(t, tokens)
			assert.Empty(t, d.identify(s, tokens.Access))
			trade(t, tokens)
		}
	})
	t.Run("a slow tab catches up with several refreshes", func(t *testing.T) {
		first := d.login(s)
		latest := trade(t, trade(t, trade(t, first)))
		assert.Equal(t, latest.Refresh, trade(t, first).Refresh)
	})
	t.Run("the grace runs from a token's first use", func(t *testing.T) {
		first := d.login(s)
		second := trade(t, first)
		pass("40 minutes")
		trade(t, first)
		third := trade(t, second)
		pass("40 minutes")
		trade(t, second)
		refused(t, first.Refresh)
		assert.Equal(t, fault.Unauthorized, d.identify(s, third.Access), "later reuse ends the login")
		refused(t, third.Refresh)
	})
	t.Run("it revives nothing", func(t *testing.T) {
		guessed, ended, suspended := d.login(s), d.login(s), d.login(s)
		trade(t, guessed)
		refused(t, guessed.Refresh+"x")
		require.NoError(t, s.Logout(t.Context(), trade(t, ended).Refresh))
		refused(t, ended.Refresh)
		trade(t, suspended)
		d.exec("UPDATE daas_users SET status = 'suspended'")
		refused(t, suspended.Refresh)
	})
}
