package scopes_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"image"
	"image/png"
	"log/slog"
	"mime/multipart"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// uploadImage stores a PNG of 8 by 8 pixels in a scope that the URL names.
func uploadImage(t *testing.T, c *harness.Client, scope string) (id string) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", "square.png")
	require.NoError(t, err)
	require.NoError(t, png.Encode(part, image.NewGray(image.Rect(0, 0, 8, 8))))
	require.NoError(t, form.Close())
	return c.With("Content-Type", form.FormDataContentType()).Post("/files?"+scopeQuery(scope), &body).ID()
}

// linkTo returns the link's path under /api.
func linkTo(c *harness.Client, file string) string {
	c.T.Helper()
	path, found := strings.CutPrefix(c.Post("/files/"+file+"/url", nil).OK().At("data.url").Str, "/api")
	require.True(c.T, found)
	return path
}

func TestFileLinks(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.Admin.Post("/fields/daas_files", `{"field":"resource_uri","type":"text"}`).OK()
	f.Admin.Post("/scope/collection-config", `{"collection":"daas_files","field_name":"resource_uri"}`).OK()
	const readFiles = `{"collection":"daas_files","action":"read"}`
	reader := f.Role("Reader", f.Policy("Reader", readFiles))
	ofA, alsoOfA, ofB := uploadImage(t, f.Admin, f.a), uploadImage(t, f.Admin, f.a), uploadImage(t, f.Admin, f.b)
	nobody := f.Client("")

	t.Run("it gives one file, in one scope", func(t *testing.T) {
		user, nobody := f.memberOf(reader, f.a, f.b).In(t), nobody.In(t)
		user.Get("/assets/" + ofA + "?" + scopeQuery(f.a)).OK()
		user.Get("/assets/"+ofA+"?"+scopeQuery(f.b)).Refused(404, "NOT_FOUND")
		in(user, f.b).Post("/files/"+ofA+"/url", nil).Refused(404, "NOT_FOUND")
		nobody.Post("/files/"+ofA+"/url", nil).Refused(401, "UNAUTHORIZED")
		f.holder(f.member, f.a).In(t).Post("/files/"+ofA+"/url", nil).Refused(403, "FORBIDDEN")
		assert.WithinDuration(t, time.Now().Add(5*time.Minute), user.Post("/files/"+ofA+"/url?"+scopeQuery(f.a), nil).OK().At("data.expires_at").Time(), time.Minute)

		link := linkTo(in(user, f.a), ofA)
		answer := nobody.Get(link + "&width=4").OK()
		scaled, err := png.DecodeConfig(strings.NewReader(answer.Body))
		require.NoError(t, err)
		assert.Equal(t, 4, scaled.Width)
		assert.Equal(t, "private, no-cache", answer.Header.Get("Cache-Control"))
		assert.Empty(t, answer.Header.Get("X-Ignored"))

		_, sealed, _ := strings.Cut(link, "link=")
		for _, other := range []string{strings.Replace(link, ofA, alsoOfA, 1), strings.Replace(link, ofA, ofB, 1), link[:len(link)-4], link + "!", "/assets/" + ofA + "?link="} {
			f.Admin.In(t).Get(other).Refused(401, "UNAUTHORIZED")
		}
		for _, path := range []string{"/users/me", "/files/" + ofA} {
			nobody.Get(path+"?link="+sealed).Refused(401, "UNAUTHORIZED")
			f.Client(sealed).In(t).Get(path).Refused(401, "UNAUTHORIZED")
		}
		nobody.Post("/files/"+ofA+"/url?link="+sealed, nil).Refused(401, "UNAUTHORIZED")

		raw, err := base64.RawURLEncoding.DecodeString(sealed)
		require.NoError(t, err)
		digest := sha256.Sum256([]byte(user.Token))
		for _, secret := range []string{user.Token, user.ID, hex.EncodeToString(digest[:])} {
			assert.NotContains(t, link+string(raw), secret)
		}
	})

	t.Run("nothing sent with it changes the user or the scope", func(t *testing.T) {
		file := uploadImage(t, f.Admin.In(t), f.a)
		link := linkTo(in(f.memberOf(reader, f.a, f.b).In(t), f.a), file)
		inB := in(f.Admin.In(t), f.b).With("Cookie", "daas_resource_uri="+f.b).With("X-On-Behalf-Of", f.User("stranger").ID)
		inB.Get(link + "&" + scopeQuery(f.b)).OK()
		f.Admin.In(t).Patch("/files/"+file, map[string]string{"resource_uri": f.b}).OK()
		inB.Get(link+"&"+scopeQuery(f.b)).Refused(404, "NOT_FOUND")
	})

	t.Run("the rules are asked again at each use", func(t *testing.T) {
		admin := f.Admin.In(t)
		for _, c := range []struct {
			name   string
			revoke func(user, policy string)
			status int
			code   string
		}{
			{"suspension", func(user, _ string) { admin.Patch("/users/"+user, `{"status":"suspended"}`).OK() }, 401, "UNAUTHORIZED"},
			{"a new token", func(user, _ string) { admin.Patch("/users/"+user, `{"token":"another-static-token"}`).OK() }, 401, "UNAUTHORIZED"},
			{"a lost role", func(user, _ string) { admin.Patch("/users/"+user, `{"roles":[]}`).OK() }, 403, "FORBIDDEN_SCOPE"},
			{"a lost permission", func(_, policy string) { admin.Delete("/permissions?filter[policy][_eq]=" + policy).OK() }, 403, "FORBIDDEN"},
		} {
			policy := f.Policy(c.name, readFiles)
			user := f.holder(f.Role(c.name, policy), f.a).In(t)
			link := linkTo(user, ofA)
			tag := nobody.In(t).Get(link).OK().Header.Get("ETag")
			c.revoke(user.ID, policy)
			nobody.In(t).With("If-None-Match", tag).Get(link).Refused(c.status, c.code)
		}
	})

	t.Run("it ends with its own login", func(t *testing.T) {
		const credentials = `{"email":"ann@example.com","password":"a long password"}`
		f.UserWith(map[string]any{"email": "ann@example.com", "password": "a long password", "roles": []any{assignment("", reader, f.a)}})
		nobody := nobody.In(t)
		signIn := func() *harness.Client {
			return in(f.Client(nobody.Post("/auth/login", credentials).OK().At("data.access_token").Str).In(t), f.a)
		}
		first, second := signIn(), signIn()
		ended, kept := linkTo(first, ofA), linkTo(second, ofA)
		nobody.Get(ended).OK()
		first.Post("/auth/logout", nil).OK()
		assert.Contains(t, nobody.Get(ended).Refused(401, "UNAUTHORIZED").Message(), "that made this link")
		nobody.Get(kept).OK()
	})

	t.Run("on behalf of a user, it needs both of them", func(t *testing.T) {
		admin, nobody := f.Admin.In(t), nobody.In(t)
		delegating := admin.Post("/policies", `{"name":"Delegate","delegate_access":true}`).ID()
		delegate, first, second := f.holder(f.Role("Delegate", delegating), f.a).In(t), f.holder(reader, f.a), f.holder(reader, f.a)
		forFirst, forSecond := linkTo(delegate.With("X-On-Behalf-Of", first.ID), ofA), linkTo(delegate.With("X-On-Behalf-Of", second.ID), ofA)
		nobody.Get(forFirst).OK()
		admin.Patch("/users/"+first.ID, `{"status":"suspended"}`).OK()
		nobody.Get(forFirst).Refused(403, "FORBIDDEN")
		nobody.Get(forSecond).OK()
		admin.Patch("/policies/"+delegating, `{"delegate_access":false}`).OK()
		nobody.Get(forSecond).Refused(403, "FORBIDDEN")
	})

	t.Run("any server takes it until it expires, and logs none", func(t *testing.T) {
		logFile, err := os.Create(filepath.Join(t.TempDir(), "log"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = logFile.Close() })
		other := harness.Serve(t, f.DB, func(c *server.Config) {
			c.FileLinkTTL, c.Logger = time.Second, slog.New(slog.NewTextHandler(logFile, &slog.HandlerOptions{Level: slog.LevelDebug}))
		})
		link, brief := linkTo(f.Admin.In(t), ofA), linkTo(other.Admin, ofA)
		other.Client("").Get(link).OK()
		harness.Eventually(t, "the link expires", func() bool { return nobody.In(t).Get(brief).Code() == "TOKEN_EXPIRED" })

		var logged []byte
		harness.Eventually(t, "the download is logged", func() bool {
			logged, _ = os.ReadFile(logFile.Name())
			return bytes.Contains(logged, []byte("/api/assets/"))
		})
		assert.NotContains(t, string(logged), link[len(link)-20:])
	})

	t.Run("it lasts no longer than an outside token", func(t *testing.T) {
		const issuer, secret = "https://issuer.example.com", "a-secret-of-32-characters-or-more"
		trusting := harness.Serve(t, f.DB, func(c *server.Config) {
			c.SignIn.Outside.Issuer, c.SignIn.Outside.Audience, c.SignIn.Outside.Secret = issuer, "daas", secret
		})
		f.UserWith(map[string]any{"provider": issuer, "external_identifier": "ann smith", "roles": []any{assignment("", reader, f.a)}})
		expires := time.Now().Add(2 * time.Minute).Unix()
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"iss": issuer, "aud": "daas", "sub": "ann smith", "exp": expires}).SignedString([]byte(secret))
		require.NoError(t, err)
		user := in(trusting.Client(token), f.a)
		assert.Equal(t, expires, user.Post("/files/"+ofA+"/url", nil).OK().At("data.expires_at").Time().Unix())
		trusting.Client("").Get(linkTo(user, ofA)).OK()
		nobody.In(t).Get(linkTo(user, ofA)).Refused(401, "UNAUTHORIZED")
	})
}
