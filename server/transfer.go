package server

import (
	"cmp"
	"mime"
	"net/http"

	"golang.org/x/sync/semaphore"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/spool"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/transfer"
)

func (s *Server) transferRoutes() {
	// An import keeps its connection for long, so imports may use only a quarter of the pool.
	importSlots := semaphore.NewWeighted(max(1, int64(s.pool.Stat().MaxConns()/4)))
	s.route("POST", "/api/utils/import/:collection", func(c *call) error { return importItems(c, importSlots) })
	s.route("GET", "/api/utils/export/:collection", exportItems)
	s.route("POST", "/api/utils/export/:collection", exportItems)
}

// exportQuery reads the parameters of the URL and, of a POST, those of the body, which may nest the list's
// under "query".
func exportQuery(c *call) (*query.Query, error) {
	q, err := c.query()
	if err != nil || c.r.Method != http.MethodPost {
		return q, err
	}
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	if q, err = query.Merge(q.Parameters, body, body.Get("query")); err == nil && body.Get("query").Exists() {
		q.Take("query")
	}
	return q, err
}

var exportTypes = map[tabular.Format]string{
	tabular.CSV: "text/csv; charset=utf-8", tabular.JSON: jsonType[0],
	tabular.XLSX: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

func exportItems(c *call) error {
	collection, err := c.access.Collection(c.param("collection"))
	if err != nil {
		return err
	}
	q, err := exportQuery(c)
	if err != nil {
		return err
	}
	if err := c.checkBodyScope(q.Take(scopeParameter)); err != nil {
		return err
	}
	q.Count = query.CountNone
	if !q.HasLimit {
		q.Limit, q.HasLimit = query.All, true
	}
	job := transfer.Export{Name: collection.Name, Format: cmp.Or(tabular.Format(q.Take("format").Text()), tabular.JSON)}
	job.BOM = job.Format == tabular.CSV && q.Take("bom").Text() == "true"
	mediaType := exportTypes[job.Format]
	if mediaType == "" {
		return fault.New(fault.InvalidQuery, "format must be csv, json or xlsx, not %s.", fault.Excerpt(string(job.Format)))
	}
	if job.List, err = c.items().List(&items.Operation{Resource: items.AnyCollection, Collection: collection, Query: q}); err != nil {
		return err
	}
	if len(job.List.Members) == 0 {
		return fault.New(fault.Forbidden, "You have no permission to read any of these fields, or they do not exist.")
	}
	c.markUsed(allParameters)
	c.ignore(job.List.Ignored...)
	if q.Parameters.Get("count").Exists() {
		c.ignore("count")
	}
	return c.download(job, mediaType, collection.Name+"."+string(job.Format))
}

// download sends a small export whole, and a large one through a relay, so that the statement runs at the
// database's pace and not at the client's. If it then fails, fail drops the connection.
func (c *call) download(job transfer.Export, mediaType, name string) error {
	begin := func(large bool) {
		header := c.w.Header()
		header.Set("Content-Type", mediaType)
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
		header["X-Content-Type-Options"], header["Cache-Control"] = noSniff, noStore
		c.setIgnoredHeader()
		c.headerSent = true
		// A workbook is compressed already.
		if large && job.Format != tabular.XLSX {
			c.compressStream()
		}
	}
	var relay *spool.Relay
	rest, err := job.Run(c.ctx, c.items(), func(out []byte) (_ []byte, err error) {
		if len(out) < 64<<10 || relay == nil && len(out) < 1<<20 {
			return out, nil
		}
		if relay == nil {
			if relay, err = spool.NewRelay(c.w); err != nil {
				return nil, err
			}
			begin(true)
		}
		_, err = relay.Write(out)
		return out[:0], err
	})
	if relay != nil {
		if err != nil {
			_, _ = relay.Write([]byte(transfer.ErrorTrailer))
		}
		err = cmp.Or(err, relay.Close())
		// What is still buffered would be lost with the connection.
		_ = http.NewResponseController(c.w).Flush()
	}
	if err != nil {
		return err
	}
	if relay == nil {
		begin(len(rest) >= minCompressedSize)
	}
	if _, err := c.w.Write(rest); err != nil {
		return err
	}
	return c.endStream()
}
