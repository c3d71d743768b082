package write

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func tagOf(answer *harness.Response) string { return answer.OK().Header.Get("ETag") }

func TestETag(t *testing.T) {
	t.Parallel()
	app := harness.Start(t, `
		CREATE TABLE posts (id int PRIMARY KEY, title text, secret text, at timestamptz DEFAULT now());
		INSERT INTO posts VALUES (1, 'one', 'x'), (2, 'hidden', 'x'); CREATE VIEW titles AS SELECT id, title FROM posts`)
	user := app.User("ada", app.Policy("posts", append(all("titles"), may("create", "posts"), may("update", "posts"), may("delete", "posts"),
		may("read", "posts", `"fields":["id","title","at"]`, `"permissions":{"id":{"_neq":2}}`))...))
	const one = "/items/posts/1"

	t.Run("it follows what the caller can read", func(t *testing.T) {
		user := user.In(t)
		tag := tagOf(user.Get(one))
		require.Regexp(t, `^"\w+"$`, tag)
		require.Equal(t, tag, tagOf(user.Get(one+"?fields=id").Gives(`{"id":1}`)))
		require.Equal(t, tag, tagOf(user.Get(one+"?fields=secret").Gives(`{}`)))
		app.SQL("UPDATE posts SET secret = 'y'")
		require.Equal(t, tag, tagOf(user.Get(one)))

		saved := tagOf(user.With("If-Match", `"other", W/`+tag).Patch(one, `{"title":"two"}`))
		require.NotEqual(t, tag, saved)
		require.Equal(t, saved, tagOf(user.Get(one)))
		require.Equal(t, tagOf(user.Patch(one, `{"title":"three"}`)), tagOf(user.Get(one)))
		require.Equal(t, tagOf(user.Post("/items/posts", `{"id":3}`)), tagOf(user.Get("/items/posts/3")))
	})

	t.Run("a stale tag changes nothing", func(t *testing.T) {
		user := user.In(t)
		tag := tagOf(user.Get(one))
		user.Login().Must("UPDATE posts SET title = 'by SQL' WHERE id = 1")
		stale := user.With("If-Match", tag)
		for _, answer := range []*harness.Response{
			stale.Patch(one, `{"title":"x"}`), stale.Put(one, `{"title":"x"}`), stale.Delete(one), stale.Patch("/items/titles/1", `{"title":"x"}`),
			user.With("If-Match", "*").Put("/items/posts/9", `{}`), stale.Patch(one, `{"at":"no time"}`),
			user.Post("/batch", fmt.Sprintf(`{"requests":[{"method":"DELETE","path":"/items/posts/3"},{"method":"DELETE","path":%q,"if_match":%q}]}`, one, tag)),
		} {
			answer.Refused(412, "PRECONDITION_FAILED")
		}
		stale.Patch("/items/posts/2", `{"title":"x"}`).Refused(404, "NOT_FOUND")
		stale.Patch("/items/posts/9", `{"title":"x"}`).Refused(404, "NOT_FOUND")
		stale.Patch("/items/posts", `{"keys":[1],"data":{"title":"x"}}`).Refused(400, "INVALID_QUERY")
		holds(app, "SELECT id, title FROM posts ORDER BY id", `(1,"by SQL") (2,hidden) (3,)`)
		user.With("If-Match", tagOf(user.Get("/items/posts/3"))).Delete("/items/posts/3").OK()
	})

	for _, path := range []string{one, "/items/titles/1"} {
		t.Run("of editors who waited for "+path+" one wins", func(t *testing.T) {
			editor := user.In(t).With("If-Match", tagOf(user.In(t).Get(path)))
			holder := harness.Dial(t, app.DB.URL)
			holder.Must("BEGIN")
			holder.Must("SELECT FROM posts WHERE id = 1 FOR UPDATE")
			var editors sync.WaitGroup
			var saved, refused atomic.Int32
			for i := range 2 {
				editors.Go(func() {
					body, err := editor.Try(t.Context(), "PATCH", path, fmt.Sprintf(`{"title":"%s %d"}`, path, i))
					if err == nil {
						saved.Add(1)
					} else if (&harness.Response{Body: body}).Code() == "PRECONDITION_FAILED" {
						refused.Add(1)
					}
				})
			}
			watcher := harness.Dial(t, app.DB.SuperuserURL)
			harness.Eventually(t, "both wait", func() bool {
				return watcher.Rows("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'") == `[{"count":2}]`
			})
			holder.Must("COMMIT")
			editors.Wait()
			require.Equal(t, [2]int32{1, 1}, [2]int32{saved.Load(), refused.Load()})
		})
	}
}
