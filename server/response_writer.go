package server

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"
)

// chunkSize is how much of a body or a response must pass within each client timeout. A transfer of any
// size can then finish, but a very slow one cannot.
const chunkSize = 64 << 10

// responseWriter wraps the ResponseWriter of one request. It times out a client that stalls, and records what the
// log and the metrics need to know.
type responseWriter struct {
	http.ResponseWriter
	timeout time.Duration

	// id is an array so that it can be the header's value.
	id    [1]string
	route *routeName
	call  *call
	// status is 0 until it has been sent.
	status int
	sent   int64
	// failure is the error to log, if an operator should see it.
	failure error
	// stalled is whether the body stopped arriving.
	stalled bool
}

// Unwrap is for http.ResponseController.
func (x *responseWriter) Unwrap() http.ResponseWriter { return x.ResponseWriter }

func (x *responseWriter) WriteHeader(status int) {
	if x.status == 0 {
		x.status = status
	}
	x.ResponseWriter.WriteHeader(status)
}

func (x *responseWriter) Write(p []byte) (written int, err error) {
	if x.status == 0 {
		x.status = http.StatusOK
	}
	for len(p) > 0 && err == nil {
		// If an embedding server's ResponseWriter has no deadlines, timeouts are up to that server.
		_ = http.NewResponseController(x.ResponseWriter).SetWriteDeadline(time.Now().Add(x.timeout))
		var n int
		n, err = x.ResponseWriter.Write(p[:min(len(p), chunkSize)])
		p, written = p[n:], written+n
	}
	x.sent += int64(written)
	return written, err
}

// withBodyTimeout returns the request with a body that must keep arriving.
func (x *responseWriter) withBodyTimeout(r *http.Request) *http.Request {
	if r.Body == nil || r.Body == http.NoBody {
		return r
	}
	// Set the deadline now, since net/http reads any body that the handler leaves unread.
	x.extendReadDeadline()
	// A copy, because net/http looks at the type of its own body.
	clone := *r
	clone.Body = &timeoutBody{ReadCloser: r.Body, responseWriter: x}
	return &clone
}

func (x *responseWriter) extendReadDeadline() {
	_ = http.NewResponseController(x.ResponseWriter).SetReadDeadline(time.Now().Add(x.timeout))
}

type timeoutBody struct {
	io.ReadCloser
	responseWriter *responseWriter
	// remaining is how many bytes may be read before the deadline is extended.
	remaining int
	ended     bool
}

func (b *timeoutBody) Read(p []byte) (int, error) {
	// After EOF net/http reads on to detect a disconnect, and would mistake a timeout for one.
	if b.remaining <= 0 && !b.ended {
		b.remaining = chunkSize
		b.responseWriter.extendReadDeadline()
	}
	n, err := b.ReadCloser.Read(p)
	b.remaining -= n
	if err != nil {
		b.ended = true
		b.responseWriter.stalled = b.responseWriter.stalled || errors.Is(err, os.ErrDeadlineExceeded)
	}
	return n, err
}
