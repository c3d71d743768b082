package ops_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// begin sends the start of a request, and nothing more.
func (s site) begin(line, rest string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	require.NoError(s.T, err)
	s.T.Cleanup(func() { _ = conn.Close() })
	require.NoError(s.T, conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: daas\r\nAuthorization: Bearer %s\r\n%s", line, s.Admin.Token, rest)
	require.NoError(s.T, err)
	return conn
}

func TestAClientThatStallsHoldsNothing(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t, "--pool-size", "1", "--client-timeout", "1s")
	stalled := map[string]net.Conn{
		"headers": s.begin("GET /api/items/notes", ""),
		"body":    s.begin("POST /api/items/notes", "Content-Length: 99\r\n\r\n"+`[{"text": "a"}`),
		"import":  s.begin("POST /api/utils/import/notes", "Content-Type: text/csv\r\nContent-Length: 99\r\n\r\ntext\na\n"),
		"answer":  s.begin("GET /api/items/flood?limit=-1", "\r\n"),
	}
	// The one connection is free for others meanwhile.
	s.Admin.Get("/items/notes").Gives(`[]`)
	harness.Eventually(t, "the server gives up", func() bool { return s.metric("daas_http_broken_answers_total") == 1 })

	for name, conn := range stalled {
		got, err := io.ReadAll(conn)
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded, name)
		switch name {
		case "headers":
			require.NotContains(t, string(got), "200 OK")
		case "answer":
			require.NotContains(t, string(got[max(0, len(got)-500):]), `"meta"`)
		default:
			require.Contains(t, string(got), "408 Request Timeout", name)
		}
	}
	s.Admin.Get("/items/notes").Gives(`[]`)
}

func TestAClientThatHangsUpCancelsItsQuery(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	s := start(t, "--statement-timeout", "10m")
	s.shut()
	read := s.begin("GET /api/items/gate", "\r\n")
	write := s.begin("POST /api/batch", fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(halfDone("gate")), halfDone("gate")))
	awaitBackends(t, s.DB, 2, atTheGate)
	require.NoError(t, errors.Join(read.Close(), write.Close()))
	awaitBackends(t, s.DB, 0, atTheGate)
	s.Admin.Get("/items/notes").Gives(`[]`)
}
