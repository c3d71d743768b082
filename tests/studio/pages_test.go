package studio

import (
	"bytes"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/demo"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

var pictures = flag.String("pictures", "", "save a picture of every page, in light, dark and narrow, in this directory")

// stop is a page, or what some clicks on it bring up. With no path it goes on from the stop before.
type stop struct {
	name, path string
	clicks     []string
}

// tour has axe-core audit each stop: wholly in light, and for contrast in dark.
func (b *tab) tour(stops ...stop) {
	b.t.Helper()
	for _, s := range stops {
		if s.path != "" {
			b.open(s.path)
		}
		b.click(s.clicks...)
		b.audit(s.name)
	}
}

func (b *tab) audit(name string) {
	b.t.Helper()
	b.until("probe.idle()")
	if !await[bool](b, "'axe' in window") {
		source, err := os.ReadFile(filepath.Join(harness.NodeModule(b.t, "axe-core"), "axe.min.js"))
		require.NoError(b.t, err)
		_, err = chromedp.Run(b.ctx, chromedp.Evaluate[bool](string(source)+";true"))
		require.NoError(b.t, err)
	}
	assert.Empty(b.t, await[[]string](b, "probe.violations()"), name)
	if *pictures == "" {
		return
	}
	b.until("!document.querySelector('.toast')")
	require.NoError(b.t, os.MkdirAll(*pictures, 0o700))
	for _, look := range []struct {
		name, theme   string
		width, height int64
	}{{"narrow", "light", 390, 800}, {"dark", "dark", 1280, 800}, {"light", "light", 1280, 800}} {
		_, err := chromedp.Call(b.ctx, emulation.SetDeviceMetricsOverride, emulation.SetDeviceMetricsOverrideParams{Width: look.width, Height: look.height, DeviceScaleFactor: 1})
		require.NoError(b.t, err)
		b.until("probe.paint(%s)", look.theme)
		shot, err := chromedp.Call(b.ctx, page.CaptureScreenshot, page.CaptureScreenshotParams{})
		require.NoError(b.t, err)
		require.NoError(b.t, os.WriteFile(filepath.Join(*pictures, name+"-"+look.name+".png"), shot.Data, 0o600))
	}
}

func TestChinookAsANewUserFindsIt(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, string(harness.ChinookFile(t, "chinook.sql")))
	b := adminTab(t, app, "/studio/content/invoice/5")

	b.at("Invoice 5 · John Gordon")
	b.sees("Items that point here", "Your Time Has Come", "1–10 of 14 items")
	b.audit("unconfigured")
	b.click("22")
	b.at("Invoice line 22 · Your Time Has Come")
	b.open("/studio/content/playlist_track?limit=25")
	b.sees("For Those About To Rock", "1–25 of 8,715 items")
	b.click("Select Music · Balls to the Wall")
	b.isNotOffered("Edit selected")
	b.click("Delete selected")
	b.submit("Delete")
	b.sees("of 8,714 items")
	b.click("Activity")
	b.until("probe.column('Item').join() === 'Music · Balls to the Wall,admin@example.com · Administrator,Admin'")
	b.open("/studio/content/employee/2")
	assert.Less(t, await[int](b, "document.querySelector('.referrers .browser').offsetHeight"), 50, "an empty list takes one line")

	b.click("Invoice", "Columns", "Fields of Customer", "Customer › Country")
	b.audit("columns")
	b.press(kb.Escape)
	b.click("Customer › Country")
	b.until("probe.column('Customer › Country')[0] === 'Argentina'")
	b.click("Customer")
	b.until("probe.column('Customer')[0] === 'Aaron Mitchell'")

	users := app.ChinookRules()
	app.Admin.Patch("/items/invoice/5", `{"billing_postal_code":"02113"}`).OK()
	b.visit("/studio/content/track")
	b.tour(
		stop{name: "content", clicks: []string{"Select Balls to the Wall", "Select Fast As a Shark"}},
		stop{name: "batch", clicks: []string{"Edit selected", "Genre > ", "Unit price > "}},
	)
	b.click("Cancel", "Discard")
	b.tour(
		stop{"invoice", "/studio/content/invoice/5", nil},
		stop{"picker", "", []string{"Customer > "}},
		stop{"employee", "/studio/content/employee/3", nil},
		stop{"model", "/studio/model", nil},
		stop{"diagram", "", []string{"Diagram"}},
		stop{"collection", "", []string{"track"}},
		stop{"overview", "/studio/overview", nil},
		stop{"check", "/studio/check", nil},
		stop{"view-as", "/studio/view-as?collection=invoice&item=5&user=" + users["jane"].ID, nil},
	)
}

