package harness

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Root is the project's directory.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Page returns a page of the manual, by its path in the project.
func Page(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root(), path))
	require.NoError(t, err)
	return string(text)
}

// build returns the binary in Go's build cache, where it is linked once for all packages, unless DAAS_TEST_BINARY names one.
var build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("DAAS_TEST_BINARY"); path != "" {
		return path, nil
	}
	var complaint strings.Builder
	command := exec.Command("go", "tool", "-n", "daas")
	command.Dir, command.Stderr = Root(), &complaint
	path, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, &complaint)
	}
	return strings.TrimSpace(string(path)), nil
})

// Command prepares to run the daas binary in an empty directory, with none of this machine's DAAS_ settings.
func Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	path, err := build()
	require.NoError(t, err)
	command := exec.Command(path, args...)
	command.Dir = t.TempDir()
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "DATABASE_URL=") || strings.HasPrefix(v, "DAAS_") && !strings.HasPrefix(v, "DAAS_PG_BIN=")
	})
	return command
}

// Run runs the binary to its end.
func Run(t testing.TB, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs bytes.Buffer
	command := Command(t, args...)
	command.Stdout, command.Stderr = &out, &errs
	if err := command.Run(); err != nil {
		_, exited := errors.AsType[*exec.ExitError](err)
		require.True(t, exited, "%v", err)
	}
	return out.String(), errs.String(), command.ProcessState.ExitCode()
}

// Process is a running `daas serve`.
type Process struct {
	Cmd *exec.Cmd
	// URL is its origin.
	URL string
	// Done is closed once it has ended.
	Done chan struct{}

	mutex  sync.Mutex
	output bytes.Buffer
}

// Write takes the process's output.
func (p *Process) Write(text []byte) (int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.output.Write(text)
}

// Output is all that it has printed and logged.
func (p *Process) Output() string {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.output.String()
}

// Launch runs `daas serve` with the harness's admin on a free port, without waiting for it.
func Launch(t testing.TB, args ...string) *Process {
	t.Helper()
	p := &Process{Cmd: Command(t, append([]string{"serve"}, args...)...), Done: make(chan struct{})}
	p.Cmd.Env = append(p.Cmd.Env, "DAAS_LISTEN=127.0.0.1:0", "DAAS_ADMIN_PASSWORD="+AdminPassword, "DAAS_ADMIN_TOKEN="+AdminToken)
	p.Cmd.Stdout, p.Cmd.Stderr, p.Cmd.WaitDelay = p, p, time.Second
	require.NoError(t, p.Cmd.Start())
	go func() {
		_ = p.Cmd.Wait()
		close(p.Done)
	}()
	t.Cleanup(func() {
		if p.Stop(); t.Failed() {
			t.Logf("daas serve printed:\n%.4000s", p.Output())
		}
	})
	return p
}

var readyPattern = regexp.MustCompile(`API +(http://\S+)/api\n`)

// Ready waits until the server says that it is.
func (p *Process) Ready(t testing.TB) *Process {
	t.Helper()
	for deadline := time.After(2 * time.Minute); ; {
		if match := readyPattern.FindStringSubmatch(p.Output()); match != nil {
			p.URL = match[1]
			return p
		}
		select {
		case <-p.Done:
			t.Fatalf("daas serve ended: %s", p.Output())
		case <-deadline:
			t.Fatalf("daas serve did not get ready: %s", p.Output())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// Stop asks the server to end, and waits until it has.
func (p *Process) Stop() {
	if p.Cmd.Process.Signal(syscall.SIGTERM) != nil {
		p.Kill()
	}
	<-p.Done
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill()
	<-p.Done
}
