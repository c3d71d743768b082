package server

import (
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/schema"
)

func (s *Server) renameRoutes() {
	s.adminRoute("POST", "/api/collections/:collection/rename", renameCollection)
	s.adminRoute("POST", "/api/fields/:collection/:field/rename", renameField)
}

func (c *call) newName() (string, error) {
	body, err := c.body()
	if err != nil {
		return "", err
	}
	if body.Len() > 1 {
		return "", fault.New(fault.InvalidPayload, `The body is {"to": "the new name"}, with nothing else.`)
	}
	return requiredText(body, "to")
}

func renameCollection(c *call) error {
	to, err := c.newName()
	if err != nil {
		return err
	}
	return c.editSchema(oneCollection, func(e *schema.Editor) ([]subject, error) {
		name, err := e.RenameCollection(c.ctx, c.param("collection"), to)
		return []subject{{collection: name}}, err
	})
}

func renameField(c *call) error {
	to, err := c.newName()
	if err != nil {
		return err
	}
	return c.editSchema(oneField, func(e *schema.Editor) ([]subject, error) {
		return []subject{{c.param("collection"), to}}, e.RenameField(c.ctx, c.param("collection"), c.param("field"), to)
	})
}
