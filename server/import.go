package server

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/transfer"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// importCall holds the options of an import request, and its results.
type importCall struct {
	*call
	job     transfer.Import
	file    *io.SectionReader
	options tabular.Options
	create  bool

	counts write.Counts
	report transfer.Report
}

func importItems(c *call, importSlots *semaphore.Weighted) error {
	// Only a first check: fields of the form may yet ask to create the collection, or need another action.
	collection, notFound := c.access.Collection(c.param("collection"))
	if notFound != nil && !c.access.Admin {
		return notFound
	}
	if collection != nil {
		if err := c.access.Require(collection, write.Overwrite.Action(c.access, collection)); err != nil {
			return err
		}
	}
	im := &importCall{call: c, job: transfer.Import{Collection: collection}}
	switch err := im.readRequest(); {
	case err != nil:
		return err
	case im.create && !c.access.Admin:
		return fault.New(fault.Forbidden, "Only an admin can make a collection.")
	case im.create && collection != nil:
		return fault.New(fault.Conflict, "The collection %q exists already. Leave out create=true to import into it.", collection.Name)
	case !im.create && collection == nil:
		return fault.New(fault.CollectionNotFound, "%v With create=true it is made from the file.", notFound)
	}
	if err := importSlots.Acquire(c.ctx, 1); err != nil {
		return err
	}
	defer importSlots.Release(1)

	run := im.intoExisting
	if im.create {
		run = im.intoNew
	}
	err := run()
	defer im.job.File.Close()
	im.report.Report = im.job.File.Report()
	if im.job.DryRun {
		im.report.Columns = im.job.File.Headings()
	}
	if e, ok := errors.AsType[*fault.Error](err); ok && im.job.DryRun && im.report.Format != "" {
		reported := *e
		reported.Meta = im.report
		return &reported
	}
	if err != nil {
		return err
	}
	im.report.Ignored = query.Union(im.report.Ignored, c.ignoredInput())
	body, err := json.Marshal(object{"data": im.counts, "meta": im.report})
	if err != nil {
		return err
	}
	return c.send(http.StatusOK, body)
}

// readRequest takes parameters from the URL, from the fields of a form, and from around the items of a JSON body.
func (im *importCall) readRequest() error {
	limits := im.config.Limits
	form, err := im.receive(limits.MaxImport, "max-import")
	if err != nil {
		return err
	}
	im.file = form.file.Reader()
	extra := form.fields
	if !im.multipart() {
		isField := func(name string) bool {
			c := im.job.Collection
			return c != nil && c.Field(name) != nil && (im.access.Lists(c.Field(name), catalog.Create) || im.access.Lists(c.Field(name), catalog.Update))
		}
		if file, members := tabular.Unwrap(im.file, limits.MaxBody, isField); file != nil {
			im.file, extra = file, members
		}
	}
	// A client may send the same parameter in both places.
	inURL, added := im.r.URL.Query(), url.Values{}
	for name := range extra {
		if inURL.Get(name) != extra.Get(name) {
			added[name] = extra[name]
		}
	}
	q, err := query.Parse(strings.Trim(im.r.URL.RawQuery+"&"+added.Encode(), "&"))
	if err != nil {
		return err
	}
	if err := im.checkBodyScope(q.Take(scopeParameter)); err != nil {
		return err
	}
	im.job.DryRun, im.job.KeepStamps = q.DryRun, q.KeepStamps
	im.job.OnDuplicate = cmp.Or(write.OnDuplicate(q.Take("onDuplicate").Text()), write.Refuse)
	if on := im.job.OnDuplicate; on != write.Refuse && on != write.Skip && on != write.Overwrite {
		return fault.New(fault.InvalidQuery, "onDuplicate must be error, skip or update, not %s.", fault.Excerpt(string(on)))
	}
	create := cmp.Or(q.Take("create").Text(), "false")
	if im.create, err = strconv.ParseBool(create); err != nil {
		return fault.New(fault.InvalidQuery, "create is true or false, not %s.", fault.Excerpt(create))
	}
	parameters := url.Values{}
	for _, name := range tabular.Parameters {
		parameters.Set(name, q.Take(name).Text())
	}
	q.IgnoreUnused(query.ForDryRun | query.ForStamps)
	im.markUsed(allParameters)
	im.ignore(q.Ignored...)
	im.options, err = tabular.ParseOptions(parameters)
	im.options.MaxRow, im.options.MaxUnpacked, im.options.Thorough = limits.MaxBody, limits.MaxImport, q.DryRun
	return err
}

func (im *importCall) intoExisting() (err error) {
	target := im.job.Target(im.access)
	if im.job.DryRun {
		im.report.Targets = target.Names()
	}
	if im.job.File, err = tabular.Open(im.file, target, im.options); err != nil {
		return err
	}
	im.preview()
	return im.writeItems()
}

func (im *importCall) preview() {
	if im.job.DryRun {
		im.report.Preview = transfer.Preview(im.job.File)
	}
}

func (im *importCall) writeItems() (err error) {
	var ignored []string
	im.counts, ignored, err = im.job.Run(im.ctx, im.items())
	im.ignore(ignored...)
	return err
}
