package server

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/dberror"
	"github.com/daas-project/daas/internal/items/feed"
	"github.com/daas-project/daas/internal/postgres/db"
)

// SubscriptionLimits bound the subscriptions to changes. A zero field means its default.
type SubscriptionLimits = feed.Limits

// changes serves the change feed, as server-sent events and over WebSocket.
type changes struct {
	hub     *feed.Hub
	sockets *feed.Quota
	// running ends with the server.
	running context.Context
	// draining has a context for each http.Server, which ends when that begins to shut down.
	draining sync.Map
}

// startChanges adds the routes of the change feed, and runs it until ctx ends.
func (s *Server) startChanges(ctx context.Context, limits SubscriptionLimits) {
	f := &changes{hub: feed.NewHub(s.owner, s.rules, limits, s.log), sockets: feed.NewQuota(limits, "sockets"), running: ctx}
	s.open("GET", "/api/changes/:collection", f.stream)
	s.open("GET", "/api/websocket", f.socket)
	// @directus/sdk looks here unless it is given a URL.
	s.open("GET", "/websocket", f.socket)
	s.startLoop(ctx, "change feed", f.hub.Run)
}

// streamContext returns a context that is also canceled at shutdown, which would otherwise wait for a stream forever.
func (f *changes) streamContext(ctx context.Context) (context.Context, context.CancelFunc) {
	stopping := f.running
	if httpServer, ok := ctx.Value(http.ServerContextKey).(*http.Server); ok {
		draining, drain := context.WithCancel(f.running)
		stored, ok := f.draining.LoadOrStore(httpServer, draining)
		stopping, _ = stored.(context.Context)
		if ok {
			drain()
		} else {
			httpServer.RegisterOnShutdown(drain)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	unregister := context.AfterFunc(stopping, cancel)
	return ctx, func() {
		unregister()
		cancel()
	}
}

// reauthenticate identifies the user of a long-lived call again and runs a handler, which must not respond. `r` has the credential,
// and `scope`, unless it is nil, replaces the one that the call names.
func (c *call) reauthenticate(ctx context.Context, r *http.Request, scope *string, h handler) error {
	return (&call{Server: c.Server, w: c.w, r: r, ctx: ctx, params: c.params, scope: scope, scopePairs: c.scopePairs}).authenticated(h)
}

// asSubscriber is reauthenticate for a function of the change feed.
func (c *call) asSubscriber(ctx context.Context, r *http.Request, scope *string, fn func(feed.Subscriber) error) error {
	return c.reauthenticate(ctx, r, scope, func(c *call) error {
		// Identify has already checked it.
		active, _ := c.activeScope()
		return fn(feed.Subscriber{Client: c.items(), User: c.user.ID, Account: c.caller.ID, Scope: active})
	})
}

func (f *changes) stream(c *call) error {
	// First, so that an unauthenticated client learns nothing from other errors.
	if err := c.authenticated(func(*call) error { return nil }); err != nil {
		return err
	}
	q, err := c.query("fields", "deep", "geometry", "filter", "search", "last_event_id")
	if err != nil {
		return err
	}
	request := feed.Request{Collection: c.param("collection"), Query: q, After: c.r.Header.Get("Last-Event-ID")}
	if request.After == "" {
		// A new EventSource cannot be given the header.
		request.After = q.Parameters.Get("last_event_id").Text()
	}
	request.As = func(ctx context.Context, fn func(feed.Subscriber) error) error {
		return c.asSubscriber(ctx, c.r, nil, fn)
	}
	subscription, err := f.hub.Subscribe(c.ctx, request)
	if err != nil {
		return err
	}
	defer subscription.Close()
	ctx, cancel := f.streamContext(c.ctx)
	defer cancel()

	c.setIgnoredHeader()
	header := c.w.Header()
	header["X-Content-Type-Options"], header["Cache-Control"] = noSniff, noStore
	header.Set("Content-Type", "text/event-stream")
	// nginx would buffer the events.
	header.Set("X-Accel-Buffering", "no")
	c.headerSent = true
	c.w.WriteHeader(http.StatusOK)
	if c.r.Method == http.MethodHead {
		return nil
	}
	// The embedding server's read timeout must not end the stream.
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Time{})
	for events := []feed.Event(nil); c.push(appendEvents(events, subscription)); {
		if events, err = subscription.Next(ctx); err != nil {
			if ctx.Err() == nil {
				// This comment is for debugging. A client gets the error as a status when it reconnects.
				c.push(append([]byte(": "+string(c.publicError(err).Code)), "\n\n"...))
			}
			break
		}
	}
	return nil
}

// appendEvents encodes server-sent events. With none it gives only the id, which an EventSource stores without
// firing an event; that also keeps proxies from closing an idle stream.
func appendEvents(events []feed.Event, subscription *feed.Subscription) (out []byte) {
	if len(events) == 0 {
		if id := subscription.ID(); id != "" {
			return []byte("id: " + id + "\n\n")
		}
		return []byte(":\n\n")
	}
	for _, e := range events {
		out = append(out, "event: "+string(e.Kind)+"\nid: "+e.ID+"\ndata: "...)
		start := len(out)
		switch e.Kind {
		case feed.Reset:
			out = append(out, "{}"...)
		case feed.Delete:
			out = append(append(append(out, `{"key":`...), e.Key...), `,"item":null}`...)
		default:
			out = append(append(append(append(append(out, `{"key":`...), e.Key...), `,"item":`...), e.Item...), '}')
		}
		// A json column keeps the line breaks between its tokens, and one would end the event's data.
		for i := start; i < len(out); i++ {
			if out[i] == '\n' || out[i] == '\r' {
				out[i] = ' '
			}
		}
		out = append(out, "\n\n"...)
	}
	return out
}

// push sends a part of a stream at once, and reports whether the client received it in time.
func (c *call) push(part []byte) bool {
	control := http.NewResponseController(c.w)
	if _, err := c.w.Write(part); err != nil || control.Flush() != nil {
		return false
	}
	_ = control.SetWriteDeadline(time.Time{})
	return true
}

// publicError translates an error for a client that can no longer be sent an HTTP status.
func (s *Server) publicError(err error) *fault.Error {
	if e, ok := errors.AsType[*fault.Error](dberror.Translate(err, s.rules.Snapshot().Catalog)); ok {
		return e
	}
	s.log.Error("a subscription failed", "error", db.Loggable(err))
	return fault.New(fault.Internal, "The server failed; its log has the cause.")
}
