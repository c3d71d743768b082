package upgrade

import (
	"errors"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// assertKept fails for each thing that was there and is not.
func assertKept(t *testing.T, released, today []string) {
	t.Helper()
	for _, thing := range released {
		assert.True(t, slices.Contains(today, thing), "gone since the release: %s", thing)
	}
}

func TestCommandsFlagsAndVariablesAreKept(t *testing.T) {
	pgtest.Slow(t)
	eachRelease(t, func(t *testing.T, r release) {
		released := commandLine(t, r.command)
		require.Subset(t, released, []string{"daas admin reset-password --password-stdin", "daas serve --database-url $DATABASE_URL"})
		assertKept(t, released, commandLine(t, harness.Command))
	})
}

var (
	subcommand = regexp.MustCompile(`(?m)^  ([a-z][a-z -]*?)(?:  |$)`)
	flagEntry  = regexp.MustCompile(`(?m)^  (?:-\w, |    )?(--[a-z\d-]+).*(?:\n {8,}\S.*)*`)
	variable   = regexp.MustCompile(`\$[A-Z][A-Z\d_]+`)
)

// commandLine lists a command, its flags, their variables and the commands under it, as its help gives them.
func commandLine(t *testing.T, daas func(testing.TB, ...string) *exec.Cmd, path ...string) []string {
	help := output(t, daas(t, append(slices.Clone(path), "--help")...))
	name := strings.Join(append([]string{"daas"}, path...), " ")
	found := []string{name}
	for _, flag := range flagEntry.FindAllStringSubmatch(help, -1) {
		found = append(found, name+" "+flag[1])
		for _, v := range variable.FindAllString(flag[0], -1) {
			found = append(found, name+" "+flag[1]+" "+v)
		}
	}
	_, commands, _ := strings.Cut(help, "\nCommands:\n")
	for _, command := range subcommand.FindAllStringSubmatch(commands, -1) {
		words := strings.Fields(command[1])
		found = append(found, commandLine(t, daas, append(slices.Clone(path), words[len(words)-1])...)...)
	}
	return found
}

var (
	printedRoute = regexp.MustCompile(`(?m)^route (\w+) (\S+)$`)
	parameter    = regexp.MustCompile(`:\w+`)
)

func TestRoutesAreKept(t *testing.T) {
	pgtest.Slow(t)
	eachRelease(t, func(t *testing.T, r release) {
		db := pgtest.Database(t)
		old := r.serve(t, "--database-url", db.URL)
		routes := printedRoute.FindAllStringSubmatch(old.Output(), -1)
		require.Greater(t, len(routes), 100)

		// An unknown id and a broken body reach each handler and change nothing.
		probe := func(origin string) (outcomes []string) {
			for _, route := range routes {
				path := parameter.ReplaceAllString(route[2], "99999999-9999-4999-8999-999999999999")
				request, err := http.NewRequestWithContext(t.Context(), route[1], origin+path, strings.NewReader("{"))
				require.NoError(t, err)
				request.Header = http.Header{"Authorization": {"Bearer " + harness.AdminToken}, "Content-Type": {"application/json"}}
				answer, err := http.DefaultClient.Do(request)
				require.NoError(t, err)
				body, err := io.ReadAll(answer.Body)
				require.NoError(t, errors.Join(err, answer.Body.Close()))
				assert.NotContains(t, string(body), "There is no route", route[0])
				outcomes = append(outcomes, fmt.Sprint(route[1], " ", route[2], ", answering ", answer.StatusCode))
			}
			return outcomes
		}
		released := probe(old.URL)
		old.Stop()
		assertKept(t, released, probe(harness.Serve(t, db).URL))
	})
}

func TestExportedGoNamesAreKept(t *testing.T) {
	pgtest.Slow(t)
	eachRelease(t, func(t *testing.T, r release) {
		var public []string
		for path := range strings.FieldsSeq(output(t, in(r.source, "go", "list", "-e", "-find", "-f",
			`{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."))) {
			if !strings.Contains(path, "/internal/") {
				public = append(public, path)
			}
		}
		released := exported(t, r.source, public)
		require.Subset(t, released, []string{"server.Limits.MaxURL int", "server.Server.Close func() ()", "sql.Migrations embed.FS"})
		assertKept(t, released, exported(t, harness.Root(), public))
	})
}

// exported lists what a program can name in these packages, each with its type.
func exported(t *testing.T, module string, packages []string) (names []string) {
	compiled := map[string]string{}
	list := in(module, "go", append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, packages...)...)
	for line := range strings.Lines(output(t, list)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range packages {
		pkg, err := imports.Import(path)
		require.NoError(t, err)
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			if _, isType := object.(*types.TypeName); isType {
				names = append(names, members(pkg.Name()+"."+name, types.Unalias(object.Type()))...)
			} else {
				names = append(names, pkg.Name()+"."+name+" "+spell(object.Type()))
			}
		}
	}
	return names
}

// members lists a type with its fields and methods.
func members(name string, t types.Type) []string {
	names := []string{name}
	if types.Comparable(t) {
		names = append(names, name+" as a comparable type")
	}
	switch shape := t.Underlying().(type) {
	case *types.Struct:
		for field := range shape.Fields() {
			if field.Exported() {
				names = append(names, name+"."+field.Name()+" "+spell(field.Type()))
			}
		}
	default:
		// As a whole: one more method in an interface breaks those who implement it.
		names = append(names, name+" "+spell(shape))
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method.Obj().Exported() {
			names = append(names, name+"."+method.Obj().Name()+" "+spell(method.Type()))
		}
	}
	return names
}

// spell leaves out what a caller does not depend on: the names of parameters, and where a package lies.
func spell(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) string {
		var parts []string
		for v := range tuple.Variables() {
			parts = append(parts, spell(v.Type()))
		}
		return "(" + strings.Join(parts, ", ") + ")"
	}
	text := "func" + list(signature.Params()) + " " + list(signature.Results())
	if signature.Variadic() {
		text += ", variadic"
	}
	return text
}
