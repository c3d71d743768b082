package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/transfer"
	"github.com/daas-project/daas/internal/items/write"
)

type importCommand struct {
	File       string `arg:"" help:"A CSV, JSON or .xlsx file, or - for standard input."`
	Collection string `arg:"" optional:"" help:"The target collection. By default it is named after the file, and created if it does not exist."`

	Create      bool              `env:"-" help:"Create the collection from the file."`
	DryRun      bool              `env:"-" help:"Show what would be done and up to 100 bad rows, and change nothing."`
	JSON        bool              `env:"-" name:"json" help:"Print the API's JSON response."`
	OnDuplicate string            `env:"-" placeholder:"error|skip|update" help:"What to do with a row whose item already exists."`
	OnUnknown   string            `env:"-" placeholder:"error|ignore" help:"What to do with a column that matches no field."`
	Map         map[string]string `env:"-" mapsep:"none" placeholder:"COLUMN=FIELD" help:"Map a column to a field; an empty field skips the column. Repeatable."`
	Types       map[string]string `env:"-" mapsep:"none" placeholder:"COLUMN=TYPE" help:"The type of a column, when the collection is created."`
	KeepStamps  bool              `env:"-" help:"Keep the file's values for the user-created, date-created, user-updated and date-updated fields."`
	Sheet       string            `env:"-" help:"The sheet of a workbook."`
	HeaderRow   string            `env:"-" placeholder:"N" help:"The row that names the columns."`
	FirstRow    string            `env:"-" placeholder:"N" help:"The first row of items."`
	Totals      string            `env:"-" placeholder:"skip|keep" help:"What to do with a final row of totals."`
	DateOrder   string            `env:"-" placeholder:"dmy|mdy" help:"How to read 03/04/2026."`
	FirstYear   string            `env:"-" placeholder:"YEAR" help:"The earliest year that a two-digit year can mean."`
	Decimal     string            `env:"-" placeholder:"point|comma" help:"How to read 1,234 and 1.234."`
	Encoding    string            `env:"-" help:"Character encoding, such as windows-1251."`
	Delimiter   string            `env:"-" placeholder:"comma|semicolon|tab|pipe" help:"The separator between the cells of a CSV file."`
	Normalize   bool              `env:"-" help:"Trim all text, and normalize it to Unicode NFC."`
	Format      string            `env:"-" placeholder:"csv|json|xlsx" help:"Input format. By default detected from the content."`

	API api `embed:""`
}

func (c *importCommand) Run(ctx context.Context) error {
	file := os.Stdin
	if c.File != "-" {
		var err error
		if file, err = os.Open(c.File); err != nil {
			return err
		}
		defer file.Close()
	} else if c.Collection == "" {
		return errors.New("standard input has no name; give the collection")
	}
	name := cmp.Or(c.Collection, tabular.SnakeCase(strings.TrimSuffix(filepath.Base(c.File), filepath.Ext(c.File))))
	return c.API.connect(ctx, func(api client) error {
		if c.Collection == "" {
			found, err := api.call(ctx, http.MethodGet, "/collections/"+url.PathEscape(name), nil, nil)
			if e, ok := errors.AsType[*errorResponse](err); ok && e.status == http.StatusNotFound {
				c.Create = true
			} else if err != nil {
				return err
			} else {
				found.Close()
			}
		}
		var body io.Reader = file
		bar := newProgress("Importing", c.API.URL != "")
		if info, err := file.Stat(); err == nil && c.API.URL != "" {
			// With a remote server, progress is known only for the upload.
			body = io.TeeReader(file, &counter{bar: bar, total: cmp.Or(info.Size(), -1)})
		}
		answer, err := api.call(transfer.WithProgress(ctx, bar.show), http.MethodPost, "/utils/import/"+url.PathEscape(name), c.query(), body)
		bar.end()
		if err != nil {
			return err
		}
		defer answer.Close()
		return c.print(name, answer)
	})
}

func (c *importCommand) query() url.Values {
	object := func(pairs map[string]string) string {
		if len(pairs) == 0 {
			return ""
		}
		text, _ := json.Marshal(pairs)
		return string(text)
	}
	return given(map[string]string{
		"create": switched(c.Create), "dry_run": switched(c.DryRun), "keep_stamps": switched(c.KeepStamps),
		"onDuplicate": c.OnDuplicate, "onUnknown": c.OnUnknown, "map": object(c.Map), "types": object(c.Types),
		"sheet": c.Sheet, "headerRow": c.HeaderRow, "firstRow": c.FirstRow, "totals": c.Totals,
		"dateOrder": c.DateOrder, "firstYear": c.FirstYear, "decimal": c.Decimal,
		"encoding": c.Encoding, "delimiter": c.Delimiter, "normalize": switched(c.Normalize), "format": c.Format,
	})
}

func (c *importCommand) print(collection string, body io.Reader) error {
	if c.JSON {
		_, err := io.Copy(os.Stdout, io.MultiReader(body, strings.NewReader("\n")))
		return err
	}
	var answer struct {
		Data write.Counts
		Meta transfer.Report
	}
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return err
	}
	meta := answer.Meta
	if meta.Collection != nil {
		fmt.Printf("New collection %s:\n", collection)
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		for _, f := range meta.Collection.Fields {
			fmt.Fprintf(table, "  %s\t%s\t%s\n", f.Field, f.Type, f.Meta["label"].Raw())
		}
		table.Flush()
	}
	if meta.OtherSheets != nil {
		fmt.Printf("Read the sheet %q; --sheet takes one of %q.\n", meta.Sheet, meta.OtherSheets)
	}
	if meta.TotalsRow > 0 {
		fmt.Printf("Left out row %d, which holds totals.\n", meta.TotalsRow)
	}
	if meta.Ignored != nil {
		fmt.Printf("Left out %q.\n", meta.Ignored)
	}
	fmt.Printf("%s: %d created, %d updated, %d skipped.\n", collection, answer.Data.Created, answer.Data.Updated, answer.Data.Skipped)
	if c.DryRun {
		fmt.Println("Nothing was changed: this was a dry run.")
	}
	return nil
}
