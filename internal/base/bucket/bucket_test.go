package bucket

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAddress(t *testing.T) {
	requests := make(chan *http.Request, 10)
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests <- r
		w.WriteHeader(http.StatusNoContent)
	}))
	defer store.Close()
	for name, value := range map[string]string{
		"AWS_ENDPOINT_URL_S3": store.URL, "AWS_REGION": "north", "AWS_ACCESS_KEY_ID": "outer", "AWS_SECRET_ACCESS_KEY": "s", "AWS_SESSION_TOKEN": "",
	} {
		t.Setenv(name, value)
	}
	for address, want := range map[string][2]string{
		"s3://files": {"/files/x", "Credential=outer/.*/north/"},
		"s3://inner:a%2Fb@files/a/b/?region=south": {"/files/a/b/x", "Credential=inner/.*/south/"},
	} {
		b, err := Open(address, time.Minute)
		require.NoError(t, err)
		require.NoError(t, b.Delete(t.Context(), "x"))
		r := <-requests
		assert.Equal(t, want[0], r.URL.Path)
		assert.Regexp(t, want[1], r.Header.Get("Authorization"))
	}

	t.Setenv("AWS_SECRET_ACCESS_KEY", "")
	for address, says := range map[string]string{
		"s3://files":                           "needs keys",
		"https://k:hush@files":                 "s3://bucket/prefix",
		"s3://k:hush/hush@files":               "percent-encoded",
		"s3://k:hush@files?secret=hush":        "endpoint and region",
		"s3://k:hush@files?endpoint=host:9000": "an origin",
	} {
		_, err := Open(address, time.Minute)
		require.ErrorContains(t, err, says)
		assert.NotContains(t, err.Error(), "hush")
	}
}
