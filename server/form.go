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

// mostFormFields is more than a table has columns.
const mostFormFields = 2000

func (c *call) multipart() bool {
	return strings.HasPrefix(strings.ToLower(c.r.Header.Get("Content-Type")), "multipart/form-data")
}

// receive spools a body whose file may have `most` bytes. The database is not used until all of it is
// there, and the handler can still run again.
func (c *call) receive(most int64, flag string) (*form, error) {
	if c.form != nil {
		return c.form, nil
	}
	tooLarge := fault.New(fault.TooLarge, "The file is larger than %d bytes (--%s).", most, flag)
	whole := most
	if c.multipart() {
		whole += c.config.Limits.MaxBody
	}
	if c.r.ContentLength > whole {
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
	body := http.MaxBytesReader(c.w, c.r.Body, whole)
	if c.multipart() {
		err = f.readParts(body, most, c.config.Limits.MaxBody)
	} else {
		_, err = io.Copy(file, arriving{body})
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over || file.Size() > most {
		return nil, tooLarge
	} else if err != nil {
		return nil, err
	}
	c.form, c.bodyRead = f, false
	return f, nil
}

// arriving tells the errors of a body, which are the client's, from those of the disk.
type arriving struct{ io.Reader }

func (a arriving) Read(p []byte) (int, error) {
	n, err := a.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // Only a bare EOF is a clean end.
		err = brokenBody(err)
	}
	return n, err
}

func brokenBody(cause error) error {
	return &fault.Error{Code: fault.InvalidPayload, Message: "The body did not arrive whole, or is not the form that its Content-Type says.", Cause: cause}
}

// readParts stops early at a file of more than `most` bytes.
func (f *form) readParts(body io.Reader, most, mostText int64) error {
	_, parameters, _ := mime.ParseMediaType(f.mediaType)
	parts, found := multipart.NewReader(body, parameters["boundary"]), false
	for room := mostText; f.file.Size() <= most; {
		part, err := parts.NextPart()
		switch {
		case err == io.EOF && found: //nolint:errorlint // A wrapped EOF is a form that was cut short.
			return nil
		case err == io.EOF: //nolint:errorlint // The same.
			return fault.New(fault.InvalidPayload, `The form has no part named "file".`).On("file")
		case err != nil:
			return brokenBody(err)
		}
		name := part.FormName()
		if name == "file" || part.FileName() != "" {
			if found {
				return fault.New(fault.InvalidPayload, "A request takes one file.").On(name)
			}
			found, f.name, f.mediaType = true, part.FileName(), part.Header.Get("Content-Type")
			if _, err := io.Copy(f.file, arriving{io.LimitReader(part, most+1)}); err != nil {
				return err
			}
			continue
		}
		text, err := io.ReadAll(arriving{io.LimitReader(part, room+1)})
		switch room -= int64(len(text)); {
		case err != nil:
			return err
		case room < 0 || len(f.fields) == mostFormFields:
			return fault.New(fault.TooLarge, "A form may have %d fields of %d bytes in all (--max-body).", mostFormFields, mostText)
		case !utf8.Valid(text) || f.fields.Has(name):
			return fault.New(fault.InvalidPayload, "The field %s of the form must be given once, in UTF-8.", fault.Excerpt(name)).On(name)
		}
		f.fields.Set(name, string(text))
	}
	return nil
}
