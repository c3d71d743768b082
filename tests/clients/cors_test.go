package clients

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestCORS(t *testing.T) {
	t.Parallel()
	const origin, allowOrigin = "https://app.example.com", "Access-Control-Allow-Origin"
	closed := harness.Start(t, "")
	app := harness.Serve(t, closed.DB, func(c *server.Config) { c.CORSOrigins = []string{"HTTPS://App.example.com:443/"} })
	preflight := func(app *harness.App, origin string) *harness.Response {
		return app.Client("").With("Origin", origin).With("Access-Control-Request-Method", "PATCH").
			With("Access-Control-Request-Headers", "authorization,content-type").Do("OPTIONS", "/users/me", nil)
	}
	login := object{"email": harness.AdminEmail, "password": harness.AdminPassword, "mode": "cookie"}

	assert.Empty(t, preflight(closed, origin).Header.Get(allowOrigin))
	assert.Empty(t, closed.Admin.With("Origin", origin).Get("/users/me").OK().Header.Get(allowOrigin))

	allowed := preflight(app, origin)
	assert.Equal(t, 204, allowed.Status)
	assert.Contains(t, allowed.Header.Get("Access-Control-Allow-Methods"), "PATCH")
	assert.Equal(t, "authorization,content-type", allowed.Header.Get("Access-Control-Allow-Headers"))
	page := app.Client("").With("Origin", origin).With("Sec-Fetch-Site", "same-site")
	for _, answer := range []*harness.Response{allowed, page.Post("/auth/login", login).OK(), page.Get("/users").Refused(401, "UNAUTHORIZED")} {
		assert.Equal(t, origin, answer.Header.Get(allowOrigin))
		assert.Equal(t, "true", answer.Header.Get("Access-Control-Allow-Credentials"))
		assert.Contains(t, answer.Header.Values("Vary"), "Origin")
	}

	for _, other := range []string{"http://app.example.com", origin + ":8443", origin + ".example.net", "https://example.com", "null"} {
		answer := preflight(app, other)
		assert.Empty(t, answer.Header.Get(allowOrigin), other)
		assert.Contains(t, answer.Header.Values("Vary"), "Origin")
		app.Client("").With("Origin", other).Post("/auth/login", login).Refused(403, "FORBIDDEN")
	}

	for _, setting := range []string{"*", "null", "", "https://*.example.com", "app.example.com", origin + "/page"} {
		_, err := server.New(t.Context(), server.Config{DatabaseURL: app.DB.URL, CORSOrigins: []string{setting}})
		assert.ErrorContains(t, err, "--cors-origins", setting)
	}
}
