package server

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/identity/sqllogin"
)

func (s *Server) sqlLoginRoutes() {
	s.adminRoute("GET", "/api/users/:id/sql-login", showSQLLogin)
	s.adminRoute("POST", "/api/users/:id/sql-login", setSQLLogin)
	s.adminRoute("DELETE", "/api/users/:id/sql-login", removeSQLLogin)
}

func showSQLLogin(c *call) error {
	user, err := c.id()
	if err != nil {
		return err
	}
	return c.respond(sqllogin.Find(c.ctx, c.owner, user))
}

// loginUser returns the user whose login is to change.
func (c *call) loginUser() (string, error) {
	if c.delegated() {
		return "", fault.New(fault.Forbidden, "Credentials cannot be changed on behalf of another user.")
	}
	return c.id()
}

func setSQLLogin(c *call) error {
	user, err := c.loginUser()
	if err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	options := sqllogin.Options{Address: c.config.SQLAddress}
	decoder := json.NewDecoder(strings.NewReader(body.Raw()))
	decoder.DisallowUnknownFields()
	if body.Exists() && decoder.Decode(&options) != nil {
		return fault.New(fault.InvalidPayload,
			"A SQL login takes read_only (true or false), resource_uri (the path of a scope), "+
				"connection_limit (a number), expires_at (RFC 3339) and role (an existing database role).")
	}
	if scope := body.Get("resource_uri"); scope.Exists() && scope.IsNull() {
		options.Scope = new("")
	}
	credentials, err := sqllogin.Set(c.ctx, c.owner, user, options)
	if err != nil {
		return err
	}
	// Reload before returning the password: once a SQL login exists, requests may have to narrow their search path.
	if err := c.rules.CatchUp(c.ctx); err != nil {
		return err
	}
	return c.sendData(http.StatusCreated, credentials)
}

func removeSQLLogin(c *call) error {
	user, err := c.loginUser()
	if err != nil {
		return err
	}
	return c.respond(nil, sqllogin.Remove(c.ctx, c.owner, user))
}
