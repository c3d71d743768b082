package auth

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

const (
	password   = "correct horse"
	userPolicy = "00000000-0000-0000-0000-000000000002"
)

type object = map[string]any

// importUser makes name@example.com with a bcrypt hash, as an import from another system would.
func importUser(app *harness.App, name string, policies ...string) *harness.Client {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	require.NoError(app.T, err)
	user := app.User(name, policies...)
	app.Admin.Patch("/users/"+user.ID, object{"password": string(hash)}).OK()
	return user
}

func login(c *harness.Client, name, password, mode string) *harness.Response {
	c.T.Helper()
	return c.Post("/auth/login", object{"email": name + "@example.com", "password": password, "mode": mode})
}

func bearer(app *harness.App, tokens *harness.Response) *harness.Client {
	return app.Client(tokens.OK().At("data.access_token").String())
}

func refreshOf(tokens *harness.Response) object {
	return object{"refresh_token": tokens.OK().At("data.refresh_token").String()}
}

func cookieOf(t *testing.T, answer *harness.Response) *http.Cookie {
	cookie, err := http.ParseSetCookie(answer.OK().Header.Get("Set-Cookie"))
	require.NoError(t, err)
	return cookie
}

func TestLogins(t *testing.T) {
	t.Parallel()
	one := harness.Start(t, "")
	two := harness.Serve(t, one.DB)
	ann := importUser(one, "ann", userPolicy)
	importUser(one, "bob")

	t.Run("a login ends on every server at once", func(t *testing.T) {
		anyone := one.Client("").In(t)
		for name, end := range map[string]func(first, second *harness.Response){
			"logout with the refresh token": func(_, second *harness.Response) { anyone.Post("/auth/logout", refreshOf(second)).OK() },
			"logout with the access token":  func(_, second *harness.Response) { bearer(one, second).In(t).Post("/auth/logout", nil).OK() },
			"a refresh token that is reused after the grace": func(first, _ *harness.Response) {
				one.SQL("UPDATE daas.sessions SET refreshed_at = ARRAY[now() - interval '11 seconds']")
				anyone.Post("/auth/refresh", refreshOf(first)).Refused(401, "UNAUTHORIZED")
			},
		} {
			t.Log(name)
			first := login(anyone, "ANN", password, "json")
			assert.EqualValues(t, 15*60*1000, first.OK().At("data.expires").Int())
			second := two.Client("").In(t).Post("/auth/refresh", refreshOf(first))
			client := bearer(two, second).In(t)
			assert.Equal(t, ann.ID, client.Get("/users/me").ID())
			end(first, second)
			// This answer is made from what the server remembers, yet it too is checked.
			client.Get("/permissions/me").Refused(401, "UNAUTHORIZED")
			anyone.Post("/auth/refresh", refreshOf(second)).Refused(401, "UNAUTHORIZED")
		}
	})

	t.Run("bad requests", func(t *testing.T) {
		anyone := one.Client("").In(t)
		for _, body := range []string{``, `[]`, `{`, `{"email":"ann@example.com"}`, `{"email":"ann@example.com","password":1}`,
			`{"email":{"_nnull":true},"password":"x"}`, `{"email":"ann@example.com","password":"x","mode":"magic"}`} {
			anyone.Post("/auth/login", body).Refused(400, "INVALID_PAYLOAD")
		}
		login(anyone, "ann", strings.Repeat("x", 20_000), "json").Refused(413, "CONTENT_TOO_LARGE")
		anyone.Post("/auth/refresh", `{}`).Refused(400, "INVALID_PAYLOAD")
		anyone.Post("/auth/refresh", `{"mode":"cookie"}`).Refused(401, "UNAUTHORIZED")
		anyone.Post("/auth/logout", nil).Refused(401, "UNAUTHORIZED")
		ann.In(t).Post("/auth/logout", nil).Refused(400, "INVALID_PAYLOAD")
		assert.Equal(t, login(anyone, "nobody", "wrong", "session").Refused(401, "UNAUTHORIZED").Body, login(anyone, "bob", "wrong", "session").Body)
	})

	t.Run("the Studio's cookie", func(t *testing.T) {
		anyone := one.Client("").In(t)
		assert.Contains(t, login(anyone, "bob", password, "session").Refused(403, "FORBIDDEN").Message(), "app access")
		login(anyone, "bob", password, "json").OK()
		login(anyone.With("Origin", "http://other.example.com"), "ann", password, "session").Refused(403, "FORBIDDEN")
		assert.True(t, cookieOf(t, login(anyone.With("X-Forwarded-Proto", "https"), "ann", password, "session")).Secure)

		cookie := cookieOf(t, login(anyone, "ann", password, "session").Gives(`{"expires":604800000}`))
		assert.True(t, cookie.HttpOnly)
		assert.Equal(t, http.SameSiteStrictMode, cookie.SameSite)
		browser := anyone.With("Cookie", "daas_session="+cookie.Value)
		browser.With("Origin", one.URL).Patch("/users/me", `{"title":"own"}`).OK()
		browser.With("Sec-Fetch-Site", "none").Get("/users/me").OK()
		for _, foreign := range []*harness.Client{
			browser.With("Origin", two.URL), browser.With("Origin", "null"), browser.With("Sec-Fetch-Site", "same-site"),
		} {
			foreign.Get("/users/me").Refused(403, "FORBIDDEN")
			foreign.Patch("/users/me", `{"title":"foreign"}`).Refused(403, "FORBIDDEN")
			foreign.Post("/auth/logout", `{"mode":"session"}`).Refused(403, "FORBIDDEN")
		}
		assert.Equal(t, "own", browser.Get("/users/me").OK().At("data.title").String())
		assert.Negative(t, cookieOf(t, browser.Post("/auth/logout", `{"mode":"session"}`)).MaxAge)
		browser.Get("/users/me").Refused(401, "UNAUTHORIZED")

		browser = anyone.With("Cookie", "daas_session="+cookieOf(t, login(anyone, "ann", password, "session")).Value)
		browser.Get("/users/me").OK()
		two.Admin.In(t).Delete("/users/" + ann.ID + "/policies/" + userPolicy).OK()
		browser.Get("/users/me").Refused(401, "UNAUTHORIZED")
		browser.Post("/auth/refresh", `{"mode":"session"}`).Refused(401, "UNAUTHORIZED")
	})

	t.Run("a new password ends the other logins", func(t *testing.T) {
		anyone := one.Client("").In(t)
		this, other := bearer(one, login(anyone, "ann", password, "json")).In(t), login(anyone, "ann", password, "json")
		this.Patch("/users/me", object{"password": "new"}).Refused(400, "INVALID_PAYLOAD")
		this.Patch("/users/me", object{"password": "", "current_password": password}).Refused(400, "INVALID_PAYLOAD")
		assert.Equal(t, "current_password", this.Patch("/users/me", object{"password": "new", "current_password": "wrong"}).Refused(403, "FORBIDDEN").Field())
		change := object{"password": "new", "current_password": password}
		one.Admin.In(t).With("X-On-Behalf-Of", ann.ID).Patch("/users/me", change).Refused(403, "FORBIDDEN")
		bearer(two, other).In(t).Get("/users/me").OK()

		assert.NotContains(t, this.Patch("/users/me", change).OK().Body, "password")
		this.Get("/users/me").OK()
		bearer(two, other).In(t).Get("/users/me").Refused(401, "UNAUTHORIZED")
		anyone.Post("/auth/refresh", refreshOf(other)).Refused(401, "UNAUTHORIZED")
		login(anyone, "ann", password, "json").Refused(401, "UNAUTHORIZED")
		login(anyone, "ann", "new", "json").OK()
		assert.NotContains(t, one.Stored("SELECT revisions FROM daas_activity"), "argon2")

		one.Admin.In(t).Patch("/users/"+ann.ID, object{"password": "set by the admin"}).OK()
		this.Get("/users/me").Refused(401, "UNAUTHORIZED")
	})
}

