package cork

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnswersArriveWhole(t *testing.T) {
	body := func(size int) []byte { return bytes.Repeat([]byte("0123456789"), size)[:size] }
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	web := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.RawQuery)
		w.Header().Set("Content-Length", r.URL.RawQuery)
		assert.IsType(t, &conn{}, r.Context().Value(key{}))
		assert.NoError(t, Write(r.Context(), w, body(size)))
	})}
	go func() { _ = Serve(web, l) }()
	defer web.Close()

	for _, size := range []int{maxBody, 1, minBody, 4096, maxBody + 1, 9000} {
		for method, want := range map[string][]byte{"GET": body(size), "HEAD": {}} {
			request, err := http.NewRequestWithContext(t.Context(), method, fmt.Sprintf("http://%s/?%d", l.Addr(), size), nil)
			require.NoError(t, err)
			answer, err := http.DefaultClient.Do(request)
			require.NoError(t, err)
			got, err := io.ReadAll(answer.Body)
			require.NoError(t, err)
			require.NoError(t, answer.Body.Close())
			assert.Equal(t, want, got, "%s of %d bytes", method, size)
		}
	}
}
