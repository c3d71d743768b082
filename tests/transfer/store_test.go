package transfer

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/items/files"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// objectStore is an S3 store of the test's own. A nil one stands for PostgreSQL.
type objectStore struct {
	url     string
	objects *s3mem.Backend
	s3      http.Handler
	// dead drops every connection. trouble, if set, gets each request first, and reports whether it has dealt with it.
	dead    atomic.Bool
	trouble atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

func newObjectStore(t *testing.T) *objectStore {
	s := &objectStore{objects: s3mem.New()}
	require.NoError(t, s.objects.CreateBucket("bucket"))
	s.s3 = gofakes3.New(s.objects).Server()
	web := httptest.NewServer(s)
	t.Cleanup(web.Close)
	s.url = "s3://key:the-store-secret@bucket/daas?region=test&endpoint=" + web.URL
	return s
}

func (s *objectStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.dead.Load() {
		s.die()
	}
	if trouble := s.trouble.Load(); trouble == nil || !(*trouble)(w, r) {
		s.s3.ServeHTTP(w, r)
	}
}

// die is for a handler, whose connection it drops too.
func (s *objectStore) die() {
	s.dead.Store(true)
	panic(http.ErrAbortHandler)
}

// on has the nth request with this method from now end in another way.
func (s *objectStore) on(method string, nth int32, end http.HandlerFunc) {
	var seen atomic.Int32
	s.trouble.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != method || seen.Add(1) != nth {
			return false
		}
		end(w, r)
		return true
	}))
}

func (s *objectStore) dieHalfwayIn(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.CopyN(io.Discard, r.Body, r.ContentLength/2)
	s.die()
}

func (s *objectStore) dieHalfwayOut(w http.ResponseWriter, r *http.Request) {
	answer := httptest.NewRecorder()
	s.s3.ServeHTTP(answer, r)
	for name, values := range answer.Header() {
		w.Header()[name] = values
	}
	_, _ = w.Write(answer.Body.Next(answer.Body.Len() / 2))
	s.die()
}

func (s *objectStore) revive() {
	s.trouble.Store(nil)
	s.dead.Store(false)
}

func (s *objectStore) use(c *server.Config) {
	if s != nil {
		c.Files.URL, c.Files.Timeout = s.url, time.Minute
	}
}

func (s *objectStore) either(inPostgreSQL, inStore string) string {
	if s == nil {
		return inPostgreSQL
	}
	return inStore
}

func onBothStores(t *testing.T, test func(*testing.T, *objectStore)) {
	t.Run("in PostgreSQL", func(t *testing.T) { test(t, nil) })
	t.Run("in S3", func(t *testing.T) { test(t, newObjectStore(t)) })
}

func (s *objectStore) names(t *testing.T) (names []string) {
	list, err := s.objects.ListBucket("bucket", &gofakes3.Prefix{HasPrefix: true, Prefix: "daas/"}, gofakes3.ListBucketPage{})
	require.NoError(t, err)
	for _, object := range list.Contents {
		names = append(names, strings.TrimPrefix(object.Key, "daas/"))
	}
	return names
}

func (s *objectStore) sweep(t *testing.T, app *harness.App, keep time.Duration) {
	store, err := files.NewStore(app.Owner, files.Settings{Location: files.Location{URL: s.url, Keep: keep}}, slog.Default())
	require.NoError(t, err)
	_, err = store.Sweep(t.Context())
	require.NoError(t, err)
}

// holdsJustTheFiles sweeps, and compares the store's objects with those that the database refers to.
func (s *objectStore) holdsJustTheFiles(t *testing.T, app *harness.App) {
	t.Helper()
	if s == nil {
		return
	}
	s.sweep(t, app, 0)
	var rows []struct{ Object string }
	require.NoError(t, json.Unmarshal([]byte(app.Stored(`SELECT object FROM
		(SELECT object FROM daas.file_contents UNION ALL SELECT object FROM daas.file_copies) o WHERE object IS NOT NULL`)), &rows))
	var wanted []string
	for _, row := range rows {
		wanted = append(wanted, row.Object)
	}
	assert.ElementsMatch(t, wanted, s.names(t))
}

const anHourLater = "UPDATE daas.loose_objects SET since = since - interval '61 minutes'"

