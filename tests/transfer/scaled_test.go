package transfer

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// sideways is a photograph that is stored on its side, and shown with these measures.
func sideways(t *testing.T, width, height int) part {
	var out bytes.Buffer
	require.NoError(t, jpeg.Encode(&out, image.NewGray(image.Rect(0, 0, height, width)), nil))
	const exif = "\xff\xe1\x00\x1eExif\x00\x00II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00\x06\x00\x00\x00"
	return file("photo.jpg", "", out.String()[:2]+exif+out.String()[2:])
}

func measures(t *testing.T, r *harness.Response) string {
	t.Helper()
	size, format, err := image.DecodeConfig(strings.NewReader(r.OK().Body))
	require.NoError(t, err)
	assert.Equal(t, "image/"+format, r.Header.Get("Content-Type"))
	return fmt.Sprintf("%s %dx%d", format, size.Width, size.Height)
}

func TestScaledCopies(t *testing.T) { onBothStores(t, testScaledCopies) }

func testScaledCopies(t *testing.T, store *objectStore) {
	app := harness.Start(t, "", store.use, func(c *server.Config) {
		c.Files.MaxImageCopies, c.Files.MaxImagePixels, c.Files.MaxScalings = 3, 10_000, 1
	})
	const own = `"permissions":{"uploaded_by":{"_eq":"$CURRENT_USER"}}`
	policy := app.Policy("own files", `{"collection":"daas_files","action":"create"}`, `{"collection":"daas_files","action":"read",`+own+`}`)
	ada, bob := app.User("ada", policy), app.User("bob", policy)
	created := upload(ada, sideways(t, 40, 80))
	assert.JSONEq(t, "[40,80]", created.At("[data.width,data.height]").Raw)
	id := created.ID()
	asset, copies := "/assets/"+id, func() string {
		return app.Stored("SELECT variant, made_on, object FROM daas.file_copies ORDER BY made_on")
	}

	first := ada.Get(asset + "?width=20")
	assert.Equal(t, "jpeg 20x40", measures(t, first))
	kept := copies()
	assert.Equal(t, first.Body, ada.Get(asset+"?width=20&fit=contain&quality=80").Body)
	assert.Equal(t, 304, ada.With("If-None-Match", first.Header.Get("ETag")).Get(asset+"?width=20").Status)
	assert.NotEqual(t, first.Header.Get("ETag"), ada.Get(asset).Header.Get("ETag"))
	assert.Equal(t, kept, copies())
	converted := ada.Get(asset + "?width=10&height=10&format=webp&download")
	assert.Equal(t, "webp 10x10", measures(t, converted))
	assert.Equal(t, "attachment; filename=photo.webp", converted.Header.Get("Content-Disposition"))

	bob.Get(asset+"?width=20").Refused(404, "NOT_FOUND")
	const count = "SELECT count(*) FROM daas.file_copies"
	assert.JSONEq(t, `[{"count":0}]`, bob.Login().Rows(count))
	sql := ada.Login()
	assert.JSONEq(t, `[{"count":2}]`, sql.Rows(count))
	sql.Refused("UPDATE daas.file_copies SET type = 'text/html'", harness.Denied)
	sql.Refused("INSERT INTO daas.file_copies (file, variant, type, sha256, bytes) VALUES ('"+id+"', '', '', '', '')", harness.Denied)

	var crowd errgroup.Group
	for width := range 8 {
		crowd.Go(func() error {
			_, err := ada.Try(t.Context(), "GET", fmt.Sprint(asset, "?width=", width+1), "")
			return err
		})
	}
	require.NoError(t, crowd.Wait())
	assert.JSONEq(t, `[{"count":3}]`, app.Stored(count))
	store.holdsJustTheFiles(t, app)

	sendForm(app.Admin, "PATCH", "/files/"+id, sideways(t, 80, 40)).OK()
	assert.JSONEq(t, `[{"count":0}]`, app.Stored(count))
	assert.Equal(t, "jpeg 8x4", measures(t, ada.Get(asset+"?width=8")))

	ada.Get(asset+"?width=-1").Refused(400, "INVALID_QUERY")
	large := "/assets/" + upload(ada, sideways(t, 100, 101)).ID()
	assert.Contains(t, ada.Get(large+"?width=8").Refused(400, "LIMIT_EXCEEDED").Message(), "--max-image-pixels")
	ada.Get(large).OK()
	assert.Equal(t, "<svg/>", ada.Get("/assets/"+upload(ada, file("a.svg", "", "<svg/>")).ID()+"?width=8").OK().Body)
}
