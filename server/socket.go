package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"github.com/daas-project/daas/internal/base/background"
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/identity/auth"
)

const (
	// signInTimeout is how long a socket may be without a valid token.
	signInTimeout = 10 * time.Second
	pingInterval  = 10 * time.Second
)

// socket is a WebSocket that speaks Directus's protocol.
type socket struct {
	*Server
	upgrade *call
	feed    *changes
	conn    *websocket.Conn
	// ctx ends with the connection.
	ctx   context.Context
	login atomic.Pointer[socketLogin]
	// signInTimer closes the socket unless a valid token stops it.
	signInTimer *time.Timer
	running     sync.WaitGroup
	// activeCount counts the subscriptions, each of which watches the login too.
	activeCount atomic.Int32

	// These belong to the goroutine that reads. user is "" until the socket has signed in.
	user          string
	subscriptions []*socketSubscription
}

// socketLogin is the credential of a socket, until another replaces it.
type socketLogin struct {
	// request is the upgrade's, with that credential.
	request *http.Request
	// scope is the one that an auth message has named. If it is nil, the upgrade's applies.
	scope    *string
	replaced chan struct{}
	expired  sync.Once
}

// socketMessage is what the server sends.
type socketMessage struct {
	Type         string          `json:"type"`
	Status       string          `json:"status,omitempty"`
	Event        string          `json:"event,omitempty"`
	Data         json.RawMessage `json:"data,omitempty"`
	Meta         json.RawMessage `json:"meta,omitempty"`
	RefreshToken string          `json:"refresh_token,omitempty"`
	Error        *socketError    `json:"error,omitempty"`
	UID          json.RawMessage `json:"uid,omitempty"`
}

type socketError struct {
	Code    fault.Code `json:"code"`
	Message string     `json:"message"`
}

// The codes that the protocol has for a failed sign-in, beside TOKEN_EXPIRED.
const (
	authFailed  fault.Code = "AUTH_FAILED"
	authTimeout fault.Code = "AUTH_TIMEOUT"
)

func (f *changes) socket(c *call) error {
	if !strings.EqualFold(c.r.Header.Get("Upgrade"), "websocket") {
		return fault.New(fault.InvalidQuery, "This route takes a WebSocket connection. For plain HTTP there is /api/changes/:collection.")
	}
	k, request := &socket{Server: c.Server, upgrade: c, feed: f}, c.r
	if token := c.r.URL.Query().Get("access_token"); token != "" {
		request = withToken(c.r, token)
	}
	explicit := request.Header.Get("Authorization") != ""
	if explicit || sessionCookie.value(c) != "" {
		user, err := k.verifyUser(c.ctx, request, nil)
		// An expired cookie may be followed by an auth message. One from another origin is forbidden.
		k.user = user
		if err != nil && (explicit || !isSignedOut(err)) {
			return err
		}
	}
	if err := f.sockets.Acquire(k.user); err != nil {
		return err
	}
	defer func() { f.sockets.Release(k.user) }()

	// The origin has been checked where it matters: a page that has a token could use it anywhere.
	conn, err := websocket.Accept(c.w, c.r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		// Accept has responded.
		return nil
	}
	defer func() { _ = conn.CloseNow() }()
	shutdown, stop := f.streamContext(context.WithoutCancel(c.ctx))
	defer stop()
	defer context.AfterFunc(shutdown, func() { _ = conn.Close(websocket.StatusGoingAway, "the server is stopping") })()

	k.conn = conn
	k.login.Store(&socketLogin{request: request, replaced: make(chan struct{})})
	k.serve(context.WithoutCancel(c.ctx))
	return nil
}

func withToken(r *http.Request, token string) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+token)
	return r
}

func isSignedOut(err error) bool {
	return fault.CodeOf(err) == fault.Unauthorized || fault.CodeOf(err) == fault.TokenExpired
}

// verifyUser returns the user of a request, once the guard has passed.
func (k *socket) verifyUser(ctx context.Context, r *http.Request, scope *string) (user string, err error) {
	err = k.upgrade.reauthenticate(ctx, r, scope, func(c *call) error {
		if err := c.request.Verify(ctx); err != nil {
			return err
		}
		user = c.user.ID
		return nil
	})
	return user, err
}

// serve reads messages until the connection ends.
func (k *socket) serve(ctx context.Context) {
	var cancel context.CancelFunc
	k.ctx, cancel = context.WithCancel(ctx)
	defer k.running.Wait()
	defer cancel()
	k.signInTimer = time.AfterFunc(signInTimeout, k.closeOnPanic(func() { k.closeUnauthorized(fault.New(authTimeout, "No valid token came in time.")) }))
	defer k.signInTimer.Stop()
	if k.user != "" {
		k.signInTimer.Stop()
	}
	time.AfterFunc(pingInterval, k.closeOnPanic(k.keepAlive))
	for {
		// A subscription's query may be as long here as in a URL.
		k.conn.SetReadLimit(maxSignInBody)
		if k.user != "" {
			k.conn.SetReadLimit(int64(k.config.Limits.MaxURL))
		}
		_, text, err := k.conn.Read(k.ctx)
		if err != nil {
			return
		}
		message, err := jsonv.Parse(string(text))
		if kind := message.Get("type"); err != nil || !kind.IsString() {
			k.sendError("server", jsonv.Value{}, fault.New(fault.InvalidPayload, `A message is a JSON object with a "type".`))
		} else if err := k.handleMessage(kind.Text(), message); err != nil {
			k.sendError(kind.Text(), message.Get("uid"), err)
		}
	}
}