func TestStoreThatFails(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	plain, store := harness.Start(t, ""), newObjectStore(t)
	old := upload(plain.Admin, file("old.txt", "", "from before the store")).ID()
	app := harness.Serve(t, plain.DB, store.use)
	content := noise(9 * chunk)
	id := upload(app.Admin, file("a.bin", "", content)).ID()
	_, err := store.objects.PutObject("bucket", "another-application", nil, strings.NewReader("x"), 1, nil)
	require.NoError(t, err)
	run := func(name string, test func(*testing.T, *harness.Client)) {
		t.Run(name, func(t *testing.T) {
			admin := app.Admin.In(t)
			test(t, admin)
			store.revive()
			assert.EqualValues(t, 2, admin.Get("/files").At("data.#").Int())
			assert.True(t, content == admin.Get("/assets/"+id).OK().Body)
			app.SQL(anHourLater)
			store.holdsJustTheFiles(t, app)
		})
	}

	run("killed in the middle of an upload", func(t *testing.T, admin *harness.Client) {
		store.on("PUT", 1, store.dieHalfwayIn)
		refusal := upload(admin, file("b.bin", "", content)).Refused(503, "SERVICE_UNAVAILABLE")
		assert.Equal(t, "The object store is not available.", refusal.Message())
		assert.Equal(t, "from before the store", admin.Get("/assets/"+old).OK().Body)
		assert.Empty(t, admin.Get("/assets/"+id).Refused(503, "SERVICE_UNAVAILABLE").Header.Get("Content-Disposition"))
	})

	run("killed once it has a replacement, before it says so", func(t *testing.T, admin *harness.Client) {
		store.on("PUT", 1, func(_ http.ResponseWriter, r *http.Request) {
			store.s3.ServeHTTP(httptest.NewRecorder(), r)
			store.die()
		})
		sendForm(admin, "PATCH", "/files/"+id, file("b.bin", "", "other")).Refused(503, "SERVICE_UNAVAILABLE")
		store.revive()
		store.sweep(t, app, 0)
		assert.Len(t, store.names(t), 2, "a young object may be an upload's that is still running")
	})

	run("swept while the upload runs", func(t *testing.T, admin *harness.Client) {
		store.on("PUT", 1, func(w http.ResponseWriter, r *http.Request) {
			_, _ = app.Owner.Exec(r.Context(), "UPDATE daas.loose_objects SET state = 'doomed'")
			store.s3.ServeHTTP(w, r)
		})
		assert.Contains(t, upload(admin, file("b.bin", "", "late")).Refused(400, "FAILED_VALIDATION").Message(), "swept")
	})

	run("killed in the middle of a download", func(t *testing.T, admin *harness.Client) {
		store.on("GET", 1, store.dieHalfwayOut)
		_, err := admin.Try(t.Context(), "GET", "/assets/"+id, "")
		assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	})

	run("silent", func(t *testing.T, _ *harness.Client) {
		hasty := harness.Serve(t, app.DB, store.use, func(c *server.Config) { c.Files.Timeout = 50 * time.Millisecond })
		store.trouble.Store(new(func(_ http.ResponseWriter, r *http.Request) bool {
			<-r.Context().Done()
			return true
		}))
		hasty.Admin.Get("/assets/"+id).Refused(503, "SERVICE_UNAVAILABLE")
	})

	run("a server without the store", func(t *testing.T, _ *harness.Client) {
		assert.Contains(t, plain.Admin.In(t).Get("/assets/"+id).Refused(503, "SERVICE_UNAVAILABLE").Message(), "--files-url")
	})

	app.SQL("TRUNCATE daas.file_contents CASCADE")
	store.holdsJustTheFiles(t, app)
	assert.Empty(t, store.names(t))
	_, err = store.objects.HeadObject("bucket", "another-application")
	assert.NoError(t, err)
}

func TestMove(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	plain, store := harness.Start(t, ""), newObjectStore(t)
	contents := map[string]string{}
	for _, size := range []int{0, 5, chunk + 1, 2 * chunk, 3*chunk + 7} {
		contents[upload(plain.Admin, file("a.bin", "", noise(size))).ID()] = noise(size)
	}
	app := harness.Serve(t, plain.DB, store.use, func(c *server.Config) { c.Files.Keep = time.Hour })
	move := func(args ...string) (string, int) {
		stdout, stderr, code := harness.Run(t, append([]string{"files", "move", "--database-url", app.DB.URL, "--files-url", store.url}, args...)...)
		assert.NotContains(t, stdout+stderr, "the-store-secret")
		return stdout + stderr, code
	}
	allWhole := func(app *harness.App, inStore string) {
		t.Helper()
		store.revive()
		assert.JSONEq(t, `[{"count":`+inStore+`}]`, app.Stored("SELECT count(object) FROM daas.file_contents"))
		for id, content := range contents {
			assert.True(t, content == app.Admin.Get("/assets/"+id).OK().Body)
		}
	}

	store.on("PUT", 3, store.dieHalfwayIn)
	output, code := move()
	assert.Contains(t, output, "Files moved to s3: 2\n")
	assert.NotZero(t, code)
	allWhole(app, "2")

	running := harness.Command(t, "files", "move", "--database-url", app.DB.URL, "--files-url", store.url)
	stored := make(chan struct{})
	store.on("PUT", 2, func(_ http.ResponseWriter, r *http.Request) {
		store.s3.ServeHTTP(httptest.NewRecorder(), r)
		close(stored)
		<-r.Context().Done()
	})
	require.NoError(t, running.Start())
	<-stored
	require.NoError(t, running.Process.Kill())
	require.Error(t, running.Wait())
	allWhole(app, "3")

	output, code = move()
	require.Zero(t, code, output)
	allWhole(app, "5")
	assert.JSONEq(t, `[{"count":0}]`, app.Stored("SELECT count(*) FROM daas.file_chunks"))
	app.SQL(anHourLater)
	store.holdsJustTheFiles(t, app)

	store.on("GET", 3, store.dieHalfwayOut)
	_, code = move("--to", "postgres")
	assert.NotZero(t, code)
	store.revive()
	for id, content := range contents {
		assert.True(t, content == app.Admin.Get("/assets/"+id).OK().Body)
	}

	damaged := upload(app.Admin, file("a.txt", "", "right")).ID()
	var object string
	require.NoError(t, app.Owner.QueryRow(t.Context(), "SELECT object::text FROM daas.file_contents WHERE file = $1", damaged).Scan(&object))
	_, err := store.objects.PutObject("bucket", "daas/"+object, map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}, strings.NewReader("wrong"), 5, nil)
	require.NoError(t, err)
	output, code = move("--to", "postgres")
	assert.Contains(t, output, damaged)
	assert.NotZero(t, code)
	app.Admin.Delete("/files/" + damaged).OK()
	allWhole(plain, "0")

	store.sweep(t, app, time.Hour)
	assert.Len(t, store.names(t), 6, "they are kept for a restored database")
	output, code = move("--to", "postgres")
	require.Zero(t, code, output)
	assert.Empty(t, store.names(t))
}
