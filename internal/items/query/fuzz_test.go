package query

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

// Any query string is refused with a cause, or becomes JSON that means the same when it is read again.
func FuzzQueryString(f *testing.F) {
	for _, seed := range []string{
		"fields=a,b.*&fields[]=c&sort=-a&limit=-1&page=2&search=%C3%A9",
		"filter[_or][0][a][_in][3]=x&filter[_or][1][b.c][_eq]=%22&filter[a][_in][999999999]=1",
		`filter={"a":{"_eq":1}}&filter[b]=2&deep[a][_limit]=1&aggregate[sum]=a&groupBy=year(b)`,
		"a[=1&a]=2&[]=3&a[][]=4&%ff=%00&count=none&meta=*&dry_run=true",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		q, err := Parse(text)
		if err != nil {
			require.NotEmpty(t, fault.CodeOf(err), "%v", err)
			return
		}
		if q.Parameters.Exists() {
			require.True(t, json.Valid([]byte(q.Parameters.Raw())), q.Parameters.Raw())
		}
		again, err := FromJSON(q.Parameters)
		require.NoError(t, err)
		require.Equal(t, q, again)
	})
}
