// Package helpdesk_test starts examples/helpdesk by its one command, and uses it as each of its people.
package helpdesk_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

// The paths of the sample organisations.
const (
	acme   = "/00000000-0000-0000-0000-000000000001:00000000-0000-0000-0000-00000000000a"
	globex = "/00000000-0000-0000-0000-000000000001:00000000-0000-0000-0000-00000000000b"
)

// helpdesk is the running example.
type helpdesk struct {
	*harness.Process
	app *harness.App
}

// start runs the example's command as a terminal does, in a process group of its own.
func start(t *testing.T, dataDir string) *helpdesk {
	t.Helper()
	daas := harness.Command(t)
	require.NoError(t, os.Symlink(daas.Path, filepath.Join(daas.Dir, "daas")))

	command := exec.Command(filepath.Join(harness.Root(), "examples", "helpdesk", "start"), "--listen", "127.0.0.1:0")
	command.Env = append(daas.Environ(), "DAAS_DATA_DIR="+dataDir, "PATH="+searchPath(daas.Dir),
		// The sample data must stay out of any database that the environment names.
		"DATABASE_URL=not-a-url", "DAAS_DATABASE_URL=not-a-url")
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	h := &helpdesk{Process: &harness.Process{Cmd: command, Done: make(chan struct{})}}
	command.Stdout, command.Stderr, command.WaitDelay = h, h, time.Second
	require.NoError(t, command.Start())
	go func() {
		_ = command.Wait()
		close(h.Done)
	}()
	t.Cleanup(h.interrupt)

	h.app = &harness.App{T: t, URL: h.Ready(t).URL}
	h.app.Admin = h.app.Client("admin-sample-token")
	return h
}

// searchPath puts directories in front of PATH.
func searchPath(dirs ...string) string {
	return strings.Join(append(dirs, os.Getenv("PATH")), string(os.PathListSeparator))
}

// interrupt is Ctrl+C, and waits for the end.
func (h *helpdesk) interrupt() {
	select {
	case <-h.Done:
	default:
		_ = syscall.Kill(-h.Cmd.Process.Pid, syscall.SIGINT)
		<-h.Done
	}
}

// as returns the client of a sample person who works in an organisation.
func (h *helpdesk) as(t *testing.T, name, organisation string) *harness.Client {
	t.Helper()
	return inOrganisation(h.app.Client(name+"-sample-token").In(t), organisation)
}

// signIn is `as` for someone who has only a password.
func (h *helpdesk) signIn(t *testing.T, email, password, organisation string) *harness.Client {
	t.Helper()
	session := h.app.Client("").In(t).Post("/auth/login", map[string]string{"email": email, "password": password}).OK()
	return inOrganisation(h.app.Client(session.At("data.access_token").String()).In(t), organisation)
}

func inOrganisation(c *harness.Client, organisation string) *harness.Client {
	c.T.Helper()
	c.ID = c.Get("/users/me").ID()
	return c.With("X-Resource-Uri", organisation)
}

// login connects with a SQL login that is pinned to the client's organisation. It ends that person's earlier connections.
func login(c *harness.Client) *harness.Login {
	c.T.Helper()
	return c.LoginWith(map[string]any{"resource_uri": c.Header.Get("X-Resource-Uri"), "read_only": false})
}
