package server

import (
	"cmp"
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/spool"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/transfer"
	"github.com/daas-project/daas/internal/items/write"
)

func (s *Server) transferRoutes() {
	// An import keeps its connection for long, so imports take turns at a quarter of the pool.
	turns := semaphore.NewWeighted(max(1, int64(s.pool.Stat().MaxConns()/4)))
	s.route("POST", "/api/utils/import/:collection", func(c *call) error { return importItems(c, turns) })
	s.route("GET", "/api/utils/export/:collection", exportItems)
	s.route("POST", "/api/utils/export/:collection", exportItems)
}

func importItems(c *call, turns *semaphore.Weighted) error {
	collection, err := c.access.Collection(c.param("collection"))
	if err != nil {
		return err
	}
	// Which of the two is needed may be for a field of the form to say.
	if err := c.access.Require(collection, write.Overwrite.Action(c.access, collection)); err != nil {
		return err
	}
	form, err := c.receive(c.config.Limits.MaxImport, "max-import")
	if err != nil {
		return err
	}
	job, options, err := importSettings(c.r.URL.RawQuery, form.fields)
	if err != nil {
		return err
	}
	job.Collection, options.MaxRow = collection, c.config.Limits.MaxBody

	if err := turns.Acquire(c.ctx, 1); err != nil {
		return err
	}
	defer turns.Release(1)
	if job.File, err = tabular.Open(form.file.Reader(), transfer.Target(c.access, collection, job.OnDuplicate), options); err != nil {
		return err
	}
	var counts write.Counts
	err = c.items().Writing(c.ctx, job.DryRun, func(w *write.Writer) (err error) {
		counts, err = job.Run(c.ctx, w)
		return err
	})
	if err != nil {
		return err
	}
	answer, err := json.Marshal(map[string]any{"data": counts, "meta": job.File.Layout()})
	if err != nil {
		return err
	}
	return c.send(http.StatusOK, answer)
}

// importSettings reads the parameters of the URL, and the fields of a form as more of them.
func importSettings(rawQuery string, fields url.Values) (job transfer.Import, options tabular.Options, err error) {
	q, err := query.Parse(strings.Trim(rawQuery+"&"+fields.Encode(), "&"))
	if err != nil {
		return job, options, err
	}
	parameters := url.Values{}
	for name, value := range q.Parameters.Members() {
		parameters.Set(name, value.Text())
	}
	job.DryRun, job.OnDuplicate = q.DryRun, cmp.Or(write.OnDuplicate(parameters.Get("onDuplicate")), write.Refuse)
	if job.OnDuplicate != write.Refuse && job.OnDuplicate != write.Skip && job.OnDuplicate != write.Overwrite {
		return job, options, fault.New(fault.InvalidQuery, "onDuplicate must be error, skip or update, not %s.", fault.Excerpt(string(job.OnDuplicate)))
	}
	options, err = tabular.ParseOptions(parameters)
	return job, options, err
}

// exportQuery reads the parameters of the URL and, of a POST, those of the body, which may keep the list's
// own under "query".
func exportQuery(c *call) (*query.Query, error) {
	q, err := c.query()
	if err != nil || c.r.Method != http.MethodPost {
		return q, err
	}
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	return query.Merge(q.Parameters, body, body.Get("query"))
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
	if q.Count = query.CountNone; !q.HasLimit {
		q.Limit, q.HasLimit = query.All, true
	}
	job := transfer.Export{
		Format: cmp.Or(tabular.Format(q.Parameters.Get("format").Text()), tabular.JSON), BOM: q.Parameters.Get("bom").Text() == "true",
	}
	mediaType := map[tabular.Format]string{tabular.CSV: "text/csv; charset=utf-8", tabular.JSON: jsonType[0]}[job.Format]
	if mediaType == "" {
		return fault.New(fault.InvalidQuery, "format must be csv or json, not %s.", fault.Excerpt(string(job.Format)))
	}
	if job.List, err = c.items().List(&items.Operation{Resource: items.AnyCollection, Collection: collection, Query: q}); err != nil {
		return err
	}
	if len(job.List.Members) == 0 {
		return fault.New(fault.Forbidden, "You have no permission to read any of these fields, or they do not exist.")
	}
	return c.download(job, mediaType, collection.Name+"."+string(job.Format))
}

// download sends a small export whole, and a large one through a relay, so that the statement runs at the
// database's pace and not at the client's. If it then fails, fail drops the connection.
func (c *call) download(job transfer.Export, mediaType, name string) error {
	begin := func() {
		header := c.w.Header()
		header.Set("Content-Type", mediaType)
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
		header["X-Content-Type-Options"], header["Cache-Control"] = noSniff, noStore
		c.answering = true
	}
	var relay *spool.Relay
	rest, err := job.Run(c.ctx, c.session, func(out []byte) (_ []byte, err error) {
		if len(out) < 64<<10 || relay == nil && len(out) < 1<<20 {
			return out, nil
		}
		if relay == nil {
			if relay, err = spool.NewRelay(c.w); err != nil {
				return nil, err
			}
			begin()
		}
		_, err = relay.Write(out)
		return out[:0], err
	})
	if relay != nil {
		if err != nil {
			_, _ = relay.Write([]byte(transfer.Unfinished))
		}
		err = cmp.Or(err, relay.Close())
		// What is still buffered would be lost with the connection.
		_ = http.NewResponseController(c.w).Flush()
	}
	if err != nil {
		return err
	}
	if relay == nil {
		begin()
	}
	_, err = c.w.Write(rest)
	return err
}
