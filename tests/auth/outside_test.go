package auth

import (
	"crypto/ed25519"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// browser keeps cookies, and follows redirects one at a time.
type browser struct {
	t      *testing.T
	app    *harness.App
	client http.Client
}

func newBrowser(t *testing.T, app *harness.App) *browser {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &browser{t, app, http.Client{Jar: jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}}
}

// step returns where an address redirects to.
func (b *browser) step(address string) string {
	b.t.Helper()
	response, err := b.client.Get(address)
	require.NoError(b.t, err)
	require.NoError(b.t, response.Body.Close())
	require.NotEmpty(b.t, response.Header.Get("Location"), response.Status)
	return response.Header.Get("Location")
}

// callback goes to the provider, and returns the address with which that answers.
func (b *browser) callback(page string) string {
	return b.step(b.step(b.app.URL + "/api/auth/outside/login?redirect=" + url.QueryEscape(page)))
}

func (b *browser) cookie(name string) string {
	studio, err := url.Parse(b.app.URL + "/studio/")
	require.NoError(b.t, err)
	for _, cookie := range b.client.Jar.Cookies(studio) {
		if cookie.Name == name {
			value, err := url.PathUnescape(cookie.Value)
			require.NoError(b.t, err)
			return value
		}
	}
	return ""
}

func (b *browser) me() *harness.Response {
	return b.app.Client(b.cookie("daas_session")).In(b.t).Get("/users/me?fields=email,first_name")
}

func (b *browser) wasRefused(reason string) {
	b.t.Helper()
	assert.Contains(b.t, b.cookie("daas_sign_in_error"), reason)
	assert.Empty(b.t, b.cookie("daas_session"))
}

func TestSigningInAtAProvider(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	provider := harness.NewProvider(t)
	app := harness.Start(t, "", provider.Configure)
	app.Client("").Get("/auth/outside").Gives(`{"name":"Acme"}`)
	type claims = map[string]any
	ida := harness.Visitor{Claims: claims{"sub": "ida", "email": "ida@example.com", "email_verified": true, "given_name": "Ida"}}

	t.Run("begun on one server and finished on another", func(t *testing.T) {
		other := harness.Serve(t, app.DB, provider.Configure)
		provider.Expect(ida)
		b := newBrowser(t, app)
		const page = "/studio/content/notes/a%2Fb?sort=-id"
		assert.Equal(t, page, b.step(strings.Replace(b.callback(page), app.URL, other.URL, 1)))
		b.me().Gives(`{"email":"ida@example.com","first_name":"Ida"}`)
	})
	t.Run("a profile that only the UserInfo endpoint has", func(t *testing.T) {
		for subject, want := range map[string]string{"jo": `"jo@example.com"`, "not-jo": "null"} {
			provider.Expect(harness.Visitor{Claims: claims{"sub": subject}, Info: claims{"sub": "jo", "email": "jo@example.com", "email_verified": true}})
			b := newBrowser(t, app)
			b.step(b.callback(""))
			b.me().Gives(`{"email":` + want + `,"first_name":null}`)
		}
	})
	t.Run("it leads only into the Studio", func(t *testing.T) {
		provider.Expect(ida)
		for _, page := range []string{provider.URL, "//idp.invalid/studio/", "/api/users", "/studio/../api/users", "/studio/%2e%2e/api", `/studio/..\..\`} {
			b := newBrowser(t, app)
			assert.Equal(t, "/studio/", b.step(b.callback(page)), page)
		}
	})
	t.Run("an answer works once, in the browser that asked", func(t *testing.T) {
		provider.Expect(ida)
		asker, stranger, busy := newBrowser(t, app), newBrowser(t, app), newBrowser(t, app)
		answer := asker.callback("")
		stranger.step(answer)
		stranger.wasRefused("another browser")

		own, err := url.Parse(busy.callback(""))
		require.NoError(t, err)
		busy.step(answer)
		busy.wasRefused("another browser")
		// With its own state and another's code, it is PKCE that refuses.
		swapped := own.Query()
		theirs, err := url.Parse(stranger.callback(""))
		require.NoError(t, err)
		swapped.Set("code", theirs.Query().Get("code"))
		own.RawQuery = swapped.Encode()
		busy.step(own.String())
		busy.wasRefused("invalid_grant")

		asker.step(answer)
		asker.me().OK()
		asker.step(answer)
		assert.NotEmpty(t, asker.cookie("daas_sign_in_error"))
	})
	t.Run("refusals", func(t *testing.T) {
		app.Admin.In(t).Post("/users", []claims{
			{"provider": provider.URL, "external_identifier": "robot"},
			{"provider": provider.URL, "external_identifier": "gone", "status": "suspended"},
		}).OK()
		for _, c := range []struct {
			visitor harness.Visitor
			reason  string
		}{
			{harness.Visitor{}, "access_denied"},
			{harness.Visitor{Claims: claims{"sub": "ida", "nonce": "old"}}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "ida", "aud": "another app"}}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "ida", "azp": "another app"}}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "ida", "iss": "https://idp.invalid"}}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "ida", "exp": 1}}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "ida"}, Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}, "not valid"},
			{harness.Visitor{Claims: claims{"sub": "robot"}}, "app access"},
			{harness.Visitor{Claims: claims{"sub": "gone"}}, "not active"},
			{harness.Visitor{Claims: claims{"sub": "new", "email": harness.AdminEmail, "email_verified": true}}, "Another account has this e-mail"},
		} {
			provider.Expect(c.visitor)
			b := newBrowser(t, app)
			assert.Equal(t, "/studio/files", b.step(b.callback("/studio/files")))
			b.wasRefused(c.reason)
		}
	})
	t.Run("a provider that is not there", func(t *testing.T) {
		lost := harness.Serve(t, app.DB, provider.Configure, func(config *server.Config) { config.SignIn.Outside.Issuer += "/nowhere" })
		b := newBrowser(t, lost)
		assert.Equal(t, "/studio/", b.step(lost.URL+"/api/auth/outside/login"))
		b.wasRefused("cannot be reached")
	})
}
