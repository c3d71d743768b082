package localpg

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	embedded "github.com/fergusstrange/embedded-postgres/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A download that succeeds needs the real archive, whose checksum is pinned, so only failures are tested.
func TestFailedDownloadSaysWhatToInstall(t *testing.T) {
	mirror := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if filepath.Base(filepath.Dir(r.URL.Path)) == string(embedded.V16) {
			_, _ = w.Write([]byte("not the archive"))
			return
		}
		http.NotFound(w, r)
	}))
	defer mirror.Close()
	source = embedded.DownloadProvider{BaseURL: mirror.URL, CacheDir: t.TempDir()}
	defer func() { source = embedded.DownloadProvider{} }()

	for major, want := range map[int]string{
		0:  `^PostgreSQL 15 or newer is not installed .*HTTP 404.*; install it`,
		16: `^PostgreSQL 16, which made the data, is not installed .*SHA-256 mismatch`,
		99: `^PostgreSQL 99, .*knows no download`,
	} {
		_, err := download(t.Context(), major)
		require.Error(t, err)
		assert.Regexp(t, want, err.Error())
	}
}
