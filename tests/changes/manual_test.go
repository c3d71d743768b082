package changes

import (
	"bufio"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/demo"
	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTheExampleOfTheManual(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	pgtest.Tool(t, "curl")
	app := harness.Start(t, "")
	require.NoError(t, demo.Install(t.Context(), app.Owner))
	terminal := func(n int) *exec.Cmd {
		script := strings.ReplaceAll(harness.Blocks(t, "docs/changes.md", "sh")[n], "http://127.0.0.1:3000", app.URL)
		return exec.CommandContext(t.Context(), pgtest.Tool(t, "bash"), "-c", "export no_proxy=127.0.0.1\nexec "+script)
	}
	first := terminal(0)
	output, err := first.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, first.Start())
	t.Cleanup(func() { _ = first.Wait() })

	lines, printed := bufio.NewScanner(output), ""
	for !strings.Contains(printed, "data: ") && lines.Scan() {
		if printed == "" {
			require.NoError(t, terminal(1).Run())
		}
		printed += lines.Text() + "\n"
	}
	shown := regexp.QuoteMeta(harness.Blocks(t, "docs/changes.md", "text")[0])
	require.Regexp(t, strings.ReplaceAll(shown, "…", `[\w-]+`), printed)
}
