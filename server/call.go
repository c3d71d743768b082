package server

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/julienschmidt/httprouter"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/spool"
	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

// call is one request.
type call struct {
	*Server
	w      *responseWriter
	r      *http.Request
	ctx    context.Context
	params httprouter.Params

	// caller presented the credential. user is the one whose rules apply: another under X-On-Behalf-Of.
	caller   *auth.Caller
	user     *auth.User
	snapshot *live.Snapshot
	access   *catalog.Access
	// request is nil on a route that needs no credentials.
	request *executor.Request

	// scope, if set, overrides the one that the request names.
	scope *string
	// scopePairs are the parameters resource_uri, which have been cut from the URL.
	scopePairs []string
	// fileLink, if set, overrides the request's credential, scope and X-On-Behalf-Of.
	fileLink *auth.FileLink

	payload *jsonv.Value
	form    *form
	// used are the parameters and headers that the route acts on, and ignored is input that had no effect.
	used, ignored []string
	// relay buffers a streamed response.
	relay *spool.Relay
	// bodyRead is whether the handler has read a body that it cannot read again, and headerSent whether the
	// response's status has been sent.
	bodyRead, headerSent bool
}

// authenticated runs a handler for the user that the call names. The executor calls it again if what is cached of that
// user or of the rules turns out to be stale.
func (c *call) authenticated(h handler) error {
	c.request = c.executor.NewRequest(c, c.w.route.pattern)
	return c.request.Serve(c.ctx, func() error { return h(c) })
}

// CanRestart implements executor.Client.
func (c *call) CanRestart() bool { return !c.headerSent && !c.bodyRead }

// Identify implements executor.Client. It sets the call's caller, user, snapshot and access.
func (c *call) Identify(fresh bool) (identity db.Identity, _ *live.Snapshot, err error) {
	if c.caller, err = c.findCaller(fresh); err != nil {
		return identity, nil, err
	}
	c.user, c.snapshot = &c.caller.User, c.rules.Snapshot()
	identity = db.Identity{
		Generation: c.snapshot.Generation, User: c.caller.ID, Kind: c.caller.Kind, Proof: c.caller.Proof,
		Profile: c.caller.Profile, Version: c.caller.Version, NarrowPath: c.snapshot.OpenPath,
	}
	if identity.Scope, err = c.activeScope(); err != nil {
		return identity, nil, err
	}
	if c.user, err = c.userInScope(identity.Scope, c.user, fresh); err != nil {
		return identity, nil, err
	}
	identity.ScopeProfile = c.user.Profile
	if named, delegated := c.onBehalfOf(); delegated {
		other, err := c.auth.OnBehalf(c.ctx, c.user, named, fresh)
		if err == nil {
			other, err = c.userInScope(identity.Scope, other, fresh)
		}
		if err != nil {
			return identity, nil, err
		}
		identity.For, identity.ForProfile, identity.AttributeOnly = other.ID, other.Profile, c.config.Delegation == "attribute"
		if !identity.AttributeOnly {
			c.user = other
		}
	}
	profile := c.snapshot.Profile(c.user.Profile, c.user.Policies, c.user.Admin, identity.Scope != "")
	identity.Role, c.access = profile.Role, profile.Access
	return identity, c.snapshot, nil
}

func (c *call) findCaller(fresh bool) (*auth.Caller, error) {
	if c.fileLink != nil {
		return c.auth.IdentifyLink(c.ctx, c.fileLink, fresh)
	}
	credential, err := c.credential()
	if err != nil {
		return nil, err
	}
	return c.auth.Identify(c.ctx, credential, fresh)
}

// delegated reports whether the call is made on behalf of another user.
func (c *call) delegated() bool {
	_, delegated := c.onBehalfOf()
	return delegated
}

// onBehalfOf returns the id of that user, as it was given.
func (c *call) onBehalfOf() (user string, delegated bool) {
	if c.fileLink != nil {
		return c.fileLink.OnBehalfOf, c.fileLink.OnBehalfOf != ""
	}
	named := c.r.Header["X-On-Behalf-Of"]
	return strings.Join(named, ","), named != nil
}

func (c *call) credential() (string, error) {
	header := c.r.Header.Get("Authorization")
	if header == "" {
		return c.sessionCredential()
	}
	scheme, token, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", fault.New(fault.Unauthorized, "The Authorization header must be Bearer, a space and a token.")
	}
	return strings.TrimSpace(token), nil
}

// param returns a part of the path, decoded.
func (c *call) param(name string) string {
	// The path was encoded by net/url.
	value, _ := url.PathUnescape(c.params.ByName(name))
	return value
}

// id returns the part of the path that is named id, which must be a uuid.
func (c *call) id() (string, error) {
	id, err := catalog.UUIDType.ParseText(c.param("id"))
	if err != nil {
		return "", fault.New(fault.NotFound, "There is nothing with the id %s.", fault.Excerpt(c.param("id")))
	}
	return id, nil
}

// query parses the query string, and marks these parameters as used.
func (c *call) query(used ...string) (*query.Query, error) {
	c.markUsed(used...)
	return query.Parse(c.r.URL.RawQuery)
}

// body returns the request's JSON, or the zero Value if it has no body.
func (c *call) body() (jsonv.Value, error) {
	if c.payload != nil {
		return *c.payload, nil
	}
	maxBytes := c.config.Limits.MaxBody
	tooLarge := func() error {
		return fault.New(fault.TooLarge, "The body is larger than %d bytes (--max-body).", maxBytes)
	}
	if c.r.ContentLength > maxBytes {
		return jsonv.Value{}, tooLarge()
	}
	c.bodyRead = true
	raw, err := readText(http.MaxBytesReader(c.w, c.r.Body, maxBytes), c.r.ContentLength)
	if err != nil {
		if _, over := errors.AsType[*http.MaxBytesError](err); over {
			return jsonv.Value{}, tooLarge()
		}
		return jsonv.Value{}, &fault.Error{Code: fault.InvalidPayload, Message: "The body did not arrive whole.", Cause: err}
	}
	var value jsonv.Value
	if text := strings.TrimPrefix(raw, "\ufeff"); strings.TrimSpace(text) != "" {
		if value, err = jsonv.Parse(text); err != nil {
			return value, fault.New(fault.InvalidPayload, "The body is not valid JSON: %v.", err)
		}
	}
	c.payload, c.bodyRead = &value, false
	return value, nil
}

// readText reads a body. It allocates the full contentLength (-1 if unknown) only after 1 MB has
// arrived, since a client can claim any length.
func readText(body io.Reader, contentLength int64) (string, error) {
	const trustAfter = 1 << 20
	var text strings.Builder
	text.Grow(int(min(max(contentLength, 0), trustAfter/4)))
	err := withBuffer(func(part []byte) ([]byte, error) {
		part = slices.Grow(part, 32<<10)
		for {
			n, err := body.Read(part[:cap(part)])
			text.Write(part[:n])
			if err != nil {
				return part, err
			}
			if text.Len() >= trustAfter {
				text.Grow(max(int(contentLength)-text.Len(), 0))
			}
		}
	})
	if err == io.EOF { //nolint:errorlint // Readers return io.EOF unwrapped.
		err = nil
	}
	return text.String(), err
}
