package studio

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

// tab is one person's browser. Its methods wait until what they need is on the screen.
type tab struct {
	t   *testing.T
	ctx context.Context
	app *harness.App

	mutex sync.Mutex
	// faults are uncaught exceptions and violations of the Content-Security-Policy.
	faults []string
}

func (b *tab) takeFaults() []string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	faults := b.faults
	b.faults = nil
	return faults
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	require.NoError(b.t, chromedp.Do(ctx, steps...))
}

// call sends one command of the DevTools protocol.
func call[P, R any](b *tab, command cdp.Command[P, R], params P) R {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Call(ctx, command, params)
	require.NoError(b.t, err)
	return result
}

// script fills the %s verbs of a JavaScript expression with string literals.
func script(format string, values ...string) string {
	literals := make([]any, len(values))
	for i, value := range values {
		literals[i], _ = json.Marshal(value)
	}
	return fmt.Sprintf(format, literals...)
}

// await evaluates an expression until it gives something other than null or undefined.
func await[T any](b *tab, expression string) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	var failure error
	for ctx.Err() == nil {
		result, err := chromedp.Run(ctx, chromedp.Evaluate[*T]("probe.poll(async () => ("+expression+"))", chromedp.EvalAwaitPromise))
		if err == nil && result != nil {
			return *result
		}
		if ctx.Err() == nil {
			failure = err
		}
		time.Sleep(15 * time.Millisecond)
	}
	ctx, cancel = context.WithTimeout(b.ctx, 10*time.Second)
	defer cancel()
	text, _ := chromedp.Run(ctx, chromedp.Evaluate[string]("location.href + '\\n' + document.body.innerText"))
	require.FailNow(b.t, "waited in vain for "+expression, "last error: %v\npage: %s", failure, text)
	panic("unreachable")
}

func (b *tab) until(condition string, values ...string) {
	b.t.Helper()
	await[bool](b, "("+script(condition, values...)+") ? true : null")
}

func (b *tab) visit(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.app.URL + path))
}

// open goes to a page as the browser's history does, which costs less than loading the Studio anew.
func (b *tab) open(path string) {
	b.t.Helper()
	b.until("probe.idle()")
	b.until("(history.pushState(null, '', %s), dispatchEvent(new PopStateEvent('popstate')))", path)
	b.until("probe.idle()")
}

// run is a subtest in the same browser. Each may rely on those before it.
func (b *tab) run(name string, steps func(*tab)) {
	b.t.Helper()
	if !b.t.Run(name, func(t *testing.T) { steps(&tab{t: t, ctx: b.ctx, app: b.app}) }) {
		b.t.FailNow()
	}
}

func (b *tab) signIn(email, password string) {
	b.t.Helper()
	b.fill("Email", email)
	b.fill("Password", password)
	b.click("Sign in")
}

// adminTab opens a page through the sign-in form, as a shared link does.
func adminTab(t *testing.T, app *harness.App, path string) *tab {
	t.Helper()
	b := openTab(t, app)
	b.visit(path)
	b.signIn(harness.AdminEmail, harness.AdminPassword)
	b.until("probe.has('Account menu')")
	return b
}

// click takes the targets of testdata/probe.js.
func (b *tab) click(targets ...string) {
	b.t.Helper()
	for _, target := range targets {
		point := await[[2]float64](b, script("probe.point(%s)", target))
		b.do(chromedp.MouseClickXY(point[0], point[1]))
	}
}

func (b *tab) write(text string) {
	b.t.Helper()
	call(b, input.InsertText, input.InsertTextParams{Text: text})
}

func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// enter presses Enter as one event. press sends the character apart, where a page cannot prevent it.
func (b *tab) enter() {
	b.t.Helper()
	call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13})
}

