package server

import (
	"net/http"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// sharedItem responds with the item of a share. Shares themselves are an ordinary resource.
func sharedItem(c *call) error {
	id, err := c.id()
	if err != nil {
		return err
	}
	text, err := c.request.Value(c.ctx, "SELECT to_json(shared) FROM daas.shared_item($1) shared", id)
	if err != nil {
		return err
	}
	if text == nil {
		return fault.New(fault.NotFound, "This share does not exist, is not for you, or no longer holds.")
	}
	shared := jsonv.Trusted(string(text))
	return c.sendResult(http.StatusOK, object{"data": shared.Get("item")}, object{"collection": shared.Get("collection")})
}