func gradient(t *testing.T, width, height int) []byte {
	picture := image.NewRGBA(image.Rect(0, 0, width, height))
	for i := range width * height {
		picture.Set(i%width, i/width, color.RGBA{R: uint8(i % width * 255 / width), G: uint8(i / width * 255 / height), B: 200, A: 255})
	}
	var file bytes.Buffer
	require.NoError(t, png.Encode(&file, picture))
	return file.Bytes()
}

func TestEveryOtherPageOfTheDemo(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	provider := harness.NewProvider(t)
	app := harness.Start(t, "", provider.Configure, func(c *server.Config) { c.Limits.MaxFile = 100_000 })
	require.NoError(t, demo.Install(t.Context(), app.Owner))
	first := func(path string) string { return app.Admin.Get(path).OK().At("data.0.id").String() }
	post := first("/items/posts?sort=-count(comments)")
	app.Admin.Patch("/items/posts/"+post, `{"editor_notes":"Ready for the front page."}`).OK()
	share := app.Admin.Post("/shares", fmt.Sprintf(`{"collection":"posts","item":%q}`, post)).ID()

	b := openTab(t, app)
	b.visit("/studio/files")
	b.sees("Sign in with Acme")
	b.audit("sign-in")
	b.signIn(harness.AdminEmail, harness.AdminPassword)
	b.attach("input[type=file]", "film.mp4", make([]byte, 100_001))
	b.sees("0 of 1 file added", "100000 bytes (--max-file)")
	b.audit("refused-upload")
	b.click("Done")
	b.attach("input[type=file]", "dawn.png", gradient(t, 800, 600))
	b.until("document.querySelector('.file-grid img')?.naturalWidth === 400")
	b.tour(
		stop{"files", "", nil},
		stop{"file", "/studio/files/" + first("/files"), nil},
		stop{"posts", "/studio/content/posts", []string{"Filter", "Add condition"}},
		stop{"export", "", []string{"Export"}},
		stop{"new", "/studio/content/posts/+", nil},
		stop{"post", "/studio/content/posts/" + post, nil},
		stop{"shares", "/studio/shares", nil},
		stop{"shared", "/studio/shares/" + share, nil},
		stop{"activity", "/studio/activity", nil},
		stop{"account", "/studio/account", nil},
		stop{"go-to", "", []string{"Go to…"}},
		stop{"field", "/studio/model/posts", []string{"status"}},
		stop{"system-fields", "/studio/model/daas_users", nil},
		stop{"demo-diagram", "/studio/model?view=diagram", nil},
		stop{"users", "/studio/users", nil},
		stop{"user", "", []string{"author@example.com"}},
		stop{"roles", "/studio/roles", nil},
		stop{"role", "", []string{"Author"}},
		stop{"policies", "/studio/policies", nil},
		stop{"grid", "", []string{"Write own posts"}},
		stop{"policy", "", []string{"update posts: Custom", "Custom…"}},
		stop{"public", "/studio/public", nil},
		stop{"demo-overview", "/studio/overview", nil},
		stop{"missing", "/studio/nowhere", nil},
	)
}

func TestFiveHundredCollections(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	var tables strings.Builder
	for i := range 500 {
		fmt.Fprintf(&tables, "CREATE TABLE ledger_%03d ();", i)
	}
	b := adminTab(t, harness.Start(t, tables.String()), "/studio/content/ledger_400")
	b.until("probe.inSight('Ledger 400') && probe.inSight('Data model') && probe.inSight('Find a collection')")
	b.retype("Find a collection", "ledger_49 9")
	b.click("Ledger 499")
	b.at("Ledger 499")

	for typed, title := range map[string]string{"ger 123": "Ledger 123", "model ledger_007": "ledger_007", "public": "Public access"} {
		b.shortcut("Ctrl+k")
		b.write(typed)
		b.enter()
		b.at(title)
	}
	b.click("Data model", "Diagram")
	b.retype("Narrow by name", "_31")
	b.until("document.querySelectorAll('.diagram a').length === 10")
}
