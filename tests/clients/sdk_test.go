package clients

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestDirectusSDK(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	node := pgtest.Tool(t, "node")
	harness.NodeModule(t, "@directus/sdk")

	app := harness.Start(t, posts+`; CREATE TABLE comments (id serial PRIMARY KEY, post integer REFERENCES posts ON DELETE CASCADE, body text)`)
	app.SQL(`INSERT INTO daas.relations VALUES ('comments', 'post', '{"one_field":"comments"}')`)
	role := app.Role("Writer", "00000000-0000-0000-0000-000000000002", app.Policy("Writing",
		`{"collection":"posts","action":"read","fields":["title","status","score","comments"]}`,
		allow("posts", "create"), allow("posts", "update"), allow("posts", "delete"),
		allow("comments", "read"), allow("comments", "create")))
	app.UserWith(object{"email": "ann@example.com", "password": "ann's password", "role": role})

	script := exec.CommandContext(t.Context(), node, "sdk.js")
	script.Env = append(os.Environ(), "API="+app.URL+"/api", "ADMIN_TOKEN="+harness.AdminToken)
	output, err := script.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Regexp(t, `pass [1-9]`, string(output))
}
