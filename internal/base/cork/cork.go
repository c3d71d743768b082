// Package cork sends an HTTP response with one system call. net/http has a fixed buffer of 4 KB, so a page of
// items would otherwise take two, and wake the client twice. The name is from TCP_CORK.
package cork

import (
	"context"
	"net"
	"net/http"
	"sync"
)

// A smaller body fits net/http's buffer, and a larger one is not worth copying.
const minBody, maxBody = 3 << 10, 64 << 10

// Serve is web.Serve on connections that Write can cork.
func Serve(web *http.Server, l net.Listener) error {
	web.ConnContext = func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, key{}, c) }
	return web.Serve(listener{l})
}

type key struct{}

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if tcp, ok := accepted.(*net.TCPConn); ok {
		return &conn{TCPConn: tcp}, err
	}
	return accepted, err
}

// conn buffers what is written while pending is set. HTTP/1 has one response on a connection at a time.
type conn struct {
	*net.TCPConn
	pending *[]byte
}

func (c *conn) Write(p []byte) (int, error) {
	if c.pending == nil {
		return c.TCPConn.Write(p)
	}
	*c.pending = append(*c.pending, p...)
	return len(p), nil
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Write writes the whole body of a response whose Content-Length is set. If the request, whose context is
// ctx, did not come through Serve, it is w.Write.
func Write(ctx context.Context, w http.ResponseWriter, body []byte) error {
	var c *conn
	if minBody <= len(body) && len(body) <= maxBody {
		c, _ = ctx.Value(key{}).(*conn)
	}
	if c == nil {
		_, err := w.Write(body)
		return err
	}
	pending, _ := buffers.Get().(*[]byte)
	defer buffers.Put(pending)
	*pending, c.pending = (*pending)[:0], pending
	_, err := w.Write(body)
	if err == nil {
		err = http.NewResponseController(w).Flush()
	}
	c.pending = nil
	if err != nil {
		return err
	}
	if _, err = c.Write(*pending); err != nil {
		// net/http believes that the response was sent.
		_ = c.Close()
	}
	return err
}
