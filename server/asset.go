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

// asset responds with the bytes of a file, or of a scaled copy.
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
			c.markUsed(picture.Parameters...)
		}
	}
	c.markUsed("download")
	c.setIgnoredHeader()
	request := c.r
	if strings.Contains(request.Header.Get("Range"), ",") {
		// Each range would cost a query. A server may always send the whole file instead.
		request = request.Clone(c.ctx)
		request.Header.Del("Range")
	}
	w := &deferredWriter{call: c, header: http.Header{}}
	a.Describe(w.header, parameters.Has("download") && parameters.Get("download") != "false")
	http.ServeContent(w, request, "", time.Time{}, content)
	if stored.Err() == nil {
		w.sendHeader()
	}
	return stored.Err()
}

// deferredWriter delays the status and headers until the first bytes, so that a failure to fetch those can
// still become an error response.
type deferredWriter struct {
	call   *call
	header http.Header
	status int
	sent   bool
}

func (a *deferredWriter) Header() http.Header { return a.header }

func (a *deferredWriter) WriteHeader(status int) { a.status = status }

func (a *deferredWriter) Write(p []byte) (int, error) {
	a.sendHeader()
	return a.call.w.Write(p)
}

func (a *deferredWriter) sendHeader() {
	if !a.sent {
		a.sent, a.call.headerSent = true, true
		maps.Copy(a.call.w.Header(), a.header)
		a.call.w.WriteHeader(a.status)
	}
}

// readFile runs a read of a download. A change to some other rule must not abort a download in progress.
func (c *call) readFile(read func(*db.Session) error) error {
	return c.request.Continue(c.ctx, func() error {
		return c.request.Run(c.ctx, executor.ReadPlan(read, c.snapshot.Collection(catalog.Files)))
	})
}
