package server

import (
	"net/http"

	"github.com/daas-project/daas/internal/model/openapi"
	"github.com/daas-project/daas/internal/system"
)

func describeAPI(c *call) error {
	shortPaths := map[string]string{}
	for name, r := range system.Resources {
		shortPaths[r.Collection] = "/" + name
	}
	document, err := openapi.Document(c.access, shortPaths)
	if err != nil {
		return err
	}
	return c.send(http.StatusOK, document)
}
