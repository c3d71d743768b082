package start

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// examplePattern matches a block of commands, and the block of output if one follows at once.
var examplePattern = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```(json|text)\n(.*?)```)?")

// The first example of a page starts the server. The others run in one shell, and must print what the
// page shows; of JSON, it may leave members out.
func TestTheExamplesOfTheManual(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	for _, path := range []string{"README.md", "docs/getting-started.md", "docs/scopes.md"} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			shell := exec.Command(pgtest.Tool(t, "bash"))
			shell.Env = append(os.Environ(), "LC_ALL=C", "no_proxy=127.0.0.1", "PSQLRC="+os.DevNull, "PATH="+strings.Join([]string{
				filepath.Dir(pgtest.Tool(t, "psql")), filepath.Dir(pgtest.Tool(t, "curl")), os.Getenv("PATH"),
			}, string(os.PathListSeparator)))

			examples := examplePattern.FindAllStringSubmatch(harness.Page(t, path), -1)
			flags := regexp.MustCompile(`daas serve([^#\n]*)`).FindStringSubmatch(examples[0][1])[1]
			server := harness.Launch(t, strings.Fields(flags)...).Ready(t)
			shell.Dir = server.Cmd.Dir
			script := ""
			for _, example := range examples[1:] {
				script += strings.ReplaceAll(example[1], "http://127.0.0.1:3000", server.URL) + "printf '\\0'\n"
			}
			shell.Stdin = strings.NewReader(script)
			output, err := shell.CombinedOutput()
			require.NoError(t, err, "%s", output)

			for i, printed := range strings.Split(string(output), "\x00")[:len(examples)-1] {
				switch commands, format, shown := examples[i+1][1], examples[i+1][2], examples[i+1][3]; format {
				case "text":
					assert.Equal(t, shown, printed, commands)
				case "json":
					var want, got any
					require.NoError(t, json.Unmarshal([]byte(shown), &want))
					require.NoError(t, json.Unmarshal([]byte(printed), &got), printed)
					assert.Equal(t, want, only(got, want), commands)
				default:
					assert.NotRegexp(t, `"errors"|not found`, printed, commands)
				}
			}
		})
	}
}

// only leaves out the members of objects that `like` does not have.
func only(v, like any) any {
	object, isObject := v.(map[string]any)
	pattern, _ := like.(map[string]any)
	if !isObject {
		return v
	}
	kept := map[string]any{}
	for name := range pattern {
		kept[name] = only(object[name], pattern[name])
	}
	return kept
}

func TestTheManualNamesEveryCommandAndSetting(t *testing.T) {
	t.Parallel()
	manual := harness.Page(t, "docs/configuration.md") + harness.Page(t, "docs/operations.md")
	commands, _, _ := harness.Run(t, "--help")
	flags, _, _ := harness.Run(t, "serve", "--help")
	names := regexp.MustCompile(`(?m)^  ([a-z]+)  |^ +(--[a-z-]+)[= ]`).FindAllStringSubmatch(commands+flags, -1)
	require.Greater(t, len(names), 30)
	for _, name := range names {
		if name[1] != "" {
			assert.Contains(t, manual, "`daas "+name[1])
		} else {
			assert.Contains(t, manual, "`"+name[2]+"`")
		}
	}
}

func TestTheLinksOfTheManualLeadSomewhere(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(filepath.Join(harness.Root(), "docs", "*.md"))
	require.NoError(t, err)
	for _, path := range append(pages, filepath.Join(harness.Root(), "README.md")) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(string(text), -1) {
			target, err := os.ReadFile(filepath.Join(filepath.Dir(path), cmp.Or(link[1], filepath.Base(path))))
			if assert.NoError(t, err, "linked from %s", filepath.Base(path)) && link[2] != "" {
				assert.Contains(t, anchors(string(target)), link[2], "%s, linked from %s", link[1], filepath.Base(path))
			}
		}
	}
}

// anchors are the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(strings.ToLower(page), -1) {
		names = append(names, strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(heading[1], ""), " ", "-"))
	}
	return names
}
