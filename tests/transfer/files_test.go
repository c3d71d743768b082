package transfer

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

const chunk = 256 << 10

func noise(size int) string {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(content)
	return string(content)
}

func chunksOf(app *harness.App, id string) string {
	return app.Stored("SELECT count(*) FROM daas.file_chunks WHERE file = '" + id + "'")
}

func TestFiles(t *testing.T) { onBothStores(t, testFiles) }

func testFiles(t *testing.T, store *objectStore) {
	app := harness.Start(t, "", store.use, func(c *server.Config) { c.Limits.MaxFile = 6 * chunk })

	t.Run("an image is measured, with fields before and after it", func(t *testing.T) {
		admin := app.Admin.In(t)
		var picture bytes.Buffer
		require.NoError(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 30, 20))))
		folder := admin.Post("/folders", `{"name":"Photos"}`).ID()
		created := sendForm(admin, "POST", "/files?fields=title,description,type,filename_download,filesize,width,height,folder,tags",
			text("folder", folder), file(`C:\fotos\Größe.png`, "application/octet-stream", picture.String()),
			text("description", "123"), text("tags", `["a,b"]`), text("filesize", "1"), text("width", "1"))
		assert.Equal(t, 201, created.Status)
		created.Gives(fmt.Sprintf(`{"title":"Größe","description":"123","type":"image/png","filename_download":"Größe.png",
			"filesize":%d,"width":30,"height":20,"folder":%q,"tags":["a,b"]}`, picture.Len(), folder))

		admin.Delete("/folders/" + folder).OK()
		admin.Get("/files?fields=folder&filter[width]=30").Gives(`[{"folder":null}]`)
	})

	t.Run("bytes come back whole and in ranges", func(t *testing.T) {
		admin := app.Admin.In(t)
		for _, size := range []int{0, 1, chunk, chunk + 1, 6 * chunk} {
			content := noise(size)
			path := "/assets/" + upload(admin, file("a.bin", "", content)).ID()
			whole := admin.Get(path).OK()
			require.True(t, content == whole.Body, "size %d", size)
			assert.Equal(t, fmt.Sprint(size), admin.Do("HEAD", path, nil).OK().Header.Get("Content-Length"))
			assert.Equal(t, 304, admin.With("If-None-Match", whole.Header.Get("ETag")).Get(path).Status)
			if size < 6*chunk {
				continue
			}
			for ranges, want := range map[string]string{
				"0-0": content[:1], "262140-262150": content[262140:262151], "-5": content[size-5:], "300000-": content[300000:],
			} {
				got := admin.With("Range", "bytes="+ranges).Get(path)
				assert.Equal(t, 206, got.Status)
				assert.True(t, want == got.Body, ranges)
			}
			assert.Equal(t, 416, admin.With("Range", "bytes=99999999-").Get(path).Status)
			assert.Len(t, admin.With("Range", "bytes=0-1").With("If-Range", `"other"`).Get(path).Body, size)
		}
	})

	t.Run("replacing changes the ETag, and deleting takes the chunks", func(t *testing.T) {
		admin := app.Admin.In(t)
		id := upload(admin, file("a.bin", "", noise(2*chunk)), text("title", "Kept")).ID()
		etag := admin.Get("/assets/" + id).Header.Get("ETag")
		sendForm(admin, "PATCH", "/files/"+id+"?fields=title,filesize,type,filename_download", file("b.txt", "text/plain", "new")).
			Gives(`{"title":"Kept","filesize":3,"type":"text/plain","filename_download":"b.txt"}`)
		assert.Equal(t, "new", admin.With("If-None-Match", etag).Get("/assets/"+id).Body)
		admin.Patch("/files/"+id+"?fields=filesize", `{"filesize":9}`).Gives(`{"filesize":3}`)
		assert.JSONEq(t, store.either(`[{"count":1}]`, `[{"count":0}]`), chunksOf(app, id))

		user := app.UserWith(map[string]any{"email": "pictured@example.com", "avatar": id})
		admin.Delete("/files/" + id).OK()
		assert.JSONEq(t, `[{"count":0}]`, chunksOf(app, id))
		store.holdsJustTheFiles(t, app)
		admin.Get("/assets/"+id).Refused(404, "NOT_FOUND")
		admin.Get("/users/" + user.ID + "?fields=avatar").Gives(`{"avatar":null}`)
	})

	t.Run("nothing that is uploaded can run", func(t *testing.T) {
		admin := app.Admin.In(t)
		id := upload(admin, file("a.txt", "", "<script>alert(1)</script>")).ID()
		for _, c := range []struct{ stored, served, disposition string }{
			{"text/html", "text/html", "attachment"},
			{"application/xhtml+xml", "application/xhtml+xml", "attachment"},
			{"image/svg+xml", "image/svg+xml", "inline"},
			{"Text/JavaScript; charset=utf-8", "text/plain; charset=utf-8", "inline"},
			{"image/png,text/html", "application/octet-stream", "attachment"},
			{"image/png\r\nSet-Cookie: a=b", "application/octet-stream", "attachment"},
		} {
			admin.Patch("/files/"+id, map[string]string{"type": c.stored}).OK()
			header := admin.Get("/assets/" + id).OK().Header
			assert.Equal(t, c.served, header.Get("Content-Type"))
			assert.Equal(t, c.disposition+"; filename=a.txt", header.Get("Content-Disposition"))
			assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"))
			assert.Regexp(t, "^sandbox; default-src 'none'", header.Get("Content-Security-Policy"))
		}
		admin.Patch("/files/"+id, map[string]string{"type": "image/png", "filename_download": "../é\"\r\n\u202e.png"}).OK()
		assert.Equal(t, `attachment; filename*=utf-8''%C3%A9%22.png`, admin.Get("/assets/"+id+"?download").Header.Get("Content-Disposition"))
	})

	t.Run("a bad upload leaves nothing", func(t *testing.T) {
		admin := app.Admin.In(t)
		const all = "SELECT (SELECT count(*) FROM daas_files) AS files, count(*) FROM daas.file_chunks"
		before, small := app.Stored(all), file("a.txt", "", "abc")
		assert.Contains(t, upload(admin, file("a", "", noise(6*chunk+1))).Refused(413, "CONTENT_TOO_LARGE").Message(), "larger than 1572864 bytes (--max-file)")
		upload(admin, text("title", "no file")).Refused(400, "INVALID_PAYLOAD")
		upload(admin, small, small).Refused(400, "INVALID_PAYLOAD")
		upload(admin, small, text("colour", "red")).Refused(400, "INVALID_PAYLOAD")
		upload(admin, small, text("title", "a\x00")).Refused(400, "INVALID_PAYLOAD")
		upload(admin, small, text("folder", "00000000-0000-0000-0000-00000000000f")).Refused(400, "INVALID_FOREIGN_KEY")
		contentType, body := encodeForm(t, small)
		admin.With("Content-Type", contentType).Post("/files", body[:strings.Index(body, "abc")+2]).Refused(400, "INVALID_PAYLOAD")
		sendForm(admin, "POST", "/files?dry_run=true", small).OK()
		upload(app.Client("").In(t), small).Refused(401, "UNAUTHORIZED")
		assert.Equal(t, before, app.Stored(all))
		store.holdsJustTheFiles(t, app)
	})

	t.Run("a folder cannot be inside itself", func(t *testing.T) {
		admin := app.Admin.In(t)
		outer := admin.Post("/folders", `{"name":"outer"}`).ID()
		inner := admin.Post("/folders", map[string]string{"name": "inner", "parent": outer}).ID()
		admin.Patch("/folders/"+outer, map[string]string{"parent": inner}).Refused(400, "FAILED_VALIDATION")
	})
}

