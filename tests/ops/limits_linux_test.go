package ops_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// spaces is a body without end, or a Content-Length.
type spaces struct{}

func (spaces) Read(p []byte) (int, error) { return copy(p, strings.Repeat(" ", len(p))), nil }

// The limits are at their defaults, but for the three that would make the test slow.
func TestLimitsHoldUnderACapOnMemory(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t, "--max-file", "3000000", "--max-import", "3000000", "--statement-timeout", "3s")
	// Past the cap the kernel refuses memory, and the server would die. Most of it is the stacks of threads.
	const most = 100 << 20
	require.NoError(t, unix.Prlimit(s.process.Cmd.Process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: 4 * most, Max: 4 * most}, nil))
	s.SQL("INSERT INTO notes (parent) SELECT 1 FROM generate_series(1, 400); ANALYZE notes")
	s.Admin.Patch("/relations/notes/parent", `{"meta": {"one_field": "replies"}}`).OK()
	s.shut()

	endless := func(head string) io.Reader { return io.MultiReader(strings.NewReader(head), spaces{}) }
	query := func(filter string) string { return `{"query": {"filter": ` + filter + `}}` }
	for _, c := range []struct {
		flag, method, path string
		body               any
		contentType        string
	}{
		{"max-body", "POST", "/items/notes", endless("["), ""},
		{"max-url", "GET", "/items/notes?search=" + strings.Repeat("x", 256<<10), nil, ""},
		{"max-filter-depth", "DELETE", "/items/notes", query(strings.Repeat(`{"_and": [`, 33) + "{}" + strings.Repeat("]}", 33)), ""},
		{"max-filter-conditions", "DELETE", "/items/notes", query(`{"_or": [` + repeated(`{"id":1}`, 1_000_000) + `]}`), ""},
		{"max-in", "DELETE", "/items/notes", query(`{"id": {"_in": [` + repeated("1", 4_000_000) + `]}}`), ""},
		{"max-relation-depth", "GET", "/items/notes?fields=" + strings.Repeat("parent.", 9) + "id", nil, ""},
		{"max-relation-depth", "POST", "/items/notes", strings.Repeat(`{"parent":`, 10) + "{}" + strings.Repeat("}", 10), ""},
		{"max-relations", "GET", "/items/notes?fields=*.*.*.*.*.*.*", nil, ""},
		{"max-batch", "POST", "/items/notes", "[" + repeated("{}", 3_000_000) + "]", ""},
		{"max-batch", "DELETE", "/items/notes", "[" + repeated("1", 4_000_000) + "]", ""},
		{"max-batch", "POST", "/items/notes", `{"replies": [` + repeated("{}", 3_000_000) + "]}", ""},
		{"max-batch", "PATCH", "/items/notes/1", `{"replies": {"delete": [` + repeated("2", 4_000_000) + "]}}", ""},
		{"max-batch", "POST", "/batch", `{"requests": [` + repeated(`{"method":"GET","path":"/items/notes"}`, 200_000) + "]}", ""},
		{"max-nested-rows", "GET", "/items/notes?fields=replies.parent.replies.parent.replies.id", nil, ""},
		{"max-file", "POST", "/files", endless("--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\n"), "multipart/form-data; boundary=b"},
		{"max-import", "POST", "/utils/import/notes", endless("text\n"), "text/csv"},
		{"statement-timeout", "GET", "/items/gate", nil, ""},
	} {
		answer := s.Admin.With("Content-Type", c.contentType).Do(c.method, c.path, c.body)
		assert.Contains(t, []string{"LIMIT_EXCEEDED", "CONTENT_TOO_LARGE"}, answer.Code(), answer.String())
		assert.Contains(t, answer.Message(), "--"+c.flag)
		// Go keeps what it has once taken from the system, so this is the peak.
		require.Less(t, s.metric("go_memstats_sys_bytes"), float64(most), "after %s", c.flag)
	}
	s.Admin.Get("/items/notes?aggregate[count]=*").Gives(`[{"count": 400}]`)

	s.SQL("CREATE TABLE pairs (a int, b int, PRIMARY KEY (a, b))")
	wide := &strings.Builder{}
	for i := range 900_000 {
		fmt.Fprintf(wide, `"%x":0,`, i)
	}
	for path, body := range map[string]string{
		"POST /items/notes":        "{" + wide.String() + `"n": 0}`,
		"DELETE /items/pairs":      `["` + repeated("1", 4_000_000) + `"]`,
		"POST /utils/export/notes": `{"fields": "` + repeated("n", 4_000_000) + `"}`,
	} {
		method, path, _ := strings.Cut(path, " ")
		assert.Equal(t, 400, s.Admin.Do(method, path, body).Status, path)
		require.Less(t, s.metric("go_memstats_sys_bytes"), float64(most), path)
	}

	// Neither a huge index, nor requests and tokens that never repeat, make it keep more.
	s.Admin.Get("/items/notes?fields=id&filter[id][_in][999999999]=1").Gives(`[{"id": 1}]`)
	for i := range 600 {
		unique := fmt.Sprint(i, strings.Repeat("x", 200<<10))
		s.Admin.Get("/items/notes?filter[text]=" + unique).Gives(`[]`)
		s.Client(unique).Get("/items/notes").Refused(401, "UNAUTHORIZED")
	}
	require.Less(t, s.metric("go_memstats_sys_bytes"), float64(most))
}