func TestThrottleAndReset(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	strict := func(c *server.Config) { c.SignIn.LoginAttempts, c.SignIn.LoginAddressAttempts = 2, 3 }
	direct := harness.Start(t, "", strict)
	proxied := harness.Serve(t, direct.DB, strict, func(c *server.Config) { c.SignIn.TrustedProxies = []string{"127.0.0.0/8", "::1"} })
	importUser(direct, "ann")
	from := func(app *harness.App, host int) *harness.Client {
		return app.Client("").With("X-Forwarded-For", "192.0.2."+strconv.Itoa(host))
	}

	for i := range 3 {
		login(from(direct, i), "nobody"+strconv.Itoa(i), "guess", "json").Refused(401, "UNAUTHORIZED")
	}
	refusal := login(from(direct, 9), "ann", password, "json").Refused(429, "TOO_MANY_ATTEMPTS")
	assert.Regexp(t, `^\d{3}$`, refusal.Header.Get("Retry-After"))
	login(proxied.Client(""), "ann", password, "json").Refused(429, "TOO_MANY_ATTEMPTS")
	login(from(proxied, 9), "ann", password, "json").OK()

	before := bearer(direct, login(from(proxied, 1), "admin", harness.AdminPassword, "json"))
	for i := range 2 {
		login(from(proxied, i), "admin", "forgotten", "json").Refused(401, "UNAUTHORIZED")
	}
	login(from(proxied, 9), "admin", harness.AdminPassword, "json").Refused(429, "TOO_MANY_ATTEMPTS")

	reset := []string{"admin", "reset-password", "--database-url", direct.DB.URL}
	stdout, stderr, code := harness.Run(t, reset...)
	require.Zero(t, code, stderr)
	generated := regexp.MustCompile(`admin@example.com is now (\w+)`).FindStringSubmatch(stdout)
	require.NotNil(t, generated, stdout)
	login(from(proxied, 9), "admin", generated[1], "session").OK()
	login(direct.Client(""), "admin", generated[1], "json").OK()
	before.Get("/users/me").Refused(401, "UNAUTHORIZED")

	command := harness.Command(t, append(reset, "ann@example.com", "--password-stdin")...)
	command.Stdin = strings.NewReader("typed in\r\n")
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s", output)
	assert.NotContains(t, string(output), "typed in")
	login(from(proxied, 9), "ann", "typed in", "json").OK()

	_, stderr, code = harness.Run(t, append(reset, "nobody@example.com")...)
	assert.Equal(t, 1, code)
	assert.Contains(t, stderr, "no user has the e-mail")
}