func TestFileRules(t *testing.T) { onBothStores(t, testFileRules) }

func testFileRules(t *testing.T, store *objectStore) {
	app := harness.Start(t, "", store.use)
	const own = `"permissions":{"uploaded_by":{"_eq":"$CURRENT_USER"}}`
	policy := app.Policy("own files",
		`{"collection":"daas_files","action":"create","fields":["description"],"validation":{"filesize":{"_lte":10}}}`,
		`{"collection":"daas_files","action":"create","permissions":{"type":{"_eq":"video/mp4"}}}`,
		`{"collection":"daas_files","action":"read",`+own+`}`,
		`{"collection":"daas_files","action":"update",`+own+`}`)
	ada, bob, stranger := app.User("ada", policy), app.User("bob", policy), app.User("stranger")
	created := upload(ada, file("secret.txt", "text/plain", "ada's"), text("description", "mine"))
	id := created.ID()
	assert.Equal(t, ada.ID, created.At("data.uploaded_by").String())

	t.Run("over HTTP", func(t *testing.T) {
		ada, bob := ada.In(t), bob.In(t)
		assert.Equal(t, "ada's", ada.Get("/assets/"+id).OK().Body)
		bob.Get("/assets/"+id).Refused(404, "NOT_FOUND")
		stranger.In(t).Get("/assets/"+id).Refused(403, "FORBIDDEN")
		upload(stranger.In(t), file("a", "", "a")).Refused(403, "FORBIDDEN")
		sendForm(bob, "PATCH", "/files/"+id, file("a", "", "bob's")).Refused(404, "NOT_FOUND")
		upload(bob, file("a.mp4", "video/mp4", "bob's"), text("id", id)).Refused(409, "RECORD_NOT_UNIQUE")
		upload(bob, file("a.txt", "", "small"), text("title", "not his to set")).Refused(403, "FORBIDDEN")
		assert.Equal(t, "filesize", upload(bob, file("a.txt", "", "more than ten bytes")).Refused(400, "FAILED_VALIDATION").Field())
		assert.Equal(t, "ada's", ada.Get("/assets/"+id).OK().Body)
	})

	t.Run("each action alone", func(t *testing.T) {
		dropper := app.User("dropper", app.Policy("drop box", `{"collection":"daas_files","action":"create"}`,
			`{"collection":"daas_files","action":"update","fields":["title"]}`)).In(t)
		upload(dropper, file("a.txt", "", "dropped")).Gives("null")
		assert.JSONEq(t, store.either(`[{"count":1}]`, `[{"count":0}]`), app.Stored("SELECT count(*) FROM daas.file_chunks WHERE bytes = 'dropped'"))
		assert.Equal(t, "dropped", app.Admin.In(t).Get("/assets/"+app.Admin.Get("/files?filter[filesize]=7").At("data.0.id").String()).Body)
		sendForm(dropper, "PATCH", "/files/"+id, file("a", "", "other")).Refused(403, "FORBIDDEN")

		viewer := app.User("viewer", app.Policy("titles", `{"collection":"daas_files","action":"read","fields":["title"]}`)).In(t)
		assert.NotContains(t, viewer.Get("/assets/"+id).OK().Header.Get("Content-Disposition"), "secret")
	})

	t.Run("over SQL", func(t *testing.T) {
		const chunks = "SELECT convert_from(bytes, 'UTF8') AS bytes FROM daas.file_chunks"
		own := ada.In(t).Login()
		assert.JSONEq(t, store.either(`[{"bytes":"ada's"}]`, "[]"), own.Rows(chunks))
		assert.JSONEq(t, `[{"size":5}]`, own.Rows("SELECT size FROM daas.file_contents"))
		stranger.In(t).Login().Refused(chunks, harness.Denied)

		sql := bob.In(t).Login()
		assert.Equal(t, "[]", sql.Rows(chunks))
		assert.Equal(t, "[]", sql.Rows("SELECT * FROM daas.file_contents"))
		sql.Must(`SET daas.upload = '{"filesize":5,"sha256":"x"}'`)
		sql.Must("SET daas.uploading = '" + id + "'")
		sql.Must("INSERT INTO daas_files (type, filesize, width) VALUES ('video/mp4', 5, 5)")
		sql.Must("UPDATE daas_files SET filesize = 7")
		assert.JSONEq(t, `[{"filesize":null,"width":null}]`, sql.Rows("SELECT filesize, width FROM daas_files"))
		sql.Refused("UPDATE daas_files SET id = '"+id+"'", "23505")
		for _, statement := range []string{
			"SELECT daas.add_chunk(0, 'bob''s')", "UPDATE daas.file_chunks SET bytes = ''", "DELETE FROM daas.file_contents",
			"INSERT INTO daas.file_contents SELECT id, 0, '' FROM daas_files", "UPDATE daas.file_contents SET object = NULL",
			"TABLE daas.loose_objects", "INSERT INTO daas.loose_objects (state) VALUES ('doomed')",
		} {
			sql.Refused(statement, harness.Denied)
		}
	})
}

