package server

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/postgres/db"
)

const requestIDHeader = "X-Request-Id"

// routeName identifies a route in the log and the metrics. The path itself would leak keys into the log,
// and give the metrics unbounded labels.
type routeName struct{ method, pattern string }

var (
	noRoute     = &routeName{"other", "other"}
	studioRoute = &routeName{http.MethodGet, "/studio/"}
)

// requestID keeps the id that a proxy gave the request, if it is a plain word, and otherwise makes one.
func requestID(r *http.Request) string {
	invalid := func(c rune) bool {
		return (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') && c != '-' && c != '_'
	}
	if given := r.Header[requestIDHeader]; len(given) == 1 && given[0] != "" && len(given[0]) <= 64 && !strings.ContainsFunc(given[0], invalid) {
		return given[0]
	}
	return fmt.Sprintf("%016x", rand.Uint64()) //nolint:gosec // It is not a secret.
}

// ServeHTTP handles a request, and logs and counts it however it ends. The server expects to be mounted at the root.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x, start := &responseWriter{ResponseWriter: w, timeout: s.config.ClientTimeout, route: noRoute}, time.Now()
	x.id[0] = requestID(r)
	w.Header()[requestIDHeader] = x.id[:]
	s.metrics.running.Add(1)
	defer func() {
		panicValue := recover()
		if x.call != nil {
			_ = x.call.drain()
		}
		aborted := panicValue != nil && x.status != 0
		if panicValue == http.ErrAbortHandler { //nolint:errorlint // net/http compares it the same way.
			aborted = true
		} else if panicValue != nil {
			failure := &panicError{panicValue, debug.Stack()}
			x.failure = failure
			if !aborted {
				s.sendError(x, r, failure)
			}
		}
		s.record(x, r, time.Since(start), aborted)
		if aborted {
			panic(http.ErrAbortHandler)
		}
	}()
	s.dispatch(x, x.withBodyTimeout(r))
}

type panicError struct {
	value any
	stack []byte
}

func (e *panicError) Error() string { return fmt.Sprintf("panic: %v", e.value) }

// record counts a request and logs it: a server failure as an error, an unavailable or busy database as a
// warning, and any other only for debugging.
func (s *Server) record(x *responseWriter, r *http.Request, elapsed time.Duration, aborted bool) {
	s.metrics.count(x.route, x.status, elapsed, aborted)
	level, message := slog.LevelDebug, "request"
	if x.failure != nil {
		level, message = slog.LevelError, "request failed"
		if x.status == http.StatusServiceUnavailable {
			level = slog.LevelWarn
		}
	}
	if !s.log.Enabled(r.Context(), level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("request_id", x.id[0]), slog.String("method", x.route.method), slog.String("route", x.route.pattern),
		slog.Int("status", x.status), slog.Float64("ms", float64(elapsed.Microseconds())/1000), slog.Int64("bytes", x.sent),
	}
	if c := x.call; c != nil {
		if name := c.param("collection"); s.rules.Snapshot().Collection(name) != nil {
			attrs = append(attrs, slog.String("collection", name))
		}
		if c.caller != nil {
			attrs = append(attrs, slog.String("user", c.caller.ID))
			if c.user != nil && c.user.ID != c.caller.ID {
				attrs = append(attrs, slog.String("on_behalf_of", c.user.ID))
			}
		}
	}
	if aborted {
		attrs = append(attrs, slog.Bool("broken_off", true))
	}
	if x.failure != nil {
		attrs = append(attrs, slog.String("error", db.Loggable(x.failure)))
	}
	if e, ok := errors.AsType[*panicError](x.failure); ok {
		attrs = append(attrs, slog.String("stack", string(e.stack)))
	}
	s.log.LogAttrs(r.Context(), level, message, attrs...)
}
