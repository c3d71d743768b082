package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"
)

type exportCommand struct {
	Collection string `arg:"" help:"The collection."`
	File       string `arg:"" optional:"" help:"The file to write. By default standard output."`

	Format string `env:"-" placeholder:"csv|json|xlsx" help:"Output format. By default taken from the file's extension, or else csv."`
	Fields string `env:"-" help:"Fields to export, such as title,author.email."`
	Filter string `env:"-" placeholder:"JSON" help:"Export only the items that match."`
	Search string `env:"-" help:"Export only the items that contain this text."`
	Sort   string `env:"-" help:"Sort order, such as --sort=-date,title."`
	Limit  string `env:"-" placeholder:"N" help:"Maximum number of items. By default all."`
	BOM    bool   `env:"-" name:"bom" help:"Start a CSV file with a byte order mark, which Excel needs to read UTF-8."`

	API api `embed:""`
}

func (c *exportCommand) Run(ctx context.Context) error {
	if c.File == "-" {
		c.File = ""
	}
	format := cmp.Or(c.Format, strings.ToLower(strings.TrimPrefix(filepath.Ext(c.File), ".")), "csv")
	onScreen := c.File == "" && term.IsTerminal(int(os.Stdout.Fd()))
	if onScreen && format == "xlsx" {
		return errors.New("a workbook cannot be shown on a terminal; name a file")
	}
	query := given(map[string]string{
		"format": format, "fields": c.Fields, "filter": c.Filter, "search": c.Search, "sort": c.Sort, "limit": c.Limit, "bom": switched(c.BOM),
	})
	return c.API.connect(ctx, func(api client) error {
		bar := newProgress("Exporting", true)
		if !onScreen {
			bar.show(0, -1)
		}
		defer bar.end()
		answer, err := api.call(ctx, http.MethodGet, "/utils/export/"+url.PathEscape(c.Collection), query, nil)
		if err != nil {
			return err
		}
		defer answer.Close()
		var content io.Reader = answer
		if !onScreen {
			content = io.TeeReader(answer, &counter{bar: bar, total: -1})
		}
		if c.File != "" {
			return replaceFile(c.File, content)
		}
		_, err = io.Copy(os.Stdout, content)
		return err
	})
}

// replaceFile leaves the file as it was unless all of the content arrives. A device or a link is written through.
func replaceFile(name string, content io.Reader) error {
	written, mode := name+"."+rand.Text()[:8]+".part", os.FileMode(0o666)
	if old, err := os.Lstat(name); err == nil && !old.Mode().IsRegular() {
		written = name
	} else if err == nil {
		mode = old.Mode().Perm()
	}
	file, err := os.OpenFile(written, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	err = errors.Join(err, file.Close())
	if written == name {
		return err
	}
	defer os.Remove(written)
	if err != nil {
		return err
	}
	return os.Rename(written, name)
}
