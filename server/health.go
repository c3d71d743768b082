package server

import (
	"context"
	"net/http"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
)

func (s *Server) healthRoutes() {
	s.open("GET", "/api/health", health)
}

// health says whether the server is ready, which is whether requests can reach the database.
func health(c *call) error {
	ctx, cancel := context.WithTimeout(c.ctx, 2*time.Second)
	defer cancel()
	// A server that is merely busy must not be taken out, which would leave more to the others.
	if c.pool.Full() && c.lifeline.Up() {
		return c.sendData(http.StatusOK, map[string]string{"status": "ok"})
	}
	if err := c.pool.Ping(ctx); err != nil {
		return &fault.Error{Code: fault.Unavailable, RetryAfter: 2, Cause: err, Message: "The database is not available."}
	}
	return c.sendData(http.StatusOK, map[string]string{"status": "ok"})
}
