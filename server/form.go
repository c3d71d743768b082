package server

import (
	"context"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/spool"
)

// form is a body that holds a file: a multipart form, or else the file alone.
type form struct {
	file            *spool.File
	name, mediaType string
	fields          url.Values
}

// maxFormFields is more than a table has columns.
const maxFormFields = 2000

func (c *call) multipart() bool {
	return strings.HasPrefix(strings.ToLower(c.r.Header.Get("Content-Type")), "multipart/form-data")
}

// receive spools a body whose file may have up to maxBytes. The database is not used until all of it has
// arrived, and the handler can still run again.
func (c *call) receive(maxBytes int64, flag string) (*form, error) {
	if c.form != nil {
		return c.form, nil
	}
	tooLarge := fault.New(fault.TooLarge, "The file is larger than %d bytes (--%s).", maxBytes, flag)
	maxTotal := maxBytes
	if c.multipart() {
		maxTotal += c.config.Limits.MaxBody
	}
	if c.r.ContentLength > maxTotal {
		return nil, tooLarge
	}
	// A revoked credential must not get to fill the disk.
	if err := c.request.Verify(c.ctx); err != nil {
		return nil, err
	}
	c.bodyRead = true
	file, err := spool.New()
	if err != nil {
		return nil, err
	}
	context.AfterFunc(c.ctx, file.Close)

	f := &form{file: file, mediaType: c.r.Header.Get("Content-Type"), fields: url.Values{}}
	body := http.MaxBytesReader(c.w, c.r.Body, maxTotal)
	if c.multipart() {
		err = f.readParts(body, maxBytes, c.config.Limits.MaxBody)
	} else {
		_, err = io.Copy(file, bodyReader{body})
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over || file.Size() > maxBytes {
		return nil, tooLarge
	} else if err != nil {
		return nil, err
	}
	c.form, c.bodyRead = f, false
	return f, nil
}

// bodyReader marks read errors as the client's, to distinguish them from disk errors.
type bodyReader struct{ io.Reader }

func (a bodyReader) Read(p []byte) (int, error) {
	n, err := a.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // Only a bare EOF is a clean end.
		err = bodyError(err)
	}
	return n, err
}

func bodyError(cause error) error {
	return &fault.Error{Code: fault.InvalidPayload, Message: "The body did not arrive whole, or is not the form that its Content-Type says.", Cause: cause}
}

// readParts stops early at a file of more than maxBytes.
func (f *form) readParts(body io.Reader, maxBytes, maxText int64) error {
	_, parameters, _ := mime.ParseMediaType(f.mediaType)
	parts, found := multipart.NewReader(body, parameters["boundary"]), false
	for remaining := maxText; f.file.Size() <= maxBytes; {
		part, err := parts.NextPart()
		switch {
		case err == io.EOF && found: //nolint:errorlint // A wrapped EOF is a form that was cut short.
			return nil
		case err == io.EOF: //nolint:errorlint // The same.
			return fault.New(fault.InvalidPayload, `The form has no part named "file".`).On("file")
		case err != nil:
			return bodyError(err)
		}
		name := part.FormName()
		if name == "file" || part.FileName() != "" {
			if found {
				return fault.New(fault.InvalidPayload, "A request takes one file.").On(name)
			}
			found, f.name, f.mediaType = true, part.FileName(), part.Header.Get("Content-Type")
			if _, err := io.Copy(f.file, bodyReader{io.LimitReader(part, maxBytes+1)}); err != nil {
				return err
			}
			continue
		}
		text, err := io.ReadAll(bodyReader{io.LimitReader(part, remaining+1)})
		remaining -= int64(len(text))
		switch {
		case err != nil:
			return err
		case remaining < 0 || len(f.fields) == maxFormFields:
			return fault.New(fault.TooLarge, "A form may have %d fields of %d bytes in all (--max-body).", maxFormFields, maxText)
		case !utf8.Valid(text) || f.fields.Has(name):
			return fault.New(fault.InvalidPayload, "The field %s of the form must be given once, in UTF-8.", fault.Excerpt(name)).On(name)
		}
		f.fields.Set(name, string(text))
	}
	return nil
}
