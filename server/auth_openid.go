package server

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/identity/auth"
)

const (
	studioHome = "/studio/"
	// maxRedirectLength keeps the flow's cookie within what browsers store.
	maxRedirectLength = 2000
)

// flowCookie must be sent when the provider, which is another site, redirects back.
var flowCookie = &loginCookie{"daas_sign_in", "/api/auth/outside", http.SameSiteLaxMode}

func describeProvider(c *call) error {
	if name := c.auth.ProviderName(); name != "" {
		return c.sendData(http.StatusOK, map[string]string{"name": name})
	}
	return c.sendData(http.StatusOK, nil)
}

// studioPage returns the address if it is a page of the Studio, and otherwise the Studio's home page.
func studioPage(address string) string {
	page, err := url.Parse(address)
	if err != nil || len(address) > maxRedirectLength || !strings.HasPrefix(address, studioHome) ||
		!strings.HasPrefix(path.Clean(page.Path), studioHome) || strings.Contains(address, `\`) {
		return studioHome
	}
	return address
}

func beginOpenID(c *call) error {
	origin := "http://" + c.r.Host
	if auth.Secure(c.r) {
		origin = "https://" + c.r.Host
	}
	page := studioPage(c.r.URL.Query().Get("redirect"))
	address, state, err := c.auth.BeginOutside(c.ctx, origin, page)
	if err != nil {
		return c.backToSignIn(page, err)
	}
	flowCookie.set(c, state, auth.FlowLife)
	return c.redirect(address)
}

func finishOpenID(c *call) error {
	tokens, page, err := c.auth.FinishOutside(c.ctx, flowCookie.value(c), c.r.URL.Query())
	if page != "" {
		flowCookie.set(c, "", -time.Second)
	}
	if err != nil {
		return c.backToSignIn(cmp.Or(page, studioHome), err)
	}
	sessionCookie.set(c, tokens.Access, tokens.AccessLife)
	return c.redirect(page)
}

// backToSignIn redirects to the Studio, which shows the error. The message goes in a cookie, since anyone could forge it in a URL.
func (c *call) backToSignIn(page string, err error) error {
	e, ok := errors.AsType[*fault.Error](err)
	if !ok {
		return err
	}
	http.SetCookie(c.w, &http.Cookie{
		Name: "daas_sign_in_error", Path: studioHome, Value: url.PathEscape(e.Message), MaxAge: 60,
		SameSite: http.SameSiteLaxMode, Secure: auth.Secure(c.r),
	})
	return c.redirect(page)
}

func (c *call) redirect(address string) error {
	c.w.Header().Set("Cache-Control", "no-store")
	http.Redirect(c.w, c.r, address, http.StatusSeeOther)
	return nil
}
