// Package studio tests the Data Studio in Chromium, with a mouse and a keyboard.
package studio

import (
	"context"
	_ "embed"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/css"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) {
	code := pgtest.Main(m)
	if chromium.stop != nil {
		chromium.stop()
	}
	os.Exit(code)
}

//go:embed testdata/probe.js
var probe string

var patience = 60 * time.Second

// chromium is the one browser of all tests.
var chromium struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

// Chromium draws parts of its own window as web pages, which costs more than a test does.
var unwantedFeatures = []string{
	"InitialWebUI", "WebUIReloadButton", "WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup", "PreloadTopChromeWebUI",
	"SpareRendererForSitePerProcess", "BackForwardCache", "Translate", "OptimizationHints", "AutofillServerCommunication", "PaintHolding",
}

func startChromium(path string) {
	// chromedp adds --no-sandbox by itself, and only for root.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.StartTimeout(patience), chromedp.WindowSize(1280, 900),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-features", strings.Join(unwantedFeatures, ",")),
		chromedp.Flag("force-prefers-reduced-motion", true), chromedp.Flag("disable-smooth-scrolling", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Env("TZ=Asia/Tokyo", "LANGUAGE=en_US"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, _ := chromedp.NewContext(allocator)
	chromium.ctx, chromium.stop = ctx, func() {
		// Only a browser that is asked to close removes its temporary files.
		closing, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		_ = chromedp.Cancel(closing) // otherwise it is killed
		stop()
	}
	chromium.err = chromedp.Do(ctx)
}

// openTab opens a window that shares no cookies or storage with any other. The test fails if a page has a fault
// that it did not take.
func openTab(t *testing.T, app *harness.App) *tab {
	t.Helper()
	path := pgtest.Tool(t, "chromium")
	chromium.once.Do(func() { startChromium(path) })
	require.NoError(t, chromium.err)
	ctx, closeTab := chromedp.NewContext(chromium.ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(closeTab)

	b := &tab{t: t, ctx: ctx, app: app}
	console := chromedp.Console(ctx)
	go func() {
		for message, err := range console {
			if err == nil && (message.IsException() || message.Source == "security") {
				b.mutex.Lock()
				b.faults = append(b.faults, message.Text)
				b.mutex.Unlock()
			}
		}
	}()
	t.Cleanup(func() { assert.Empty(t, b.takeFaults()) })
	call(b, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: probe})
	// Only one of the windows could have the real focus.
	call(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	// chromedp asks to hear of every request and style sheet, and no test listens.
	call(b, network.Disable, cdp.Empty{})
	call(b, css.Disable, cdp.Empty{})
	return b
}
