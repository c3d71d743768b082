package server

import (
	"net/http"
	"time"

	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/items/files"
)

// linkParameter holds a sealed auth.FileLink in the URL of an asset.
const linkParameter = "link"

// createFileLink responds with a URL that gives one file to whoever has it, as the caller would get that file then.
func createFileLink(c *call) error {
	id, err := c.id()
	if err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	c.ignoreUnknown(body, "", scopeParameter)
	if err := c.checkBodyScope(body.Get(scopeParameter)); err != nil {
		return err
	}
	if _, err := files.Find(c.ctx, c.request, c.access, id); err != nil {
		return err
	}
	// Identify has already checked the credential and the scope.
	credential, _ := c.credential()
	link := auth.NewFileLink(c.caller, credential, c.config.FileLinkTTL)
	link.Scope, _ = c.activeScope()
	link.OnBehalfOf, _ = c.onBehalfOf()
	sealed, err := c.auth.SealFileLink(link, id)
	if err != nil {
		return err
	}
	return c.sendData(http.StatusOK, map[string]string{
		"url": "/api/assets/" + id + "?" + linkParameter + "=" + sealed, "expires_at": link.Expires.UTC().Format(time.RFC3339),
	})
}

// assetByLinkOrCredential is the only handler that reads a link, which is why a link works on no other route.
func assetByLinkOrCredential(c *call) error {
	if parameters := c.r.URL.Query(); parameters.Has(linkParameter) {
		id, err := c.id()
		if err != nil {
			return err
		}
		if c.fileLink, err = c.auth.OpenFileLink(parameters.Get(linkParameter), id); err != nil {
			return err
		}
		c.markUsed(linkParameter)
		// A PDF or an SVG may hold links of its own.
		c.w.Header().Set("Referrer-Policy", "no-referrer")
	}
	return c.authenticated(asset)
}
