package server

import "github.com/daas-project/daas/internal/tools"

// MCP holds the settings of the tools for agents.
type MCP = tools.Settings

func (s *Server) mcpRoutes(settings MCP) {
	if settings.Off {
		return
	}
	service := tools.New(s, settings, s.config.Limits.MaxBody, s.log)
	s.route("POST", "/api/mcp", func(c *call) error {
		// Which tools are offered depends on the caller's profile.
		if err := c.request.Verify(c.ctx); err != nil {
			return err
		}
		c.w.Header()["Cache-Control"], c.w.Header()["X-Content-Type-Options"] = noStore, noSniff
		service.Serve(c.w, c.withScopeHeader(), tools.Caller{User: c.caller.ID, Access: c.access, RequestID: c.w.id[0]})
		return nil
	})
}
