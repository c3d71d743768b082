package studio

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const markup = `<img src=x onerror=ran=1>`

// The policy is switched off, so that this shows the Studio's own code to be safe.
func TestMarkupStaysText(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE notes (id int PRIMARY KEY, title text, "`+markup+`" text, tags text[], data jsonb, body text,
			parent int REFERENCES notes)`)
	hostile := `<p onclick="ran=1" style="position:fixed">kept <b>bold</b></p><script>ran=1</script>` + markup +
		`<a href=" java&#9;script:ran=1">link</a><svg onload="ran=1"></svg><iframe srcdoc="<script>parent.ran=1</script>"></iframe>` +
		`<math><mtext><table><mglyph><style><img src=x onerror=ran=1></style></mglyph></table></mtext></math>` +
		`<form><input name="childNodes"><input name="attributes"><input name="localName"></form>`
	app.Admin.Patch("/fields/notes/body", map[string]any{"meta": map[string]any{"interface": "input-rich-text-html", "note": markup}}).OK()
	app.Admin.Patch("/collections/notes", map[string]any{"meta": map[string]any{"note": markup}}).OK()
	app.Admin.Post("/items/notes", map[string]any{
		"id": 1, "title": markup, markup: markup, "tags": []string{markup}, "data": map[string]any{markup: markup}, "body": hostile, "parent": 1,
	}).OK()
	policy := app.Policy(markup, `{"collection":"notes","action":"read","permissions":{"title":{"_eq":"`+markup+`"}}}`)
	share := app.Admin.Post("/shares", `{"collection":"notes","item":"1"}`).ID()

	b := openTab(t, app)
	call(b, page.SetBypassCSP, page.SetBypassCSPParams{Enabled: true})
	isInert := func() {
		t.Helper()
		b.sees(markup)
		assert.Empty(t, await[string](b, `[...document.body.querySelectorAll(
			'script, iframe, style, math, svg:not(.icon), [onerror], [onclick], [onload], [href*="script:"], img:not(.prose *), .prose :is([style], form, input)',
		)].map((element) => element.outerHTML).join()`))
		assert.False(t, await[bool](b, "'ran' in window"))
	}
	b.visit("/studio/shares/" + share)
	b.signIn(harness.AdminEmail, harness.AdminPassword)
	isInert()
	b.click("Notes")
	b.lists("1")
	isInert()
	b.click("1")
	b.sees("kept bold", "Editing this field removes it.")
	isInert()

	b.click("Body > ")
	b.until(`(() => {
		const clipboardData = new DataTransfer();
		clipboardData.setData('text/html', %s);
		return !document.activeElement.dispatchEvent(new ClipboardEvent('paste', { clipboardData, cancelable: true }));
	})()`, "<em>pasted</em>"+hostile)
	isInert()
	b.save()
	stored := app.Admin.Get("/items/notes/1").At("data.body").String()
	assert.Contains(t, stored, "<p>kept <strong>bold</strong></p>")
	assert.Contains(t, stored, "<em>pasted</em>")
	assert.NotContains(t, stored, "ran=1")

	b.click("Data model", "notes")
	isInert()
	b.visit("/studio/policies/" + policy)
	b.click("read notes: Custom", "Custom…")
	b.sees("CREATE POLICY")
	isInert()

	// The same markup does run where a page is careless, so the checks above could have failed.
	b.until("document.body.innerHTML = %s", markup)
	b.until("window.ran")
}

func TestTheBrowserEnforcesThePolicy(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "CREATE TABLE notes (id serial PRIMARY KEY)")
	b := adminTab(t, app, "/studio/")

	assert.Equal(t, "TypeError", await[string](b, script("(() => { try { document.body.innerHTML = %s } catch (error) { return error.name } })()", markup)))
	assert.Equal(t, "style-src-attr", await[string](b, `new Promise((resolve) => {
		document.addEventListener('securitypolicyviolation', (event) => event.effectiveDirective.startsWith('style') && resolve(event.effectiveDirective));
		document.body.setAttribute('style', 'color: red');
	})`))

	// Another port is another origin but the same site, so the browser does send the cookie.
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><form method="post" action="%s/api/items/notes" enctype="text/plain"><button>Post</button></form>`, app.URL)
	}))
	t.Cleanup(other.Close)
	post := script(`fetch(%s, { method: 'POST', body: '{}', credentials: 'include', mode: 'no-cors' }).then((answer) => answer.status)`, app.URL+"/api/items/notes")
	require.Equal(t, 201, await[int](b, strings.Replace(post, "mode: 'no-cors'", "headers: { 'Content-Type': 'application/json' }", 1)))
	b.do(chromedp.Navigate(other.URL))
	await[int](b, post)
	b.click("Post")
	b.sees("FORBIDDEN")
	assert.JSONEq(t, `[{"id":1}]`, app.Stored("SELECT id FROM notes"))

	assert.NotEmpty(t, b.takeFaults(), "the violations above were not recorded")
}
