package server

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"sync"

	"github.com/daas-project/daas/internal/base/cork"
	"github.com/daas-project/daas/internal/base/spool"
)

var (
	jsonType = []string{"application/json; charset=utf-8"}
	noSniff  = []string{"nosniff"}
	noStore  = []string{"no-store"}
)

// buffers are reused for responses, unless they have grown large.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// withBuffer passes fn an empty pooled buffer, and pools the one that it returns.
func withBuffer(fn func([]byte) ([]byte, error)) error {
	pooled, _ := buffers.Get().(*[]byte)
	buffer, err := fn((*pooled)[:0])
	if cap(buffer) <= 256<<10 {
		*pooled = buffer
		buffers.Put(pooled)
	}
	return err
}

// writeJSONHeader sends the status of a JSON response.
func (c *call) writeJSONHeader(status int) {
	header := c.w.Header()
	header["Content-Type"], header["X-Content-Type-Options"], header["Cache-Control"] = jsonType, noSniff, noStore
	c.headerSent = true
	c.w.WriteHeader(status)
}

// send responds with a whole JSON body. It runs the guard first, unless that has already passed.
func (c *call) send(status int, body []byte) error {
	if c.request != nil {
		if err := c.request.Verify(c.ctx); err != nil {
			return err
		}
	}
	c.write(status, body)
	return nil
}

func (c *call) write(status int, body []byte) {
	if len(body) < minCompressedSize || !c.negotiateGzip() {
		c.writeRaw(status, body)
		return
	}
	_ = withBuffer(func(out []byte) ([]byte, error) {
		buffer := bytes.NewBuffer(out)
		zip := newCompressor(buffer)
		// Writes to a buffer cannot fail.
		_, _ = zip.Write(body)
		_ = closeCompressor(zip)
		c.writeRaw(status, buffer.Bytes())
		return buffer.Bytes(), nil
	})
}

func (c *call) writeRaw(status int, body []byte) {
	c.w.Header()["Content-Length"] = []string{strconv.Itoa(len(body))}
	c.writeJSONHeader(status)
	// A write error means that the client has disconnected.
	_ = cork.Write(c.ctx, c.w, body)
}

// object is a JSON object. Pass JSON text as a json.RawMessage.
type object = map[string]any

// sendData responds with {"data": ...}.
func (c *call) sendData(status int, data any) error {
	return c.sendResult(status, object{"data": data}, object{})
}

// respond sends the data with status 200, unless err is set, which it returns.
func (c *call) respond(data any, err error) error {
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, data)
}

// sendResult responds with data and any other members, and with meta, to which it adds the input that had no effect.
func (c *call) sendResult(status int, members, meta object) error {
	if ignored := c.ignoredInput(); len(ignored) > 0 {
		meta["ignored"] = ignored
	}
	if len(meta) > 0 {
		members["meta"] = meta
	}
	body, err := json.Marshal(members)
	if err != nil {
		return err
	}
	return c.send(status, body)
}

// flush sends the part of a 200 response that is ready, and returns the buffer emptied. It does not wait for
// the client, who would otherwise decide how long a database connection is held.
func (c *call) flush(part []byte) ([]byte, error) {
	if !c.headerSent {
		c.compressStream()
		c.writeJSONHeader(http.StatusOK)
		// Without a temporary file the statement runs at the client's speed.
		c.relay, _ = spool.NewRelay(c.w)
	}
	var to io.Writer = c.w
	if c.relay != nil {
		to = c.relay
	}
	_, err := to.Write(part)
	return part[:0], err
}

// drain waits until the flushed data has been written to the client.
func (c *call) drain() error {
	relay := c.relay
	c.relay = nil
	if relay == nil {
		return nil
	}
	return relay.Close()
}

// finish sends the last part of a response that may have been flushed.
func (c *call) finish(part []byte) error {
	if !c.headerSent {
		return c.send(http.StatusOK, part)
	}
	_, err := c.flush(part)
	if err = cmp.Or(err, c.drain()); err != nil {
		return err
	}
	return c.endStream()
}
