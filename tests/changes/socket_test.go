package changes

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

type socket struct {
	t    *testing.T
	conn *websocket.Conn
}

// dial also returns the status of the upgrade.
func dial(t *testing.T, app *harness.App, query string, header http.Header) (*socket, int) {
	t.Helper()
	conn, response, err := websocket.Dial(t.Context(), app.URL+"/api/websocket"+query, &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // Dial does.
	require.NotNil(t, response, err)
	if conn != nil {
		t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return &socket{t, conn}, response.StatusCode
}

func (s *socket) read() (gjson.Result, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	_, text, err := s.conn.Read(ctx)
	return gjson.ParseBytes(text), err
}

func (s *socket) next() gjson.Result {
	s.t.Helper()
	message, err := s.read()
	require.NoError(s.t, err)
	return message
}

func (s *socket) gets(message string) { s.t.Helper(); require.JSONEq(s.t, message, s.next().Raw) }

func (s *socket) send(message string) *socket {
	s.t.Helper()
	require.NoError(s.t, s.conn.Write(s.t.Context(), websocket.MessageText, []byte(message)))
	return s
}

func (s *socket) turnedAway(code string) {
	s.t.Helper()
	require.Equal(s.t, code, s.next().Get("error.code").String())
	_, err := s.read()
	require.Equal(s.t, websocket.StatusPolicyViolation, websocket.CloseStatus(err))
}

func TestSockets(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, notes, func(c *server.Config) { c.CORSOrigins = []string{"https://app.example.com"} })
	policy := app.Policy("own", reads("notes", own, `["team"]`))
	user := func(name string) *harness.Client {
		return app.UserWith(map[string]any{"email": name + "@example.com", "password": name + "'s password", "policies": []any{map[string]string{"policy": policy}}})
	}
	ann := user("ann")
	write(t, app, "INSERT INTO notes VALUES (1, $1), (2, NULL)", ann.ID)
	open := func(t *testing.T) *socket {
		s, _ := dial(t, app, "", nil)
		return s
	}
	const signedIn = `{"type":"auth","status":"ok"}`

	t.Run("the protocol", func(t *testing.T) {
		s := open(t)
		s.send(`{"type":"auth","access_token":"` + ann.Token + `"}`).gets(signedIn)
		s.send(`{"type":"ping"}`).gets(`{"type":"pong"}`)
		s.send(`{"type":"subscribe","collection":"notes","uid":"a","query":{"fields":["id"]}}`).gets(`{"type":"subscription","event":"init","data":[{"id":1}],"uid":"a"}`)
		write(t, app, "INSERT INTO notes VALUES (3, $1), (4, NULL), (5, $1)", ann.ID)
		s.gets(`{"type":"subscription","event":"create","data":[{"id":3},{"id":5}],"uid":"a"}`)
		s.send(`{"type":"unsubscribe","uid":"a"}`).gets(`{"type":"unsubscribe","status":"ok","uid":"a"}`)

		s.send(`{"type":"subscribe","collection":"notes","uid":"b","event":"delete"}`).gets(`{"type":"subscription","event":"init","uid":"b"}`)
		s.send(`{"type":"subscribe","collection":"notes","uid":"c","item":1}`).gets(`{"type":"subscription","event":"init","data":{"id":1,"team":null},"uid":"c"}`)
		write(t, app, "UPDATE notes SET team = 'x'")
		s.gets(`{"type":"subscription","event":"update","data":[{"id":1,"team":"x"}],"uid":"c"}`)
		write(t, app, "DELETE FROM notes WHERE id > 1")
		s.gets(`{"type":"subscription","event":"delete","data":[3,5],"uid":"b"}`)

		for message, code := range map[string]string{
			`{"type":"subscribe","collection":"others"}`: "FORBIDDEN", `{"type":"subscribe"}`: "INVALID_PAYLOAD", `{"type":"items"}`: "INVALID_PAYLOAD",
			`{"type":"subscribe","collection":"notes","event":"move"}`: "INVALID_PAYLOAD", "not json": "INVALID_PAYLOAD",
		} {
			assert.Equal(t, code, s.send(message).next().Get("error.code").String(), message)
		}
	})

	t.Run("no subscription without a valid token", func(t *testing.T) {
		open(t).send(`{"type":"subscribe","collection":"notes"}`).turnedAway("AUTH_FAILED")
		open(t).send(`{"type":"auth","access_token":"not-a-token"}`).turnedAway("AUTH_FAILED")
		_, status := dial(t, app, "?access_token=not-a-token", nil)
		assert.Equal(t, 401, status)
		app.Admin.In(t).Get("/websocket").Refused(400, "INVALID_QUERY")
	})

	t.Run("the cookie obeys the origin rules", func(t *testing.T) {
		app.Admin.In(t).Post("/access", map[string]any{"user": ann.ID, "policy": map[string]any{"name": "app", "app_access": true}}).OK()
		answer := app.Client("").In(t).Post("/auth/login", `{"email":"ann@example.com","password":"ann's password","mode":"session"}`).OK()
		cookie, err := http.ParseSetCookie(answer.Header.Get("Set-Cookie"))
		require.NoError(t, err)
		for origin, want := range map[string]int{app.URL: 101, "https://app.example.com": 101, "https://evil.example.com": 403, "http://127.0.0.1:1": 403} {
			s, status := dial(t, app, "", http.Header{"Cookie": {cookie.Name + "=" + cookie.Value}, "Origin": {origin}})
			if assert.Equal(t, want, status, origin); status == 101 {
				s.send(`{"type":"ping"}`).gets(`{"type":"pong"}`)
			}
		}
	})

	t.Run("new rules send a new init, and suspension closes the socket", func(t *testing.T) {
		bob, s := user("bob"), open(t)
		assert.NotEmpty(t, s.send(`{"type":"auth","email":"bob@example.com","password":"bob's password"}`).next().Get("refresh_token").String())
		s.send(`{"type":"subscribe","collection":"notes","query":{"fields":["id"]}}`).gets(`{"type":"subscription","event":"init","data":[]}`)
		app.Admin.In(t).Post("/access", map[string]any{"user": bob.ID, "policy": app.Policy("all", reads("notes", "null", `["id"]`))}).OK()
		s.gets(`{"type":"subscription","event":"init","data":[{"id":1}]}`)
		app.Admin.In(t).Patch("/users/"+bob.ID, `{"status":"suspended"}`).OK()
		s.turnedAway("AUTH_FAILED")
	})

	t.Run("an expired token is replaced, and nothing is missed", func(t *testing.T) {
		brief := harness.Serve(t, app.DB, func(c *server.Config) { c.SignIn.AccessTokenTTL = 3 * time.Second })
		var s *socket
		var token string
		harness.Eventually(t, "a brief token is used in time", func() bool {
			token = brief.Client("").Post("/auth/login", `{"email":"ann@example.com","password":"ann's password"}`).OK().At("data.access_token").String()
			var status int
			s, status = dial(t, app, "?access_token="+token, nil)
			return status == 101 && s.send(`{"type":"subscribe","collection":"notes","query":{"fields":["id"]}}`).next().Get("event").String() == "init"
		})
		harness.Eventually(t, "it expires", func() bool { return app.Client(token).Get("/users/me").Status == 401 })
		write(t, app, "INSERT INTO notes VALUES (9, $1)", ann.ID)
		require.Equal(t, "TOKEN_EXPIRED", s.next().Get("error.code").String())
		s.send(`{"type":"auth","access_token":"` + ann.Token + `"}`).gets(signedIn)
		s.gets(`{"type":"subscription","event":"create","data":[{"id":9}]}`)
	})
}
