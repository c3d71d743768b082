package clients

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/demo"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestRealtimeAndMCPClients(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	node := pgtest.Tool(t, "node")
	for _, name := range []string{"@directus/sdk", "@modelcontextprotocol/sdk", "ws"} {
		harness.NodeModule(t, name)
	}
	app := harness.Start(t, "")
	require.NoError(t, demo.Install(t.Context(), app.Owner))
	example := strings.ReplaceAll(harness.Blocks(t, "docs/changes.md", "js")[0], "http://127.0.0.1:3000", app.URL)

	for _, name := range []string{"realtime.js", "mcp.js"} {
		t.Run(name, func(t *testing.T) {
			script := exec.CommandContext(t.Context(), node, name)
			script.Env = append(os.Environ(), "API="+app.URL+"/api", "ADMIN_TOKEN="+harness.AdminToken, "EXAMPLE="+example)
			output, err := script.CombinedOutput()
			require.NoError(t, err, "%s", output)
			require.Regexp(t, `pass [1-9]`, string(output))
		})
	}
}
