package server

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/base/picture"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/files"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// asset answers with the bytes of a file, or of a scaled copy.
func asset(c *call) error {
	id, err := c.id()
	if err != nil {
		return err
	}
	a, err := files.Find(c.ctx, c.request, c.access, id)
	if err != nil {
		return err
	}
	parameters := c.r.URL.Query()
	scaling, err := picture.ParseRequest(parameters)
	if err != nil {
		return err
	}
	stored := c.fileStore.Reader(c.ctx, a, c.readFile)
	defer stored.Close()
	var content io.ReadSeeker = stored
	if scaling != nil {
		scaled, err := stored.Scaled(*scaling)
		if err != nil {
			return err
		}
		if scaled != nil {
			a, content = &scaled.Asset, bytes.NewReader(scaled.Bytes)
			c.takes(picture.Parameters...)
		}
	}
	c.takes("download")
	c.noteIgnored()
	request := c.r
	if strings.Contains(request.Header.Get("Range"), ",") {
		// Each range would cost a query. A server may always answer with the whole.
		request = request.Clone(c.ctx)
		request.Header.Del("Range")
	}
	answer := &heldAnswer{call: c, header: http.Header{}}
	a.Describe(answer.header, parameters.Has("download") && parameters.Get("download") != "false")
	http.ServeContent(answer, request, "", time.Time{}, content)
	if stored.Err() == nil {
		answer.release()
	}
	return stored.Err()
}

// heldAnswer keeps its status and headers back until its first bytes, so that a failure to fetch those can
// still be answered as an error.
type heldAnswer struct {
	call     *call
	header   http.Header
	status   int
	released bool
}

func (a *heldAnswer) Header() http.Header { return a.header }

func (a *heldAnswer) WriteHeader(status int) { a.status = status }

func (a *heldAnswer) Write(p []byte) (int, error) {
	a.release()
	return a.call.w.Write(p)
}

func (a *heldAnswer) release() {
	if !a.released {
		a.released, a.call.answering = true, true
		maps.Copy(a.call.w.Header(), a.header)
		a.call.w.WriteHeader(a.status)
	}
}

// readFile runs a statement of a download. A change to some other rule must not break off one that has begun.
func (c *call) readFile(statement *db.Statement) error {
	return c.request.Continue(c.ctx, func() error {
		return c.request.Run(c.ctx, executor.Query(c.ctx, statement, c.snapshot.Collection(catalog.Files)))
	})
}
