package helpdesk_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// The steps share one helpdesk. Those that expect only the sample data come first.
func TestTheHelpdesk(t *testing.T) {
	pgtest.Slow(t)
	dataDir := filepath.Join(t.TempDir(), "data")
	h := start(t, dataDir)
	t.Run("each role reads its part", h.testReads)
	t.Run("one person in two organisations", h.testTwoOrganisations)
	t.Run("the report", h.testReport)
	t.Run("the commands of the README", h.testReadme)
	t.Run("writes of a customer", h.testCustomerWrites)
	t.Run("attachments", h.testAttachments)
	t.Run("status changes", h.testStatusChanges)
	t.Run("invoice numbers", h.testInvoiceNumbers)
	t.Run("the manager", h.testManager)

	t.Run("check finds nothing", func(t *testing.T) {
		report, complaint, code := harness.Run(t, "check", "--json", "--data-dir", dataDir)
		require.Zero(t, code, report+complaint)
		findings := gjson.Parse(report)
		require.True(t, findings.IsArray(), report)
		for _, finding := range findings.Array() {
			assert.Equal(t, "server_version", finding.Get("kind").String(), finding.Raw)
		}
	})

	t.Run("Ctrl+C and a second start", func(t *testing.T) {
		before, pidFile := h.contents(t), filepath.Join(dataDir, "postgres", "postmaster.pid")
		require.FileExists(t, pidFile)
		h.interrupt()
		assert.Zero(t, h.Cmd.ProcessState.ExitCode(), h.Output())
		assert.NoFileExists(t, pidFile)

		again := start(t, dataDir)
		assert.NotContains(t, again.Output(), "Applied")
		assert.Equal(t, before, again.contents(t))
	})
}

// contents is all that an admin reads of the application's data and rules.
func (h *helpdesk) contents(t *testing.T) (all []string) {
	for _, path := range []string{
		"/items/tickets", "/items/comments", "/items/attachments", "/items/invoices", "/files", "/scope/items", "/roles", "/permissions",
	} {
		all = append(all, h.app.Admin.In(t).Get(path+"?limit=1000&sort=id").Data())
	}
	return append(all, h.app.Admin.In(t).Get("/users?fields=id,email,roles&sort=id").Data())
}

// examplePattern matches a block of commands, and the block of output if one follows at once.
var examplePattern = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```(json|text)\n(.*?)```)?")

// The README's first example is the start. The others run in one shell, and must print what it shows.
func (h *helpdesk) testReadme(t *testing.T) {
	examples := examplePattern.FindAllStringSubmatch(harness.Page(t, "examples/helpdesk/README.md"), -1)
	require.Equal(t, h.Cmd.Path, filepath.Join(harness.Root(), strings.Fields(examples[0][1])[0]))
	examples = examples[1:]
	require.NotEmpty(t, examples)

	var script strings.Builder
	for _, example := range examples {
		script.WriteString(strings.ReplaceAll(example[1], "http://127.0.0.1:3000", h.URL) + "printf '\\0'\n")
	}
	shell := exec.Command(pgtest.Tool(t, "bash"), "-c", script.String())
	shell.Env = append(os.Environ(), "LC_ALL=C", "no_proxy=127.0.0.1", "PSQLRC="+os.DevNull,
		"PATH="+searchPath(filepath.Dir(pgtest.Tool(t, "psql")), filepath.Dir(pgtest.Tool(t, "curl"))))
	output, err := shell.CombinedOutput()
	require.NoError(t, err, "%s", output)

	printed := strings.Split(string(output), "\x00")
	for i, example := range examples {
		commands, format, shown := example[1], example[2], example[3]
		if format == "json" {
			assert.JSONEq(t, gjson.Get(shown, "data").Raw, gjson.Get(printed[i], "data").Raw, commands+printed[i])
		} else {
			assert.Equal(t, shown, printed[i], commands)
		}
	}
}
