package server

import (
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/files"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Files holds the settings of the object store and of scaled images. A zero field means its default.
type Files = files.Settings

// Files and folders are ordinary resources, except that a multipart POST or PATCH goes to uploadFile.
func (s *Server) fileRoutes() {
	s.open("GET", "/api/assets/:id", assetByLinkOrCredential)
	s.open("GET", "/api/assets/:id/:name", assetByLinkOrCredential)
	s.route("POST", "/api/files/:id/url", createFileLink)
}

// uploadFile creates a file, or replaces the bytes of one.
func uploadFile(c *call, r *items.Resource) error {
	op, err := c.operation(r)
	if err != nil {
		return err
	}
	action := catalog.Create
	if op.HasKey {
		action = catalog.Update
	}
	if op.Verb != items.Create && (op.Verb != items.Update || !op.HasKey) {
		return fault.New(fault.InvalidPayload, "A file is sent with POST /files, or with PATCH /files/:id to replace one.")
	}
	if err := c.access.Require(op.Collection, action); err != nil {
		return err
	}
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
	if form.fields.Has("storage") && op.Collection.Field("storage") == nil {
		c.ignore("storage")
	}
	if op.Body, err = fileItem(op, form, upload); err != nil {
		return err
	}
	op.Ignored = c.ignoredInput()
	var result *write.Result
	err = c.fileStore.Receive(c.ctx, upload, op.Query.DryRun, func() error {
		return c.items().Transaction(c.ctx, c.items().Writes(items.Footprint{}, op.Collection, op.Body), op.Query.DryRun, func(tx items.Client) error {
			return upload.Attach(c.ctx, tx.Writer.Session, func() (err error) {
				result, err = tx.Write(c.ctx, op)
				return err
			})
		})
	})
	if err != nil {
		return err
	}
	if result.ETag != "" {
		c.w.Header().Set("Etag", result.ETag)
	}
	return c.send(statusOf(result.Created), append(result.Append([]byte("{")), '}'))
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
			parsed, err := jsonv.Parse(text)
			if text == "" {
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
