package server

import (
	"encoding/json"
	"net/http"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/ruletools/check"
	"github.com/daas-project/daas/internal/ruletools/explain"
)

func (s *Server) explainRoutes() {
	s.adminRoute("GET", "/api/permissions/explain", explainAccess)
	s.adminRoute("GET", "/api/permissions/who", whoMay)
	s.adminRoute("GET", "/api/permissions/check", checkRules)
	s.adminRoute("POST", "/api/permissions/compile", compileDraft)
	s.renameRoutes()
}

func explainAccess(c *call) error {
	c.takes("user", "collection", "item")
	parameters := c.r.URL.Query()
	question := explain.Question{User: parameters.Get("user"), Collection: parameters.Get("collection"), Item: parameters.Get("item"), Scope: c.questionScope()}
	if question.User == "" || question.Collection == "" {
		return fault.New(fault.InvalidQuery, "Give user (an id or e-mail) and collection, and item if it is about one.")
	}
	answer, err := explain.Ask(c.ctx, c.owner, question)
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, answer)
}

// questionScope is nil if the request names no scope. An empty resource_uri asks about having none.
func (c *call) questionScope() *string {
	c.takes("resource_uri")
	scope := c.askedScope()
	if scope == "" && !c.r.URL.Query().Has("resource_uri") {
		return nil
	}
	return &scope
}

func checkRules(c *call) error {
	findings, err := check.Run(c.ctx, c.owner)
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, findings)
}

func compileDraft(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	var draft catalog.Permission
	if !body.IsObject() || json.Unmarshal([]byte(body.Raw()), &draft) != nil {
		return fault.New(fault.InvalidPayload, "The body must be a permission: collection and action are strings, and fields a list of names.")
	}
	sql, err := explain.Draft(c.ctx, c.owner, c.snapshot.Catalog, draft)
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, map[string]string{"sql": sql})
}
