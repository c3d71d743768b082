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
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
)

// call is one request.
type call struct {
	*Server
	w      *exchange
	r      *http.Request
	ctx    context.Context
	params httprouter.Params

	// caller showed the credential. user is the one whose rules apply: another under X-On-Behalf-Of.
	caller   *auth.Caller
	user     *auth.User
	snapshot *live.Snapshot
	access   *catalog.Access
	session  *db.Session

	// scope, if set, stands in for the one that the request names.
	scope *string
	// scopePairs are the parameters resource_uri, which have been cut from the URL.
	scopePairs []string
	// fileLink, if set, stands in for the request's credential, scope and X-On-Behalf-Of.
	fileLink *auth.FileLink

	payload *jsonv.Value
	form    *form
	// taken are the parameters and headers that the route acts on, and ignored is input that had no effect.
	taken, ignored []string
	// relay carries an answer that is streamed.
	relay *spool.Relay
	// consumed is whether the handler has read what cannot be read again, and answering whether the
	// answer's status has been sent.
	consumed, answering bool
}

// mostAttempts bounds the tries of a call while the rules keep changing under it.
const mostAttempts = 8

// asCaller runs a handler on cached beliefs about the caller and the rules. The database's guard checks
// them; if they are out of date, they are fetched and the handler runs again.
func (c *call) asCaller(h handler) error {
	for attempt := 1; ; attempt++ {
		err := c.identify(attempt > 1)
		if err == nil {
			err = h(c)
		}
		if err == nil || c.answering || c.consumed || attempt == mostAttempts {
			return err
		}
		if again, err := c.reconsider(err, attempt); !again {
			return err
		}
	}
}

// reconsider reports whether the error may be down to stale beliefs, and otherwise returns the final one.
func (c *call) reconsider(err error, attempt int) (again bool, final error) {
	code := fault.CodeOf(err)
	if c.session == nil {
		// A cached caller may since have been given delegate access, or been suspended.
		return (code == fault.Forbidden || code == fault.ForbiddenScope || code == fault.InvalidScope) && attempt == 1, err
	}
	if code != "" && (code != fault.Unavailable || c.access.Catalog.Lifted) {
		// The refusal was worded here, perhaps before the guard had its say.
		if guard := c.session.Verify(c.ctx); guard != nil {
			err = guard
		}
	}
	var refreshing error
	switch {
	case db.Stale(err), db.Denied(err):
		refreshing = c.rules.Refresh(c.ctx)
	case db.Outdated(err):
		refreshing = c.rules.CatchUp(c.ctx)
	default:
		return db.Collided(err), err
	}
	if refreshing != nil {
		return false, refreshing
	}
	return db.Stale(err) || c.rules.Snapshot() != c.snapshot || db.Outdated(err) && attempt == 1, err
}

func (c *call) identify(fresh bool) (err error) {
	c.session = nil
	if c.caller, err = c.findCaller(fresh); err != nil {
		return err
	}
	c.user, c.snapshot = &c.caller.User, c.rules.Snapshot()
	identity := db.Identity{
		Generation: c.snapshot.Generation, User: c.caller.ID, Kind: c.caller.Kind, Proof: c.caller.Proof,
		Profile: c.caller.Profile, Version: c.caller.Version, NarrowPath: c.snapshot.OpenPath,
	}
	if identity.Scope, err = c.activeScope(); err != nil {
		return err
	}
	if c.user, err = c.within(identity.Scope, c.user, fresh); err != nil {
		return err
	}
	identity.ScopeProfile = c.user.Profile
	if named, delegated := c.onBehalfOf(); delegated {
		other, err := c.auth.OnBehalf(c.ctx, c.user, named, fresh)
		if err == nil {
			other, err = c.within(identity.Scope, other, fresh)
		}
		if err != nil {
			return err
		}
		identity.For, identity.ForProfile = other.ID, other.Profile
		if identity.AttributeOnly = c.config.Delegation == "attribute"; !identity.AttributeOnly {
			c.user = other
		}
	}
	profile := c.snapshot.Profile(c.user.Profile, c.user.Policies, c.user.Admin, identity.Scope != "")
	identity.Role = profile.Role
	c.access, c.session = profile.Access, c.pool.Session(identity)
	c.session.InLane(c.lane())
	if !fresh && (c.r.Method == http.MethodGet || c.r.Method == http.MethodHead) {
		c.session.ReadFrom(c.replicas)
	}
	return nil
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

// lane is the collection that the call is about, or else its route. There are only so many of either.
func (c *call) lane() string {
	if collection := c.snapshot.Collection(c.param("collection")); collection != nil {
		return collection.Name
	}
	return c.w.route.pattern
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

func (c *call) query() (*query.Query, error) { return query.Parse(c.r.URL.RawQuery) }

// body returns the request's JSON, or the zero Value if it has no body.
func (c *call) body() (jsonv.Value, error) {
	if c.payload != nil {
		return *c.payload, nil
	}
	most := c.config.Limits.MaxBody
	tooLarge := func() error { return fault.New(fault.TooLarge, "The body is larger than %d bytes (--max-body).", most) }
	if c.r.ContentLength > most {
		return jsonv.Value{}, tooLarge()
	}
	c.consumed = true
	sent, err := readText(http.MaxBytesReader(c.w, c.r.Body, most), c.r.ContentLength)
	if err != nil {
		if _, over := errors.AsType[*http.MaxBytesError](err); over {
			return jsonv.Value{}, tooLarge()
		}
		return jsonv.Value{}, &fault.Error{Code: fault.InvalidPayload, Message: "The body did not arrive whole.", Cause: err}
	}
	var value jsonv.Value
	if text := strings.TrimPrefix(sent, "\ufeff"); strings.TrimSpace(text) != "" {
		if value, err = jsonv.Parse(text); err != nil {
			return value, fault.New(fault.InvalidPayload, "The body is not valid JSON: %v.", err)
		}
	}
	c.payload, c.consumed = &value, false
	return value, nil
}

// readText reads a body whose length has been announced, or is -1. That is believed only once some of it has
// come, since announcing costs a client nothing.
func readText(body io.Reader, announced int64) (string, error) {
	const earnest = 1 << 20
	var text strings.Builder
	text.Grow(int(min(max(announced, 0), earnest/4)))
	err := withBuffer(func(part []byte) ([]byte, error) {
		part = slices.Grow(part, 32<<10)
		for {
			n, err := body.Read(part[:cap(part)])
			if text.Write(part[:n]); err != nil {
				return part, err
			}
			if text.Len() >= earnest {
				text.Grow(max(int(announced)-text.Len(), 0))
			}
		}
	})
	if err == io.EOF { //nolint:errorlint // A reader returns it as it is.
		err = nil
	}
	return text.String(), err
}

// upload returns a body that is to be streamed, once the caller is confirmed. The handler will not run again.
func (c *call) upload() (io.Reader, error) {
	if err := c.session.Verify(c.ctx); err != nil {
		return nil, err
	}
	c.consumed = true
	return c.r.Body, nil
}