// closeOnPanic wraps a function that runs in its own goroutine. After a panic the client must reconnect.
func (k *socket) closeOnPanic(fn func()) func() {
	return func() {
		if !background.Run(k.log, "websocket", fn) {
			_ = k.conn.CloseNow()
		}
	}
}

func (k *socket) handleMessage(kind string, message jsonv.Value) error {
	uid := message.Get("uid")
	switch {
	case kind == "auth":
		if err := k.signIn(message); err != nil {
			k.closeUnauthorized(err)
		}
	case k.user == "":
		k.closeUnauthorized(fault.New(authFailed, `Sign in first: send {"type":"auth","access_token":...}.`))
	case kind == "ping":
		k.send(socketMessage{Type: "pong"}, uid)
	case kind == "pong":
	case kind == "subscribe":
		return k.subscribe(message)
	case kind == "unsubscribe":
		k.unsubscribe(uid)
		k.send(socketMessage{Type: "unsubscribe", Status: "ok"}, uid)
	default:
		return fault.New(fault.InvalidPayload, "The type of a message is auth, ping, subscribe or unsubscribe, not %s.", fault.Excerpt(kind))
	}
	return nil
}

// signIn takes a token, an e-mail and password, or a refresh token.
func (k *socket) signIn(message jsonv.Value) error {
	named, err := messageScope(message)
	if err != nil {
		return err
	}
	old, tokens := k.login.Load(), &auth.Tokens{Access: message.Get("access_token").Text()}
	switch {
	case tokens.Access != "":
	case message.Get("refresh_token").IsString():
		tokens, err = k.auth.Refresh(k.ctx, message.Get("refresh_token").Text())
	case message.Get("email").IsString() && message.Get("password").IsString():
		tokens, err = k.auth.Login(k.ctx, message.Get("email").Text(), message.Get("password").Text(), k.auth.Address(old.request), false)
	default:
		err = fault.New(authFailed, "Give access_token, refresh_token, or email and password.")
	}
	if err != nil {
		return err
	}
	request, scope := withToken(old.request, tokens.Access), cmp.Or(named, old.scope)
	user, err := k.verifyUser(k.ctx, request, scope)
	if isScopeError(err) && named == nil && k.user != "" {
		// Losing the socket's scope must not keep its user from renewing the token for their other subscriptions.
		if renewed, _ := k.verifyUser(k.ctx, request, new("")); renewed == k.user {
			user, err = renewed, nil
		}
	}
	if err != nil {
		return err
	}
	if user != k.user {
		k.unsubscribe(jsonv.Value{})
		if err := k.feed.sockets.Transfer(k.user, user); err != nil {
			return err
		}
		k.user = user
	}
	// From here on the old login cannot expire and restart the timer.
	old.expired.Do(func() {})
	k.signInTimer.Stop()
	k.send(socketMessage{Type: "auth", Status: "ok", RefreshToken: tokens.Refresh}, message.Get("uid"))
	k.login.Store(&socketLogin{request: request, scope: scope, replaced: make(chan struct{})})
	close(old.replaced)
	return nil
}

// keepAlive detects a dead connection, and a login that has ended.
func (k *socket) keepAlive() {
	ctx, cancel := context.WithTimeout(k.ctx, k.config.ClientTimeout)
	defer cancel()
	if k.conn.Ping(ctx) != nil {
		_ = k.conn.CloseNow()
		return
	}
	if k.activeCount.Load() == 0 {
		login := k.login.Load()
		if _, err := k.verifyUser(ctx, login.request, login.scope); isSignedOut(err) {
			k.expireLogin(login, err)
		}
	}
	time.AfterFunc(pingInterval, k.closeOnPanic(k.keepAlive))
}

// expireLogin tells the client that a login is no longer valid. An expired token can be replaced in time.
func (k *socket) expireLogin(login *socketLogin, err error) {
	login.expired.Do(func() {
		if fault.CodeOf(err) != fault.TokenExpired {
			k.closeUnauthorized(err)
			return
		}
		k.signInTimer.Reset(signInTimeout)
		k.sendError("auth", jsonv.Value{}, err)
	})
}

// closeUnauthorized says why the socket is not signed in, and closes it.
func (k *socket) closeUnauthorized(err error) {
	if e, ok := errors.AsType[*fault.Error](err); ok && e.Code == fault.Unauthorized {
		err = fault.New(authFailed, "%s", e.Message)
	}
	k.sendError("auth", jsonv.Value{}, err)
	_ = k.conn.Close(websocket.StatusPolicyViolation, "not signed in")
}

func (k *socket) sendError(kind string, uid jsonv.Value, err error) {
	if k.ctx.Err() == nil {
		e := k.publicError(err)
		k.send(socketMessage{Type: kind, Status: "error", Error: &socketError{e.Code, e.Message}}, uid)
	}
}

// send closes the connection if the client does not read the message in time.
func (k *socket) send(message socketMessage, uid jsonv.Value) {
	message.UID = json.RawMessage(uid.Raw())
	text, err := json.Marshal(message)
	ctx, cancel := context.WithTimeout(k.ctx, k.config.ClientTimeout*time.Duration(1+len(text)/chunkSize))
	defer cancel()
	if err != nil || k.conn.Write(ctx, websocket.MessageText, text) != nil {
		_ = k.conn.CloseNow()
	}
}