// open starts a request and leaves its answer unread.
func open(t testing.TB, c *harness.Client, path string) *http.Response {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, c.App.URL+"/api"+path, nil)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	return response
}

// pause is an empty reader that does something when it is reached.
type pause func()

func (p pause) Read([]byte) (int, error) {
	p()
	return 0, io.EOF
}

func TestSlowUpload(t *testing.T) {
	pgtest.Slow(t)
	onBothStores(t, testSlowUpload)
}

func testSlowUpload(t *testing.T, store *objectStore) {
	app := harness.Start(t, "", store.use, func(c *server.Config) { c.PoolSize = 1 })
	// It is more than the sockets hold, so the server is reading by the time of the pause.
	content := noise(24 << 20)
	contentType, form := encodeForm(t, file("a.bin", "", content))
	body := io.MultiReader(strings.NewReader(form[:len(form)-100]), pause(func() {
		app.Admin.Get("/files").Gives("[]")
		app.Policy("a new generation", `{"collection":"daas_folders","action":"read"}`)
	}), strings.NewReader(form[len(form)-100:]))
	app.Admin.With("Content-Type", contentType).Post("/files?fields=filesize", body).Gives(fmt.Sprintf(`{"filesize":%d}`, len(content)))
}

func TestSlowDownload(t *testing.T) {
	pgtest.Slow(t)
	onBothStores(t, testSlowDownload)
}

func testSlowDownload(t *testing.T, store *objectStore) {
	app := harness.Start(t, "", store.use, func(c *server.Config) { c.PoolSize = 1 })
	// It is more than the sockets hold.
	content := noise(24 << 20)
	id := upload(app.Admin, file("a.bin", "", content)).ID()
	policy := app.Policy("files", `{"collection":"daas_files","action":"read"}`)
	keeps, loses := app.User("keeps", policy), app.User("loses", policy)

	kept, lost := open(t, keeps, "/assets/"+id), open(t, loses, "/assets/"+id)
	defer kept.Body.Close()
	defer lost.Body.Close()
	// These need the pool's one connection, and the first makes a new generation of the rules.
	app.Policy("unrelated", `{"collection":"daas_folders","action":"read"}`)
	app.Admin.Patch("/users/"+loses.ID, `{"status":"suspended"}`).OK()

	got, err := io.ReadAll(kept.Body)
	require.NoError(t, err)
	assert.True(t, content == string(got))
	_, err = io.ReadAll(lost.Body)
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
}
