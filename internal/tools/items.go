package tools

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/query"
)

// itemCall is an action on the items of a collection.
type itemCall struct {
	action                string
	id, keys, data, query jsonv.Value
}

func (c *call) itemCall() itemCall {
	return itemCall{
		action: c.action, id: c.arguments.Get("id"), keys: c.structure("keys"), data: c.structure("data"), query: c.structure("query"),
	}
}

func (i *itemCall) filtered() bool {
	return !i.query.Get("filter").IsNull() || !i.query.Get("search").IsNull()
}

// check refuses arguments that would be passed over, which could make a write reach further than was meant.
func (i *itemCall) check() error {
	reads, byID, byKeys := i.action == "read" || i.action == "aggregate", !i.id.IsNull(), !i.keys.IsNull()
	switch {
	case !i.query.IsNull() && !i.query.IsObject():
		return invalid("query must be an object.")
	case byID && (!i.id.IsScalar() || i.id.Text() == ""):
		return invalid("id is the key of one item; use keys for several.")
	case byKeys && !i.keys.IsArray():
		return invalid("keys must be a list.")
	case byID && byKeys, !reads && byKeys && i.filtered():
		return invalid("Name the items by one of id, keys and query.filter.")
	case i.action == "create" && (byID || byKeys):
		return invalid("A new item's key belongs in data.")
	case i.action == "aggregate" && (byID || i.query.Get("aggregate").IsNull() && i.query.Get("groupBy").IsNull()):
		return invalid(`aggregate needs query.aggregate, such as {"count": "*"}, and takes no id.`)
	case (i.action == "create" || i.action == "update") == i.data.IsNull():
		return invalid("create and update need data, and the other actions take none.")
	case i.action == "delete" && !byID && !byKeys && !i.filtered():
		return invalid("delete needs id, keys or query.filter.")
	}
	return nil
}

func (c *call) items(collection string, i itemCall) (string, error) {
	if i.action == "delete" && !c.mayDelete(collection) {
		return "", deletesOff("Deleting from " + fault.Excerpt(collection))
	}
	if err := i.check(); err != nil {
		return "", err
	}
	path := pathOf("items", collection)
	if c.tool.Collection != "" {
		path = pathOf(c.tool.Name)
	}
	path += pathOf(textOf(i.id))
	if i.data.IsArray() && i.data.Len() == 1 && i.action == "update" && (!i.id.IsNull() || !i.keys.IsNull() || i.filtered()) {
		i.data = i.data.Head(1)[0]
	}

	var r *request
	switch {
	case i.action == "read" || i.action == "aggregate":
		r = c.get(path)
	case i.action == "create":
		r = c.write(http.MethodPost, path, i.data)
	case i.action == "delete":
		r = c.write(http.MethodDelete, path, i.keys)
	case !i.keys.IsNull():
		r = c.write(http.MethodPatch, path, jsonv.Trusted(`{"keys":`+i.keys.Raw()+`,"data":`+i.data.Raw()+"}"))
	case i.id.IsNull() && !i.filtered() && i.data.IsObject():
		// It holds its own key.
		r = c.write(http.MethodPatch, path, jsonv.Trusted("["+i.data.Raw()+"]"))
	default:
		r = c.write(http.MethodPatch, path, i.data)
	}
	r.with(i.query)
	switch {
	case r.method != http.MethodGet:
		return c.written(r)
	case !i.id.IsNull():
		return c.whole(r)
	case !i.keys.IsNull():
		if err := c.narrow(r.parameters, collection, i); err != nil {
			return "", err
		}
	}
	return c.page(r)
}

// narrow makes a filter of the keys of a read.
func (c *call) narrow(parameters url.Values, collection string, i itemCall) error {
	// c.Access is not that of the call's scope, so it is for a route to say whether the collection may be seen.
	found := c.Access.Catalog.Collection(collection)
	if found == nil || len(found.Key) != 1 {
		if _, err := c.fetch(c.get(pathOf("collections", collection))); err != nil {
			return err
		}
		return invalid("%q has no key of one field; read its items by id or query.filter.", collection)
	}
	q, err := query.FromJSON(i.query)
	if err == nil {
		q.Narrow(jsonv.Of(map[string]any{found.Key[0].Name: map[string]any{"_in": i.keys}}).Raw())
		parameters.Set("filter", q.Filter.Raw())
	}
	return err
}

func (c *call) asset() (mcp.Content, error) {
	id := c.text("id")
	r := c.get(pathOf("assets", id))
	r.maxBytes = maxReadBytes
	for _, side := range []string{"width", "height"} {
		if c.text(side) != "" {
			r.parameters.Set(side, c.text(side))
			r.parameters.Set("fit", "inside")
		}
	}
	a, err := c.send(r)
	if errors.Is(err, errTooLarge) {
		return nil, fault.New(fault.LimitExceeded,
			"The file is more than %d MB. Ask for a smaller copy of an image with width, or get it over HTTP: GET /api%s", maxReadBytes>>20, r.path)
	} else if err != nil {
		return nil, err
	}
	mediaType, _, _ := strings.Cut(a.header.Get("Content-Type"), ";")
	return &mcp.EmbeddedResource{Resource: &mcp.ResourceContents{
		URI: "daas://files/" + id, MIMEType: mediaType, Blob: append([]byte{}, a.body.Bytes()...),
	}}, nil
}
