// Package cork sends an HTTP answer with one system call. net/http has a fixed buffer of 4 KB, so a page of
// items would otherwise take two, and wake the client twice.
package cork

import (
	"context"
	"net"
	"net/http"
	"sync"
)

// Bodies of these sizes gain.
const smallest, largest = 3 << 10, 64 << 10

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

// conn gathers what is written while held is set. HTTP/1 has one answer on a connection at a time.
type conn struct {
	*net.TCPConn
	held *[]byte
}

func (c *conn) Write(p []byte) (int, error) {
	if c.held == nil {
		return c.TCPConn.Write(p)
	}
	*c.held = append(*c.held, p...)
	return len(p), nil
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Write writes the whole body of an answer whose Content-Length is set. If the request, whose context is
// ctx, did not come through Serve, it is w.Write.
func Write(ctx context.Context, w http.ResponseWriter, body []byte) error {
	var c *conn
	if smallest <= len(body) && len(body) <= largest {
		c, _ = ctx.Value(key{}).(*conn)
	}
	if c == nil {
		_, err := w.Write(body)
		return err
	}
	held, _ := buffers.Get().(*[]byte)
	defer buffers.Put(held)
	*held, c.held = (*held)[:0], held
	_, err := w.Write(body)
	if err == nil {
		err = http.NewResponseController(w).Flush()
	}
	if c.held = nil; err != nil {
		return err
	}
	if _, err = c.Write(*held); err != nil {
		// net/http believes that the answer was sent.
		_ = c.Close()
	}
	return err
}