// shortcut presses a key such as "/" or "Ctrl+k", and types nothing.
func (b *tab) shortcut(keys string) {
	b.t.Helper()
	b.until("probe.idle()")
	event := input.DispatchKeyEventParams{Type: "keyDown", Key: strings.TrimPrefix(keys, "Ctrl+")}
	if event.Key != keys {
		event.Modifiers = 2
	}
	call(b, input.DispatchKeyEvent, event)
}

// tabTo presses Tab until the control of that name or label has the focus.
func (b *tab) tabTo(name string) {
	b.t.Helper()
	for presses := 0; await[string](b, "probe.focused()") != name; presses++ {
		require.Less(b.t, presses, 40, "Tab does not reach %q", name)
		b.press(kb.Tab)
	}
}

// retype replaces the text in a control.
func (b *tab) retype(target, text string) {
	b.t.Helper()
	b.click(target)
	b.until("document.activeElement.select() ?? true")
	if text == "" {
		b.press(kb.Backspace)
	} else {
		b.write(text)
	}
}

func (b *tab) fill(label, text string) {
	b.t.Helper()
	b.retype(label+" > ", text)
}

func (b *tab) choose(target, option string) {
	b.t.Helper()
	await[bool](b, script("probe.choose(%s, %s)", target, option))
}

// attach answers the file chooser of the input that the selector names.
func (b *tab) attach(selector, name string, content []byte) {
	b.t.Helper()
	path := filepath.Join(b.t.TempDir(), name)
	require.NoError(b.t, os.WriteFile(path, content, 0o600))
	b.until("probe.idle() && document.querySelector(%s)", selector)
	b.do(chromedp.SetUploadFiles(chromedp.CSS(selector), []string{path}))
}

func (b *tab) sees(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until("probe.text().includes(%s)", text)
	}
}

// isTold waits until the last toast has this text.
func (b *tab) isTold(text string) {
	b.t.Helper()
	b.until("probe.idle() && probe.toasts.at(-1)?.includes(%s)", text)
}

// seesNo judges the page as it is, so call it after seeing something that shows the page has arrived.
func (b *tab) seesNo(texts ...string) {
	b.t.Helper()
	shown := await[string](b, "probe.text() || null")
	for _, text := range texts {
		assert.NotContains(b.t, shown, text)
	}
}

func (b *tab) isNotOffered(targets ...string) {
	b.t.Helper()
	b.until("probe.idle()")
	for _, target := range targets {
		assert.False(b.t, await[bool](b, script("probe.has(%s)", target)), "%q is offered", target)
	}
}

func (b *tab) at(title string) {
	b.t.Helper()
	b.until("probe.idle() && document.querySelector('h1')?.textContent === %s", title)
}

// lists waits until the table's rows are these, by their first column.
func (b *tab) lists(rows ...string) {
	b.t.Helper()
	b.until("probe.idle() && [...document.querySelectorAll('tbody .row-link')].map((link) => link.textContent).join('|') === %s", strings.Join(rows, "|"))
}

// submit clicks a dialog's button and waits for the dialog to go.
func (b *tab) submit(verb string) {
	b.t.Helper()
	b.click(verb)
	b.until("!document.querySelector('dialog')")
}

// save waits for the page to be drawn anew from what was stored, and returns the body that was sent.
func (b *tab) save() string {
	b.t.Helper()
	b.until("window.saving = document.querySelector('main form')")
	b.click("Save")
	b.until("!window.saving.isConnected && probe.idle()")
	return await[string](b, "probe.writes.at(-1)")
}

// addUser makes name@example.com, whose password is userPassword, with app access and these permissions.
func addUser(app *harness.App, name string, permissions ...string) *harness.Client {
	policy := app.Policy(name+"'s policy", permissions...)
	app.Admin.Patch("/policies/"+policy, `{"app_access":true}`).OK()
	return app.UserWith(map[string]any{"email": name + "@example.com", "password": userPassword, "policies": []map[string]string{{"policy": policy}}})
}

const userPassword = "a long enough password"
