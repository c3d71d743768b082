//go:build unix

package scale_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestChangesBehindPgBouncer(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	direct := pgtest.Database(t)
	_, err := harness.Connect(t, direct.URL).Exec(t.Context(), schema)
	require.NoError(t, err)
	app := harness.Serve(t, behindPgBouncer(t, direct))
	policy := ownNotes(app)
	ann, bob := app.User("ann", policy), app.User("bob", policy)

	hers, his := ann.Subscribe("notes?fields=text"), bob.Subscribe("notes?fields=text")
	opening := his.LastID
	ann.Post("/items/notes", `{"text":"hers"}`).OK()
	bob.Post("/items/notes", `{"text":"his"}`).OK()
	hers.Gets(`create 1 {"text":"hers"}`)
	his.Gets(`create 2 {"text":"his"}`)
	bob.With("Last-Event-ID", opening).Subscribe("notes?fields=text").Gets(`create 2 {"text":"his"}`)
}
