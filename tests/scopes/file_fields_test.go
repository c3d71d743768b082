package scopes_test

import (
	"bytes"
	"image"
	"image/png"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestFilesAreServedWithFieldsPerRow(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	const own = `"permissions":{"uploaded_by":"$CURRENT_USER"}`
	policies := []string{
		app.Policy("Titles", `{"collection":"daas_files","action":"read","fields":["title"]}`),
		app.Policy("Own", `{"collection":"daas_files","action":"create"}`, `{"collection":"daas_files","action":"read",`+own+`}`,
			`{"collection":"daas_files","action":"update",`+own+`}`),
	}
	ada, bob := app.User("ada", policies...), app.User("bob", policies...)
	app.Admin.Patch("/collections/daas_files", `{"meta":{"fields_per_row":true}}`).OK()
	send := func(method, path string, width int) (id, content string) {
		var picture, body bytes.Buffer
		require.NoError(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, width, width))))
		form := multipart.NewWriter(&body)
		part, err := form.CreateFormFile("file", "private-name.png")
		require.NoError(t, err)
		_, err = part.Write(picture.Bytes())
		require.NoError(t, err)
		require.NoError(t, form.Close())
		return ada.With("Content-Type", form.FormDataContentType()).Do(method, path, &body).ID(), picture.String()
	}
	id, _ := send("POST", "/files", 10)
	_, content := send("PATCH", "/files/"+id, 20)

	for client, seesName := range map[*harness.Client]bool{ada: true, bob: false} {
		download := client.Get("/assets/" + id).OK()
		require.Equal(t, content, download.Body)
		require.Equal(t, seesName, strings.Contains(download.Header.Get("Content-Disposition"), "private-name"))
		thumbnail, err := png.DecodeConfig(strings.NewReader(client.Get("/assets/" + id + "?width=4").OK().Body))
		require.NoError(t, err)
		require.Equal(t, 4, thumbnail.Width)
	}
	const query = "SELECT filename_download AS name, size > 0 AS stored FROM daas_files JOIN daas.file_contents ON file = id"
	require.JSONEq(t, `[{"name":"private-name.png","stored":true}]`, ada.Login().Rows(query))
	require.JSONEq(t, `[{"name":null,"stored":true}]`, bob.Login().Rows(query))
}
