package server

import (
	"net/http"

	"github.com/daas-project/daas/internal/base/fault"
)

// Shares themselves are an ordinary resource.
func (s *Server) shareRoutes() {
	s.route("GET", "/api/shares/:id/item", sharedItem)
}

func sharedItem(c *call) error {
	id, err := c.id()
	if err != nil {
		return err
	}
	answer, err := c.session.Value(c.ctx, `SELECT '{"data":' || item || ',"meta":{"collection":' || to_json(collection) || '}}'
		FROM daas.shared_item($1)`, id)
	if err != nil {
		return err
	}
	if answer == nil {
		return fault.New(fault.NotFound, "This share does not exist, is not for you, or no longer holds.")
	}
	return c.send(http.StatusOK, answer)
}
