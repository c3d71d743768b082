package server

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/files"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Files and folders are ordinary resources, of which a multipart POST or PATCH comes to uploadFile.
func (s *Server) fileRoutes() {
	s.route("GET", "/api/assets/:id", asset)
	s.route("GET", "/api/assets/:id/:name", asset)
}

// uploadFile creates a file, or replaces the bytes of one.
func uploadFile(c *call, r *items.Resource) error {
	op := &items.Operation{Verb: verbs[c.r.Method], Resource: r, Key: c.params.ByName("id")}
	action := catalog.Create
	if op.HasKey = op.Key != ""; op.HasKey {
		action = catalog.Update
	}
	if op.Verb != items.Create && (op.Verb != items.Update || !op.HasKey) {
		return fault.New(fault.InvalidPayload, "A file is sent with POST /files, or with PATCH /files/:id to replace one.")
	}
	op.Collection = c.snapshot.Collection(catalog.Files)
	if err := c.access.Require(op.Collection, action); err != nil {
		return err
	}
	var err error
	if op.Query, err = c.query(); err != nil {
		return err
	}
	form, err := c.receive(c.config.Limits.MaxFile, "max-file")
	if err != nil {
		return err
	}
	upload, err := files.Inspect(form.file.Reader(), form.name, form.mediaType)
	if err != nil {
		return err
	}
	if op.Body, err = fileItem(op, form, upload); err != nil {
		return err
	}
	var answer *write.Answer
	err = c.items().Atomic(c.ctx, op.Query.DryRun, func(w *write.Writer) error {
		return upload.Store(c.ctx, w.Session, func() (err error) {
			answer, err = c.items().Within(w).Write(c.ctx, op)
			return err
		})
	})
	if err != nil {
		return err
	}
	return c.send(statusOf(answer.Created), append(answer.Append([]byte("{")), '}'))
}

// fileItem turns the fields of a form, which are all text, into the item to write.
func fileItem(op *items.Operation, form *form, upload *files.Upload) (jsonv.Value, error) {
	values := map[string]string{}
	if op.HasKey {
		values = map[string]string{"filesize": strconv.FormatInt(upload.Size, 10), "type": upload.Type, "filename_download": upload.Name}
	}
	for name := range form.fields {
		values[name] = form.fields.Get(name)
	}
	if op.Collection.Field("storage") == nil {
		// Clients name a store, and the server's settings choose it.
		delete(values, "storage")
	}
	var members []string
	for name, text := range values {
		value := jsonv.String(text).Raw()
		if f := op.Collection.Field(name); f != nil && (f.ToMany != nil || f.Type.Kind != catalog.Text) {
			if parsed, err := jsonv.Parse(text); text == "" {
				value = "null"
			} else if err == nil && (!parsed.IsScalar() || f.ToMany == nil && f.Type.Kind == catalog.JSON) {
				value = parsed.Raw()
			}
		}
		members = append(members, jsonv.String(name).Raw()+":"+value)
	}
	item, err := jsonv.Parse("{" + strings.Join(members, ",") + "}")
	if err != nil {
		return item, fault.New(fault.InvalidPayload, "The form cannot be stored: %v.", err)
	}
	return item, nil
}

func asset(c *call) error {
	id, err := c.id()
	if err != nil {
		return err
	}
	a, err := files.Find(c.ctx, c.session, c.access, id)
	if err != nil {
		return err
	}
	parameters := c.r.URL.Query()
	a.Describe(c.w.Header(), parameters.Has("download") && parameters.Get("download") != "false")
	request := c.r
	if strings.Contains(request.Header.Get("Range"), ",") {
		// Each range would cost a query. A server may always answer with the whole.
		request = request.Clone(c.ctx)
		request.Header.Del("Range")
	}
	content := a.Reader(c.runMidAnswer)
	c.answering = true
	http.ServeContent(c.w, request, "", time.Time{}, content)
	return content.Err()
}

// runMidAnswer runs a statement once the handler can no longer start again. A change to some other rule
// must not break off a download.
func (c *call) runMidAnswer(statement *db.Statement) error {
	for attempt := 1; ; attempt++ {
		err := c.session.Run(c.ctx, statement)
		if !db.Stale(err) || attempt == mostAttempts {
			return err
		}
		if err := c.rules.Refresh(c.ctx); err != nil {
			return err
		}
		if err := c.identify(true); err != nil {
			return err
		}
	}
}
