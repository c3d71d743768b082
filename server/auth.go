package server

import (
	"net/http"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/identity/auth"
)

func (s *Server) authRoutes() {
	s.open("POST", "/api/auth/login", login)
	s.open("POST", "/api/auth/refresh", refresh)
	s.open("POST", "/api/auth/logout", logout)
	s.open("GET", "/api/auth/outside", describeProvider)
	s.open("GET", "/api/auth/outside/login", beginOpenID)
	s.open("GET", auth.CallbackPath, finishOpenID)
}

// maxSignInBody is small because anyone may send one.
const maxSignInBody = 16 << 10

// loginCookie is an HttpOnly cookie that holds a token.
type loginCookie struct {
	name, path string
	sameSite   http.SameSite
}

var (
	sessionCookie = &loginCookie{"daas_session", "/", http.SameSiteStrictMode}
	refreshCookie = &loginCookie{"daas_refresh", "/api/auth", http.SameSiteStrictMode}

	loginModes = map[string]*loginCookie{"json": nil, "cookie": refreshCookie, "session": sessionCookie}
)

func (k *loginCookie) value(c *call) string {
	if cookie, err := c.r.Cookie(k.name); err == nil {
		return cookie.Value
	}
	return ""
}

// set removes the cookie if ttl is negative.
func (k *loginCookie) set(c *call, value string, ttl time.Duration) {
	http.SetCookie(c.w, &http.Cookie{
		Name: k.name, Path: k.path, Value: value, MaxAge: int(ttl.Seconds()),
		HttpOnly: true, SameSite: k.sameSite, Secure: auth.Secure(c.r),
	})
}

// sessionCredential is the credential of a request that has no Authorization header.
func (c *call) sessionCredential() (string, error) {
	value := sessionCookie.value(c)
	if value == "" {
		return "", nil
	}
	return value, c.origins.checkCookie(c.r)
}

// signInBody returns the body, and the cookie of the mode that it names, which is nil for "json".
func (c *call) signInBody() (body jsonv.Value, cookie *loginCookie, err error) {
	c.r.Body = http.MaxBytesReader(c.w, c.r.Body, maxSignInBody)
	if body, err = c.body(); fault.CodeOf(err) == fault.TooLarge {
		err = fault.New(fault.TooLarge, "The body of a sign-in request may hold %d bytes.", min(maxSignInBody, c.config.Limits.MaxBody))
	}
	mode := body.Get("mode")
	if err != nil || mode.IsNull() {
		return body, nil, err
	}
	cookie, known := loginModes[mode.Text()]
	if !known {
		return body, nil, fault.New(fault.InvalidPayload, "The mode is json, cookie or session.").On("mode")
	}
	if cookie != nil {
		err = c.origins.checkCookie(c.r)
	}
	return body, cookie, err
}

// requiredText never quotes the value, which may be a secret.
func requiredText(body jsonv.Value, name string) (string, error) {
	if value := body.Get(name); value.IsString() && value.Text() != "" {
		return value.Text(), nil
	}
	return "", fault.New(fault.InvalidPayload, "The body needs %q, a string that is not empty.", name).On(name)
}

func login(c *call) error {
	body, cookie, err := c.signInBody()
	if err != nil {
		return err
	}
	email, err := requiredText(body, "email")
	if err != nil {
		return err
	}
	password, err := requiredText(body, "password")
	if err != nil {
		return err
	}
	tokens, err := c.auth.Login(c.ctx, email, password, c.auth.Address(c.r), cookie == sessionCookie)
	if err != nil {
		return err
	}
	return c.sendTokens(tokens, cookie)
}

func refresh(c *call) error {
	body, cookie, err := c.signInBody()
	if err != nil {
		return err
	}
	var token string
	if cookie != nil && (cookie == sessionCookie || body.Get("refresh_token").IsNull()) {
		token = cookie.value(c)
	} else if token, err = requiredText(body, "refresh_token"); err != nil {
		return err
	}
	renew := c.auth.Refresh
	if cookie == sessionCookie {
		renew = c.auth.Extend
	}
	tokens, err := renew(c.ctx, token)
	if err != nil {
		return err
	}
	return c.sendTokens(tokens, cookie)
}

func (c *call) sendTokens(tokens *auth.Tokens, cookie *loginCookie) error {
	response := struct {
		Access  string `json:"access_token,omitempty"`
		Refresh string `json:"refresh_token,omitempty"`
		Expires int64  `json:"expires"`
	}{tokens.Access, tokens.Refresh, tokens.AccessLife.Milliseconds()}
	switch cookie {
	case sessionCookie:
		cookie.set(c, tokens.Access, tokens.AccessLife)
		response.Access = ""
	case refreshCookie:
		cookie.set(c, tokens.Refresh, tokens.RefreshLife)
		response.Refresh = ""
	}
	return c.sendData(http.StatusOK, response)
}

// logout succeeds also if the login has already ended: the caller has what they asked for.
func logout(c *call) error {
	body, cookie, err := c.signInBody()
	if err != nil {
		return err
	}
	token := body.Get("refresh_token").Text()
	switch {
	case body.Get("refresh_token").IsString():
	case cookie != nil:
		token = cookie.value(c)
	default:
		if token, err = c.credential(); err != nil {
			return err
		}
		// An expired access token names no login that could be ended, and must not seem to have ended one.
		if caller, err := c.auth.Identify(c.ctx, token, false); err != nil {
			return err
		} else if caller.Kind != auth.KindSession {
			return fault.New(fault.InvalidPayload, "This token belongs to no login; give the refresh_token of one.").On("refresh_token")
		}
	}
	if err := c.auth.Logout(c.ctx, token); err != nil {
		return err
	}
	if cookie != nil {
		cookie.set(c, "", -time.Second)
	}
	return c.sendData(http.StatusOK, nil)
}