func TestOutsideUsersObeyTheSameRules(t *testing.T) {
	t.Parallel()
	const issuer, secret = "https://issuer.invalid", "a secret that the issuer shares with us"
	app := harness.Start(t, "CREATE TABLE notes (id serial PRIMARY KEY, owner uuid, body text)", func(c *server.Config) {
		outside := &c.SignIn.Outside
		outside.Issuer, outside.Audience, outside.Secret, outside.CreateUsers, outside.Role = issuer, "app", secret, true, "Member"
	})
	app.Role("Member", app.Policy("Own notes",
		`{"collection":"notes","action":"read","permissions":{"owner":{"_eq":"$CURRENT_USER"}}}`,
		`{"collection":"notes","action":"create","fields":["body"],"presets":{"owner":"$CURRENT_USER"}}`))
	as := func(subject string, life time.Duration) *harness.Client {
		claims := jwt.MapClaims{"iss": issuer, "aud": "app", "sub": subject, "exp": time.Now().Add(life).Unix()}
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(secret))
		require.NoError(t, err)
		return app.Client(token)
	}

	ann, bob := as("idp|ann", time.Hour), as("idp|bob", time.Hour)
	ann.Post("/items/notes", `{"body":"Ann's"}`).OK()
	bob.Post("/items/notes", `{"body":"Bob's"}`).OK()
	ann.Get("/items/notes?fields=body").Gives(`[{"body":"Ann's"}]`)
	ann.ID = ann.Get("/users/me").ID()
	assert.JSONEq(t, `[{"body":"Ann's"}]`, ann.Login().Rows("SELECT body FROM notes"))
	as("idp|ann", -time.Hour).Get("/users/me").Refused(401, "TOKEN_EXPIRED")

	app.Admin.Patch("/users/"+ann.ID, `{"status":"suspended"}`).OK()
	ann.Get("/items/notes").Refused(401, "UNAUTHORIZED")

	// Bob's subject moves to an account that an admin links by hand.
	old := bob.Get("/users/me").ID()
	app.Admin.Patch("/users/"+old, `{"external_identifier":null}`).OK()
	linked := app.UserWith(object{"provider": issuer, "external_identifier": "idp|bob"})
	assert.Equal(t, linked.ID, bob.Get("/users/me").ID())
}
