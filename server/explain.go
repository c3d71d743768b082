package server

import (
	"encoding/json"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/ruletools/check"
	"github.com/daas-project/daas/internal/ruletools/explain"
)

func (s *Server) explainRoutes() {
	s.adminRoute("GET", "/api/permissions/explain", explainAccess)
	s.adminRoute("GET", "/api/permissions/who", listHolders)
	s.adminRoute("GET", "/api/permissions/check", checkRules)
	s.adminRoute("POST", "/api/permissions/compile", compileDraft)
}

func explainAccess(c *call) error {
	c.markUsed("user", "collection", "item")
	parameters := c.r.URL.Query()
	question := explain.Question{User: parameters.Get("user"), Collection: parameters.Get("collection"), Item: parameters.Get("item"), Scope: c.explainScope()}
	if question.User == "" || question.Collection == "" {
		return fault.New(fault.InvalidQuery, "Give user (an id or e-mail) and collection, and item if it is about one.")
	}
	return c.respond(explain.Ask(c.ctx, c.owner, question))
}

// explainScope is the scope that an admin asks about: the parameter resource_uri, or else the active scope, or else nil.
// An empty parameter asks about having no scope.
func (c *call) explainScope() *string {
	if parameters := c.r.URL.Query(); parameters.Has(scopeParameter) {
		return new(parameters.Get(scopeParameter))
	}
	// Identify has already checked it.
	if scope, _ := c.activeScope(); scope != "" {
		return &scope
	}
	return nil
}

func checkRules(c *call) error {
	return c.respond(check.Run(c.ctx, c.owner))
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
	return c.respond(map[string]string{"sql": sql}, err)
}
