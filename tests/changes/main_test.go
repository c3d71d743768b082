// Package changes tests the change feed.
package changes

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const own = `{"owner":{"_eq":"$CURRENT_USER"}}`

// reads spells a read permission.
func reads(collection, filter, fields string) string {
	return `{"collection":"` + collection + `","action":"read","permissions":` + filter + `,"fields":` + fields + `}`
}

// write runs SQL as the owner, whom no rule restricts.
func write(t testing.TB, app *harness.App, sql string, args ...any) {
	t.Helper()
	_, err := app.Owner.Exec(t.Context(), sql, args...)
	require.NoError(t, err, sql)
}

// refusal returns the answer to a subscription that must be refused.
func refusal(t testing.TB, c *harness.Client, path string) *harness.Response {
	t.Helper()
	_, err := c.In(t).TrySubscribe(t.Context(), path)
	refused, ok := errors.AsType[*harness.Refusal](err)
	require.True(t, ok, "%s was not refused: %v", path, err)
	return refused.Response
}

func resume(t testing.TB, c *harness.Client, path, id string) *harness.Stream {
	t.Helper()
	return c.In(t).With("Last-Event-ID", id).Subscribe(path)
}
